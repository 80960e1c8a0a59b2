"""Find a parameter that is gamma given the others, and integrate it out.

In x = log θ, a gamma density's logarithm is shape × x − rate × exp(x) + a constant. That form is
looked for in the compiled posterior itself, so it is found for any family, data and prior.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from estimators.numerics import Array, Mode, quiet

from .._problem.problem import Problem, remembered
from .search.modes import modes_of

_LOG_2 = np.log(2.0)
_LARGEST_LOG = 1e9  # of a density whose differences still give a rate to enough digits
_MOST_ATTEMPTS = 30
# The form is tested at so many places about the mode, and these moves in x from each.
_PLACES = 3
_MOVES = np.array([-25.0, -9.0, -3.0, -1.0, 0.5, 1.5, 3.0, 7.0, 20.0])


class Conditional(NamedTuple):
    """For each value of the other coordinates, and each point of the prior's grid.

    Attributes
    ----------
    log_rate : that of the gamma parameter's conditional distribution.
    log_marginal : the log-density with that parameter integrated out.
    """

    log_rate: Array
    log_marginal: Array


class Conjugate:
    """A coordinate of the problem that is log-gamma given the *rest*.

    Attributes
    ----------
    axis, name : its index among the coordinates, and its parameter's name.
    shape, log_gamma : the gamma's shape at each point of the prior's grid, and log Γ of that.
    near : a typical value of the coordinate at each of those points.
    """

    def __init__(self, problem: Problem, axis: int, shape: Array, near: Array) -> None:
        self.problem = problem
        self.axis = axis
        self.name = problem.parameters.names[problem.continuous[axis]]
        self.shape = shape
        self.log_gamma = gammaln(shape)
        self.near = near
        self._others = np.delete(np.arange(problem.size), axis)

    def join(self, rest: Array, x: Array) -> Array:
        """The problem's coordinates, from the rest and this one."""
        z = np.empty((len(rest), self.problem.size))
        z[:, self._others] = rest
        z[:, self.axis] = x
        return z

    def split(self, z: Array) -> Array:
        """The rest, from all the coordinates."""
        return z[..., self._others]

    def draw(self, grid_points: Array, log_rate: Array, rng: np.random.Generator) -> Array:
        """A draw of the coordinate for each of some grid points and conditional rates."""
        # Gamma(a) is Gamma(a + 1) U^(1/a), whose logarithm does not underflow for a small shape.
        shape = self.shape[grid_points]
        log_larger = np.log(rng.standard_gamma(shape + 1))
        return log_larger - rng.standard_exponential(len(shape)) / shape - log_rate

    @quiet
    def given(self, rest: Array, samples: Array | None = None) -> Conditional:
        """The conditional at each row of ``rest``. In a stack, ``samples`` says whose each is.

        The density at x and at x + log 2 gives the rate, with all its digits if x is near the
        conditional mode. So x is moved to the mode that each attempt implies, until it is.
        """
        count = len(rest)
        rest, grid_points = self.problem.each_grid_point(rest, samples)
        x = self.near[grid_points]
        log_rate, log_marginal = np.full((2, len(rest)), np.nan)
        rows = np.arange(len(rest))
        for attempt in range(_MOST_ATTEMPTS):
            own = grid_points[rows]
            z = np.tile(self.join(rest[rows], x[rows]), (2, 1))
            z[len(rows) :, self.axis] += _LOG_2
            here, doubled = self.problem.log_density(z, 0, np.tile(own, 2)).value.reshape(2, -1)
            shape = self.shape[own]
            scaled = shape * _LOG_2 - (doubled - here)  # rate × exp(x)
            log_scaled = np.log(scaled)
            log_rate[rows] = log_scaled - x[rows]
            log_marginal[rows] = here + scaled - shape * log_scaled + self.log_gamma[own]

            # Where the density is far too small to matter, rounding can hide the rate.
            is_hidden = (scaled < 1e-9 * np.abs(here)) & (np.abs(here) > 1e8) & (attempt > 0)
            log_marginal[rows[is_hidden | (here == -np.inf)]] = -np.inf
            to_mode = np.where(scaled > 0, np.log(shape) - log_scaled, 25.0)
            is_far = (np.abs(to_mode) > 3) & np.isfinite(here) & ~is_hidden
            if not is_far.any():
                break
            rows = rows[is_far]
            x[rows] += to_mode[is_far]
        return Conditional(log_rate.reshape(count, -1), log_marginal.reshape(count, -1))


@cache
def _scores(size: int) -> Array:
    return np.random.default_rng(0).standard_normal((_PLACES, 1, size))


@quiet
def find_conjugate(problem: Problem, mode: Mode) -> Conjugate | None:
    """The last coordinate that is log-gamma around the mode, or around each sample's own."""
    if np.max(np.abs(mode.value)) > _LARGEST_LOG:
        return None
    sds = np.minimum(np.sqrt(np.linalg.diagonal(mode.covariance)), 1.0)
    centres = np.broadcast_to(mode.point, (problem.count, problem.size))
    places = centres + sds * _scores(problem.size)
    samples = np.tile(np.arange(problem.count), _PLACES)
    z, grid_points = problem.each_grid_point(places.reshape(-1, problem.size), samples)
    for axis in reversed(range(problem.size)):
        domain = problem.parameters.domains[problem.continuous[axis]]
        if problem.bounded[axis] or not domain.is_logged:
            continue
        shape = _gamma_shape(problem, axis, z, grid_points)
        if shape is not None:
            return Conjugate(problem, axis, shape, np.repeat(centres[:, axis], problem.grid_size))
    return None


def _gamma_shape(problem: Problem, axis: int, z: Array, grid_points: Array) -> Array | None:
    """The shape at each grid point, if a coordinate is log-gamma with that shape at every place."""
    jet = problem.log_density(z, 2, grid_points)
    scaled = -jet.hessian[:, axis, axis]  # rate × exp(x)
    shape = jet.gradient[:, axis] + scaled
    by_place = shape.reshape(_PLACES, -1)
    is_positive = scaled.min() > 0 and shape.min() > 1e-9
    if not (is_positive and np.abs(by_place / by_place[0] - 1).max() <= 1e-9):
        return None
    moved = z[:, None, :] + _MOVES[:, None] * np.eye(problem.size)[axis]
    found = problem.log_density(
        moved.reshape(-1, problem.size), 0, np.repeat(grid_points, len(_MOVES))
    )
    expected = jet.value[:, None] + np.outer(shape, _MOVES) - np.outer(scaled, np.expm1(_MOVES))
    is_gamma = np.allclose(found.value, expected.ravel(), rtol=1e-10, atol=1e-9 * shape.max())
    return by_place[0] if is_gamma else None


@remembered
def conjugate_of(problem: Problem) -> Conjugate | None:
    """The posterior's gamma parameter, if it has one."""
    modes = modes_of(problem)
    return None if modes is None else find_conjugate(problem, modes.highest)
