"""The ranks of a study's estimators, and priors that each replicate computes for itself."""

import json

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

SETTING = "exponential", {"rate": 1}, ld.plans.complete(10)


def multiple(factor, seen=None):
    """c / total has the least mean squared error at c = 8, and no bias at 9."""

    def estimator(data):
        if seen is not None:
            seen.append(1 / data.lower.sum())
        return {"rate": factor / data.lower.sum()}

    estimator.__name__ = f"c{factor}"
    return estimator


def test_known_ranks():
    methods = ["mle", multiple(8), multiple(9)]
    ranks = ld.simulate(*SETTING, methods=methods, replicates=3000, seed=1).ranks(["mse", "bias"])
    table = ranks.table.set_index(["measure", "method"])["rank"]
    assert list(table["mse"]) == [3, 1, 2]
    # The other two are biased equally, in opposite directions.
    assert list(table["bias"]) == [2.5, 2.5, 1]
    assert ranks.overall["sum"].to_dict() == {"c9": 3, "c8": 3.5, "mle": 5.5}
    assert "sum of ranks" in ranks.to_latex()


def test_the_gap_is_judged_by_the_paired_test():
    seen = []
    methods = [multiple(8, seen), multiple(8.6)]
    study = ld.simulate(*SETTING, methods=methods, replicates=1500, seed=2, executor="serial")
    first, second = ((factor * np.array(seen) - 1) ** 2 for factor in (8, 8.6))
    sureness = 2 * stats.norm.cdf(abs(stats.ttest_rel(first, second).statistic)) - 1
    assert list(study.ranks(prob=sureness + 1e-9).table["rank"]) == [1.5, 1.5]
    assert list(study.ranks(prob=sureness - 1e-9).table["rank"]) == [1, 2]


def test_equal_methods_tie_and_one_with_no_estimate_is_last():
    methods = [lambda data: None, "mle", multiple(10)]
    study = ld.simulate(*SETTING, methods=methods, replicates=50, seed=1)
    assert list(study.ranks(prob=0).table["rank"]) == [3, 1.5, 1.5]
    with pytest.raises(ValueError, match="cannot rank by 'coverage'"):
        study.ranks("coverage")


def test_a_checkpoint_keeps_the_paired_sums(tmp_path):
    given = {"methods": ["mle", "percentiles"], "replicates": 200, "seed": 1}
    given |= {"interval": ["wald", "wald_plain"], "checkpoint": tmp_path / "kept"}
    first, again = (ld.simulate(*SETTING, **given) for _ in range(2))
    assert json.loads(given["checkpoint"].read_text().splitlines()[1])["tallies"][2]["paired"]
    assert repr(first.ranks("mae")) == repr(again.ranks("mae"))
    assert len(first.ranks().table) == 2


class TestAPriorFromTheSample:
    @staticmethod
    def rule(data):
        return {"rate": pm.Gamma.dist(5, 5 * data.lower.mean())}

    def test_in_a_model(self, tmp_path):
        times = [0.3, 0.9, 1.4, 2.2, 3.1]
        posterior = ld.Model("exponential", times, ld.priors.from_sample(self.rule)).posterior(
            "exact"
        )
        posterior.save(tmp_path / "kept.nc")
        for own in (posterior, ld.load(tmp_path / "kept.nc")):
            assert own.interval("rate") == approx(stats.gamma.ppf([0.025, 0.975], 10) / 15.8)

    def test_gammas_at_the_mle(self):
        prior = ld.priors.from_sample(spread=2)
        found = ld.Model("exponential", [1, 2, 3, 2], prior).posterior("exact").interval("rate")
        assert found == approx(stats.gamma.ppf([0.025, 0.975], 5) / 10)

    def test_each_replicate_has_its_own(self):
        """Such a prior leaves the posterior mean at the MLE, and only narrows the interval."""
        priors = [ld.priors.from_sample(self.rule), ld.priors.from_sample()]
        study = ld.simulate(*SETTING, priors, methods=["mle", "exact"], replicates=8, seed=1)
        assert list(study.table["mse"]) == approx([study.table["mse"][0]] * 4)
        widths = [np.diff(stats.gamma.ppf([0.025, 0.975], a))[0] / a for a in (15, 20)]
        assert list(study.table["length"][1::2] / study.table["mean"][0]) == approx(widths)

    def test_its_errors_are_failed_replicates(self):
        prior = ld.priors.from_sample(lambda data: 1 / 0)
        study = ld.simulate(*SETTING, prior, methods="exact", replicates=3, seed=1)
        assert study.failures[["reason", "count"]].to_numpy().tolist() == [["estimator_error", 3]]

    def test_bad_constants(self):
        with pytest.raises(ValueError, match="spread is -1"):
            ld.priors.from_sample(spread=-1)
        with pytest.raises(ValueError, match="combines with no other"):
            ld.priors.combine(ld.priors.from_sample(), {"k": (1, 2)})


def test_a_worse_value_never_has_the_better_rank():
    methods = ["mle", "least_squares", "weighted_least_squares", "percentiles", "rank_regression"]
    design = ld.Weibull, {"k": 1.5, "scale": 8}, ld.plans.type1(1000, 0.5)
    asked = {"quantities": "k", "replicates": 300, "prob": None, "seed": 1, "executor": "serial"}
    table = ld.simulate(*design, methods=methods, **asked).ranks(["bias", "mse"]).table
    for _, cell in table.groupby("measure"):
        assert cell.sort_values("value", key=abs)["rank"].is_monotonic_increasing
        assert cell["rank"].sum() == pytest.approx(15)
