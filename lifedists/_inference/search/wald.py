"""Standard errors and intervals from the curvature at a maximum, or at each of a stack."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from estimators import Note
from estimators.numerics import Quantity, quiet

from .local_maximum import Maximum


@quiet
def standard_error(maximum: Maximum, quantity: Quantity) -> Any:
    """The quantity's standard error by the delta method."""
    point = maximum.point
    gradient = quantity.smooth.gradient(np.atleast_2d(point), maximum.mode.steps)
    gradient = gradient.reshape(point.shape)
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


@quiet
def plain_wald_interval(maximum: Maximum, quantity: Quantity, prob: float) -> tuple[Any, Any]:
    """The estimate, less and plus so many standard errors, even if that leaves its range."""
    half_width = ndtri((1 + prob) / 2) * standard_error(maximum, quantity)
    value = quantity.values(np.atleast_2d(maximum.point)).reshape(np.shape(half_width))
    return value - half_width, value + half_width


FROM_STANDARD_ERROR = {"wald": wald_interval, "wald_plain": plain_wald_interval}


def range_note(ends: tuple[float, float], quantity: Quantity, kind: str) -> tuple[Note, ...]:
    """A note if an interval of this kind holds values that the quantity cannot have."""
    if not (ends[0] < quantity.low or ends[1] > quantity.high):
        return ()
    text = (
        f"The {kind.replace('_t', '-t')} interval leaves the range of {quantity.name}, "
        f"[{quantity.low:g}, {quantity.high:g}]; use the percentile or the profile interval."
    )
    return (Note("out_of_range", text),)
