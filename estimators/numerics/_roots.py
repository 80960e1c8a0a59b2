"""Roots of rising functions of one number: many at once, or one by SciPy's Brent's method."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy  # its optimize module then loads only when used

from ._arrays import Array, quiet

Misses = Callable[[Array, Array], tuple[Array, Array | None]]
"""``misses(x, which)``: the values and slopes of the functions that ``which`` lists, each at its x.

With None for the slopes, each is that of the secant through the last two values.
"""
IsSettled = Callable[[Array, Array, Array], Array]
"""``is_settled(x, miss, step)``: whether to stop after this step. x and it are in a root's unit."""

_MOST_STEPS = 200
_WIDE = 1e6  # a bracket of more units than this is halved in its orders of magnitude


@quiet
def find_roots(
    misses: Misses,
    start: Array,
    is_settled: IsSettled,
    low: Any = -np.inf,
    high: Any = np.inf,
    *,
    unit: Any = 1.0,
    resolution: float = 4e-16,
) -> Array:
    """The x at which each of some rising functions is 0, by Newton's method within a bracket.

    A step that leaves the bracket, or fails to shrink, gives way to bisection. Each search stops
    alone, so its result does not depend on the others.

    Parameters
    ----------
    misses : the functions. One that is NaN is taken to have overflowed, and its search turns back.
    start : a first guess for each root.
    low, high : where the roots are known to lie. If a function has none there, it gives an end.
    unit : each root's scale. No step is longer than twice that plus twice the way from the start.
    resolution : a search also stops once its bracket is this narrow, against its unit or its x.

    Returns
    -------
    The roots. One is NaN if its function is so at the start, or all the way to the root.
    """
    roots = np.array(start, dtype=float)
    which = np.arange(len(roots))
    # From here on, each array has an entry for each search that is still going.
    x = start = roots.copy()
    low, high, unit = (np.full(len(x), each) for each in (low, high, unit))
    last_stride = high - low
    last_x = last_miss = np.full(len(x), np.nan)
    for _ in range(_MOST_STEPS):
        if not len(which):
            break
        miss, slope = misses(x, which)
        if slope is None:
            slope = (miss - last_miss) / (x - last_x)
        step = -miss / slope
        ahead = x + step
        is_done = is_settled(x / unit, miss, step / unit)
        if is_done.all():
            roots[which] = ahead
            break

        is_lost = np.isnan(miss)
        is_beyond = np.where(is_lost, x > start, miss > 0)
        low, high = np.where(is_beyond, low, x), np.where(is_beyond, x, high)
        reach = 2 * (unit + np.abs(x - start))
        is_short = np.abs(step) < np.minimum(reach, 0.7 * last_stride)
        is_trusted = is_done | (is_short & (low < ahead) & (ahead < high))
        if not is_trusted.all():
            middle = np.clip((low + high) / 2, x - reach, x + reach)
            is_wide = (high - low > _WIDE * unit) & np.isfinite(high - low)
            if is_wide.any():
                orders = np.arcsinh((low - start) / unit) + np.arcsinh((high - start) / unit)
                middle = np.where(is_wide, start + unit * np.sinh(orders / 2), middle)
            ahead = np.where(is_trusted, ahead, middle)

        is_tight = ~(high - low > resolution * np.maximum(unit, np.abs(x)))
        if is_lost.any():
            ahead[is_lost & (is_tight | (x == start))] = np.nan
        roots[which] = ahead
        last_x, last_miss, last_stride, x = x, miss, np.abs(ahead - x), ahead
        goes_on = ~(is_done | is_tight) & (np.abs(x) < 1e300)
        if not goes_on.all():
            state = which, x, start, low, high, unit, last_x, last_miss, last_stride
            kept = [each[goes_on] for each in state]
            which, x, start, low, high, unit, last_x, last_miss, last_stride = kept
    return roots


def root_outward(
    miss: Callable[[float], float], start: float, distances: Iterable[float], tolerance: float
) -> float:
    """The root of one rising function, to an absolute tolerance.

    It is bracketed by trying each of the growing ``distances`` from the start, on the side where it
    must lie. It is ±inf if it lies beyond them all, and NaN if the function is so at the start.
    """
    first = miss(start)
    if np.isnan(first):
        return np.nan
    side = 1 if first < 0 else -1
    near = start
    for distance in distances:
        far = start + side * distance
        if not side * miss(far) < 0:
            return scipy.optimize.brentq(miss, near, far, xtol=tolerance)
        near = far
    return side * np.inf
