"""The exact posterior: in closed form where a parameter is gamma, and by quadrature beyond."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaln

from estimators import MethodError, Note
from estimators.marginals import Certain, Marginal
from estimators.numerics import Array, Quantity, exp_remainder, log_sum_exp, quiet
from estimators.quadrature import (
    EDGE,
    MAX_DIMENSIONS,
    DivergenceError,
    Effort,
    GammaMixture,
    Integrand,
    Quadrature,
    Tilt,
    TooLargeError,
    draw,
    find,
    integrated,
    own,
    probability_after,
)

from .._problem.problem import Problem
from .conjugate import Conjugate, conjugate_of
from .search.modes import modes_of

# By the number of continuous parameters. The fine ones keep memory under 1 GB.
FINE = {
    1: Effort(step=0.5, cut=36, tolerance=1e-10, nodes=20_000),
    2: Effort(step=1.0, cut=32, tolerance=1e-7, nodes=400_000),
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
_MOST_POINTS = 2_000_000


def check_size(problem: Problem) -> None:
    if problem.size > MAX_DIMENSIONS:
        raise MethodError(
            f"Exact integration handles up to {MAX_DIMENSIONS} free parameters and this model has "
            f"{problem.size}; use nuts or importance, or fix a parameter."
        )


def is_cheap(problem: Problem) -> bool:
    """Whether a rough integration takes no more than a second or two."""
    cost = (problem.likelihood.cost + 10) * problem.cells
    return problem.size <= MAX_DIMENSIONS and cost * _TYPICAL_NODES[problem.size] < 5e7


class Standardised:
    """The problem with its gamma parameter last, as a standardised log-gamma variable.

    That variable is independent of the rest, which straightens the posterior, and its density is
    known, so the likelihood is evaluated once for each line of the lattice.
    """

    def __init__(self, conjugate: Conjugate) -> None:
        self._conjugate = conjugate
        self._lines = np.empty(0, dtype=np.uint64)
        self._known = np.empty((2, 0, conjugate.problem.cells))
        shape = conjugate.shape.reshape(-1, conjugate.problem.cells)
        sharpness = np.sqrt(np.maximum(shape, 1))
        constant = shape * np.log(shape) - shape - gammaln(shape) - np.log(sharpness)
        self._constants = shape, np.log(shape), sharpness, constant

    def _given(self, rest: Array, samples: Array) -> Array:
        # A line is known by a hash of 64 bits: sorting those is far faster than comparing rows.
        hashes = pd.util.hash_array(samples + 1)
        for column in rest.T:
            hashes = pd.util.hash_array(hashes ^ column.view(np.uint64))
        if self._known[0].size > 500_000:
            self._lines, self._known = self._lines[:0], self._known[:, :0]
        which, lines = pd.factorize(hashes, sort=True)
        first = np.empty(len(lines), dtype=int)
        first[which] = np.arange(len(which))
        if (new := find(self._lines, lines) < 0).any():
            fresh = self._conjugate.given(rest[first[new]], samples[first[new]])
            at = np.searchsorted(self._lines, lines[new])
            self._lines = np.insert(self._lines, at, lines[new])
            self._known = np.insert(self._known, at, fresh, axis=1)
        return self._known.take(np.searchsorted(self._lines, lines)[which], axis=1)

    def __call__(self, coordinates: Array, samples: Array) -> tuple[Array, Array]:
        conjugate, problem = self._conjugate, self._conjugate.problem
        shape, log_shape, sharpness, constant = (own(x, samples) for x in self._constants)
        log_rate, log_marginal = self._given(coordinates[:, :-1], samples)
        x = coordinates[:, -1:] / sharpness
        rest, cell = problem.each_cell(coordinates[:, :-1], samples)
        points = problem.points(conjugate.join(rest, (x + log_shape - log_rate).ravel()), cell)
        logs = log_marginal + constant - shape * exp_remainder(x)
        return logs, points.reshape(len(coordinates), problem.cells, -1)


def density(problem: Problem, conjugate: Conjugate | None, modes: Array) -> tuple[Integrand, Array]:
    """The posterior in the coordinates that suit a lattice, and the problem's modes in those."""
    confined = bool(problem.bounded.any())
    if conjugate is None:
        return Integrand(problem.region, confined=confined), modes
    # The standardised variable's density is known however far out, as a tiny shape needs.
    edge = np.append(np.full(problem.size - 1, EDGE), 1e7)
    seeds = np.column_stack([conjugate.split(modes), np.zeros(len(modes))])
    return Integrand(Standardised(conjugate), edge, confined), seeds


