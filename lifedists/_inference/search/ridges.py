"""Look for ridges: directions in which a likelihood or a posterior levels out instead of falling.

From a peak, each coordinate in turn is pushed outward while the others are kept at their best.
That traces its profile. A profile that stays high however far it goes is a ridge, and one that
rises again has found a rival peak.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.numerics import Array, Climb, Jet, Peak, climb, quiet

# The last is a factor of a million in a positive parameter.
_DISTANCES = (0.4, 0.9, 1.5, 2.2, 3.0, 4.0, 5.5, 7.0, 9.0, 11.0, 14.0)


def climb_pinned(
    surface: Any, starts: Array, pinned: Array, owners: Array | None = None, **options: Any
) -> Climb:
    """Maximise with the coordinates marked in ``pinned``, a mask for each start, held still.

    If the surface is a stack of problems, ``owners`` says whose each start is.
    """

    def free(points: Array, which: Array) -> Jet:
        return surface(points, 2) if owners is None else surface(points, 2, owners[which])

    if not pinned.any():
        return climb(free, starts, **options)
    pinned = np.broadcast_to(pinned, starts.shape)

    def held(points: Array, which: Array) -> Jet:
        jet, mask = free(points, which), pinned[which]
        jet.gradient[mask] = 0
        jet.hessian[mask[:, :, None] | mask[:, None, :]] = 0
        jet.hessian -= mask[:, :, None] * np.eye(mask.shape[1])
        return jet

    return climb(held, starts, **options)


def fenced(surface: Any, centre: Array, shapes: Array) -> Any:
    """The surface, with no value where one of the ``shapes`` is over e^20 times the centre's.

    Further out, cancellation inside a formula can pass for a rise. A stack of problems has a
    centre for each.
    """

    def inside(points: Array, order: int, owners: Array | None = None) -> Jet:
        jet, own = surface(points, order, owners), centre[owners] if centre.ndim > 1 else centre
        jet.value[(np.abs(points - own)[:, shapes] > 20).any(axis=1)] = -np.inf
        return jet

    return inside


@dataclass(frozen=True)
class Profiles:
    """``highest`` is the best point met from each peak; ``level`` holds the level paths' far ends.

    ``drops`` and ``owners`` say how far each of those is below its peak, and which peak that is.
    """

    highest: Array
    level: Array
    drops: Array
    owners: Array


@quiet
def follow_profiles(
    surface: Any, peak: Peak, depth: float, held: Array, *, marginal: bool = False
) -> Profiles:
    """Follow each profile until it is ``depth`` below the peak, or far enough to call it level.

    The coordinates marked in ``held`` stay as they are. With ``marginal``, a path's height is its
    Laplace marginal, which allows for a ridge's width. The peak may be a stack.
    """
    size = peak.point.shape[-1]
    highest, record = np.array(peak.point, ndmin=2), np.array(peak.value, ndmin=1)
    owners = np.repeat(np.arange(len(record)), 2 * size)
    pinned = np.tile(np.eye(size, dtype=bool), (2 * len(record), 1))
    direction = np.concatenate([peak.covariance, -peak.covariance], axis=-2).reshape(-1, size)
    variances = np.abs(direction[pinned])
    direction /= variances[:, None]
    start, origin = highest[owners], record[owners]
    summit, reached = origin.copy(), origin.copy()
    if marginal:
        origin -= (np.ravel(np.linalg.slogdet(-peak.hessian)[1])[owners] + np.log(variances)) / 2
    points, drop, slope = start.copy(), np.zeros(len(owners)), np.zeros(len(owners))
    alive, level, done = np.flatnonzero(np.resize(~held, len(owners))), [], 0.0
    for distance in _DISTANCES:
        stride, done = distance - done, distance
        ahead = points[alive] + stride * direction[alive]
        beside = np.where(pinned[alive], ahead, points[alive])
        whose = owners[alive]
        values = surface(ahead, 0, whose).value, surface(beside, 0, whose).value
        better = ~(values[0] >= np.nan_to_num(values[1], nan=-np.inf))
        starts = np.where(better[:, None], beside, ahead)
        top = climb_pinned(
            surface, starts, pinned[alive] | held, whose, iterations=30, tolerance=1e-2
        )
        reached[alive] = height = top.jet.value.copy()
        np.maximum.at(record, whose, height)
        highest[whose[height == record[whose]]] = top.points[height == record[whose]]
        if marginal:
            height -= np.linalg.slogdet(-top.jet.hessian)[1] / 2
        direction[alive] = (top.points - points[alive]) / stride
        slope[alive] = (origin[alive] - height - drop[alive]) / stride
        points[alive], drop[alive] = top.points, origin[alive] - height
        alive = alive[drop[alive] < depth]
        far = np.abs(points[alive] - start[alive]).max(axis=1) >= _DISTANCES[-1] - 1e-9
        if marginal and distance >= 4:
            # Rounding can make a peak far out on a plateau, beyond which nothing can be measured.
            far |= np.abs(summit[alive] - reached[alive]) < 0.05
        flat = slope[alive] < 0.02
        level += list(alive[far & flat])
        alive = alive[~(far & flat)]
        if not len(alive):
            break
    return Profiles(highest, points[level], drop[level], owners[level])
