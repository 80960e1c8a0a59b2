"""The estimators package by itself, on posteriors with closed forms."""

import subprocess
import sys

import mpmath as mp
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pytest import approx
from scipy import optimize, signal, stats

import estimators as es
from estimators.marginals import draws_marginal, weighted_marginal

COUNTS = np.array([3, 5, 2, 4, 6, 3, 4, 5, 1, 4, 3, 7])
SHAPE, RATE = 2 + COUNTS.sum(), 1 + len(COUNTS)
Y = np.array([-1.9, -0.3, -1.2, 0.4, -2.2, -0.8])


def trace(**variables):
    return xr.Dataset({k: (("chain", "draw", "x")[: v.ndim], v) for k, v in variables.items()})


@pytest.fixture(scope="module")
def values():
    return np.random.default_rng(1).gamma(SHAPE, 1 / RATE, (4, 5000))


@pytest.fixture(scope="module")
def draws(values):
    return es.from_draws(trace(g=values))


@pytest.fixture(scope="module")
def approximations():
    """A gamma posterior beside a normal one, which every approximation gets exactly."""
    with pm.Model(coords={"side": ["left", "right"]}) as model:
        rate, mu = pm.Gamma("rate", 2, 1), pm.Normal("mu", 0, 2, dims="side")
        pm.Deterministic("wait", 1 / rate)
        pm.Poisson("counts", rate, observed=COUNTS)
        pm.Normal("y", mu, 1, observed=np.column_stack([Y, -Y]))
    return {f.__name__: f(model) for f in (es.lindley, es.tierney_kadane, es.laplace)}


def test_it_knows_nothing_of_lifetimes():
    code = "import estimators, sys; assert not {'lifedists', 'pymc'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    "loss",
    [
        es.SquaredError(),
        es.Linex(1.5),
        es.Linex(-2),
        es.GeneralEntropy(3),
        es.GeneralEntropy(-0.5),
        es.Squarex(2, 1),
        es.Squarex(-1.5, 0.2),
        es.Precautionary(),
        es.WeightedSquaredError(),
        es.WeightedSquaredError(2),
        es.AbsoluteError(),
        es.Pinball(3, 1),
        es.CustomLoss(lambda estimate, truth: abs(estimate - truth) ** 3),
    ],
    ids=str,
)
def test_the_estimate_minimises_the_average_loss(draws, values, loss):
    best = optimize.minimize_scalar(
        lambda x: loss(x, values).mean(), bounds=(2, 6), options={"xatol": 1e-10}
    )
    estimate = draws.estimate("g", loss)
    kinked = isinstance(loss, es.AbsoluteError | es.Pinball)
    assert estimate.value == approx(best.x, abs=2e-4 if kinked else 1e-6)
    assert estimate.risk == approx(best.fun, rel=1e-9)
    assert estimate.note == ""


def test_losses_are_their_formulas():
    assert es.Linex(2)(1.5, 1) == approx(np.e - 2)
    assert es.GeneralEntropy(2)(3, 1) == approx(8 - 2 * np.log(3))
    assert es.Squarex(2, 3)(1.5, 1) == approx(np.e - 2 + 0.75)
    assert list(es.Pinball(over=3, under=1)([2, 0], 1)) == [3, 1]


def test_the_shortcut(draws, values):
    linex, mean = draws.estimate("g", "linex(2)").value, values.mean()
    estimate = draws.estimate("g", "squarex_shortcut(2,3)")
    assert estimate.value == approx((4 * linex + 6 * mean) / 10, rel=1e-14)
    assert estimate.risk == approx(es.Squarex(2, 3)(estimate.value, values).mean(), rel=1e-12)


@pytest.mark.parametrize("ratio", [3, 0.2, 1.000001, 1e30])
def test_linex_from_costs(ratio):
    loss = es.Linex.from_costs(100, ratio)
    assert loss(1100, 1000) / loss(900, 1000) == approx(ratio, rel=1e-11)


@pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
@pytest.mark.parametrize("a", [3000, -3000, 1e-4, 1e-9, -1e-14])
def test_no_overflow_and_no_lost_digits(values, a):
    few = values[:, :50]
    posterior = es.from_draws(trace(g=few))
    with mp.workdps(70):
        exact = [mp.mpf(x) for x in few.ravel()]
        for loss, g, back in (
            (es.Linex(a), exact, float),
            (es.GeneralEntropy(a), [mp.log(x) for x in exact], mp.exp),
        ):
            value = -mp.log(mp.fsum(mp.exp(-a * x) for x in g) / len(g)) / a
            estimate = posterior.estimate("g", loss)
            assert estimate.value == approx(float(back(value)), rel=1e-14)
            assert estimate.risk == approx(
                float(a * (mp.fsum(g) / len(g) - value)), rel=1e-11, abs=0
            )
    root = posterior.estimate("g", es.Squarex(a, 1))
    ends = sorted([posterior.estimate("g", es.Linex(a)).value, few.mean()])
    assert ends[0] <= root.value <= ends[1]
    assert root.risk == approx(es.Squarex(a, 1)(root.value, few).mean(), rel=1e-8)


@pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
@pytest.mark.parametrize(
    "loss",
    [
        "squared_error",
        "linex(1)",
        "general_entropy(2)",
        "squarex(1,1)",
        "pinball(3,1)",
        lambda e, t: (e - t) ** 4,
    ],
)
def test_monte_carlo_error_allows_for_autocorrelation(loss):
    noise = np.random.default_rng(2).standard_normal((120, 2, 1700))
    chains = 5 + 0.2 * signal.lfilter([1], [1, -0.8], noise)[..., 200:]
    found = [es.from_draws(trace(g=run)).estimate("g", loss) for run in chains]
    assert np.mean([x.error for x in found]) == approx(np.std([x.value for x in found]), rel=0.2)


def test_intervals_from_draws(draws):
    exact = stats.gamma(SHAPE, scale=1 / RATE)
    assert draws.interval("g", 0.9) == approx(exact.interval(0.9), abs=0.03)
    low, high = draws.interval("g", 0.9, kind="hdi")
    assert exact.cdf(high) - exact.cdf(low) == approx(0.9, abs=0.006)
    assert high - low <= np.diff(draws.interval("g", 0.9))[0]


def test_entries_and_functions():
    theta = np.random.default_rng(3).normal([1, 10], 0.1, (4, 500, 2))
    posterior = es.from_draws(trace(theta=theta).assign_coords(x=["one", "ten"]))
    for quantity in ("theta[1]", "theta[ten]", lambda p: p["theta"][1], lambda p: max(p["theta"])):
        assert posterior.estimate(quantity).value == approx(theta[..., 1].mean())
    assert posterior.estimate(lambda p: p["theta"].sum()).value == approx(theta.sum(-1).mean())


@pytest.mark.parametrize(
    ("quantity", "loss", "message"),
    [
        ("h", "squared_error", "unknown quantity 'h'; choose from g"),
        ("g", "lenix(1)", "unknown loss .* linex"),
        ("g", "linex(1,2)", r"write it as linex\(a\)"),
        ("g", "linex(0)", "a is 0"),
        ("g", "linex(nan)", "finite"),
        ("g", "squarex(1,-1)", "negative"),
        (lambda p: p["h"], "squared_error", "unknown parameter 'h'"),
    ],
)
def test_bad_requests(draws, quantity, loss, message):
    with pytest.raises(ValueError, match=message):
        draws.estimate(quantity, loss)


def codes(posterior, *request):
    with pytest.warns(es.EstimateWarning) as caught:
        estimate = posterior.estimate(*request)
    assert caught[0].message.codes == estimate.codes
    assert caught[0].filename == __file__
    return estimate.codes


def test_notes_on_draws(draws, values):
    assert codes(draws, "g", "linex(-12)") == ("pareto_k",)
    assert codes(draws, lambda p: p["g"] - 4, "general_entropy(1)") == ("not_positive",)
    assert "rhat" in codes(es.from_draws(trace(g=values + np.arange(4)[:, None])), "g")
    assert "low_ess" in codes(es.from_draws(trace(g=values[:1, :100])), "g")
    stats = trace(diverging=values > 6)
    tree = xr.DataTree.from_dict({"posterior": trace(g=values), "sample_stats": stats})
    assert codes(es.from_draws(tree), "g") == ("divergences",)


