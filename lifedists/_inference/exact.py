"""The exact posterior: in closed form where a parameter is gamma, and by quadrature beyond."""

from dataclasses import replace

import numpy as np

from estimators import MethodError, Note
from estimators.marginals import Certain, Marginal
from estimators.numerics import Array, Quantity, log_sum_exp, quiet
from estimators.quadrature import (
    MAX_DIMENSIONS,
    DivergenceError,
    Effort,
    GammaMixture,
    Quadrature,
    Tilt,
    TooLargeError,
    draw,
    integrated,
    probability_after,
)

from .._problem.problem import Problem
from .conjugate import Conditional, conjugate_of
from .integrand import integrand_of
from .search.modes import modes_of

# By the number of continuous parameters. The fine ones keep memory under 1 GB.
FINE = {
    1: Effort(step=0.5, cut=36, tolerance=1e-10, nodes=20_000),
    2: Effort(step=1.0, cut=32, tolerance=1e-7, nodes=400_000, likely_step=0.25),
    3: Effort(step=1.0, cut=24, tolerance=2e-3, nodes=1_000_000),
    4: Effort(step=1.1, cut=18, tolerance=1e-2, nodes=1_200_000),
}
_ROUGH = {
    1: Effort(step=0.5, cut=24, tolerance=1e-3, nodes=2_000),
    2: Effort(step=0.7, cut=22, tolerance=2e-2, nodes=20_000),
    3: Effort(step=0.8, cut=18, tolerance=1e-1, nodes=60_000),
    4: Effort(step=1.0, cut=14, tolerance=3e-1, nodes=120_000),
}
_TYPICAL_NODES = {1: 100, 2: 1_000, 3: 10_000, 4: 100_000}
_MOST_POINTS = 2_000_000  # nodes times the points of a prior's grid
_MOST_TERMS = 2_000_000_000  # nodes times the terms of the likelihood


def check_size(problem: Problem) -> None:
    """Raise MethodError if the problem has too many parameters to integrate."""
    if problem.size > MAX_DIMENSIONS:
        raise MethodError(
            f"Exact integration handles up to {MAX_DIMENSIONS} free parameters and this model has "
            f"{problem.size}; use nuts or importance, or fix a parameter."
        )


def is_cheap(problem: Problem) -> bool:
    """Whether a rough integration takes no more than a second or two."""
    cost = (problem.likelihood.cost + 10) * problem.grid_size
    return problem.size <= MAX_DIMENSIONS and cost * _TYPICAL_NODES[problem.size] < 5e7


class Exact:
    """The integral of a posterior; if ``rough``, to only a few digits.

    Raises DivergenceError if it has none, and MethodError if it is beyond a lattice.
    """

    @quiet
    def __init__(self, problem: Problem, *, rough: bool = False) -> None:
        check_size(problem)
        modes = modes_of(problem)
        if modes is None:
            raise DivergenceError
        self._problem = problem
        self._modes = modes
        self._conjugate = conjugate_of(problem)
        effort = (_ROUGH if rough else FINE)[problem.size]
        if problem.precision > effort.tolerance:
            effort = replace(effort, tolerance=problem.precision, likely_step=None)
        self._effort = effort
        # If the gamma parameter is the only continuous one, a lattice may never be needed.
        self._closed_form: Conditional | None = None
        self._integral: Quadrature | None = None
        if self._conjugate is not None and problem.size == 1:
            log_rate, log_marginal = self._conjugate.given(np.empty((1, 0)))
            self._closed_form = Conditional(log_rate[0], log_marginal[0])
        else:
            self._integral = self._integrate()

    @property
    def _quadrature(self) -> Quadrature:
        if self._integral is None:
            self._integral = self._integrate()
        return self._integral

    @quiet
    def _integrate(self) -> Quadrature:
        problem, modes = self._problem, self._modes
        affordable = max(_MOST_TERMS // problem.likelihood.cost, 20 * _TYPICAL_NODES[problem.size])
        nodes = min(self._effort.nodes, min(affordable, _MOST_POINTS) // problem.grid_size)
        seeds = np.vstack([modes.each.point, modes.seeds])
        integrand, seeds = integrand_of(problem, self._conjugate, seeds)
        are_its_own = self._conjugate is None and problem.grid_size == 1
        peaks = modes.each if are_its_own else seeds[: len(modes.each.point)]
        try:
            return Quadrature(integrand, peaks, seeds, replace(self._effort, nodes=nodes))
        except DivergenceError:
            if self._closed_form is None:  # which would show that the posterior is proper
                raise
        except TooLargeError:
            pass
        raise MethodError(
            "The posterior is too spread out for exact integration; use nuts, or a tighter prior."
        )

    @property
    def log_evidence(self) -> float:
        """The log of the integral of likelihood × prior, with the prior as it was given."""
        if self._closed_form is None:
            return self._quadrature.log_evidence
        return float(log_sum_exp(self._closed_form.log_marginal))

    @property
    def evidence_error(self) -> float:
        """How far ``log_evidence`` moves on a coarser lattice, which is more than its error."""
        return float(self._quadrature.relative_error) if self._closed_form is None else 0.0

    @property
    def grid_weights(self) -> Array:
        """The posterior probability of each point of the prior's grid."""
        if self._closed_form is None:
            return np.exp(self._quadrature.lattice.log_weights).sum(axis=0)
        return np.exp(self._closed_form.log_marginal - self.log_evidence)

    def marginal(self, quantity: Quantity) -> Marginal:
        """The posterior of a quantity. If that cannot be integrated it is NaN, with a note."""
        closed_form = self._gamma_marginal(quantity)
        if closed_form is not None:
            return closed_form
        try:
            return integrated(self._quadrature, quantity)
        except MethodError as error:
            return Certain(quantity.name, np.nan, Note("inaccurate", str(error)))

    def _gamma_marginal(self, quantity: Quantity) -> Marginal | None:
        """A mixture of gammas over the prior's grid, if the quantity is that lone parameter."""
        conjugate, closed_form = self._conjugate, self._closed_form
        if conjugate is None or closed_form is None or quantity.name != conjugate.name:
            return None
        probe = self._problem.points(np.full((1, 1), 0.5))
        if quantity.values(probe)[0] != np.exp(0.5):  # it is a function with the same name
            return None
        has_mass = closed_form.log_marginal > -np.inf
        log_weights = closed_form.log_marginal[has_mass] - self.log_evidence
        shape, log_rate = conjugate.shape[has_mass], closed_form.log_rate[has_mass]
        return GammaMixture(quantity.name, log_weights, shape, log_rate)

    def weighted_points(self) -> tuple[Array, Array]:
        """The nodes that matter, and their weights."""
        lattice = self._quadrature.lattice
        if lattice.logs.size > 100_000 and self._quadrature.relative_error < 1e-3:
            lattice = lattice.coarsened[0]
        weights = np.exp(lattice.log_weights).ravel()
        matters = weights > 1e-10 * weights.max()
        return lattice.flat_points[matters], weights[matters] / weights[matters].sum()

    def probability_after(self, quantity: Quantity, x: float, log_likelihood: Tilt) -> float:
        """The probability that the quantity is at most x, given further data as well."""
        try:
            return probability_after(self._quadrature, quantity, x, log_likelihood)
        except (TooLargeError, DivergenceError):
            raise MethodError(
                "The posterior after that test cannot be integrated; use nuts."
            ) from None

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """So many independent points of the posterior."""
        return draw(self._quadrature.lattice, self._quadrature.density.region, count, rng)
