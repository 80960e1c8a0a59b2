"""Exact posteriors, against closed forms and independent integration."""

import gc
import warnings
import weakref

import numpy as np
import papers
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytest import approx
from scipy import integrate, special, stats

import lifedists as ld
from lifedists._inference.expansions import NamedTarget

GLASS = ld.datasets.load("glass_fibres")
RECORDS = papers.data("modified_inverse_weibull")

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]


@pytest.fixture(scope="module", params=["closed form", "quadrature"])
def gamma(request):
    """The rate is Gamma(5, 7); a bound far from the mass hides that from the closed form."""
    prior = pm.Gamma.dist(2, 1)
    if request.param == "quadrature":
        prior = pm.Truncated.dist(prior, upper=1e6)
    return ld.Model("exponential", [1, 2, 3], {"rate": prior}).posterior("exact")


@pytest.mark.parametrize("a", [1e-12, 0.5, -3, -6.9, 40, 1e4])
def test_linex_follows_the_integrand(gamma, a):
    estimate = gamma.estimate("rate", ld.Linex(a))
    assert abs(estimate.value - 5 * np.log1p(a / 7) / a) <= estimate.error < 1e-7 * estimate.value
    risk = 5 * (a / 7 - np.log1p(a / 7)) if abs(a) > 1e-6 else 2.5 * (a / 7) ** 2
    assert estimate.risk == approx(risk, rel=1e-7, abs=0)


@pytest.mark.parametrize("q", [-20, 1e-12, 2, 4.5])
def test_general_entropy(gamma, q):
    log = special.digamma(5) if q == 1e-12 else (special.gammaln(5) - special.gammaln(5 - q)) / q
    assert gamma.estimate("rate", ld.GeneralEntropy(q)).value == approx(np.exp(log) / 7, rel=1e-8)


@pytest.mark.parametrize("time", [100, 1e4, 1e8])
def test_a_reliability_owed_to_a_far_tail(gamma, time):
    def moment(k):
        return (7 / (7 + k * time)) ** 5

    estimate = gamma.estimate(f"R({time})")
    expected = moment(1), moment(2) - moment(1) ** 2
    assert (estimate.value, estimate.risk) == approx(expected, rel=1e-7, abs=0)
    series = sum((-2) ** k / special.factorial(k) * moment(k) for k in range(1, 30))
    linex = gamma.estimate(f"R({time})", "linex(2)")
    assert (linex.value, linex.note) == (approx(-np.log1p(series) / 2, rel=1e-7, abs=0), "")


def test_extrapolation_far_beyond_the_data():
    lives = np.random.default_rng(1).weibull(2, 25)
    times, failed = np.minimum(lives, 1.2), lives < 1.2
    posterior = ld.Model("weibull", ld.Data(times, failed), ld.priors.default(1)).posterior("exact")
    log_k, log_scale = np.meshgrid(np.linspace(-3, 3, 500), np.linspace(-2, 7, 1500))
    weibull = stats.weibull_min(np.exp(log_k), scale=np.exp(log_scale))
    logs = sum(
        weibull.logpdf(t) if event else weibull.logsf(t)
        for t, event in zip(times, failed, strict=True)
    )
    weights = special.softmax(
        logs - (log_k / 1.5) ** 2 / 2 - ((log_scale - np.log(times).mean()) / 2.5) ** 2 / 2
    )
    hazard = np.exp(log_k + np.exp(log_k) * (np.log(100) - log_scale)) / 100
    for quantity, values in {
        "R(10)": weibull.sf(10),
        "R(30)": weibull.sf(30),
        "h(100)": hazard,
    }.items():
        estimate = posterior.estimate(quantity)
        assert estimate.value == approx(np.sum(weights * values), rel=1e-4)
        # Most units have failed, so R is pinned near 0; the hazard is not.
        assert estimate.codes == (("extrapolation",) if quantity == "h(100)" else ())


def test_no_failures_under_a_vague_gamma_prior():
    prior = {"rate": pm.Gamma.dist(0.001, 0.001)}
    posterior = ld.Model("exponential", ld.Data.type1([], 20, 100), prior).posterior("exact")
    assert posterior.estimate("F(100)").value == approx(
        1 - (2000.001 / 2100.001) ** 0.001, rel=1e-7
    )
    chance = stats.gamma(0.001, scale=1 / 2000.001).cdf(-np.log(0.99) / 100)
    assert posterior.probability("R(100) >= 0.99").value == approx(chance, abs=1e-6)


