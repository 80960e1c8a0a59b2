"""Decisions, against closed forms and plain quadrature over a gamma posterior."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import optimize, special, stats

import lifedists as ld

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]
DATA = ld.Data([90, 150, 210, 100, 300], [1, 1, 1, 0, 0], [1, 1, 1, 30, 10], unit="days")
# With k = 2, H(100) is gamma after the data, as it was before.
MODEL = ld.Model(ld.Weibull, DATA, {"H(100)": pm.Gamma.dist(2, 25)}, {"k": 2})
SHAPE, RATE = 5, 25 + DATA.count @ (DATA.lower / 100) ** 2
HAZARDS = stats.gamma(SHAPE, scale=1 / RATE).ppf((np.arange(20_000) + 0.5) / 20_000) / 1e4


@pytest.fixture(scope="module")
def exact():
    return MODEL.posterior("exact")


def least_rate(hazards):
    def rate(age):
        service = special.erf(age * np.sqrt(hazards)) * np.sqrt(np.pi / hazards) / 2
        return np.mean((400 - 300 * np.exp(-hazards * age**2)) / service)

    found = optimize.minimize_scalar(rate, bounds=(10, 2000), options={"xatol": 1e-6})
    return found.x, found.fun


@pytest.mark.slow
def test_the_best_age_is_that_of_the_draws_whatever_their_rounding():
    for seed in range(1, 10):
        posterior = MODEL.posterior(seed=seed)
        hazards = posterior.idata.posterior["scale"].values.ravel() ** -2.0
        assert posterior.replacement(100, 400).age == approx(least_rate(hazards)[0], rel=1e-5)


def test_replacement(exact):
    found = exact.replacement(planned=100, failure=400)
    assert (found.age, found.cost_rate) == approx(least_rate(HAZARDS), rel=2e-5)
    assert (found.plug_in.age, found.plug_in.cost_rate) == approx(least_rate(3e-4 / (RATE - 25)))
    assert found.run_to_failure == approx(800 * np.sqrt(HAZARDS / np.pi).mean(), rel=1e-5)
    assert MODEL.posterior(seed=1).replacement(100, 400).age == approx(found.age, rel=0.02)
    assert exact.replacement(400, 400).never
    never = ld.Model(ld.Exponential, DATA).posterior("exact").replacement(1, 100)
    assert (never.age, never.plug_in.age, str(never)[:5]) == (np.inf, np.inf, "Never")


def test_replacing_a_repairable_system():
    data = ld.Data.repairs([5, 9, 12, 14, 15], [1, 1, 1, 1, 0])
    exact = ld.Model(ld.Weibull, data, {"H(1)": pm.Gamma.dist(1, 75)}, {"k": 2}).posterior("exact")
    assert exact.replacement(30, 2).age == approx(np.sqrt(15 / (5 / 300)), rel=1e-5)
    assert exact.returns(5, 1).table["mean"][0] == approx(5 / 300 * (400 - 225), rel=1e-5)


def surviving(age, more):
    return (RATE / (RATE + ((age + more) ** 2 - age**2) / 1e4)) ** SHAPE


def test_returns_and_the_warranty(exact):
    table = exact.returns("1 month", 12, warranty=pd.Timedelta(days=400)).table
    ends = 365.25 / 12 * np.arange(1, 13)
    expected = sum(
        n * (1 - surviving(x, np.minimum(ends, 400 - x))) for x, n in [(100, 30), (300, 10)]
    )
    assert table["total_mean"].to_numpy() == approx(expected, rel=1e-5)
    year, whole = exact.returns("1 year", 1).table.iloc[0], exact.failures_within("1 year")
    assert (year["mean"], year["lower"], year["upper"]) == approx(
        (whole.mean, *whole.interval()), rel=1e-5
    )
    found = exact.warranty(400, cost=50)
    assert (found.per_unit, found.fleet) == approx(
        (50 * (1 - surviving(0, 400)), 50 * expected[-1]), rel=1e-5
    )
    own = exact.returns(100, 2, fleet={0: 1000, 50: 10}).table["total_mean"][1]
    assert own == approx(1000 * (1 - surviving(0, 200)) + 10 * (1 - surviving(50, 200)), rel=1e-5)


@pytest.mark.slow
def test_demonstration_from_a_prior_alone():
    """The figures are closed forms for a gamma prior on H and a beta prior on R."""
    prior = ld.Model(ld.Weibull, None, {"H(1000)": pm.Gamma.dist(2, 25)}, {"k": 2}).posterior(
        "exact"
    )
    found = prior.demonstration("R(1000) >= 0.95", 0.9, test_time=1500)
    assert (found.n, found.classical_n) == (23, 20)
    assert (found.probability, found.assurance) == approx((0.90367728, 0.10610192), rel=1e-5)
    assert prior.demonstration("R(1000) >= 0.95", n=10).classical_test_time == approx(2118.739424)
    runs = ld.Model(ld.Weibull, None, {"R(1000)": pm.Beta.dist(18, 1)}, {"k": 2}).posterior("exact")
    found = runs.demonstration("R(1000) >= 0.95", 0.9)
    assert (found.n, found.classical_n) == (27, 45)
    allowing = runs.demonstration("R(1000) >= 0.95", 0.9, failures=2)
    assert allowing.n == next(n for n in range(3, 999) if stats.beta(16 + n, 3).sf(0.95) >= 0.9)
    assert allowing.assurance == approx(stats.betabinom(allowing.n, 1, 18).cdf(2), rel=1e-5)
    assert allowing.classical_n == 105


def test_how_long_to_test(exact):
    found = exact.demonstration("B5 >= 120", 0.9, n=40)
    needed = stats.gamma(SHAPE).ppf(0.9) * 1.44 / -np.log(0.95) - RATE
    assert found.test_time == approx(100 * np.sqrt(needed / 40), rel=1e-5)
    drawn = MODEL.posterior(seed=1).demonstration("B5 >= 120", 0.9, n=40)
    assert drawn.test_time == approx(found.test_time, rel=0.1)
    assert exact.demonstration("R(10) > 0.9").n == 0


def test_the_best_plan():
    before = ld.Model(ld.Exponential, None, {"rate": pm.Gamma.dist(8, 8)}).posterior("exact")
    plans = [ld.plans.complete(n) for n in (2, 12, 60)]
    found = ld.best_plan(before, plans, "rate", "general_entropy(1)", unit_cost=0.001, seed=1)
    risks = [special.digamma(8 + n) - np.log(7 + n) for n in (2, 12, 60)]
    assert np.all(np.abs(found.table["loss"] - risks) < 4 * found.table["loss_se"])
    assert (found.plan, found.plug_in_plan) == (plans[1], None)
    after = ld.Model(ld.Exponential, [1.0] * 6, {"rate": pm.Gamma.dist(2, 2)}).posterior("exact")
    again = ld.best_plan(after, plans, "rate", "general_entropy(1)", unit_cost=0.001, seed=1)
    assert np.all(np.abs(again.table["loss"] - risks) < 4 * again.table["loss_se"])
    assert again.plug_in_plan == plans[1]
    assert len(ld.plots.decision(again).lines) == 4
    plt.close()


def test_each_has_a_plot(exact):
    each = exact.replacement(1, 5), exact.warranty(300), exact.returns(30)
    for decision in (*each, exact.demonstration("R(100) > 0.97")):
        ax = ld.plots.decision(decision)
        assert ax.lines[0].get_ydata() == approx(decision.curve.iloc[:, 1].to_numpy())
        assert any("plug-in" in text.get_text() for text in ax.get_legend().texts)
    x, density = ld.plots.prior(exact, "H(100)").lines[1].get_data()
    assert density == approx(stats.gamma(2, scale=1 / 25).pdf(x), rel=1e-3)
    assert ld.plots.reliability(MODEL.prior_only()).lines[0].get_label() == "prior median"
    plt.close("all")


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda x: x.replacement(-1, 5), "planned is -1"),
        (lambda x: x.returns("a while"), "such as '18 months'"),
        (lambda x: x.demonstration("R(50) > 90"), "did you mean 0.9"),
        (lambda x: x.demonstration("R(50) > 0.9", n=3, test_time=4), "test_time or n"),
        (lambda x: x.interval("B10", side="left"), "choose from both"),
        (lambda x: ld.Model("weibull", [1, 2]).posterior("exact").warranty("1 year"), "unit="),
    ],
)
def test_refusals(exact, ask, words):
    with pytest.raises(ValueError, match=words):
        ask(exact)


def test_a_given_time_is_repeated_with_its_digits(exact):
    assert "periods of 8,766 days" in str(exact.returns(8766, 2))
    assert "A warranty of 1,095.75 days" in str(exact.warranty(1095.75))
