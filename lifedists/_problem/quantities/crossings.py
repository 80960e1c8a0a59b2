"""Where a function of one stress passes through zero, at each of many points."""

from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_root

from estimators.numerics import Array, quiet

Misses = Callable[[Array, Array], Array]
"""From some points, and a stress for each, to how far a quantity is above its goal."""

_FAR_MISS = 1e3


def _refined(misses: Misses, points: Array, first: Array, second: Array) -> Array:
    """The crossing between each point's two stresses. A miss may be infinite on one side."""

    def finite(stresses: Array, which: Array) -> Array:
        return np.arcsinh(misses(points[which.astype(int)], stresses)).clip(-_FAR_MISS, _FAR_MISS)

    if not len(points):
        return np.empty(0)
    ends = np.minimum(first, second), np.maximum(first, second)
    tolerances = {"xrtol": 1e-14, "fatol": 1e-14}
    return np.asarray(
        find_root(finite, ends, args=(np.arange(len(points)),), tolerances=tolerances).x
    )


def _cross(first: Array, second: Array) -> Array:
    return np.asarray(((first > 0) & (second <= 0)) | ((first <= 0) & (second > 0)))


@quiet
def every_crossing(misses: Misses, point: Array, marks: Array) -> Array:
    """At a stack of one point, a crossing in each gap between the marks whose ends show one."""
    at_marks = misses(point.repeat(len(marks), axis=0), marks)
    gaps = np.flatnonzero(_cross(at_marks[:-1], at_marks[1:]))
    return _refined(misses, point.repeat(len(gaps), axis=0), marks[gaps], marks[gaps + 1])


@quiet
def nearest_crossing(
    misses: Misses, points: Array, marks: Array, tested: tuple[float, float]
) -> Array:
    """For each point the lowest crossing in the ``tested`` range, or else the nearest outside.

    Without one it is −inf or inf, whichever way the miss shrinks.
    """
    at_marks = np.full((len(points), len(marks)), np.nan)
    is_known = np.zeros(len(marks), dtype=bool)
    distances = np.maximum(tested[0] - marks[1:], marks[:-1] - tested[1]).clip(min=0)
    is_outside = (marks[1:] <= tested[0]) | (marks[:-1] >= tested[1])
    gap_of, waiting = np.full(len(points), -1), np.arange(len(points))
    for gap in np.lexsort((distances, is_outside)).tolist():
        if not len(waiting):
            break
        for mark in (mark for mark in (gap, gap + 1) if not is_known[mark]):
            at_marks[waiting, mark] = misses(points[waiting], np.full(len(waiting), marks[mark]))
            is_known[mark] = True
        crosses = _cross(at_marks[waiting, gap], at_marks[waiting, gap + 1])
        gap_of[waiting[crosses]], waiting = gap, waiting[~crosses]

    found, solved = np.full(len(points), np.nan), gap_of >= 0
    gaps = gap_of[solved]
    found[solved] = _refined(misses, points[solved], marks[gaps], marks[gaps + 1])
    sizes = np.nan_to_num(np.abs(at_marks[waiting]), nan=np.inf)
    is_above = marks[sizes.argmin(axis=1)] > np.mean(tested)
    has_value = ~np.isnan(at_marks[waiting]).all(axis=1)
    found[waiting[has_value]] = np.where(is_above, np.inf, -np.inf)[has_value]
    return found
