"""Quantities and forecasts under a random effect, against closed forms and simulated futures."""

import pickle

import numpy as np
import pymc as pm
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import special, stats

import lifedists as ld

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

REPAIRS = np.array([0, 2, 4, 9, 16, 33])
TRUCKS = ld.Data.repairs(
    np.concatenate([[*(1000 * (np.arange(n) + 0.5) / max(n, 1)), 1000] for n in REPAIRS]),
    np.concatenate([[1] * n + [0] for n in REPAIRS]),
    np.repeat(list("abcdef"), REPAIRS + 1),
    unit="hours",
)
K, SCALE, SD = 1.5, 250.0, 0.6
EFFECTS = np.linspace(-10, 10, 8001) * SD
NORMAL = special.softmax(-((EFFECTS / SD) ** 2) / 2)


def known(family, data, formula, free, value, fixed):
    """A posterior that all but knows the parameters."""
    prior = {free: pm.LogNormal.dist(np.log(value), 1e-4)}
    return ld.Model(family, data, prior, fixed, formula=formula).posterior("exact")


@pytest.fixture(scope="module")
def trucks():
    return known(ld.Weibull, TRUCKS, "(1|system)", "scale", SCALE, {"k": K, "sd(system)": SD})


def repairs_by(age, effects=EFFECTS, scale=SCALE):
    return (age / scale / np.exp(effects)) ** K


def given_history(repairs, scale=SCALE):
    """The distribution over EFFECTS of a truck with so many repairs in 1,000 hours."""
    logs = -K * EFFECTS * repairs - repairs_by(1000, scale=scale)
    return special.softmax(logs - (EFFECTS / SD) ** 2 / 2)


def simulated(weights, ages, horizon, rng):
    """The total repairs of systems of these ages, whose effects have these distributions."""
    effects = np.column_stack([rng.choice(EFFECTS, 40_000, p=own) for own in weights])
    means = repairs_by(np.add(ages, horizon), effects) - repairs_by(np.array(ages), effects)
    return rng.poisson(means.sum(axis=1))


@pytest.mark.parametrize(
    ("sd", "on"), [(0.05, "time"), (0.8, "time"), (4.0, "time"), (0.8, "hazard")]
)
def test_expected_repairs_of_a_new_system(sd, on):
    fit = ld.Model(ld.Weibull, TRUCKS, None, {"sd(system)": sd}, formula={on: "(1|system)"}).mle()
    k, scale = fit.params["k"], fit.params["scale"]
    factor = np.exp((sd * (k if on == "time" else 1)) ** 2 / 2) / scale**k
    assert fit.estimate("H(700)").value == approx(factor * 700**k, rel=1e-8)
    assert fit.estimate("h(700)").value == approx(factor * k * 700 ** (k - 1), rel=1e-8)
    later = fit.estimate("H(700)", survived=500).value
    assert later == approx(factor * (1200**k - 500**k), rel=1e-8)
    low, high = fit.interval("H(700)")
    assert low < factor * 700**k < high


@pytest.mark.parametrize("time", [1, 100, 3000])
def test_expected_repairs_where_the_hazard_is_no_power_of_the_effect(time):
    fixed = {"sigma": 0.4, "sd(system)": SD}
    fit = ld.Model(ld.LogNormal, TRUCKS, None, fixed, formula="(1|system)").mle()
    each = -stats.norm.logsf((np.log(time) - fit.params["mu"] - EFFECTS) / 0.4)
    assert fit.estimate(f"H({time})").value == approx(NORMAL @ each, rel=1e-6, abs=0)


def test_expected_repairs_that_are_infinite():
    fixed = {"k": 1, "scale": 100}
    fit = ld.Model(ld.Weibull, TRUCKS, None, fixed, formula={"k": "(1|system)"}).mle()
    assert "infinite" in fit.estimate("H(1e6)").codes


@pytest.mark.parametrize("fleet", [{0: 1}, {0: 3, 400: 1}, {100: 60}])
def test_returns_of_new_systems(trucks, fleet):
    ages = np.repeat(list(fleet), list(fleet.values()))
    row = trucks.returns(300, 2, fleet=fleet, prob=0.9).table.iloc[1]
    mean = sum(NORMAL @ (repairs_by(age + 600) - repairs_by(age)) for age in ages)
    assert row["total_mean"] == approx(mean, rel=1e-5)
    counts = simulated([NORMAL] * len(ages), ages, 600, np.random.default_rng(1))
    ends = np.quantile(counts, [0.05, 0.95])
    assert [row["total_lower"], row["total_upper"]] == approx(ends, rel=0.02, abs=1)


