"""Standard errors and intervals from the curvature at a maximum, or at each of a stack."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from estimators.numerics import Quantity, quiet

from .local_maximum import Maximum


@quiet
def standard_error(maximum: Maximum, quantity: Quantity) -> Any:
    """The quantity's standard error by the delta method."""
    point = maximum.point
    jet = quantity.smooth.jet(np.atleast_2d(point), maximum.mode.steps)
    gradient = jet.gradient.reshape(point.shape)
    error = np.sqrt(np.einsum("...i,...ij,...j", gradient, maximum.covariance, gradient))
    # A threshold at the first failure is not known exactly, though the curvature says so.
    is_limited = np.any(np.atleast_1d(maximum.limited), axis=-1)
    return np.where((error == 0) & is_limited, np.nan, error)[()]


@quiet
def wald_interval(maximum: Maximum, quantity: Quantity, prob: float) -> tuple[Any, Any]:
    """The ends of an interval that is normal on the scale where the range is the whole line."""
    if quantity.smooth is not quantity:
        low, high = wald_interval(maximum, quantity.smooth, prob)
        return quantity.round(low), quantity.round(high)
    linked, back = quantity.unbounded(maximum.mode)
    half_width = ndtri((1 + prob) / 2) * standard_error(maximum, linked)
    points = np.atleast_2d(maximum.point)
    centre = linked.values(points).reshape(np.shape(half_width))
    value = quantity.values(points).reshape(np.shape(half_width))
    ends = [back(centre - half_width), back(centre + half_width)]
    low, high = np.where(half_width == 0, value, ends)
    return low, high
