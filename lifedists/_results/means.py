"""The posterior mean of a fleet's failures or repairs."""

import numpy as np

from estimators import Note
from estimators.numerics import Array, quiet

from .._inference.solutions import Solution
from .._problem.fleets import Fleet

_MOST_TERMS = 100_000_000
_FEWEST_DRAWS, _MOST_DRAWS = 2000, 20_000


def fewer(points: Array, weights: Array, lost: float = 1e-7) -> tuple[Array, Array]:
    """Without the lightest points, which together hold no more than ``lost``."""
    order = np.argsort(weights, kind="stable")
    keep = np.sort(order[np.cumsum(weights[order]) > lost])
    return points[keep], weights[keep] / weights[keep].sum()


def drawn(solution: Solution, count: int) -> tuple[Array, Array]:
    """At most so many points of equal weight, from a fixed seed."""
    points = solution.draw(count, np.random.default_rng(0))
    return points, np.full(len(points), 1 / len(points))


@quiet
def mean_events(solution: Solution, fleet: Fleet, horizons: Array) -> tuple[Array, list[Note]]:
    """The expected number within each row of horizons, and any doubt about it."""
    points, weights = fewer(*solution.weighted_points())
    affordable = _MOST_TERMS // fleet.work(len(horizons))
    if len(points) > max(affordable, _FEWEST_DRAWS):
        points, weights = drawn(solution, int(np.clip(affordable, _FEWEST_DRAWS, _MOST_DRAWS)))
    expected = fleet.expected(points, horizons)
    return expected @ weights, fleet.events.doubts(expected[-1], weights)