@pytest.mark.slow
def test_returns_of_the_systems_of_the_sample(trucks):
    def mean(scale):
        gained = repairs_by(1500, scale=scale) - repairs_by(1000, scale=scale)
        return sum(given_history(n, scale) @ gained for n in REPAIRS)

    row = trucks.returns(500, 1, prob=0.9).table.iloc[0]
    assert row["mean"] == approx(mean(SCALE), rel=1e-5)
    assert row["plug_in"] == approx(mean(trucks.model.mle().params["scale"]), rel=1e-5)
    counts = simulated(map(given_history, REPAIRS), [1000] * 6, 500, np.random.default_rng(2))
    assert [row["lower"], row["upper"]] == approx(np.quantile(counts, [0.05, 0.95]), abs=1)
    forecast = trucks.failures_within(500)
    assert forecast.mean == approx(row["mean"])
    assert forecast.interval(0.9) == approx(np.quantile(counts, [0.05, 0.95]), abs=1)
    assert trucks.returns(500, 1, fleet=TRUCKS).table["mean"].item() == approx(row["mean"])
    wait = pickle.loads(pickle.dumps(trucks.time_to_next_failure()))
    none = simulated(map(given_history, REPAIRS), [1000] * 6, 5, np.random.default_rng(3)) == 0
    assert wait.cdf(5) == approx(1 - none.mean(), abs=0.01)


