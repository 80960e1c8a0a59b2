"""Likelihoods that end at an edge, and those too large for their digits."""

import numpy as np
import pytest
from pytest import approx
from scipy import special
from scipy.interpolate import CubicSpline

import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")


def test_a_spline_with_late_entry_against_a_grid():
    """Where the spline does not rise, the likelihood is 0 over 0."""
    times, knots = np.array([31, 58, 77, 90, 102, 120, 140, 151]), np.log([20, 70, 135])
    data, prior = ld.Data(times, entry=[0, 0, 10, 0, 20, 0, 0, 0]), ld.priors.default(version=1)
    basis, axes = CubicSpline(knots, np.eye(3), bc_type="natural"), [(-13, 1), (-5, 1.5), (-2, 3)]
    eta = np.stack(np.meshgrid(*(np.linspace(*ends, 90) for ends in axes)), -1).reshape(-1, 3)
    eta = eta[(eta @ basis(knots, 1).T > 0).all(axis=1)]

    def curve(t):
        inside = np.clip(np.log(t), knots[0], knots[-1])
        slope = eta @ basis(inside, 1).T
        return eta @ basis(inside).T + slope * (np.log(t) - inside), slope

    (logs, slopes), (entered, _) = curve(times), curve(np.array([10, 20]))
    loglik = np.sum(logs + np.log(slopes) - np.exp(logs), axis=1) + np.exp(entered).sum(axis=1)
    weights = special.softmax(loglik - np.sum((eta - [-3, -1, 1]) ** 2, axis=1) / 18)
    posterior = ld.Model(ld.spline([20, 70, 135]), data, prior).posterior("exact")
    assert posterior.estimate("R(70)").value == approx(weights @ np.exp(-np.exp(eta[:, 1])), 1e-3)


@pytest.mark.slow
def test_a_spline_whose_hazard_touches_zero():
    times = [3, 5, 6, 8, 9, 11, 14, 17, 20, 24, 410, 450, 480, 520, 545, 580, 610, 660, 700, 790]
    model = ld.Model(ld.spline([3, 12, 480, 790]), times)
    fit = model.mle()
    assert fit.loglik == approx(-112.8357, abs=1e-3)  # by SciPy's SLSQP, under the constraint
    (note,) = fit.notes
    assert (note.code, "hazard touches 0" in note.text) == ("boundary", True)
    with pytest.raises(ld.MethodError, match="regular maximum"):
        model.posterior("lindley")
    for end in fit.interval("eta1", kind="profile"):
        held = ld.Model(model.family, times, fixed={"eta1": end}).mle()
        assert fit.loglik - held.loglik == approx(1.9207, abs=2e-3)


@pytest.mark.parametrize("family", ["weibull", "exponential"])
def test_very_large_counts(family):
    def model(count):
        return ld.Model(family, ld.Data([1, 2, 3, 4, 5], [1, 1, 1, 1, 0], [count] * 5))

    fit, estimate = model(1e11).mle(), model(1e11).posterior("exact").estimate("B10")
    assert (estimate.value, estimate.codes) == (approx(fit.estimate("B10").value, rel=1e-8), ())
    assert np.sqrt(estimate.risk) == approx(fit.standard_error("B10"), rel=1e-2)
    assert model(1e16).posterior("exact").estimate("B10").codes == ("rounding",)
