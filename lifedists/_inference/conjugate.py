"""Find a parameter that is gamma given the others, and integrate it out.

In x = log θ, a gamma density's logarithm is shape × x − rate × exp(x) + a constant. That form is
looked for in the compiled posterior itself, so it is found for any family, data and prior.
"""

import numpy as np
from scipy.special import gammaln

from estimators.numerics import Array, Peak, quiet

from .._problem.problem import Problem, remembered
from .search.modes import modes_of

_LOG_2 = np.log(2.0)
_LARGEST_LOG = 1e9  # of a density whose differences still give a rate to enough digits
_PROBES = np.array([-25.0, -9.0, -3.0, -1.0, 0.5, 1.5, 3.0, 7.0, 20.0])


class Conjugate:
    """The problem's coordinate ``axis`` is log-gamma, with a ``shape`` for each cell."""

    def __init__(self, problem: Problem, axis: int, shape: Array, near: Array) -> None:
        self.problem, self.axis, self.shape, self._near = problem, axis, shape, near
        self.name = problem.parameters.names[problem.continuous[axis]]
        self._others = np.delete(np.arange(problem.size), axis)
        self.log_gamma = gammaln(shape)

    def join(self, rest: Array, x: Array) -> Array:
        z = np.empty((len(rest), self.problem.size))
        z[:, self._others], z[:, self.axis] = rest, x
        return z

    def split(self, z: Array) -> Array:
        return z[..., self._others]

    def draw(self, cell: Array, log_rate: Array, rng: np.random.Generator) -> Array:
        """The coordinate, given the others."""
        # Gamma(a) is Gamma(a + 1) U^(1/a), whose logarithm does not underflow for a small shape.
        a = self.shape[cell]
        return np.log(rng.standard_gamma(a + 1)) - rng.standard_exponential(len(a)) / a - log_rate

    @quiet
    def given(self, rest: Array, samples: Array | None = None) -> tuple[Array, Array]:
        """The log rate, and the log-density with the parameter integrated out: each (N, cells)."""
        problem, count = self.problem, len(rest)
        rest, cell = problem.each_cell(rest, samples)
        x, results = self._near[cell], np.full((2, len(rest)), np.nan)
        at = np.arange(len(rest))
        for attempt in range(30):
            # Two values give the rate, with all its digits once x is near the conditional peak.
            z = self.join(rest[at], x[at])
            z = np.concatenate([z, z])
            z[len(at) :, self.axis] += _LOG_2
            values = problem.log_density(z, 0, np.concatenate([cell[at]] * 2)).value
            here, shape = values[: len(at)], self.shape[cell[at]]
            mass = shape * _LOG_2 - (values[len(at) :] - here)
            log_mass = np.log(mass)
            results[0, at] = log_mass - x[at]
            results[1, at] = here + mass - shape * log_mass + self.log_gamma[cell[at]]
            move = np.where(mass > 0, np.log(shape) - log_mass, 25.0)
            again = (np.abs(move) > 3) & np.isfinite(here)
            # Where the density is far too small to matter, rounding can hide the rate.
            hidden = (mass < 1e-9 * np.abs(here)) & (np.abs(here) > 1e8) & (attempt > 0)
            results[1, at[hidden | (here == -np.inf)]] = -np.inf
            again &= ~hidden
            if not again.any():
                break
            at = at[again]
            x[at] += move[again]
        return results[0].reshape(count, -1), results[1].reshape(count, -1)


@quiet
def find_conjugate(problem: Problem, peak: Peak) -> Conjugate | None:
    """Look around the posterior's peak, or around each sample's own."""
    if np.max(np.abs(peak.value)) > _LARGEST_LOG:
        return None
    spread = np.minimum(np.sqrt(np.linalg.diagonal(peak.covariance)), 1.0)
    centres = np.broadcast_to(peak.point, (problem.count, problem.size))
    places = centres + spread * np.random.default_rng(0).standard_normal((3, 1, problem.size))
    z, cell = problem.each_cell(
        places.reshape(-1, problem.size), np.tile(np.arange(problem.count), 3)
    )
    domains = problem.parameters.domains
    for axis in reversed(range(problem.size)):
        if problem.bounded[axis] or not domains[problem.continuous[axis]].is_logged:
            continue
        jet = problem.log_density(z, 2, cell)
        mass = -jet.hessian[:, axis, axis]
        shape = jet.gradient[:, axis] + mass
        moved = z[:, None, :] + _PROBES[:, None] * np.eye(problem.size)[axis]
        found = problem.log_density(
            moved.reshape(-1, problem.size), 0, np.repeat(cell, len(_PROBES))
        )
        expected = jet.value[:, None] + np.outer(shape, _PROBES) - np.outer(mass, np.expm1(_PROBES))
        shapes = shape.reshape(len(places), -1)
        if (
            np.all(mass > 0)
            and np.all(shapes > 1e-9)
            and np.allclose(shapes, shapes[0], rtol=1e-9, atol=0)
            and np.allclose(found.value, expected.ravel(), rtol=1e-10, atol=1e-9 * shape.max())
        ):
            return Conjugate(problem, axis, shapes[0], np.repeat(centres[:, axis], problem.cells))
    return None


@remembered
def conjugate_of(problem: Problem) -> Conjugate | None:
    modes = modes_of(problem)
    return None if modes is None else find_conjugate(problem, modes.highest)
