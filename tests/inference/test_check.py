"""The verdict of ``check()``. Its rates at length are measured by ``benchmarks/checks.py``."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld
from benchmarks import checks as cases
from lifedists._inference.checks.hazard_tests import HazardTests
from lifedists._problem.follow_up import follow_up

TWO_KINDS = np.r_[np.linspace(1, 20, 40), np.linspace(400, 800, 60)]


def rejected(model):
    table = model.mle().check().table
    return list(table["test"][table["rejected"]])


@pytest.mark.parametrize("inspected", [False, True])
def test_the_statistic_is_a_likelihood_ratio(inspected):
    """Between two exponential groups, the wider model is just one with a covariate."""
    rng = np.random.default_rng(1)
    group = np.repeat([0, 1], 50)
    lives = rng.exponential(1 + group)
    lower = np.floor(lives) if inspected else lives
    data = ld.Data.intervals(lower, lower + inspected, covariates={"group": group})
    pooled, apart = (ld.Model(ld.Exponential, data, formula=f).mle() for f in (None, "group"))
    pieces = follow_up(pooled._problem, pooled._fitted_point(), rng)
    outcome = HazardTests(pieces).test(1.0 * group[pieces.row, None])
    corrected = 2 * (apart.loglik - pooled.loglik) / (1 + 2.5 / 100)
    assert outcome.statistic == approx(corrected, rel=1e-4)
    assert outcome.p_value == approx(stats.chi2(1).sf(outcome.statistic))


@pytest.mark.parametrize(
    ("case", "options", "test"),
    [
        (cases.oven, {"formula": None}, "without celsius"),
        (cases.oven, {"each": 60, "bend": 0.6}, "the form of celsius"),
        (cases.oven, {"each": 60, "shapes": [1.5, 2, 3, 4]}, "a common shape over celsius"),
        (cases.lognormal_oven, {"sigmas": [1.2, 0.8, 0.4, 0.2]}, "a common shape over celsius"),
        (cases.lognormal_oven, {"bend": 1}, "the form of celsius"),
        (cases.cohort, {"bend": 2}, "the form of year"),
        (cases.two_samples, {"second": 6}, "a common k"),
        (cases.causes, {"wear": "exponential"}, "the family for wear"),
        (cases.batches, {"formula": None}, "without batch"),
        (cases.inspected, {"n": 2000, "family": "lognormal"}, "the family"),
        (cases.few_failed, {"n": 10_000, "mixed": True}, "the family"),
    ],
)
def test_the_fault_is_named_first(case, options, test):
    assert rejected(case(np.random.default_rng(0), **options))[0] == test


@pytest.mark.slow
@pytest.mark.once
def test_true_models_pass():
    shares = [cases.rejected(case, 15, seed=1) for case in cases.TRUE.values()]
    assert np.mean(shares) < 0.02


def test_summaries_tell_of_a_poor_fit():
    model = ld.Model(ld.Weibull, TWO_KINDS)
    for result in (model.mle(), model.spacings(), model.posterior("laplace")):
        assert [note.code for note in result.check().notes] == ["poor_fit"]
        assert "The model does not fit" in " ".join(result.summary().split())
    unchecked = model.posterior("laplace", check=False)
    assert "does not fit" not in unchecked.summary()
    assert unchecked.check().notes


def test_a_prior_that_the_data_dispute_is_no_poor_fit():
    model = ld.Model(ld.Weibull, ld.datasets.load("carbon_fibres"), {"k": (0.5, 0.6)})
    verdict = model.posterior("laplace").check()
    assert not verdict.notes
    assert "do not reject the family" in repr(verdict)


def test_records_of_the_outcome_are_not_taken_for_causes():
    lives = np.sort(np.random.default_rng(2).weibull(2, 80))
    failed = lives < 1
    columns = {"row": np.arange(80), "days": 7 * np.minimum(lives, 1), "flag": 1 * failed}
    columns |= {"mode": np.where(failed, "worn", None), "serial": [f"s{i}" for i in range(80)]}
    verdict = ld.Model(ld.Weibull, cases.stopped(lives, 1, covariates=columns)).mle().check()
    assert list(verdict.table["test"]) == ["the family"]


def test_it_says_when_it_cannot_tell():
    assert "under 8 failures" in repr(ld.Model(ld.Weibull, [1, 2, 3]).mle().check())
    two_counts = ld.Data.intervals([0, 1, 2], [1, 2, np.inf], [20, 30, 10])
    assert "enough parameters" in repr(ld.Model(ld.Weibull, two_counts).mle().check())


def test_a_large_sample_is_thinned_from_a_fixed_seed():
    first, second = (cases.few_failed(np.random.default_rng(3), 200_000).mle() for _ in range(2))
    assert first.check().table.equals(second.check().table)
    assert rejected(cases.few_failed(np.random.default_rng(3), 300_000, mixed=True))
