"""Whether rounding makes the likelihood noisy where the posterior has mass."""

import numpy as np

from estimators import Note
from estimators.numerics import Array, quiet
from estimators.quadrature import LARGEST_LOG

from ..._problem.problem import Problem, remembered
from ..._problem.starts import candidates
from ..search import rounding
from ..search.modes import Modes, modes_of, starts_of

_TOO_MANY_UNITS = Note(
    "rounding",
    f"The log-likelihood is beyond {LARGEST_LOG:.0e} in size, so rounding hides its shape from "
    "integration and sampling; with so many units, use mle or laplace.",
)


@remembered
@quiet
def noise_note(problem: Problem) -> Note | None:
    """A note if the log-likelihood is too large, or a user's formula loses its digits."""
    modes = modes_of(problem)
    if modes is not None and abs(modes.highest.value) > LARGEST_LOG:
        return _TOO_MANY_UNITS
    if not (problem.has_data and rounding.typed_families(problem.parameters)):
        return None
    z = _surroundings(problem, modes)
    grid_points = np.full(len(z), modes.grid_point if modes else 0)
    heights, noise = rounding.likelihood_noise(problem.likelihood, problem.points(z, grid_points))
    log_prior = problem.log_density(z, 0, grid_points, data=False).value
    heights += np.nan_to_num(log_prior, nan=-np.inf)
    # The points are spread wider than the posterior, so a root of its density weighs them.
    weights = np.nan_to_num(np.exp(0.75 * (heights - heights.max())))
    if weights @ np.minimum(noise, 1) <= rounding.NOISY / 10 * weights.sum():
        return None
    return rounding.rounding_note(problem.parameters, "the posterior")


def _surroundings(problem: Problem, modes: Modes | None) -> Array:
    """Coordinates in and around the posterior's bulk; with no mode, near where a search begins."""
    if modes is None:
        starts = starts_of(problem)
        if not len(starts):
            return problem.locate(candidates(problem))
        return rounding.nearby_maxima(problem.subsample().mixture, starts)
    widths = np.repeat([1.0, 2.0, 4.0], 100)[:, None]
    scores = np.random.default_rng(0).standard_normal((len(widths), problem.size))
    return modes.highest.point + widths * scores @ modes.highest.short_axes.T
