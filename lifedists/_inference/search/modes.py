"""Find every peak of a posterior.

The first search starts where the data point. But a prior that disagrees with the data can raise
peaks of its own: where it wins, where the data win, and where each wins for some parameters. So
a second search starts from the prior, and from along the way between it and the likelihood.
"""

from dataclasses import dataclass

import numpy as np

from estimators.numerics import Array, Climb, Jet, Peak, climb, distinct_peaks, log_sum_exp, quiet

from ..._problem.mixtures import in_order
from ..._problem.problem import Problem, remembered
from ..._problem.starts import best_starts, candidates, start_count
from .ridges import climb_pinned, fenced

# Moves along a coordinate: fine nearby, and out to a factor of 10^11 in a positive parameter.
_SCAN = np.sinh(np.linspace(-4, 4, 2001))
# A prior that is this far below its top, on the log scale, disagrees with a point.
_TENSION = 3.0


@dataclass(frozen=True)
class Modes:
    """The ``peaks`` in the best ``cell``, highest first, and the ``seeds`` found in any cell."""

    peaks: Peak
    cell: int
    seeds: Array

    @property
    def peak(self) -> Peak:
        return Peak(self.peaks.point[0], self.peaks.value[0], self.peaks.hessian[0])


@remembered
@quiet
def starts_of(problem: Problem) -> Array:
    """Coordinates from which to climb, the most promising first."""
    rough = problem.sketch()
    some = np.unique(np.linspace(0, problem.cells - 1, 8).astype(int))

    def height(z: Array, order: int) -> Jet:
        logs = [rough.log_density(z, 0, np.full(len(z), cell)).value for cell in some]
        return Jet(logs[0] if len(logs) == 1 else log_sum_exp(np.fmax(logs, -np.inf), axis=0))

    points = problem.locate(in_order(problem.parameters, candidates(problem)))
    # A narrow prior may be far from the data, so search along each coordinate as well.
    best = best_starts(height, points, 1)
    origins = best if len(best) else [points[0], np.zeros(problem.size)]
    moves = _SCAN[::25, None, None] * np.eye(problem.size)
    points = np.vstack([points, *((x + moves).reshape(-1, problem.size) for x in origins)])
    starts = best_starts(height, points, start_count(problem.parameters))
    if problem.cells > 1 or not len(starts) or rough is problem:
        return starts
    top = climb(lambda z, _: rough.log_density(z, 2), starts)
    return best_starts(height, top.points, 2)