def test_a_fleet_of_known_new_and_typical_systems(trucks):
    def mean(fleet, **more):
        return trucks.returns(500, 1, fleet=fleet, **more).table["mean"].item()

    gained = repairs_by(1500) - repairs_by(1000)
    each = [given_history(4) @ gained, NORMAL @ gained, NORMAL @ gained, gained[4000]]
    fleet = ld.Data([1000] * 4, 0, covariates={"system": ["c", "z", None, "typical"]})
    assert mean(fleet) == approx(sum(each), rel=1e-5)
    assert mean([1000], at={"system": "c"}) == approx(each[0], rel=1e-5)
    history = ld.Data.repairs([100, 700, 900, 1000], [1, 1, 1, 0], ["z"] * 4)
    assert mean(history) == approx(given_history(3) @ gained, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("system", [None, "c"])
def test_the_warranty_and_the_replacement_of_a_system(trucks, system):
    def at_one_hour(scale):
        weights = NORMAL if system is None else given_history(4, scale)
        return weights @ repairs_by(1, scale=scale)

    at, rates = system and {"system": system}, at_one_hour(SCALE)
    at_mle = at_one_hour(trucks.model.mle().params["scale"])
    warranty = trucks.warranty(400, 10, at=at)
    assert warranty.per_unit == approx(10 * rates * 400**K, rel=1e-5)
    assert warranty.plug_in_per_unit == approx(10 * at_mle * 400**K, rel=1e-5)
    replacement = trucks.replacement(50, 10, at=at)
    best = [(50 / (10 * rate * (K - 1))) ** (1 / K) for rate in (rates, at_mle)]
    assert [replacement.age, replacement.plug_in.age] == approx(best, rel=1e-3)


def test_a_mean_that_rests_on_a_far_tail_has_a_note():
    """Under a lognormal prior on the sd, exp(sd² / 2) has no mean."""
    data = TRUCKS._take(np.flatnonzero(TRUCKS.covariates["system"].isin(list("bcd"))))
    prior = {"sd(system)": pm.LogNormal.dist(0, 1)}
    posterior = ld.Model(ld.Exponential, data, prior, formula="(1|system)").posterior("exact")
    assert "tail_dominates" in [note.code for note in posterior.returns(9, 1, fleet=[0]).notes]
    assert "tail_dominates" not in [note.code for note in posterior.returns(9, 1).notes]


def test_the_plug_in_averages_over_the_effects():
    failures, exposure, running = np.array([3, 1, 0]), np.array([260, 1060, 5000]), [2, 10, 50]
    data = ld.Data(
        [10, 20, 30, 100, 60, 100, 100],
        [1, 1, 1, 0, 1, 0, 0],
        [1, 1, 1, 2, 1, 10, 50],
        covariates={"b": list("aaaabbc")},
    )
    model = ld.Model("exponential", data, fixed={"sd(b)": 1.5}, formula="(1|b)")
    effects = np.linspace(-15, 15, 6001)[:, None]
    rates = model.mle().params["rate"] * np.exp(-effects)
    logs = failures * np.log(rates) - exposure * rates - (effects / 1.5) ** 2 / 2
    chances = np.sum(special.softmax(logs, axis=0) * -np.expm1(-100 * rates), axis=0)
    posterior = model.posterior("exact")
    assert posterior.returns(100, 1).table["plug_in"].item() == approx(chances @ running, rel=1e-4)
    assert posterior.warranty(100, at={"b": "c"}).plug_in_per_unit == approx(chances[2], rel=1e-4)


@pytest.mark.parametrize("spread", [0.3, 2, 15])
def test_a_new_batch_of_lognormal_lives_is_lognormal(spread):
    data = ld.Data([0.9, 1.0, 1.1, 1.2], covariates={"b": list("aabb")})
    fixed = {"sigma": 0.1, "sd(b)": 0.1 * spread}
    fit = ld.Model(ld.LogNormal, data, fixed=fixed, formula="(1|b)").mle()
    life = stats.lognorm(0.1 * np.hypot(1, spread), scale=np.exp(fit.params["mu"]))
    for share in (1e-8, 0.1, 0.5, 0.999):
        time = life.ppf(share)
        assert fit.estimate(f"B{100 * share}").value == approx(time, rel=1e-5)
        assert fit.estimate(f"H({time})").value == approx(-np.log1p(-share), rel=1e-5, abs=0)


def test_a_quantile_of_a_new_batch_far_from_the_data():
    rng, hours = np.random.default_rng(3), np.tile(np.arange(250, 4001, 250), 15)
    unit = np.repeat(np.arange(15), 16)
    wear = 0.002 * hours * np.exp(rng.normal(0, 0.2, 15)[unit] + rng.normal(0, 0.12, 240))
    data = ld.Data(wear, covariates={"hours": hours, "unit": unit})
    fit = ld.Model(ld.LogNormal, data, formula="log(hours) + (1|unit)").mle()
    p = fit.params
    for hours in (1e-6, 1, 250, 1e9):
        median = np.exp(p["mu"]) * hours ** p["log(hours)"]
        life = stats.lognorm(np.hypot(p["sigma"], p["sd(unit)"]), scale=median)
        for share in (10, 90):
            found = fit.estimate(f"B{share}", at={"hours": hours}).value
            assert found == approx(life.ppf(share / 100), rel=1e-8)


def test_a_known_batch_counts_in_any_sample():
    rng = np.random.default_rng(1)
    columns = {"batch": np.repeat(list("abcdefgh"), 25)}
    shapes = np.repeat(2 * np.exp(np.linspace(-1, 1, 8)), 25)
    own = ld.Data(rng.weibull(shapes), covariates=columns)
    samples = {"L": ld.Data(rng.lognormal(0, 0.5, 200), covariates=columns), "W": own}
    formula, at = {"k": "(1|batch)"}, {"batch": "a"}
    both = ld.Model({"W": ld.Weibull, "L": ld.LogNormal}, samples, formula=formula).mle()
    alone = ld.Model(ld.Weibull, own, formula=formula).mle()
    assert both.estimate("B10[W]", at=at).value == approx(alone.estimate("B10", at=at).value, 1e-5)
    for quantity in ("B10[L]", "mu[L]"):
        with pytest.raises(ld.DataError, match="no level 'z'"):
            both.estimate(quantity, at={"batch": "z"})


@pytest.mark.parametrize(("plot", "letter"), [("repairs", "H"), ("hazard", "h")])
def test_plots_show_a_new_system(plot, letter):
    fit = ld.Model(ld.Weibull, TRUCKS, formula="(1|system)").mle()
    ax = getattr(ld.plots, plot)(fit, Figure().subplots())
    time, height = ax.lines[0].get_xydata()[40]
    assert height == approx(fit.estimate(f"{letter}({time})").value)
