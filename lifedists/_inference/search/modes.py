"""Find every mode of a posterior.

The first search starts where the data point. But a prior that disagrees with the data can raise
modes of its own: where it wins, where the data win, and where each wins for some parameters. So
a second search starts from the prior, and from along the way between it and the likelihood.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.numerics import (
    Array,
    Jet,
    Maximisation,
    Mode,
    distinct_modes,
    log_sum_exp,
    quiet,
)

from ..._problem.mixtures import in_order
from ..._problem.problem import Problem, remembered
from ..._problem.starts import best_starts, candidates, start_count
from .holding import Fenced, LogPosterior, maximise_holding
from .prior_modes import SCAN, disagrees, prior_modes, rival_starts

_MOST_SEARCHES = 200  # over all the points of a prior's grid
_NEGLIGIBLE_LOG = 30  # a mode so far below the highest seeds no lattice


@dataclass(frozen=True)
class Modes:
    """The modes of a posterior, in the problem's coordinates.

    Attributes
    ----------
    each : a stack of the modes at one point of the prior's grid, the highest first.
    grid_point : the index of that point, which has the highest mode of all. With no grid it is 0.
    seeds : where searches ended high, at any point of the grid.
    """

    each: Mode
    grid_point: int
    seeds: Array

    @cached_property
    def highest(self) -> Mode:
        return Mode(self.each.point[0], self.each.value[0], self.each.hessian[0])


@remembered
@quiet
def starts_of(problem: Problem) -> Array:
    """Coordinates from which to search for a mode, the most promising first. There may be none."""
    subsample = problem.subsample()
    grid_points = sorted({int(step * (problem.grid_size - 1) / 7) for step in range(8)})

    def height(z: Array, order: int) -> Jet:
        logs = [subsample.log_density(z, 0, np.full(len(z), own)).value for own in grid_points]
        return Jet(logs[0] if len(logs) == 1 else log_sum_exp(np.fmax(logs, -np.inf), axis=0))

    guesses = problem.locate(in_order(problem.parameters, candidates(problem)))
    # A narrow prior may be far from the data, so search along each coordinate as well.
    best = best_starts(height, guesses, 1)
    origins = best if len(best) else [guesses[0], np.zeros(problem.size)]
    moves = (SCAN[::25, None, None] * np.eye(problem.size)).reshape(-1, problem.size)
    guesses = np.vstack([guesses, *(origin + moves for origin in origins)])
    starts = best_starts(height, guesses, start_count(problem.parameters))
    if problem.grid_size > 1 or not len(starts) or subsample is problem:
        return starts
    search = _search(subsample, starts, np.zeros(len(starts), dtype=int), merge=False)
    return best_starts(height, search.points, 2)


@remembered
@quiet
def modes_of(problem: Problem) -> Modes | None:
    """The posterior's modes. It is None if there is none, as when the posterior is improper."""
    starts = starts_of(problem)
    if not len(starts):
        return None
    starts, grid_points = problem.each_grid_point(
        starts[: max(1, _MOST_SEARCHES // problem.grid_size)]
    )
    search = _search(problem, starts, grid_points)
    best = np.where(search.regular, search.jet.value, -np.inf).argmax()
    z = search.points[best] if search.regular[best] else starts[0]

    more, more_grid_points = _starts_for_rivals(problem, z, grid_points[best])
    if len(more):
        search = _joined(search, _search(problem, more, more_grid_points))
        grid_points = np.append(grid_points, more_grid_points)

    found = np.flatnonzero(search.regular)
    if not len(found):
        return None
    # Rounding must not let a later search stand for a mode that an earlier one had reached.
    heights = search.jet.value[found] - np.where(found >= len(starts), 1e-7, 0.0)
    grid_point = int(grid_points[found[heights.argmax()]])
    is_there = grid_points[found] == grid_point
    ends = search.mode(found[is_there])
    kept = found[is_there][distinct_modes(ends.point, ends.short_axes, heights[is_there])]
    seeds = search.points[found[heights > heights.max() - _NEGLIGIBLE_LOG]]
    return Modes(search.mode(kept), grid_point, seeds)


@remembered
def central_point(problem: Problem) -> Array:
    """The model's point at the highest mode or, with no mode, where a search would begin."""
    modes = modes_of(problem)
    if modes is not None:
        return problem.points(modes.highest.point[None], np.array([modes.grid_point]))[0]
    starts = starts_of(problem)
    return problem.points(starts[:1])[0] if len(starts) else candidates(problem)[0]


def towards_likelihood(problem: Problem, point: Array) -> Maximisation:
    """Where the data alone would take a point: to a maximum, or some way along a rising ridge."""
    surface = Fenced(problem.likelihood, point, problem.parameters.shapes)
    return maximise_holding(surface, point[None], iterations=40, tolerance=1e-2)


def _starts_for_rivals(problem: Problem, z: Array, grid_point: int) -> tuple[Array, Array]:
    """Starts and their grid points, if the prior disagrees with a first mode or with the data."""
    places = prior_modes(problem, z, grid_point)
    there = np.array([grid_point])
    by_data = problem.locate(towards_likelihood(problem, problem.points(z[None], there)[0]).points)
    if not disagrees(problem, places, np.vstack([z, by_data]), there.repeat(2)).any():
        return np.empty((0, problem.size)), there[:0]
    subsample = problem.subsample()
    starts = rival_starts(subsample, places, by_data, there)[0]
    if subsample is not problem:  # so the whole sample is searched only once from each end
        ends = _search(subsample, starts, there.repeat(len(starts))).points
        starts = np.unique(ends.round(3), axis=0)
    if problem.grid_size <= _MOST_SEARCHES:
        return problem.each_grid_point(starts)
    return starts, there.repeat(len(starts))


def _search(
    problem: Problem, starts: Array, grid_points: Array, *, merge: bool = True
) -> Maximisation:
    surface, each = LogPosterior(problem, grid_points), np.arange(len(starts))
    return maximise_holding(surface, starts, None, each, merge=merge and problem.grid_size == 1)


def _joined(first: Maximisation, second: Maximisation) -> Maximisation:
    return Maximisation(
        np.vstack([first.points, second.points]),
        Jet.join([first.jet, second.jet]),
        np.append(first.converged, second.converged),
    )