@pytest.mark.slow
def test_lindley_on_a_pymc_model(approximations):
    # For a Poisson mean with a Gamma(2, 1) prior, the formula is m + (2 - m) / n.
    m, n, lindley = COUNTS.mean(), len(COUNTS), approximations["lindley"]
    assert lindley.estimate("rate").value == approx(m + (2 - m) / n, rel=1e-9)
    linex = m - np.log(1 - 0.5 * (2 - m) / n + 0.25 * m / n / 2) / 0.5
    assert lindley.estimate("rate", "linex(0.5)").value == approx(linex, rel=1e-9)


@pytest.mark.slow
def test_tierney_kadane_on_a_pymc_model(approximations):
    def stirling(shape):
        return (shape - 0.5) * np.log(shape - 1) - (shape - 1) - shape * np.log(RATE)

    posterior = approximations["tierney_kadane"]
    for quantity, power in (("rate", 1), ("wait", -1)):
        expected = np.exp(stirling(SHAPE + power) - stirling(SHAPE))
        assert posterior.estimate(quantity).value == approx(expected, rel=1e-9)
    for a in (2, 1e-3, 1e-12):
        estimate = posterior.estimate("rate", es.Linex(a))
        assert estimate.value == approx(SHAPE * np.log1p(a / RATE) / a, rel=1e-9)
    assert estimate.risk == approx(1e-24 * SHAPE / RATE**2 / 2, rel=1e-6, abs=0)


@pytest.mark.parametrize("method", ["tierney_kadane", "laplace"])
@pytest.mark.slow
def test_a_negative_quantity(approximations, method):
    variance = 1 / (len(Y) + 0.25)
    mean, posterior = Y.sum() * variance, approximations[method]
    estimate = posterior.estimate("mu[left]")
    assert (estimate.value, estimate.risk) == approx((mean, variance), rel=1e-6)
    assert posterior.estimate("mu[0]", "linex(3)").value == approx(mean - 1.5 * variance, rel=1e-8)
    expected = stats.norm(mean, np.sqrt(variance)).interval(0.95)
    assert posterior.interval("mu[left]", kind="hdi") == approx(expected, abs=1e-5)


@pytest.mark.parametrize(("method", "slack"), [("lindley", 0.05), ("tierney_kadane", 0.002)])
@pytest.mark.slow
def test_intervals_of_the_approximations(approximations, method, slack):
    exact = stats.gamma(SHAPE, scale=1 / RATE).interval(0.95)
    assert approximations[method].interval("rate") == approx(exact, rel=slack)
    assert codes(approximations[method], "rate", "absolute_error") == ("loss_not_supported",)


def test_a_discrete_model_is_refused():
    with pm.Model() as model:
        pm.Poisson("n", 3)
    with pytest.raises(es.MethodError, match="n is discrete"):
        es.lindley(model)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("weighted", [False, True])
def test_draws_that_are_partly_infinite_have_quantiles_and_no_mean(sign, weighted):
    uniform = np.random.default_rng(1).permutation((np.arange(4000) + 0.5) / 4000)
    values = sign * np.where(uniform < 0.8, uniform, np.inf)
    if weighted:
        marginal = weighted_marginal("g", values, np.full(4000, -np.log(4000)))
    else:
        marginal = draws_marginal("g", values.reshape(4, -1))
    posterior = es.Posterior("draws", lambda _: marginal)
    median = posterior.estimate("g", "absolute_error")
    assert (median.value, median.codes) == (approx(sign * 0.5), ())
    assert median.numerical_error == approx(0.5 / np.sqrt(4000), rel=0.15)
    assert posterior.interval("g", 0.9)[::sign] == approx((sign * 0.05, sign * np.inf), 0.01)
    assert np.ptp(posterior.interval("g", 0.5, "hdi")) == approx(0.5, rel=0.01)
    assert marginal.probability(sign * 1e9).value == approx(0.5 + sign * 0.3)
    for loss in "squared_error", "linex(1)":
        with pytest.warns(es.EstimateWarning, match="infinite in 800 of 4000 draws"):
            assert np.isnan(posterior.estimate("g", loss).value)