@remembered
@quiet
def modes_of(problem: Problem) -> Modes | None:
    """None if the density has no peak, as when the posterior is improper."""
    if not len(starts := starts_of(problem)):
        return None
    starts, cells = problem.each_cell(starts[: max(1, 200 // problem.cells)])
    top = _climb(problem, starts, cells)
    best = np.where(top.regular, top.jet.value, -np.inf).argmax()
    point, cell = top.points[best] if top.regular[best] else starts[0], cells[best]

    summits = prior_summits(problem, point, cell)
    likeliest = climb_likelihood(problem, problem.points(point[None], cells[[best]])[0]).points
    ends = np.vstack([point, problem.locate(likeliest)])
    if disagrees(problem, summits, ends, cells[[best, best]]).any():
        more = crossings(rough := problem.sketch(), summits, ends[1:], cells[[best]])[0]
        if rough is not problem:
            more = np.unique(_climb(rough, more, np.full(len(more), cell)).points.round(3), axis=0)
        more, more_cells = (
            problem.each_cell(more) if problem.cells <= 200 else (more, [cell] * len(more))
        )
        top, cells = (
            _join(top, _climb(problem, more, np.array(more_cells))),
            np.append(cells, more_cells),
        )

    found = np.flatnonzero(top.regular)
    if not len(found):
        return None
    # Rounding must not let a later search stand for a peak that an earlier one had reached.
    heights = top.jet.value[found] - 1e-7 * (found >= len(starts))
    cell = int(cells[found[heights.argmax()]])
    own = cells[found] == cell
    rivals = top.peak(found[own])
    kept = found[own][distinct_peaks(rivals.point, rivals.short_axes, heights[own])]
    return Modes(top.peak(kept), cell, top.points[found[heights > heights.max() - 30]])


@remembered
def central_point(problem: Problem) -> Array:
    """The model's point at the highest mode or, with no mode, where a search would begin."""
    modes = modes_of(problem)
    if modes is not None:
        return problem.points(modes.peak.point[None], np.array([modes.cell]))[0]
    starts = starts_of(problem)
    return problem.points(starts[:1])[0] if len(starts) else candidates(problem)[0]


def _climb(problem: Problem, starts: Array, cells: Array) -> Climb:
    return climb(
        lambda z, which: problem.log_density(z, 2, cells[which]), starts, merge=problem.cells == 1
    )


def _join(first: Climb, second: Climb) -> Climb:
    return Climb(
        np.vstack([first.points, second.points]),
        Jet.join([first.jet, second.jet]),
        np.append(first.converged, second.converged),
    )


def climb_likelihood(problem: Problem, point: Array) -> Climb:
    """Where the data alone would take a point: to a peak, or some way along a rising ridge."""
    surface = fenced(problem.likelihood, point, problem.parameters.shapes)
    return climb(lambda points, _: surface(points, 2), point[None], iterations=40, tolerance=1e-2)


@quiet
def prior_summits(problem: Problem, point: Array, cell: int) -> list[Array]:
    """Along each coordinate through a point, where the prior peaks: the highest place first."""
    found = []
    for axis in np.eye(problem.size):
        # About the origin too, since a point that the data chose may be far from the prior.
        places = np.append(_SCAN + point @ axis, _SCAN[::25] * 20)
        places = np.unique(places.round(6))
        line = point + (places - point @ axis)[:, None] * axis
        logs = problem.log_density(line, 0, np.full(len(line), cell), data=False).value
        logs = np.where(np.isnan(logs), -np.inf, logs)
        # The margin keeps the rounding in a flat prior from passing for peaks.
        rise, margin = np.diff(logs), 1e-13 * np.maximum(1, np.abs(logs[1:]))
        slopes = np.flatnonzero(np.abs(rise) > margin)
        tops = slopes[1:][(rise[slopes[:-1]] > 0) & (rise[slopes[1:]] < 0)]
        found.append(places[tops[np.argsort(-logs[tops])][:8]])
    return found


def _at_summits(summits: list[Array], points: Array) -> Array:
    """The points, with each coordinate in which the prior peaks moved to there."""
    return np.column_stack(
        [
            np.full(len(x), tops[0]) if len(tops) else x
            for tops, x in zip(summits, points.T, strict=True)
        ]
    )


@quiet
def disagrees(problem: Problem, summits: list[Array], points: Array, cells: Array) -> Array:
    """For each point, whether the prior would much rather be somewhere else."""
    there, here = (
        problem.log_density(z, 0, cells, data=False).value
        for z in (_at_summits(summits, points), points)
    )
    return ~(there - here < _TENSION) | any(len(tops) > 1 for tops in summits)


def bridge(summits: list[Array], points: Array) -> Array:
    """For each of the likelihood's peaks (S, d), starts between it and the prior's: (S, M, d)."""
    prior = _at_summits(summits, points)
    starts = [prior + share * (points - prior) for share in np.linspace(0, 1, 5)]
    for axis, tops in enumerate(summits):
        for base, places in ((points, tops), (prior, [*tops[1:], points[:, axis]])):
            starts += [
                np.where(np.arange(len(summits)) == axis, np.reshape(x, (-1, 1)), base)
                for x in places
            ]
    return np.stack(starts, axis=1)


def crossings(problem: Problem, summits: list[Array], points: Array, cells: Array) -> Array:
    """The ``bridge``, and its points again after the other coordinates have adapted to each one.

    A peak where the prior wins for the scale may need a shape that neither side would choose.
    """
    starts = bridge(summits, points)
    axes = [axis for axis, tops in enumerate(summits) if len(tops)]
    if problem.size == 1 or not axes:
        return starts
    held = np.repeat(starts[:, :4], len(axes), axis=1)
    pinned = np.tile(np.eye(problem.size, dtype=bool)[axes], (4 * len(points), 1))
    owners = np.repeat(cells, held.shape[1])
    adapted = climb_pinned(
        problem.log_density,
        held.reshape(pinned.shape),
        pinned,
        owners,
        iterations=30,
        tolerance=0.01,
    )
    return np.concatenate([starts, adapted.points.reshape(held.shape)], axis=1)
