"""The minimum-distance estimators and a user's own, against SciPy and closed forms."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import lifedists as ld
from lifedists._problem.ordered import OrderedFailures

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

TIMES = np.sort(300 * np.random.default_rng(1).weibull(1.7, 25))
N, RANKS = len(TIMES), np.arange(1, len(TIMES) + 1)
MEANS = RANKS / (N + 1)
DISTANCES = {
    "least_squares": lambda d: np.sum((d.cdf(TIMES) - MEANS) ** 2),
    "weighted_least_squares": lambda d: np.sum(
        (N + 1) ** 2 * (N + 2) / (RANKS * (N - RANKS + 1)) * (d.cdf(TIMES) - MEANS) ** 2
    ),
    "cramer_von_mises": lambda d: stats.cramervonmises(TIMES, d.cdf).statistic,
    "anderson_darling": lambda d: (
        -np.mean((2 * RANKS - 1) * (d.logcdf(TIMES) + d.logsf(TIMES[::-1])))
    ),
    "percentiles": lambda d: np.sum((d.ppf(MEANS) - TIMES) ** 2) / 1e4,
    "rank_regression": lambda d: np.sum(
        np.log(d.ppf(stats.beta.median(RANKS, N + 1 - RANKS)) / TIMES) ** 2
    ),
}
RIVALS = list(DISTANCES)


@pytest.mark.parametrize("method", RIVALS)
@pytest.mark.parametrize(
    ("family", "peer"), [("weibull", stats.weibull_min), ("gamma", stats.gamma)]
)
def test_each_minimises_its_own_distance(method, family, peer):
    def distance(logs):
        return DISTANCES[method](peer(np.exp(logs[0]), scale=np.exp(logs[1])))

    options = {"xatol": 1e-8, "fatol": 1e-13}
    best = optimize.minimize(distance, [0.5, 5], method="Nelder-Mead", options=options)
    fit = ld.Model(family, TIMES[::-1]).fit(method)
    assert list(fit.params.values()) == approx(np.exp(best.x), rel=2e-6)
    assert fit.method == method


@pytest.mark.parametrize("method", RIVALS)
def test_the_unit_of_time_changes_nothing(method):
    usual, tiny = (ld.Model("weibull", TIMES * unit).fit(method) for unit in (1, 1e-12))
    assert tiny.params["k"] == approx(usual.params["k"], rel=1e-7)
    assert tiny.standard_error("k") == approx(usual.standard_error("k"), rel=1e-5)


def test_rank_regression_is_the_regression_on_x_with_johnsons_ranks():
    times = np.array([10, 30, 45, 49, 82, 90, 96, 100.0])
    failed = np.array([0, 1, 0, 1, 1, 1, 1, 0], dtype=bool)
    ranks = np.array([1.125, 2.4375, 3.75, 5.0625, 6.375])  # each adds (9 − last) / (1 + left)
    paper = np.log(-np.log1p(-stats.beta.median(ranks, 9 - ranks)))
    slope, intercept = np.polyfit(paper, np.log(times[failed]), 1)
    fit = ld.Model("weibull", ld.Data(times, failed)).fit("rank_regression")
    assert fit.params == approx({"k": 1 / slope, "scale": np.exp(intercept)}, rel=1e-8)


def test_the_moments_of_the_ranks_under_progressive_censoring():
    removed, rng = [3, 0, 2, 0, 4], np.random.default_rng(2)
    at_risk = np.array([14, 10, 9, 6, 5])
    uniforms = -np.expm1(-np.cumsum(rng.exponential(1 / at_risk, (400_000, 5)), axis=1))
    failures = OrderedFailures.of(ld.Data.progressive([1, 2, 3, 4, 5], removed))
    assert failures.mean_ranks[0] == approx(uniforms.mean(axis=0), abs=1e-3)
    assert failures.covariance_of_sums(np.eye(5)[None])[0] == approx(np.cov(uniforms.T), abs=2e-4)


@pytest.mark.parametrize("method", RIVALS)
def test_counts_are_tied_failures(method):
    counts = np.resize([1, 3, 2], N)
    grouped, apart = ld.Data(TIMES, count=counts), ld.Data(np.repeat(TIMES, counts))
    one, other = (ld.Model("weibull", data).fit(method).params for data in (grouped, apart))
    assert one == approx(other, rel=1e-9)


@pytest.mark.parametrize("plan", [ld.plans.complete(150), ld.plans.progressive([1] * 100)])
def test_standard_errors_give_their_coverage(plan):
    truth = {"k": 1.5, "scale": 1}
    study = ld.simulate("weibull", truth, plan, methods=RIVALS, replicates=500, seed=3)
    assert not study.table["failed"].any()
    assert study.table["coverage"].to_numpy() == approx(0.95, abs=0.035)


def test_one_unit_in_a_hundred_has_failed():
    lives = 1000 * np.random.default_rng(4).weibull(2, 20_000)
    data = ld.Data(np.minimum(lives, 100), lives < 100)
    for method in RIVALS:
        fit = ld.Model("weibull", data).fit(method)
        assert fit.params["k"] == approx(2, abs=3 * fit.standard_error("k"))


def test_samples_may_share_a_parameter():
    model = ld.Model("weibull", {"A": TIMES, "B": 3 * TIMES}, shared="k")
    alone, both = ld.Model("weibull", TIMES).fit("least_squares"), model.fit("least_squares")
    scale = alone.params["scale"]
    assert both.params == approx({"k": alone.params["k"], "scale[A]": scale, "scale[B]": 3 * scale})
    assert both.standard_error("k") == approx(alone.standard_error("k") / 2**0.5, rel=1e-6)


def test_an_estimate_may_lie_on_a_boundary():
    short = np.linspace(1, 3, 20)  # whose upper tail is lighter than any gamma's
    fit = ld.Model("cured(gamma)", short).fit("anderson_darling")
    plain = ld.Model("gamma", short).fit("anderson_darling")
    assert fit.params == approx(plain.params | {"cured": 0}, rel=1e-6)
    assert "boundary" in [note.code for note in fit.notes]


def test_a_threshold_beyond_the_first_failure_has_a_note():
    times = np.append(1.0, 50 + 10 * stats.expon.ppf(np.arange(1, 40) / 40))
    fit = ld.Model("shifted(exponential)", times).fit("least_squares")
    assert fit.params["threshold"] > 40
    assert "impossible_data" in fit.estimate("B10").codes


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (ld.Data.intervals([1, 2, 3], [2, 3, 5]), {}, "interval-censored"),
        (ld.Data([2, 3, 5], entry=[1, 0, 0]), {}, "truncated"),
        (ld.Data.records([5, 3, 2]), {}, "records"),
        (ld.Data([2, 3, 5], weights=[1, 2, 0.5]), {}, "weights"),
        (ld.Data([2, 3, 5, 4], covariates={"x": [0, 1, 2, 3]}), {"formula": "x"}, "covariates"),
    ],
)
def test_a_refusal_names_the_estimator_and_the_scheme(data, options, words):
    with pytest.raises(ld.MethodError, match=f"percentiles .*{words}"):
        ld.Model("weibull", data, **options).fit("percentiles")


def test_a_study_refuses_a_plan_before_it_starts():
    plans = [ld.plans.complete(9), ld.plans.inspections(20, [1, 2])]
    with pytest.raises(ld.MethodError, match=r"inspections.*least_squares"):
        ld.simulate("exponential", {"rate": 1}, plans, methods=["mle", "least_squares"])


def test_too_few_failures():
    with pytest.raises(ld.NoMaximumError, match="different times of failure, but there are 1"):
        ld.Model("weibull", ld.Data([2, 2, 5], [1, 1, 0])).fit("least_squares")
    with pytest.raises(ValueError, match=r"model\.posterior\('nuts'\)"):
        ld.Model("weibull", TIMES).fit("nuts")


def unbiased(data):
    return {"rate": (data.n - 1) / data.lower.sum()}


class TestYourOwn:
    SETTING = "exponential", {"rate": 2}, ld.plans.complete(10)

    def test_in_a_study(self):
        study = ld.simulate(*self.SETTING, methods=["mle", unbiased], replicates=200, seed=1)
        mle, own = study.table["mean"]
        assert own == approx(0.9 * mle)
        assert list(study.table["interval"]) == ["wald", ""]
        assert not study.table["no_interval"].any()
        assert "unbiased" in repr(study.pivot())

    def test_its_errors_are_failed_replicates(self):
        def choosy(data):
            return {"rate": 1 / int(data.lower.mean() > 0.5)}

        def negative(data):
            return {"rate": data.lower.mean() - 0.5}

        with pytest.warns(ld.EstimateWarning, match="choosy failed .ZeroDivisionError"):
            study = ld.simulate(*self.SETTING, methods=[choosy, negative], replicates=400, seed=1)
        assert set(study.failures["reason"]) == {"estimator_error"}
        assert study.table["failed"].nunique() == 1
        assert study.table["failed"][0] == approx(400 * stats.gamma.cdf(10, 10), abs=30)

    def test_a_fault_of_form_is_raised(self):
        with pytest.raises(ValueError, match="no parameter 'lam'"):
            ld.simulate(*self.SETTING, methods=lambda data: {"lam": 1}, replicates=3)
        with pytest.raises(TypeError, match="must return a dict"):
            ld.Model("exponential", TIMES).fit(lambda data: 1.0)

    def test_its_interval_is_a_bootstrap(self):
        fit = pickle.loads(pickle.dumps(ld.Model("exponential", TIMES).fit(unbiased)))
        wanted = fit.params["rate"] * (N - 1) / stats.gamma.ppf([0.975, 0.025], N)
        assert fit.interval("rate", seed=1, replicates=4000) == approx(wanted, rel=0.03)
        assert "by unbiased" in repr(fit)
        with pytest.raises(ld.MethodError, match="no wald interval"):
            fit.interval("rate", kind="wald")

    def test_names_are_kept_apart(self):
        def mle(data):
            return {"rate": 1.0}

        asked = ["mle", mle, lambda data: {"rate": 2.0}, lambda data: {"rate": 3.0}]
        table = ld.Model("exponential", TIMES).compare(methods=asked, prob=0.9, bootstrap=20).table
        assert list(table["method"]) == ["mle", "mle 2", "own", "own 2"]
        assert list(table["upper"][1:]) == approx([1, 2, 3])

    def test_it_sees_each_replicates_covariates(self):
        def by_logs(data):
            slope, intercept = np.polyfit(data.covariates["x"], np.log(data.lower), 1)
            return {"mu": intercept, "x": slope}

        design = {"formula": "x", "covariates": {"x": 2000 + np.arange(8.0)}, "fixed": {"sigma": 1}}
        setting = "lognormal", {"mu": -200, "x": 0.1}, ld.plans.complete(8)
        study = ld.simulate(*setting, **design, methods=["mle", by_logs], replicates=9, seed=1)
        mle, own = study.table.set_index(["method", "quantity"])["mse"].unstack().to_numpy()
        assert own == approx(mle, rel=1e-6)

    def test_a_checkpoint_knows_another_function_of_the_same_name(self, tmp_path):
        given = {"replicates": 5, "seed": 1, "checkpoint": tmp_path / "kept"}
        ld.simulate(*self.SETTING, methods=lambda data: {"rate": 1.0}, **given)
        with pytest.raises(ValueError, match="differs in its estimators"):
            ld.simulate(*self.SETTING, methods=lambda data: {"rate": 2.0}, **given)


@pytest.mark.parametrize("method", ["percentiles", "rank_regression"])
def test_a_study_fits_a_sample_with_more_failures_than_the_true_cured_share_allows(method):
    family, truth = ld.cured(ld.Weibull), {"k": 1.5, "scale": 8, "cured": 0.5}

    def alone(data):
        return dict(ld.Model(family, data).fit(method).params)

    asked = {"quantities": "cured", "replicates": 8, "prob": None, "seed": 1, "executor": "serial"}
    study = ld.simulate(family, truth, ld.plans.type1(80, 30), methods=[method, alone], **asked)
    stacked, singly = study.table["mean"]
    assert stacked == pytest.approx(singly, rel=1e-4)


def test_a_parameter_at_its_bound_is_not_called_unidentified():
    family = ld.cured(ld.Weibull)
    data = ld.plans.type1(80, 30).draw(family, {"k": 1.5, "scale": 8, "cured": 0.5}, 0)
    assert [note.code for note in ld.Model(family, data).fit("rank_regression").notes] == [
        "boundary"
    ]
