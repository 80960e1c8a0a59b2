"""Polynomials through a smooth function's values on a panel, and a measure of their error."""

import numpy as np
from numpy.polynomial import chebyshev

from estimators.numerics import Array

DEGREE = 16
_NODES = chebyshev.chebpts2(DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE)).T


def nodes(low: float, high: float) -> Array:
    """Where to evaluate a function on a panel. The first and the last are its ends."""
    return (low + high) / 2 + (high - low) / 2 * _NODES


def coefficients_of(values: Array) -> Array:
    """From values (..., node) to the coefficients of Chebyshev's polynomials."""
    return values @ _TO_COEFFICIENTS


def error_of(coefficients: Array) -> Array:
    """The size of the last two, beyond which a smooth function's are smaller still."""
    return np.abs(coefficients[..., -2:]).sum(axis=-1)


def basis(x: Array, low: float, high: float) -> Array:
    """(place, degree): Chebyshev's polynomials at some places on a panel."""
    angles = np.arccos(np.clip((2 * x - low - high) / (high - low), -1, 1))
    return np.cos(np.outer(angles, np.arange(DEGREE + 1)))
