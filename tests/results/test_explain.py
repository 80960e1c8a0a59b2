"""The working of each method, against derivations by hand and by mpmath."""

import itertools
import pickle

import mpmath
import numpy as np
import pymc as pm
import pytest
from pytest import approx

import estimators
import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
TIMES = np.array([0.2, 0.4, 0.6, 0.9, 1.2, 1.5, 2.1, 3.1])
RATE = ld.Model(ld.Exponential, TIMES, {"rate": pm.Gamma.dist(3, 2)})
WEIBULL = ld.Model(ld.Weibull, TIMES, {"k": pm.Gamma.dist(2, 1), "scale": pm.Gamma.dist(3, 2)})
LOSSES = [
    *("squared_error", "linex(2)", "general_entropy(1)", "squarex(1,2)", "k_loss", "degroot"),
    *("precautionary", "weighted_squared_error", "squared_log_error", "absolute_error"),
    "balanced(linex(1),0.3)",
]


def test_lindleys_terms_are_the_textbooks():
    def loglik(k, s):
        return sum(mpmath.log(k / t) + k * mpmath.log(t / s) - (t / s) ** k for t in TIMES.tolist())

    def derivatives(function, order):
        found = np.empty((2,) * order)
        for axes in itertools.product(range(2), repeat=order):
            found[axes] = mpmath.diff(function, mle, (axes.count(0), axes.count(1)))
        return found

    def u(k, s):
        return mpmath.exp(-2 * mpmath.exp(-((1 / s) ** k)))

    mle = list(WEIBULL.mle().params.values())
    sigma, slope = np.linalg.inv(-derivatives(loglik, 2)), derivatives(u, 1)
    rho = derivatives(lambda k, s: mpmath.log(k) - k + 2 * mpmath.log(s) - 2 * s, 1)
    skewness = np.einsum("ijk,ij,kl,l", derivatives(loglik, 3), sigma, sigma, slope) / 2
    terms = [float(u(*mle)), np.sum(derivatives(u, 2) * sigma) / 2, slope @ sigma @ rho, skewness]

    working = WEIBULL.posterior("lindley").explain("R(1)", "linex(2)")
    assert list(working.terms.index) == ["at the MLE", "curvature", "prior", "skewness"]
    assert working.terms["value"].tolist() == approx(terms, rel=1e-6)
    assert working.terms["value"].sum() == approx(np.exp(-2 * working.estimate), rel=1e-12)
    assert f"{sigma[0, 1]:.7g}"[:7] in str(working)


def test_tierney_and_kadanes_terms_are_stirlings():
    working = RATE.posterior("tierney_kadane").explain("rate")
    terms = working.terms["value"]
    assert [terms["det Σ"], terms["det Σ*"]] == approx([10 / 144, 11 / 144], rel=1e-8)
    assert terms["expectation"] == approx(11**11.5 / 10**10.5 / np.e / 12, rel=1e-8)
    assert (working.estimate, working.exact) == approx((terms["expectation"], 11 / 12))
    assert "0.8333333" in str(working)


def test_the_terms_of_draws():
    posterior = RATE.posterior("metropolis", gibbs=False, seed=1)
    terms, draws = (
        posterior.explain("rate").terms["value"],
        posterior.idata.posterior["rate"].values,
    )
    assert (terms["draws"], terms["average"]) == approx((8000, draws.mean()))
    assert terms["Monte Carlo error"] == approx(posterior.estimate("rate").error)
    assert terms["Monte Carlo error"] == approx(draws.std() / np.sqrt(terms["effective size"]))
    assert np.isnan(estimators.from_draws(posterior.idata).explain("rate").exact)


@pytest.mark.parametrize(
    "method", ["laplace", "lindley", "tierney_kadane", "nuts", "importance", "exact"]
)
def test_every_method_under_every_loss(method):
    posterior, exact = WEIBULL.posterior(method, seed=1), WEIBULL.posterior("exact")
    for loss in LOSSES:
        working = posterior.explain("k", loss)
        assert working.estimate == approx(posterior.estimate("k", loss).value, nan_ok=True)
        assert working.exact == approx(exact.estimate("k", loss).value)
        assert f"(exact: {working.exact:.7g})" in str(working)
        assert "$$" in working._repr_markdown_()
        assert "\\" not in str(working)
    assert str(pickle.loads(pickle.dumps(working))) == str(working)


def test_only_the_estimates_own_expectations_are_shown():
    posterior = WEIBULL.posterior("lindley")
    for loss, shown in [("precautionary", ["g^2"]), ("squarex(1,1)", ["exp(-1 g)", "g"])]:
        terms = posterior.explain("k", loss).terms
        assert list(terms["expectation"].unique()) == [f"E[{u}]" for u in shown]


def test_a_huge_exponent_and_a_negative_quantity():
    model = ld.Model(ld.LogNormal, 1e-4 * np.exp(np.linspace(-1, 1, 40)))
    working = model.posterior("tierney_kadane").explain("mu")
    assert working.estimate == approx(working.exact, rel=1e-4)
    assert "slope at 0" in working.terms.index
    total = model.posterior("lindley").explain("mu", "linex(90)").terms["value"].sum()
    assert total == approx(1, abs=0.01)  # the estimate itself was taken off


def test_doubts_and_the_want_of_an_exact_value_are_said():
    assert "infinite" in str(RATE.posterior("lindley").explain("mean", "linex(-1)"))
    covariates = {name: np.random.default_rng(i).random(40) for i, name in enumerate("uvw")}
    data = ld.Data(np.linspace(1, 3, 40), covariates=covariates)
    posterior = ld.Model(ld.Weibull, data, formula="u + v + w").posterior("lindley")
    working = posterior.explain("B10", at=dict.fromkeys("uvw", 0.5))
    assert working.terms["value"].sum() == approx(working.estimate)
    assert "There is no exact value" in str(working)


def test_laplace_says_that_it_takes_a_lognormal():
    posterior = RATE.posterior("laplace")
    working = posterior.explain("rate", "general_entropy(1)")
    assert "lognormal with its mean, 0.8333333," in " ".join(str(working).split())
    assert working.terms["value"]["variance"] == approx(np.log1p(1 / 10))