class Exact:
    """Raises DivergenceError if the posterior cannot be normalised."""

    @quiet
    def __init__(self, problem: Problem, *, rough: bool = False) -> None:
        check_size(problem)
        if (modes := modes_of(problem)) is None:
            raise DivergenceError
        self._modes, conjugate = modes, conjugate_of(problem)
        self._problem, self._conjugate = problem, conjugate
        effort = (_ROUGH if rough else FINE)[problem.size]
        self._effort = replace(effort, tolerance=max(effort.tolerance, problem.precision))
        self._cells: tuple[Array, Array] | None = None
        if conjugate is not None and problem.size == 1:
            log_rate, log_marginal = conjugate.given(np.empty((1, 0)))
            self._cells = log_rate[0], log_marginal[0]
        else:
            _ = self._quadrature

    @cached_property
    @quiet
    def _quadrature(self) -> Quadrature:
        problem, conjugate, effort = self._problem, self._conjugate, self._effort
        affordable = max(int(2e9) // problem.likelihood.cost, 20 * _TYPICAL_NODES[problem.size])
        nodes = min(effort.nodes, min(affordable, _MOST_POINTS) // problem.cells)
        peaks = self._modes.each.point
        integrand, seeds = density(problem, conjugate, np.vstack([peaks, self._modes.seeds]))
        try:
            return Quadrature(integrand, seeds[: len(peaks)], seeds, replace(effort, nodes=nodes))
        except (TooLargeError, DivergenceError) as error:
            if isinstance(error, DivergenceError) and not self._cells:
                raise
            raise MethodError(
                "The posterior is too spread out for exact integration; "
                "use nuts, or a tighter prior."
            ) from None

    @property
    def log_evidence(self) -> float:
        """The log of the integral of likelihood × prior, with the prior as it was given."""
        return float(log_sum_exp(self._cells[1])) if self._cells else self._quadrature.log_evidence

    @property
    def cell_weights(self) -> Array:
        if self._cells:
            return np.exp(self._cells[1] - self.log_evidence)
        return np.exp(self._quadrature.lattice.log_weights).sum(axis=0)

    def marginal(self, quantity: Quantity) -> Marginal:
        conjugate = self._conjugate
        if self._cells and conjugate is not None and quantity.name == conjugate.name:
            probe = self._problem.points(np.zeros((1, 1)) + 0.5)
            if quantity.values(probe)[0] == np.exp(0.5):  # and not a function of the same name
                log_rate, log_marginal = self._cells
                live = log_marginal > -np.inf
                weights = log_marginal[live] - self.log_evidence
                return GammaMixture(quantity.name, weights, conjugate.shape[live], log_rate[live])
        try:
            return integrated(self._quadrature, quantity)
        except MethodError as error:
            return Certain(quantity.name, np.nan, Note("inaccurate", str(error)))

    def weighted_points(self) -> tuple[Array, Array]:
        """The nodes that matter, and their weights."""
        lattice = self._quadrature.lattice
        if lattice.logs.size > 100_000 and self._quadrature.relative_error < 1e-3:
            lattice = lattice.coarsened[0]
        weights = np.exp(lattice.log_weights).ravel()
        keep = weights > 1e-10 * weights.max()
        return lattice.flat_points[keep], weights[keep] / weights[keep].sum()

    def probability_after(self, quantity: Quantity, x: float, log_likelihood: Tilt) -> float:
        try:
            return probability_after(self._quadrature, quantity, x, log_likelihood)
        except (TooLargeError, DivergenceError):
            raise MethodError(
                "The posterior after that test cannot be integrated; use nuts."
            ) from None

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return draw(self._quadrature.lattice, self._quadrature.density.region, count, rng)
