"""The bootstrap under every kind of model, and the product of spacings."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import lifedists as ld

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]
RNG = np.random.default_rng(4)
TIMES, LOAD = 10 * RNG.weibull(2, 120), np.repeat([0, 1, 2], 40)


def test_the_exponentials_bootstrap_is_known():
    fit = ld.Model(ld.Exponential, ld.Data.type2([1, 2, 4, 5, 7, 8], 10)).mle()
    shares, asked = stats.gamma(6).ppf([0.05, 0.95]) / 6, {"replicates": 40_000, "seed": 1}
    assert fit.interval("mean", 0.9, "bootstrap", **asked) == approx(59 / 6 * shares, rel=0.015)
    assert fit.interval("mean", 0.9, "bootstrap_t", **asked) == approx(
        59 / 6 / shares[::-1], rel=0.015
    )


def test_failed_refits_are_counted():
    fit = ld.Model(ld.Exponential, ld.Data.type1([3.0], 10, 4)).mle()
    with pytest.warns(ld.EstimateWarning, match=r"leaves out 1[2-6]\d of 400 refits .1\d\d no_max"):
        fit.interval("rate", kind="bootstrap", replicates=400, seed=1)


def histories():
    times = np.sort(30 * np.random.default_rng(1).random((8, 12)) ** 0.6, axis=1)
    times[:, -1] = 30
    return ld.Data.repairs(times.ravel(), times.ravel() < 30, np.repeat(np.arange(8), 12))


ORDER = np.argsort(TIMES)[:90]
MODELS = {
    "counts and a covariate": lambda: (
        ld.Model(
            ld.Weibull, ld.Data(TIMES, count=1 + LOAD % 2, covariates={"x": LOAD}), formula="x"
        ),
        "x",
    ),
    "causes": lambda: (
        ld.Model(dict.fromkeys("ab", ld.Weibull), ld.Data(TIMES, cause=["a", "b", "a", None] * 30)),
        "scale[b]",
    ),
    "joint": lambda: (
        ld.Model(
            ld.Weibull, ld.Data.joint_type2(TIMES[ORDER], ORDER % 2, {0: 60, 1: 60}), shared="k"
        ),
        "B10[0]/B10[1]",
    ),
    "repairs": lambda: (ld.Model(ld.Weibull, histories()), "H(20)"),
}


@pytest.mark.parametrize("name", list(MODELS))
def test_in_large_samples_it_agrees_with_the_profile(name):
    model, quantity = MODELS[name]()
    fit = model.mle()
    found = fit.interval(quantity, 0.8, "bootstrap", replicates=1000, seed=1)
    error = fit.standard_error(quantity)
    assert found == approx(fit.interval(quantity, 0.8, "profile"), abs=0.35 * error)


def test_spacings_against_scipy_with_ties_and_a_threshold():
    times = np.array([5.2, 5.2, 5.3, 5.7, 5.7, 5.7, 6.4, 7.9, 9.5, 14.0, 23.0, 5.21])
    model = ld.Model(ld.shifted(ld.Weibull), distinct := np.unique(times))
    with pytest.raises(ld.NoMaximumError):
        model.mle()

    def search(times):
        values, counts = np.unique(times, return_counts=True)

        def cost(x):
            law = stats.weibull_min(x[0], x[2], x[1])
            gaps = np.diff([0, *law.cdf(values), 1])
            return (
                -np.log(gaps).sum() - (counts - 1) @ law.logpdf(values) if gaps.min() > 0 else 1e9
            )

        return optimize.minimize(cost, [0.6, 2, 5.15], method="Nelder-Mead", tol=1e-10).x

    assert list(model.spacings().params.values()) == approx(search(distinct), rel=1e-5)
    tied = ld.Model(ld.shifted(ld.Weibull), times[1:]).spacings()
    assert list(tied.params.values()) == approx(search(times[1:]), rel=1e-5)
    assert (tied.method, "product of spacings" in str(tied)) == ("spacings", True)


def test_spacings_in_tables_studies_and_pymc():
    plan, truth = ld.plans.type1(15, 1.2), {"k": 2, "scale": 1}
    model = ld.Model(ld.Weibull, plan.draw(ld.Weibull, truth, 1), likelihood="spacings")
    table = model.compare("k", methods=["spacings", "nuts", "lindley", "exact"], seed=1).table
    assert table["estimate"][0] == approx(model.spacings().params["k"])
    assert table["gap"][1:].max() < 0.15
    assert model.spacings().loglik < model.mle().loglik
    assert len(model.to_pymc().coords["row"]) == len(model.data) + 1
    study = ld.simulate(ld.Weibull, truth, plan, None, None, ["mle", "spacings"], "k", seed=1).table
    assert study["bias"][1] < 0 < study["bias"][0]
    regression = ld.Model(ld.Weibull, ld.Data(TIMES, covariates={"x": LOAD}), formula="x")
    assert (
        "differ by their covariates" in regression.compare("k", methods="spacings").table["note"][0]
    )
