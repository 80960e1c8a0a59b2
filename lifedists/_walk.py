"""Walk outward from a peak along each coordinate, keeping the others at their best."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators._jet import Jet, Surface
from estimators._newton import Climb, Peak, climb
from estimators._numerics import Array, quiet

# The last is a factor of a million in a positive parameter.
_DISTANCES = (0.4, 0.9, 1.5, 2.2, 3.0, 4.0, 5.5, 7.0, 9.0, 11.0, 14.0)


def climb_pinned(
    surface: Any, starts: Array, pinned: Array, *, stacked: bool = False, **options: Any
) -> Climb:
    """Maximise with the coordinates marked in ``pinned``, a mask for each start, held still.

    If ``stacked``, each start belongs to a problem of its own.
    """
    if not pinned.any():
        return climb(
            lambda points, which: surface(points, 2, *[which] * stacked), starts, **options
        )
    pinned = np.broadcast_to(pinned, starts.shape)

    def held(points: Array, which: Array) -> Jet:
        jet, mask = surface(points, 2, *[which] * stacked), pinned[which]
        jet.gradient[mask] = 0
        jet.hessian[mask[:, :, None] | mask[:, None, :]] = 0
        jet.hessian -= mask[:, :, None] * np.eye(mask.shape[1])
        return jet

    return climb(held, starts, **options)


def fenced(surface: Surface, centre: Array, shapes: Array) -> Surface:
    """The surface, with no value where one of the ``shapes`` is over e^20 times the centre's.

    Further out, cancellation inside a formula can pass for a rise.
    """

    def inside(points: Array, order: int) -> Jet:
        jet = surface(points, order)
        jet.value[(np.abs(points - centre)[:, shapes] > 20).any(axis=1)] = -np.inf
        return jet

    return inside


@dataclass(frozen=True)
class Walk:
    """``highest`` is the best point met; ``level`` holds the far ends of the level paths."""

    highest: Array
    level: Array
    drops: Array


@quiet
def walk(
    surface: Surface, peak: Peak, depth: float, held: Array, *, marginal: bool = False
) -> Walk:
    """Follow each profile until it is ``depth`` below the peak, or far enough to call it level.

    The coordinates marked in ``held`` stay as they are. With ``marginal``, a path's height is its
    Laplace marginal, which allows for a ridge's width.
    """
    size = len(peak.point)
    pinned = np.tile(np.eye(size, dtype=bool), (2, 1))
    direction = np.vstack([peak.covariance, -peak.covariance])
    direction /= np.abs(direction[pinned])[:, None]
    points = np.tile(peak.point, (2 * size, 1))
    origin = np.full(2 * size, peak.value)
    if marginal:
        variances = np.tile(np.diag(peak.covariance), 2)
        origin -= (np.linalg.slogdet(-peak.hessian)[1] + np.log(variances)) / 2
    drop, slope = np.zeros(2 * size), np.zeros(2 * size)
    highest, record = peak.point, peak.value
    alive, level, done = np.flatnonzero(np.tile(~held, 2)), [], 0.0
    for distance in _DISTANCES:
        stride, done = distance - done, distance
        ahead = points[alive] + stride * direction[alive]
        beside = np.where(pinned[alive], ahead, points[alive])
        better = ~(surface(ahead, 0).value >= np.nan_to_num(surface(beside, 0).value, nan=-np.inf))
        starts = np.where(better[:, None], beside, ahead)
        top = climb_pinned(surface, starts, pinned[alive] | held, iterations=30, tolerance=1e-2)
        height = top.jet.value.copy()
        if height.max() > record:
            highest, record = top.points[height.argmax()], height.max()
        if marginal:
            height -= np.linalg.slogdet(-top.jet.hessian)[1] / 2
        direction[alive] = (top.points - points[alive]) / stride
        slope[alive] = (origin[alive] - height - drop[alive]) / stride
        points[alive], drop[alive] = top.points, origin[alive] - height
        alive = alive[drop[alive] < depth]
        far = np.abs(points[alive] - peak.point).max(axis=1) >= _DISTANCES[-1] - 1e-9
        flat = slope[alive] < 0.02
        level += list(alive[far & flat])
        alive = alive[~(far & flat)]
        if not len(alive):
            break
    return Walk(highest, points[level], drop[level])
