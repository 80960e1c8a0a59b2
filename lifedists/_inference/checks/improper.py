"""Whether a posterior has no integral, and if so, why."""

import numpy as np

from estimators import Note
from estimators.comparing import IMPROPER
from estimators.numerics import Array, Mode

from ..._problem.problem import Problem, remembered
from ..search.edges import loose_end
from ..search.holding import Fenced, LogPosterior
from ..search.modes import modes_of
from ..search.ridges import find_ridges
from .noise import noise_note

_DEPTH = 12  # how far a ridge must fall, on the log scale, before it counts as ended
_FAR_FROM_DATA = 20.0  # in standard deviations of the covariates

_TOO_DIFFUSE = Note(
    "improper_posterior",
    "The posterior is all but improper: it spreads beyond the range of floating-point numbers; "
    "use a tighter prior, or fix a parameter.",
)
_FAR_BASELINE = Note(
    "inaccurate",
    "The baseline hazard is for covariates of zero, too far from the data for this posterior to be "
    "followed; subtract a typical value from each, as in I(year - 2000).",
)


def have_level_tails(problem: Problem, modes: Mode, grid_points: Array) -> Array:
    """For one mode or a stack of them, each at its grid point: whether a ridge never ends.

    Such a ridge carries mass without end, but may be too thin for a lattice to follow.
    """
    if problem.prior.normalised or problem.size < 3:
        return np.zeros(len(grid_points), dtype=bool)
    surface = Fenced(
        LogPosterior(problem, grid_points),
        modes.point,
        problem.parameters.shapes[problem.continuous],
    )
    none_held = np.zeros(problem.size, dtype=bool)
    level = find_ridges(surface, modes, _DEPTH, none_held, marginal=True)
    return np.isin(np.arange(len(grid_points)), level.owners)


@remembered
def level_tail_note(problem: Problem) -> Note | None:
    """A note if such a ridge leaves the posterior's highest mode."""
    modes = modes_of(problem)
    if (
        modes is None
        or not have_level_tails(problem, modes.highest, np.array([modes.grid_point]))[0]
    ):
        return None
    return noise_note(problem) or IMPROPER


def divergence_note(problem: Problem) -> Note:
    """The likeliest reason why an attempt to integrate the posterior has not converged."""
    cause = noise_note(problem) or unfollowed_note(problem)
    if cause:
        return cause
    return _TOO_DIFFUSE if problem.prior.normalised else IMPROPER


@remembered
def unfollowed_note(problem: Problem) -> Note | None:
    """A note if the form of the likelihood, and not its spread, would defeat integration."""
    if not problem.prior.normalised:
        return None
    why = loose_end(problem.likelihood)
    if why:
        text = f"Integration and expansions cannot follow this posterior's edge, since {why}."
        return Note("inaccurate", text)
    components = range(len(problem.parameters.components))
    distance = max(map(problem.prior.default.distance_of_baseline, components))
    return _FAR_BASELINE if distance > _FAR_FROM_DATA else None
