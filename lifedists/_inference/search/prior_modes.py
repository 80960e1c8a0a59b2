"""Where a prior is highest, and the starts between there and the data.

The prior's modes are found one coordinate at a time. So ``places`` is a list with an array for
each coordinate: its values at the modes along that axis, the highest first, or none if it is flat.
"""

import numpy as np

from estimators.numerics import Array, quiet

from ..._problem.problem import Problem
from .holding import LogPosterior, maximise_holding

# Moves along a coordinate: fine nearby, and out to a factor of 10^11 in a positive parameter.
SCAN = np.sinh(np.linspace(-4, 4, 2001))
_FAR_SCAN = SCAN[::25] * 20
# A prior that is this far below its top, on the log scale, disagrees with a point.
_DISAGREEMENT = 3.0
_MOST_MODES = 8
_SHARES = np.linspace(0, 1, 5)  # of the way from the prior to the data


@quiet
def prior_modes(problem: Problem, z: Array, grid_point: int) -> list[Array]:
    """The ``places`` along each axis through ``z``."""
    places = []
    for axis in range(problem.size):
        # About the origin too, since a point that the data chose may be far from the prior.
        values = np.sort(np.concatenate([SCAN + z[axis], _FAR_SCAN]).round(6), kind="stable")
        values = values[np.concatenate([[True], values[1:] != values[:-1]])]
        line = z[None].repeat(len(values), axis=0)
        line[:, axis] = values
        logs = problem.log_density(line, 0, np.full(len(line), grid_point), data=False).value
        logs = np.where(np.isnan(logs), -np.inf, logs)
        rises = np.diff(logs)
        # The rounding in a flat prior must not pass for modes.
        sloping = np.flatnonzero(np.abs(rises) > 1e-13 * np.maximum(1, np.abs(logs[1:])))
        turns_down = (rises[sloping[:-1]] > 0) & (rises[sloping[1:]] < 0)
        tops = sloping[1:][turns_down]
        places.append(values[tops[np.argsort(-logs[tops])][:_MOST_MODES]])
    return places


def _at_the_prior(places: list[Array], z: Array) -> Array:
    """Each row of ``z``, with every coordinate that has a prior mode moved to the highest."""
    moved = z.copy()
    for axis, values in enumerate(places):
        if len(values):
            moved[:, axis] = values[0]
    return moved


@quiet
def disagrees(problem: Problem, places: list[Array], z: Array, grid_points: Array) -> Array:
    """For each row of ``z``, whether the prior is much higher elsewhere, or has several modes."""
    there = problem.log_density(_at_the_prior(places, z), 0, grid_points, data=False).value
    here = problem.log_density(z, 0, grid_points, data=False).value
    has_several_modes = any(len(values) > 1 for values in places)
    return ~(there - here < _DISAGREEMENT) | has_several_modes


def starts_between(places: list[Array], by_data: Array) -> Array:
    """(sample, start, coordinate): starts between the prior and each sample's row of ``by_data``.

    The first lie on the straight line. The others are at one end, but for a single coordinate.
    """

    def but_for(z: Array, axis: int, value: Array | float) -> Array:
        changed = z.copy()
        changed[:, axis] = value
        return changed

    by_prior = _at_the_prior(places, by_data)
    starts = [by_prior + share * (by_data - by_prior) for share in _SHARES]
    for axis, values in enumerate(places):
        starts += [but_for(by_data, axis, value) for value in values]
        starts += [but_for(by_prior, axis, value) for value in values[1:]]
        starts.append(but_for(by_prior, axis, by_data[:, axis]))
    return np.stack(starts, axis=1)


def rival_starts(
    problem: Problem, places: list[Array], by_data: Array, grid_points: Array
) -> Array:
    """Those starts, and the ones on the line again after all coordinates but one have adapted.

    A mode where the prior wins for the scale may need a shape that neither side would choose.
    """
    starts = starts_between(places, by_data)
    axes = [axis for axis, values in enumerate(places) if len(values)]
    if problem.size == 1 or not axes:
        return starts
    on_line = len(_SHARES) - 1  # without the data's own end
    repeated = np.repeat(starts[:, :on_line], len(axes), axis=1)
    held = np.tile(np.eye(problem.size, dtype=bool)[axes], (on_line * len(by_data), 1))
    adapted = maximise_holding(
        LogPosterior(problem, grid_points),
        repeated.reshape(held.shape),
        held,
        np.repeat(np.arange(len(grid_points)), repeated.shape[1]),
        iterations=30,
        tolerance=0.01,
    )
    return np.concatenate([starts, adapted.points.reshape(repeated.shape)], axis=1)
