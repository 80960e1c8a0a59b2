"""The posterior mean of a fleet's failures or repairs."""

import numpy as np

from estimators import Note
from estimators.numerics import Array, quiet

from .._inference.solutions import Solution
from .._problem.fleets import Fleet

_FEW_TERMS, _MOST_TERMS = 20_000_000, 100_000_000
_FEWEST_DRAWS, _MOST_DRAWS = 2000, 20_000
_THINNING_VARIANCE = 2e-8  # that thinning may add to a mean, against that of the thinned points


def fewer(points: Array, weights: Array, lost: float = 1e-7) -> tuple[Array, Array]:
    """Without the lightest points, which together hold no more than ``lost``."""
    order = np.argsort(weights, kind="stable")
    keep = np.sort(order[np.cumsum(weights[order]) > lost])
    return points[keep], weights[keep] / weights[keep].sum()


def drawn(solution: Solution, count: int) -> tuple[Array, Array]:
    """At most so many points of equal weight, from a fixed seed."""
    points = solution.draw(count, np.random.default_rng(0))
    return points, np.full(len(points), 1 / len(points))


def thinned(solution: Solution, points: Array, weights: Array, most: int) -> tuple[Array, Array]:
    """At most about so many of a solution's weighted points, for the same means.

    The heavy points are kept as they are, and the light ones are sampled from a fixed seed, as in
    Fearnhead and Clifford (2003). Where the weights differ much, far fewer than ``most`` will do.
    """
    if np.ptp(weights) == 0:
        return drawn(solution, most) if len(points) > most else (points, weights)
    # For each weight as the least that is kept: the mass below it, and how many points remain.
    least = np.sort(weights)
    below = np.cumsum(least) - least
    remaining = np.arange(len(least), 0, -1) + below / least
    harmless, enough = np.sum(least * below <= _THINNING_VARIANCE) - 1, np.sum(remaining > most)
    chosen = max(harmless, enough)
    threshold = least[chosen] if chosen < len(least) else 1 / most
    heavy, light = np.flatnonzero(weights >= threshold), np.flatnonzero(weights < threshold)
    if not len(light):
        return points, weights
    mass = np.cumsum(weights[light])
    count = int(np.ceil(mass[-1] / threshold))
    shares = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    sampled = light[np.searchsorted(mass, shares * mass[-1])]
    return points[np.append(heavy, sampled)], np.append(weights[heavy], [mass[-1] / count] * count)


@quiet
def mean_events(solution: Solution, fleet: Fleet, horizons: Array) -> tuple[Array, list[Note]]:
    """The expected number within each row of horizons, and any doubt about it."""
    points, weights = fewer(*solution.weighted_points())
    work = fleet.work(len(horizons))
    if len(points) > max(_FEW_TERMS // work, _FEWEST_DRAWS):
        most = len(points)
        if most * work > _MOST_TERMS:
            most = int(np.clip(_MOST_TERMS // work, _FEWEST_DRAWS, _MOST_DRAWS))
        points, weights = thinned(solution, points, weights, most)
    expected = fleet.expected(points, horizons)
    return expected @ weights, fleet.events.doubts(expected[-1], weights)
