"""Exact posteriors, and the notes on what cannot be trusted."""

import gc
import warnings
import weakref

import numpy as np
import papers
import pymc as pm
import pytensor.tensor as pt
import pytest
import sweep
from papers import KIM
from pytest import approx
from scipy import integrate, special, stats

import lifedists as ld

GLASS = ld.datasets.load("glass_fibres")
RECORDS = papers.data("modified_inverse_weibull")

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")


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
    posterior = ld.Model("weibull", ld.Data(times, failed)).posterior("exact")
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
        assert (estimate.value, estimate.note) == (approx(np.sum(weights * values), rel=1e-4), "")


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


def notes(model, method, quantity, loss="squared_error"):
    options = {"draws": 300} if method in ("nuts", "metropolis") else {}
    posterior = model.posterior(method, seed=1, **options)
    with pytest.warns(ld.EstimateWarning):
        estimate = posterior.estimate(quantity, loss)
    assert all(note.text.endswith(".") and ". " not in note.text for note in estimate.notes)
    return estimate.value, estimate.codes


class Product(ld.Family):
    """A user's family, of which the data identify only a × b."""

    params = ("a", "b")

    @staticmethod
    def cumhaz(t, a, b):
        return a * b * t


@pytest.mark.parametrize("method", ["exact", "nuts", "tierney_kadane"])
def test_not_identified(method):
    model = ld.Model(Product, GLASS)
    assert "not_identified" in notes(model, method, "a")[1]
    assert model.posterior(method, seed=1).estimate("R(1)").note == ""


@pytest.mark.parametrize("method", ["exact", "nuts", "metropolis"])
def test_improper(method):
    value, codes = notes(ld.Model(Product, GLASS, ld.priors.extended_jeffreys(0.5)), method, "R(1)")
    assert np.isnan(value)
    assert "improper_posterior" in codes


def test_a_level_ridge():
    model = papers.model("beta_birnbaum_saunders", "xu_tang(delta=1)")
    assert "within 0.62 of its peak" in model.mle().estimate("a").note
    assert model.mle().estimate("R(30)").note == ""
    assert {"ridge", "improper_posterior"} <= set(notes(model, "lindley", "a")[1])


@pytest.mark.parametrize(
    ("quantity", "loss"),
    [
        ("rate", "linex(-7.5)"),
        ("rate", "general_entropy(5.5)"),
        ("mean", "linex(-1)"),
        ("mean", "general_entropy(-5)"),
    ],
)
@pytest.mark.parametrize("method", ["exact", "nuts", "metropolis", "lindley", "laplace"])
def test_infinite_expectations(method, quantity, loss):
    model = ld.Model("exponential", [1, 2, 3], {"rate": pm.Gamma.dist(2, 1)})
    value, codes = notes(model, method, quantity, loss)
    assert "infinite_expectation" in codes
    assert np.isnan(value) == (method not in ("lindley", "laplace"))


def test_an_infinite_mean_life():
    value, codes = notes(papers.model("burr12", KIM), "exact", "mean")
    assert (np.isnan(value), codes) == (True, ("infinite_expectation",))


def test_a_routine_analysis_is_quiet():
    model = papers.model("weibull", "extended_jeffreys(c=0.4)")
    losses = ["squared_error", "linex(-1.6)", "general_entropy(0.6)", "squarex(1,1)"]
    with warnings.catch_warnings():
        warnings.simplefilter("error", ld.EstimateWarning)
        table = model.compare(
            ["k", "scale", "B10", "mean"],
            losses,
            ["lindley", "tierney_kadane", "nuts", "exact"],
            seed=1,
        ).table
    assert table["gap"].max() < 0.1


def test_a_poor_approximation():
    model = papers.model("birnbaum_saunders", "xu_tang(delta=1)")
    assert notes(model, "lindley", "beta", "linex(1.5)") == (approx(39.537748), ("far_from_exact",))


def test_no_alarm_for_a_very_skewed_quantity():
    posterior = ld.Model("weibull", np.random.default_rng(1).weibull(2, 2000)).posterior(
        "tierney_kadane"
    )
    assert posterior.estimate("R(10)").note == ""
    few = ld.Model("weibull", GLASS.lower[:12]).posterior("tierney_kadane")
    assert few.estimate("R(1e-6)", "linex(3)").value == approx(1)


def test_nothing_is_clipped():
    model = ld.Model("exponential", [1, 2, 3], {"rate": pm.Gamma.dist(1, 30)})
    value, codes = notes(model, "lindley", "R(1)")
    assert value > 1
    assert {"out_of_range", "negative_variance", "far_from_exact"} <= set(codes)


@pytest.mark.parametrize("event", [[0, 0], [1, 0]])
def test_one_failure_or_none(event):
    model = ld.Model("exponential", ld.Data([2, 5], event), {"rate": pm.Gamma.dist(3, 1)})
    estimate = model.posterior("exact").estimate("rate")
    assert estimate.value == approx((3 + sum(event)) / 8)
    assert estimate.codes == ("prior_decides",)
    assert f"about {3 / (3 + sum(event)):.0%}" in estimate.note


