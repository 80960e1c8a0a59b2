"""Draws of quantities and curves."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from pytest import approx
from scipy import stats

import estimators
import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

X = np.arange(30) % 3
TIMES = np.exp(0.3 * X) * np.random.default_rng(3).weibull(2, 30)
MODEL = ld.Model(ld.Weibull, ld.Data(TIMES, covariates={"x": X}, unit="days"), formula="x")


@pytest.mark.parametrize("method", ["nuts", "metropolis", "exact", "importance"])
def test_each_draw_of_a_curve_is_that_of_the_traces_draw(method):
    posterior = MODEL.posterior(method, draws=100, seed=1)
    rows = pd.DataFrame({"x": [0, 2]}, index=["low", "high"])
    curves = posterior.predict("R", times=[0, 0.5, "2 days"], at=rows)
    assert curves.dims == ("chain", "draw", "condition", "time")
    draws = posterior.idata.posterior
    scale = draws["scale"] * np.exp(draws["x"] * 2)
    assert curves.sel(condition="high", time=2).values == approx(
        np.exp(-((2 / scale) ** draws["k"]))
    )
    assert (curves.sel(time=0) == 1).all()
    assert list(curves["x"]) == [0, 2]


def test_arviz_reads_them():
    posterior = MODEL.posterior("exact", seed=1)
    drawn = posterior.predict({"tenth": "B10", "gap": "B90 - B10"}, at={"x": [0, 1]})
    assert isinstance(drawn, xr.Dataset)
    summary = az.summary(drawn, round_to="none")
    wanted = posterior.estimate("B10", at={"x": 1})
    error = np.sqrt(wanted.risk / 4000)
    assert float(summary.loc["tenth[1]", "mean"]) == approx(wanted.value, abs=4 * error)


def test_any_text_with_an_open_time_is_a_curve():
    fit, times = MODEL.mle(), [0.5, 1.0]
    failed = fit.predict("F", times, at={"x": 1})
    assert failed.dims == ("time",)
    assert fit.predict("1 - F(t)**2", times, at={"x": 1}).values == approx(1 - failed.values**2)
    ratio = fit.predict(ld.ratio("h", {"x": 1}, {"x": 0}), times)
    assert ratio.values == approx([np.exp(-fit.params["k"] * fit.params["x"])] * 2)


def test_an_observation_to_come_is_drawn():
    prior = {"rate": pm.Gamma.dist(2, 1)}
    posterior = ld.Model(ld.Exponential, [1.0, 2.0], prior).posterior("exact", seed=1)
    lives = posterior.predict("order(1 of 1)", seed=2).values.ravel()
    assert stats.kstest(lives, stats.lomax(4, scale=4).cdf).pvalue > 0.01


def test_the_notes_come_as_one_warning():
    posterior = MODEL.posterior("metropolis", draws=20, seed=1)
    with pytest.warns(ld.EstimateWarning) as raised:
        curves = posterior.predict("R", [1, 2], at={"x": [0, 1]})
    assert len(raised) == 1
    assert "independent ones" in curves.attrs["note"]


@pytest.mark.parametrize(
    ("quantity", "times", "message"),
    [("B10", [1], "no open time"), ("R", [-1], "none below 0"), ("R", [], "one or more")],
)
def test_bad_times_are_refused(quantity, times, message):
    with pytest.raises(ValueError, match=message):
        MODEL.mle().predict(quantity, times, at={"x": 1})


def test_an_approximation_has_no_draws():
    with pytest.raises(ld.MethodError, match="use exact"):
        MODEL.posterior("laplace").predict("B10", at={"x": 1})


def test_from_draws_takes_vectors():
    values = np.random.default_rng(1).normal([1, 2], size=(4, 500, 2))
    draws = xr.Dataset({"mu": (("chain", "draw", "lot"), values)}, {"lot": ["a", "b"]})
    posterior = estimators.from_draws(draws)
    table = posterior.estimate("mu")
    assert list(table["quantity"]) == ["mu[a]", "mu[b]"]
    assert list(table["estimate"]) == approx(values.mean(axis=(0, 1)))
    doubled = posterior.interval(lambda p: 2 * p["mu"])
    assert list(doubled["high"]) == approx(2 * np.quantile(values, 0.975, axis=(0, 1)), rel=1e-3)
    assert len(posterior.estimate(["mu", "mu[a]"], "linex(1)")) == 3
