"""Forecasts of spares, against Poisson processes and renewal theory."""

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import special, stats

import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore")

TIMES = np.array([3.0, 9, 14, 22, 31, 40])


def assert_near(spares, wanted):
    assert spares.table["total_mean"].iloc[-1] == approx(wanted, abs=4 * spares.error)


@pytest.fixture(scope="module")
def exponential():
    """Its rate is Gamma(7, 240) after the data, and three units are running."""
    data = ld.Data(TIMES, [1, 1, 1, 1, 1, 0], [1, 1, 1, 1, 1, 3])
    return ld.Model("exponential", data, {"rate": pm.Gamma.dist(2, 41)}).posterior("exact")


def test_a_place_needs_spares_as_a_poisson_process(exponential):
    spares = exponential.spares(50, 2, shipments=[2, 4], cost=10)
    service = 3 * 100 + 2 * 100 + 4 * 50
    total = stats.nbinom(7, 240 / (240 + service))
    assert_near(spares, total.mean())
    assert spares.table["mean"][0] == approx(7 / 240 * 250, rel=0.02)
    assert spares.table["total_plug_in"][1] == approx(5 / 199 * service, rel=0.01)
    assert abs(spares.stock(0.9) - total.ppf(0.9)) <= 1
    assert spares.table["total_cost"].tolist() == approx((10 * spares.table["total_mean"]).tolist())
    assert "3 units in service and 6 to be shipped" in str(spares)
    assert spares.table["total_mean"][1] > 3 + 6  # more than could fail once


def test_shipments_alone_at_their_own_times(exponential):
    spares = exponential.spares(100, 1, fleet=[], shipments={0: 1000, 60: 500, 120: 9})
    assert_near(spares, 7 / 240 * (1000 * 100 + 500 * 40))
    assert "not_used" in [note.code for note in spares.notes]


def test_a_unit_that_wears_out_is_renewed():
    """Given that it has reached its age, its first failure is sooner than a spare's."""
    prior = {"scale": pm.LogNormal.dist(0, 1e-4)}
    posterior = ld.Model("gamma", [2.0, 3.0], prior, {"k": 3}).posterior("exact")
    waits = np.linspace(0, 8, 4001)
    renewals = special.gammainc(3 * np.arange(1, 30), 8 - waits[:, None]).sum(axis=1)
    density = stats.gamma.pdf(2.5 + waits, 3) / stats.gamma.sf(2.5, 3)
    spares = posterior.spares(8, 1, fleet={2.5: 20})
    assert_near(spares, 20 * np.trapezoid(density * (1 + renewals), waits))


def test_whole_numbered_lives_fail_in_their_own_period():
    lives = np.floor(10 * np.random.default_rng(0).weibull(12, 300))
    posterior = ld.Model(ld.discrete(ld.Weibull), ld.Data.discrete(lives)).posterior("exact")
    spares, returns = (
        x(1, 11, fleet={0: 100}).table["mean"] for x in (posterior.spares, posterior.returns)
    )
    assert spares.tolist() == approx(returns.tolist(), abs=0.3)  # second failures are that rare


def test_each_cause_has_its_own_cost():
    data = ld.Data(TIMES, cause=["seal"] * 4 + ["motor"] * 2)
    families = {"seal": "exponential", "motor": "exponential"}
    posterior = ld.Model(families, data, {"rate": pm.Gamma.dist(1, 1)}).posterior("exact")
    spares = posterior.spares(30, 2, fleet=[0, 5, 70], cost={"seal": 2, "motor": 50})
    means = np.array([5, 3]) / 120 * 180
    assert spares.by_cause["mean"].tolist() == approx(means, rel=0.02)
    assert spares.table["total_cost"][1] == approx(means @ [2, 50], rel=0.02)
    assert abs(spares.stock(0.9, cause="motor") - stats.nbinom.ppf(0.9, 3, 120 / 300)) <= 1
    with pytest.raises(ValueError, match="cost needs a value for 'motor'"):
        posterior.spares(30, fleet=[0], cost={"seal": 2})


def test_under_minimal_repair_they_are_the_repairs():
    posterior = ld.Model("weibull", ld.Data.repairs(TIMES), fixed={"k": 1.5}).posterior("exact")
    assert_near(posterior.spares(10, 2), posterior.failures_within(20).mean)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shipments": [1, 2, 3]}, "3 numbers for 2 periods"),
        ({"shipments": -1}, "shipments is -1"),
        ({"cost": {"seal": 1}}, "needs a model of competing causes"),
        ({"at": {"x": 1}}, "keep their own covariates"),
        ({"fleet": {0: 10**6}}, "too many to simulate"),
    ],
)
def test_bad_input(exponential, arguments, message):
    with pytest.raises((ValueError, ld.MethodError), match=message):
        exponential.spares(50, 2, **arguments)
