"""Jeffreys's prior of a family with one shape is read from a table."""

import numpy as np
from pytest import approx
from scipy.special import polygamma

import lifedists as ld
from estimators.numerics import differentiate
from lifedists.priors._tabulated import tabulated


def test_the_gammas_prior_and_its_derivatives():
    def right(points):
        k = np.exp(points[:, 0])
        return np.log(k * polygamma(1, k) - 1) / 2 + np.log(k)

    prior = ld.Model(ld.Gamma, ld.Data([1.0, 2.0, 4.0]), ld.priors.jeffreys())._problem.prior
    assert prior.kernel.address
    points = np.column_stack([np.linspace(-1.9, 6, 30), np.linspace(-5, 5, 30)])
    found, expected = prior(points, 2), differentiate(right, points, 0.02 * np.eye(2))
    assert found.value == approx(expected.value, abs=1e-8)
    assert found.gradient == approx(expected.gradient, abs=1e-7)
    assert found.hessian == approx(expected.hessian, abs=1e-5)


def test_a_density_that_ends_is_followed_to_its_end():
    table = tabulated(lambda x: np.where(x < 27.3, np.sin(x / 9), -np.inf))
    x = np.array([-800, -30, 0, 27.299, 27.301, 100, np.nan])
    right = np.where(np.abs(x + 100) < 127.3, np.sin(x / 9), -np.inf)
    assert table.on_arrays(x) == approx(right, abs=1e-9)


def test_a_function_with_a_kink_has_no_table():
    assert tabulated(lambda x: np.abs(x - 0.3)) is None
