"""Forecasts, against the exponential's closed forms and by their coverage."""

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import integrate, stats

import lifedists as ld

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

PRIOR = {"rate": pm.Gamma.dist(2, 10)}
DATA = ld.Data.type2([1, 3, 4, 8], 10)
SHAPE, RATE = 2 + 4, 10 + 16 + 6 * 8


@pytest.fixture(scope="module", params=[("exact", 1e-6), ("nuts", 0.06)], ids=lambda x: x[0])
def case(request):
    method, tolerance = request.param
    return ld.Model("exponential", DATA, PRIOR).posterior(method, seed=1), tolerance


def test_remaining_life(case):
    posterior, tolerance = case
    life, exact = posterior.remaining_life(25), stats.lomax(SHAPE, scale=RATE)
    assert life.reliability([5, 20]) == approx(exact.sf([5, 20]), rel=tolerance)
    assert (life.mean, *life.interval(0.9)) == approx(
        (exact.mean(), *exact.interval(0.9)), rel=tolerance
    )
    assert posterior.estimate("R(5)", survived=25).value == approx(exact.sf(5), rel=tolerance)
    assert posterior.estimate("F(5)", survived=25).value == approx(exact.cdf(5), rel=tolerance)
    assert posterior.estimate("median", survived=25).value == approx(
        np.log(2) * exact.mean(), rel=tolerance
    )


def test_next_failure(case):
    posterior, tolerance = case
    exact = stats.lomax(SHAPE, scale=RATE / 6)
    assert posterior.time_to_next_failure().interval() == approx(
        exact.interval(0.95), rel=tolerance
    )


def binomial_mixture(n, horizon, counts):
    rate = stats.gamma(SHAPE, scale=1 / RATE)
    return [
        rate.expect(lambda x, k=k: stats.binom.cdf(k, n, -np.expm1(-x * horizon))) for k in counts
    ]


def test_failures_within(case):
    posterior, tolerance = case
    forecast = posterior.failures_within(10)
    assert np.cumsum(forecast.pmf) == approx(binomial_mixture(6, 10, range(7)), abs=tolerance / 3)
    assert forecast.mean == approx(6 * stats.lomax(SHAPE, scale=RATE).cdf(10), rel=tolerance)
    assert forecast.interval(0.8) == (1, 5)


def test_failures_in_a_large_fleet():
    data = ld.Data([1, 3, 4, 8, 8, 0], [1, 1, 1, 1, 0, 0], [1, 1, 1, 1, 6, 4994])
    forecast = ld.Model("exponential", data, PRIOR).posterior("exact").failures_within(2)
    counts = [300, 700, 1300]
    assert [forecast.cdf(k) for k in counts] == approx(binomial_mixture(5000, 2, counts), abs=0.01)


def test_too_many_failures_to_count():
    data = ld.Data([10, 20, 100], [1, 1, 0], [1, 1, 10**9])
    with pytest.raises(ld.MethodError, match="ten million"):
        ld.Model("exponential", data).posterior("exact").failures_within(1e10)


def test_withdrawn_units_are_not_running():
    posterior = ld.Model("exponential", ld.Data.progressive([1, 2, 3], [5, 0, 2]), PRIOR).posterior(
        "exact"
    )
    assert len(posterior.failures_within(1).pmf) == 3


def test_a_requirement(case):
    posterior, tolerance = case
    exact = stats.gamma(SHAPE, scale=1 / RATE).cdf(-np.log(0.9))
    estimate = posterior.probability("R(1) >= 0.9")
    assert abs(estimate.value - exact) < min(3.5 * estimate.error, 10 * tolerance)
    assert posterior.probability("R(1) < 0.9").value == approx(1 - estimate.value)


def test_a_requirement_after_no_failures():
    posterior = ld.Model(
        "exponential", ld.Data.type1([], 50, 2000), {"rate": pm.Gamma.dist(1, 1)}
    ).posterior("exact")
    estimate = posterior.probability("R(1000) ≥ 0.99")
    assert estimate.value == approx(1 - 0.99 ** (100_001 / 1000), abs=1e-6)
    assert estimate.codes == ("prior_decides",)


def test_next_record():
    upper = ld.Model("exponential", ld.Data.records([1, 4, 9], "upper", k=2), PRIOR).posterior(
        "exact"
    )
    assert upper.next_record().interval() == approx(
        stats.lomax(5, 9, 28 / 2).interval(0.95), rel=1e-6
    )
    prior = {"lam": pm.Gamma.dist(2, 10)}
    lower = ld.Model("inverse_exponential", ld.Data.records([4, 1, 0.5]), prior).posterior("exact")
    assert lower.next_record().median == approx(1 / stats.lomax(5, 2, 12).median(), rel=1e-6)


@pytest.mark.parametrize("age", [0.1, 1.5, 2.6])
def test_mean_remaining_life_when_ageing(age):
    fit = ld.Model("weibull", ld.datasets.load("glass_fibres")).mle()
    weibull = stats.weibull_min(fit.params["k"], scale=fit.params["scale"])
    expected = integrate.quad(
        lambda t: np.exp(weibull.logsf(t) - weibull.logsf(age)), age, 4, epsabs=0
    )[0]
    assert fit.estimate("mean", survived=age).value == approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (
            lambda: ld.Model("exponential", DATA).posterior("lindley").failures_within(1),
            "use exact",
        ),
        (
            lambda: ld.Model("exponential", [1, 2]).posterior("exact").failures_within(1),
            "no unit is still running",
        ),
        (lambda: ld.Model("exponential", DATA).posterior("exact").next_record(), "not records"),
        (
            lambda: ld.Model("exponential", DATA).posterior("exact").probability("R(1) = 1"),
            "write it as",
        ),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(ValueError, match=message):
        ask()


@pytest.mark.slow
def test_intervals_reach_their_coverage():
    rng, hits = np.random.default_rng(3), []
    prior = {"k": pm.Gamma.dist(8, 4), "scale": pm.Gamma.dist(6, 2)}
    for _ in range(300):
        weibull = stats.weibull_min(rng.gamma(8, 1 / 4), scale=rng.gamma(6, 1 / 2))
        lives = np.sort(weibull.rvs(20, random_state=rng))
        records = weibull.isf(np.exp(-np.cumsum(rng.standard_exponential(5))))
        test, series = (
            ld.Model("weibull", data, prior).posterior("exact", check=False)
            for data in (ld.Data.type2(lives[:8], 20), ld.Data.records(records[:4], "upper"))
        )
        outcomes = [
            (test.time_to_next_failure(), lives[8] - lives[7]),
            (test.remaining_life(lives[7]), rng.choice(lives[8:]) - lives[7]),
            (series.next_record(), records[4]),
            (test.failures_within(1), np.sum(lives[8:] <= lives[7] + 1)),
        ]
        hits.append(
            [low <= x <= high for forecast, x in outcomes for low, high in [forecast.interval(0.8)]]
        )
    coverage, error = np.mean(hits, axis=0), np.sqrt(0.16 / 300)
    assert coverage[:3] == approx(0.8, abs=3 * error)
    assert coverage[3] >= 0.8  # an interval of whole numbers can only be conservative
