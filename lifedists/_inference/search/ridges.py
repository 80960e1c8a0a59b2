"""Look for ridges: directions in which a likelihood or a posterior levels out instead of falling.

From a mode, each coordinate in turn is pushed outward, both ways, while the others are kept at
their best. A path that stays high however far it goes is a ridge, and one that rises again has
found a rival mode.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.numerics import Array, Mode, quiet

from .holding import maximise_holding

# How far each path has been pushed. The last is a factor of a million in a positive parameter.
_DISTANCES = (0.4, 0.9, 1.5, 2.2, 3.0, 4.0, 5.5, 7.0, 9.0, 11.0, 14.0)
_LEVEL_SLOPE = 0.02


@dataclass(frozen=True)
class Ridges:
    """What the paths from some modes have found.

    Attributes
    ----------
    highest : for each mode, the highest point that was met.
    ends : the far end of each path that is level.
    drops, owners : how far each of those is below its mode, and which mode that is.
    """

    highest: Array
    ends: Array
    drops: Array
    owners: Array


@quiet
def find_ridges(
    surface: Any, modes: Mode, depth: float, held: Array, *, marginal: bool = False
) -> Ridges:
    """Follow each path until it is ``depth`` below its mode, or far enough to be called level.

    ``surface(points, order, owners)`` has one mode, or is a stack with a mode for each. The
    ``held`` coordinates stay as they are. With ``marginal``, a path's height is its Laplace
    marginal, which allows for a ridge's width.
    """
    size = modes.point.shape[-1]
    highest = np.array(modes.point, ndmin=2)
    greatest = np.array(modes.value, ndmin=1)

    # These have a row for each path. At first the others follow the pushed one as in a normal.
    owners = np.repeat(np.arange(len(greatest)), 2 * size)
    is_pushed = np.tile(np.eye(size, dtype=bool), (2 * len(greatest), 1))
    directions = np.concatenate([modes.covariance, -modes.covariance], axis=-2).reshape(-1, size)
    variances = np.abs(directions[is_pushed])
    directions /= variances[:, None]
    starts, start_values = highest[owners], greatest[owners]
    start_heights = start_values
    if marginal:
        log_determinants = np.ravel(np.linalg.slogdet(-modes.hessian).logabsdet)[owners]
        start_heights = start_values - (log_determinants + np.log(variances)) / 2
    points, drops = starts.copy(), np.zeros(len(owners))

    paths = np.flatnonzero(np.resize(~held, len(owners)))
    level: list[int] = []
    for previous, distance in zip((0.0, *_DISTANCES), _DISTANCES, strict=False):
        stride, whose = distance - previous, owners[paths]
        ahead = points[paths] + stride * directions[paths]
        beside = np.where(is_pushed[paths], ahead, points[paths])
        search = maximise_holding(
            surface,
            _higher(surface, ahead, beside, whose),
            is_pushed[paths] | held,
            whose,
            iterations=30,
            tolerance=1e-2,
        )
        values = heights = search.jet.value
        np.maximum.at(greatest, whose, values)
        is_record = values == greatest[whose]
        highest[whose[is_record]] = search.points[is_record]
        if marginal:
            heights = values - np.linalg.slogdet(-search.jet.hessian).logabsdet / 2

        slopes = (start_heights[paths] - heights - drops[paths]) / stride
        directions[paths] = (search.points - points[paths]) / stride
        points[paths] = search.points
        drops[paths] = start_heights[paths] - heights

        is_high = drops[paths] < depth
        is_far = np.abs(points[paths] - starts[paths]).max(axis=1) >= _DISTANCES[-1] - 1e-9
        if marginal and distance >= 4:
            # Rounding can make a mode far out on a plateau, beyond which nothing can be measured.
            is_far |= np.abs(start_values[paths] - values) < 0.05
        is_level = is_high & is_far & (slopes < _LEVEL_SLOPE)
        level += paths[is_level].tolist()
        paths = paths[is_high & ~is_level]
        if not len(paths):
            break
    return Ridges(highest, points[level], drops[level], owners[level])


def _higher(surface: Any, first: Array, second: Array, owners: Array) -> Array:
    """Of each pair of points, the first unless it is the lower or has no value."""
    first_values = surface(first, 0, owners).value
    second_values = np.nan_to_num(surface(second, 0, owners).value, nan=-np.inf)
    return np.where((first_values >= second_values)[:, None], first, second)