def test_an_expectation_that_only_the_priors_bound_keeps_finite():
    times = 2 * np.random.default_rng(1).weibull(1.5, 10)

    def estimate(prior):
        model = ld.Model("weibull", times, {"scale": prior}, {"k": 1.5})
        return model.posterior("exact").estimate("scale", "linex(-1)")

    def integral(tilt):
        def height(scale):
            return np.exp(tilt * scale + stats.weibull_min.logpdf(times, 1.5, scale=scale).sum())

        return integrate.quad(height, 0, 20, epsabs=0, points=[2])[0]

    assert estimate(pm.Uniform.dist(0, 20)).value == approx(np.log(integral(1) / integral(0)))
    far = estimate(pm.Uniform.dist(0, 100))
    assert np.isnan(far.value)
    assert "finite only through a far bound" in far.note
    assert "does not exist" in estimate(pm.LogNormal.dist(0, 3)).note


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


def test_sensitivity():
    model = ld.Model("exponential", [1, 2, 3], {"rate": pm.Gamma.dist(2, 1)})
    other = {"firm": {"rate": pm.Gamma.dist(20, 10)}}
    table = model.sensitivity("rate", "linex(1)", priors=other, constants=[-8, 0, 2]).table
    expected = np.array(
        [5 * np.log1p(1 / 7), 23 * np.log1p(1 / 16), np.nan, 5 / 7, 2.5 * np.log1p(2 / 7)]
    )
    assert table["estimate"].values == approx(expected, nan_ok=True)
    assert table["shift"].values == approx((expected - expected[0]) * 7 / np.sqrt(5), nan_ok=True)
    assert list(table["loss"]) == ["linex(1)", "linex(1)", "linex(-8)", "linex(0)", "linex(2)"]


@pytest.mark.slow
@pytest.mark.once
def test_a_slice_of_the_sweep():
    shares = sweep.score(sweep.run(range(0, len(sweep.PROBLEMS), 11)))["share"]
    assert shares["exact: the stated error covers the true one"] >= 0.99
    assert shares["over 0.25 sd wrong: carries a note"] >= 0.95
    assert shares["within 0.02 sd: carries a note"] <= 0.05


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("method", ["exact", "nuts", "metropolis"])
@pytest.mark.parametrize("scheme", ["censored", "records"])
def test_simulation_based_calibration(method, scheme):
    """If the method is right, the truth's rank among thinned draws is uniform."""
    rng, ranks = np.random.default_rng(11), []
    family, names = (
        ("burr12", ("c", "k"))
        if scheme == "censored"
        else ("modified_inverse_weibull", ("alpha", "beta"))
    )
    prior = {name: pm.Gamma.dist(6, 4) for name in names}
    fixed = {"scale": 1} if scheme == "censored" else {"lam": 0}
    thin = {"exact": 1, "nuts": 3, "metropolis": 10}[method]
    options = {"chains": 1, "draws": 39 * thin} | ({} if method == "exact" else {"tune": 150})
    for seed in range(200):
        first, second = truth = rng.gamma(6, 1 / 4, 2)
        if scheme == "censored":
            data = ld.Data.type2(
                np.sort(stats.burr12.rvs(first, second, size=12, random_state=rng))[:7], 12
            )
        else:
            data = ld.Data.records(
                (np.cumsum(rng.standard_exponential(6)) / first) ** (-1 / second)
            )
        idata = (
            ld.Model(family, data, prior, fixed)
            .posterior(method, seed=seed, check=False, **options)
            .idata
        )
        draws = np.array([idata.posterior[name].values[0, ::thin] for name in names])
        ranks.append(
            [*np.sum(draws < truth[:, None], axis=1), np.sum(draws.prod(axis=0) < truth.prod())]
        )
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column // 5, minlength=8)).pvalue > 0.002


def test_a_gamma_parameter_costs_one_likelihood_for_each_line():
    posterior = papers.model("burr12", papers.KIM).posterior("exact", check=False)
    quadrature = posterior._exact._quadrature
    assert 5 * len(quadrature.density.region._lines) < len(quadrature.lattice.keys)


def test_a_lattice_is_freed_without_the_garbage_collector():
    gc.disable()
    try:
        posterior = papers.model("burr12", papers.KIM).posterior("exact", check=False)
        posterior.estimate("R(0.5)", "general_entropy(1)"), posterior.interval("c")
        lattice = weakref.ref(posterior._exact._quadrature.lattice)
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
    found = ld.Model(ld.BetaBirnbaumSaunders, [1, 2], prior)._prior(point, 0).value
    assert found == approx(stats.gamma(8, scale=1 / 8).logpdf(np.exp(point)).sum())
