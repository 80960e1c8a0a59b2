"""Simulation-based calibration: right methods pass, wrong ones fail, and the test has its level."""

from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import lifedists as ld
from estimators import EstimateWarning, MethodError
from lifedists._studies.uniformity import Uniformity

pytestmark = pytest.mark.once
GAMMA = {"rate": pm.Gamma.dist(2, 1)}
THREE = ld.plans.complete(3)


def calibrate(*arguments, **options):
    return ld.calibrate(*arguments, **{"seed": 1, "executor": "serial"} | options)


@pytest.fixture(scope="module")
def small_sample():
    return calibrate(ld.Exponential, GAMMA, THREE, ["exact", "laplace"], replicates=2000)


def test_laplace_is_miscalibrated_in_a_small_sample_and_exact_is_not(small_sample):
    assert small_sample.table["verdict"].tolist() == ["calibrated", "miscalibrated"]
    exact, laplace = small_sample.verdict.splitlines()
    assert exact.startswith("exact is calibrated for rate")
    assert laplace.startswith("laplace is miscalibrated for rate")
    assert "laplace is miscalibrated" in repr(small_sample)


def test_the_shares_are_those_of_the_closed_form(small_sample):
    """The posterior is Gamma(5), which Laplace takes for a normal of mean 4 and variance 4."""
    for method, own in small_sample.shares.groupby("method"):
        levels = own["level"].to_numpy()
        due = levels if method == "exact" else stats.gamma(5).cdf(stats.norm(4, 2).ppf(levels))
        assert stats.binom(2000, due).cdf(own["share"] * 2000).min() > 1e-3
        assert stats.binom(2000, due).sf(own["share"] * 2000 - 1).min() > 1e-3
    assert small_sample.table["inside"][1] == approx(0.896, abs=0.025)


def test_and_is_calibrated_in_a_large_one():
    found = calibrate(ld.Exponential, GAMMA, ld.plans.complete(1000), "laplace", replicates=300)
    assert found.table["verdict"].tolist() == ["calibrated"]


def test_the_test_of_uniformity_has_its_level():
    levels = np.array([0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.975])
    test = Uniformity(levels, 500)
    counts = (np.random.default_rng(1).random((3000, 500, 1)) < levels).sum(axis=1)
    low, high = test.band(0.05)
    leaves_band = np.any((counts / 500 < low) | (counts / 500 > high), axis=1)
    assert leaves_band.mean() == approx(0.05, abs=0.012)
    assert np.mean([test.p_value(own) < 0.05 for own in counts]) == approx(0.05, abs=0.012)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("metropolis", {"draws": 300}),
        ("importance", {"draws": 50}),
        ("nuts", {"draws": 200, "tune": 100, "chains": 1}),
    ],
)
def test_the_samplers_put_each_truth_where_exact_does(method, options):
    asked = {"replicates": 40, "options": {method: options}}
    shares = calibrate(ld.Exponential, GAMMA, THREE, ["exact", method], **asked).shares
    exact, sampled = shares["share"].to_numpy().reshape(2, -1)
    assert_allclose(sampled, exact, atol=0.11)


def test_a_model_repeats_its_own_test_under_the_default_that_its_data_placed():
    data = ld.Data(
        [20, 45, 90, 90, 8, 30, 41, 90],
        [1, 1, 0, 0, 1, 1, 1, 0],
        covariates={"year": [2000] * 4 + [2010] * 4},
    )
    model = ld.Model(ld.Exponential, data, formula="year")
    found = calibrate(model, quantities=["year", "B10"], at={"year": 2005}, replicates=150)
    assert found.table["verdict"].tolist() == ["calibrated"] * 2
    assert found.heading.startswith("Exponential on year, under its own test")


def test_a_model_under_a_new_plan_is_its_family_and_prior():
    by_parts = calibrate(ld.Exponential, GAMMA, THREE, replicates=60).shares
    for data in [1.0, 2.0], None:
        model = ld.Model(ld.Exponential, data, GAMMA)
        assert calibrate(model, plan=THREE, replicates=60).shares.equals(by_parts)


def test_the_executor_changes_nothing():
    with ThreadPoolExecutor(2) as pool:
        both = [
            calibrate(ld.Exponential, GAMMA, THREE, replicates=120, executor=x)
            for x in (pool, "serial")
        ]
    assert both[0].shares.equals(both[1].shares)


def test_a_discrete_quantity_is_not_judged():
    soland = ld.priors.soland("lam", [2, 4], rate=1, grid={"beta": [0.5, 0.9]})
    with pytest.warns(EstimateWarning, match="no one rank"):
        found = calibrate(ld.Chen, soland, THREE, quantities=["lam", "beta"], replicates=100)
    assert found.table["verdict"].tolist() == ["calibrated", "not judged"]
    with pytest.raises(MethodError, match="smooth prior"):
        calibrate(ld.Chen, soland, THREE, "laplace")


def test_replicates_with_no_answer_are_counted():
    """Lindley's formula needs a failure, and a third of these tests have none."""
    with pytest.warns(EstimateWarning, match="gave no answer"):
        found = calibrate(ld.Exponential, GAMMA, ld.plans.type1(3, 0.25), "lindley", replicates=300)
    assert found.table["failed"][0] > 300 * (1 / 1.75**2 - 0.1)


def test_the_plot_shows_each_methods_excess(small_sample):
    ax = ld.plots.calibration(small_sample)
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    own = small_sample.shares.query("method == 'laplace'")
    assert_allclose(drawn["Laplace"][1:-1], own["share"] - own["level"])
    with pytest.raises(ValueError, match="choose from rate"):
        ld.plots.calibration(small_sample, "k")
    plt.close("all")


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((ld.Weibull, {"k": (1, 2)}, THREE), {}, "every free parameter a proper one"),
        ((ld.Exponential, GAMMA), {}, "needs one plan"),
        ((ld.Exponential, GAMMA, THREE, "mle"), {}, "mle gives no posterior"),
        ((ld.Exponential, GAMMA, THREE), {"quantities": "order(1 of 3)"}, "observation to come"),
        ((ld.Exponential, GAMMA, THREE), {"replicates": 5}, "replicates"),
        (
            (ld.Exponential, GAMMA, THREE),
            {"options": {"nuts": {"draws": 9}}},
            "not among the methods",
        ),
    ],
)
def test_bad_arguments(arguments, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        calibrate(*arguments, **options)


def test_nothing_beside_a_model_is_ignored():
    model = ld.Model(ld.Exponential, [1.0, 2.0], GAMMA)
    with pytest.raises(ValueError, match="has its own prior"):
        calibrate(model, GAMMA)
    with pytest.raises(TypeError, match="name the plan"):
        calibrate(model, THREE)
    with pytest.raises(ValueError, match="give the plan too"):
        calibrate(model, covariates={"x": [1, 2]})
