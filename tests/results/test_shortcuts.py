"""What spares work after a fit gives the answers of the long way round."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld
from lifedists._kernels.machine import using_threads
from lifedists._problem.observations.events import SingleFailure
from lifedists._results.means import thinned
from lifedists.families._machinery.compiled import compiled
from lifedists.families._machinery.curves import SurvivalCurves

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")


@pytest.mark.parametrize(
    ("family", "law"),
    [
        (ld.Weibull, lambda k, scale: stats.weibull_min(k, scale=scale)),
        (ld.LogNormal, lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
        (ld.LogLogistic, lambda k, scale: stats.fisk(k, scale=scale)),
    ],
)
def test_interpolated_survival_curves(family, law):
    rng = np.random.default_rng(1)
    points, log_ages = rng.normal(0, 1.5, (300, 2)), rng.uniform(-12, 5, 200)
    curves = SurvivalCurves(compiled(family), points, -10, 4, centre=0, width=1)
    with np.errstate(all="ignore"):
        right = law(*compiled(family).parameters(points).T).cdf(np.exp(log_ages)[:, None])
    assert -np.expm1(curves(log_ages)) == approx(right, rel=1e-7, abs=1e-29)


def test_a_fleet_of_many_ages_adds_up_its_parts():
    rng = np.random.default_rng(2)
    wear, crack = rng.weibull(2, 60), rng.lognormal(0.5, 1, 60)
    data = ld.Data(np.minimum(wear, crack), cause=np.where(wear < crack, "wear", "crack"))
    model = ld.Model({"wear": ld.Weibull, "crack": ld.LogNormal}, data)
    posterior = model.posterior("metropolis", seed=1, draws=100, check=False)
    ages = np.linspace(0, 2, 120)
    whole, *parts = (
        posterior.returns(0.1, 2, fleet=own).table["mean"] for own in (ages, ages[:60], ages[60:])
    )
    assert whole.to_numpy() == approx(sum(parts).to_numpy(), rel=1e-7)


@pytest.mark.parametrize(("units", "hazard"), [(1, 0.7), (2, 0.4), (9, 0.05), (40, 1.5), (3, 0)])
def test_the_failures_of_a_row_are_binomial(units, hazard):
    hazards = np.tile([hazard, 1e300, 1e300], (50_000, 1))
    at_risk = np.array([units, 5, 0])
    failed, left = SingleFailure().draw(hazards, at_risk, np.random.default_rng(3))
    assert np.array_equal(failed + left.sum(axis=1), np.full(50_000, units + 5))
    assert not left[:, 1:].any()
    shares = np.bincount(failed - 5, minlength=units + 1).cumsum() / 50_000
    right = stats.binom(units, -np.expm1(-hazard)).cdf(np.arange(units + 1))
    assert shares == approx(right, abs=0.006)


@pytest.mark.parametrize(("most", "error"), [(20_000, 1e-3), (500, 0.1)])
def test_thinning_keeps_a_lattices_moments(most, error):
    points = np.indices([19] * 4).reshape(4, -1).T * 0.8 - 7.3
    weights = np.exp(-np.sum(points**2, axis=1) / 2)
    fewer, own = thinned(SimpleNamespace(), points, weights / weights.sum(), most)
    assert len(fewer) <= most + 1
    assert own.sum() == approx(1)
    assert own @ fewer == approx(0, abs=error)
    assert own @ fewer**2 == approx(1, abs=2 * error)


def test_a_table_of_conditions_is_coded_as_each_alone():
    rng = np.random.default_rng(4)
    table = pd.DataFrame(
        {"x": rng.normal(size=60), "n": rng.integers(1, 5, 60), "g": rng.choice(list("abc"), 60)}
    )
    data = ld.Data(rng.weibull(2, 60), covariates=table)
    fit, again = (ld.Model(ld.Weibull, data, formula="scale(x) + log(n) + g").mle() for _ in "12")
    alone = [again.estimate("B10", at=row).value for row in table[:9].to_dict("records")]
    assert fit.estimate("B10", at=table[:9])["estimate"].tolist() == approx(alone, rel=1e-12)
    with pytest.raises(ld.DataError, match="at=: g has no level 'd'"):
        fit.estimate("B10", at={"x": [0, 1], "n": [1, 2], "g": ["a", "d"]})
    with pytest.raises(ld.DataError, match="at=: log.n. is not a finite number"):
        fit.estimate("B10", at={"x": [0, 1], "n": [1, 0], "g": ["a", "b"]})


def test_threads_change_no_return():
    posterior = ld.Model(ld.Weibull, np.random.default_rng(5).weibull(2, 30)).posterior("exact")
    tables = []
    for count in (1, 3):
        with using_threads(count):
            tables.append(posterior.returns(0.1, 1, fleet=np.linspace(0, 1, 40)).table)
    assert tables[0].equals(tables[1])