def test_distribution(gamma):
    exact = stats.gamma(5, scale=1 / 7)
    assert gamma.interval("rate", 0.99) == approx(exact.interval(0.99), rel=1e-6)
    assert gamma.interval("R(2)") == approx(
        np.exp(-2 * np.array(exact.interval(0.95)))[::-1], rel=1e-6
    )
    low, high = gamma.interval("rate", kind="hdi")
    assert (exact.cdf(high) - exact.cdf(low), exact.pdf(low)) == approx(
        (0.95, exact.pdf(high)), rel=1e-4
    )
    assert gamma.density("mean", [1, 3]) == approx(stats.invgamma(5, scale=7).pdf([1, 3]), rel=1e-5)
    assert gamma.log_marginal_likelihood == approx(np.log(24 / 7**5), abs=1e-8)
    assert gamma.estimate("rate", "pinball(3,1)").value == approx(exact.ppf(0.25), rel=1e-6)
    risk = exact.expect(lambda x: abs(x - exact.median()))
    assert gamma.estimate("rate", "absolute_error").risk == approx(risk, rel=1e-5)
    own = gamma.estimate("rate", lambda estimate, truth: (estimate - truth) ** 2 / truth)
    assert abs(own.value - 4 / 7) < min(own.error, 1e-5)


def test_two_parameters_against_the_normal_inverse_gamma():
    logs, n = np.log(GLASS.lower[:8]), 8
    posterior = ld.Model("lognormal", np.exp(logs), ld.priors.extended_jeffreys(0.5)).posterior(
        "exact", seed=1
    )
    mu = stats.t(n - 1, logs.mean(), logs.std(ddof=1) / np.sqrt(n))
    assert posterior.interval("mu") == approx(mu.interval(0.95), rel=1e-5)
    assert posterior.density("mu", 0.2) == approx(mu.pdf(0.2), rel=1e-4)
    assert posterior.estimate("mu").risk == approx(mu.var(), rel=1e-6)
    draws = posterior.idata.posterior["mu"].values.ravel()
    assert stats.kstest(draws, mu.cdf).pvalue > 0.01
    assert abs(stats.spearmanr(draws[1:], draws[:-1]).statistic) < 0.05
    assert len(set(draws)) == 4000
    with pytest.raises(ld.MethodError, match="proper prior"):
        _ = posterior.log_marginal_likelihood


@pytest.fixture(scope="module")
def soland():
    """Constants and weights that differ by cell, and the posterior written out by hand."""
    beta, lam = np.meshgrid([0.4, 1.0, 1.3], [0.0, 0.3], indexing="ij")
    shape, rate, weights = 1 + 2 * beta, 0.5 + lam, np.array([[1, 2], [3, 0], [1, 4]])
    grid = {"beta": beta[:, 0], "lam": lam[0]}
    model = ld.Model(
        "modified_inverse_weibull", RECORDS, ld.priors.soland("alpha", shape, rate, grid, weights)
    )
    t = RECORDS.lower[:, None, None]
    core = t**-beta * np.exp(-lam * t)
    new_shape, new_rate = shape + len(t), rate + core[-1]
    mass = weights / 11 * np.prod((beta / t + lam) * core, axis=0)
    mass *= rate**shape / special.gamma(shape) * special.gamma(new_shape) / new_rate**new_shape
    return model, mass, beta, lam, stats.gamma(new_shape, scale=1 / new_rate)


def test_soland_in_closed_form(soland):
    model, mass, beta, lam, alpha = soland
    posterior, weights = model.posterior("exact"), mass / mass.sum()
    assert posterior.weights["posterior"].values == approx(weights[weights > 0], rel=1e-9)
    assert posterior.log_marginal_likelihood == approx(np.log(mass.sum()), rel=1e-10)
    assert posterior.interval("beta", 0.99) == approx((0.4, 1.3))
    core = np.exp(-lam)  # at t = 1
    functions = {
        "alpha": lambda x: x + 0 * beta,
        "R(1)": lambda x: -np.expm1(-x * core),
        "h(1)": lambda x: x * core * (beta + lam) / np.expm1(x * core),
    }
    for quantity, g in functions.items():

        def mean(f, g=g):
            return integrate.quad(
                lambda x: np.sum(weights * alpha.pdf(x) * f(g(x))), 0, 60, epsabs=0, points=[3, 9]
            )[0]

        linex, first = -np.log(mean(lambda v: np.exp(-2 * v))) / 2, mean(lambda v: v)
        assert posterior.estimate(quantity).value == approx(first, rel=1e-8)
        assert posterior.estimate(quantity, "linex(2)").value == approx(linex, rel=1e-8)
        entropy = posterior.estimate(quantity, "general_entropy(0.5)")
        assert entropy.value == approx(mean(lambda v: v**-0.5) ** -2, rel=1e-8)
        root = posterior.estimate(quantity, "squarex(2,3)").value
        assert np.exp(2 * (root - linex)) + 3 * (root - first) == approx(1, abs=1e-7)


@pytest.mark.parametrize(
    "options",
    [{"method": "nuts"}, {"method": "metropolis"}, {"method": "metropolis", "gibbs": False}],
)
def test_samplers_accept_soland(soland, options):
    model, mass, beta, _, alpha = soland
    posterior = model.posterior(seed=1, draws=800, **options)
    for quantity, values in (("alpha", alpha.mean()), ("beta", beta)):
        estimate = posterior.estimate(quantity)
        assert estimate.value == approx(np.average(values, weights=mass), abs=3.5 * estimate.error)
    with pytest.raises(ld.MethodError, match="grid"):
        model.posterior("lindley")


def test_five_parameters_are_refused_at_once():
    model = ld.Model(ld.kumaraswamy(ld.BurrXII), GLASS)
    with pytest.raises(ld.MethodError, match="this model has 5; use nuts"):
        model.posterior("exact")
    assert "_conjugate" not in vars(model)


def test_a_second_mode_is_integrated():
    def prior(p):
        x = pt.log(p["rate"])
        return pt.log(pt.exp(-200 * (x + 2) ** 2) + pt.exp(-200 * x**2)) - x

    def moment(power):
        x = np.linspace(-3, 1, 8001)
        return np.sum(
            np.exp((1 + power) * x - 2 * np.exp(x))
            * (np.exp(-200 * (x + 2) ** 2) + np.exp(-200 * x**2))
        )

    posterior = ld.Model("exponential", [2], prior).posterior("exact")
    assert posterior.estimate("rate").value == approx(moment(1) / moment(0), rel=1e-8)


def test_a_gamma_parameter_costs_one_likelihood_for_each_line():
    posterior = papers.model("burr12", papers.KIM).posterior("exact", check=False)
    quadrature = posterior._solution.exact._quadrature
    assert 5 * len(quadrature.density.region._lines) < len(quadrature.lattice.keys)


def test_a_lattice_is_freed_without_the_garbage_collector():
    gc.disable()
    try:
        posterior = papers.model("burr12", papers.KIM).posterior("exact", check=False)
        posterior.estimate("R(0.5)", "general_entropy(1)"), posterior.interval("c")
        lattice = weakref.ref(posterior._solution.exact._quadrature.lattice)
        del posterior
        assert lattice() is None
    finally:
        gc.enable()


def test_a_tilt_that_cancels_the_likelihood():
    """E[1 / R(t)] at the total time on test is one over the marginal likelihood."""
    prior = {"rate": pm.LogNormal.dist(-7.6, 2.5)}
    posterior = ld.Model("exponential", ld.Data([2000] * 5, 0), prior).posterior("exact")
    with warnings.catch_warnings(action="ignore"):
        estimate = posterior.estimate("R(1e4)", "general_entropy(1)")
    expected = stats.norm(-7.6, 2.5).expect(lambda x: np.exp(-1e4 * np.exp(min(x, 9))))
    assert estimate.value == approx(expected, rel=1e-5)


def test_a_prior_with_many_constants():
    prior = {name: pm.Gamma.dist(8, 8) for name in ld.BetaBirnbaumSaunders.params}
    point = np.log([[0.5, 1, 2, 1.5]])
    found = (
        NamedTarget(ld.Model(ld.BetaBirnbaumSaunders, [1, 2], prior)._problem)
        .logprior(point, 0)
        .value
    )
    assert found == approx(stats.gamma(8, scale=1 / 8).logpdf(np.exp(point)).sum())
