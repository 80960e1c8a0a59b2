"""The posterior in the coordinates that suit a lattice."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from estimators.numerics import Array, exp_remainder
from estimators.quadrature import (
    EDGE,
    GREATEST_RISE,
    LARGEST_LOG,
    STRETCH,
    Flood,
    Flooded,
    Integrand,
    find,
    key_bits,
    own,
    owners_of,
)

from .._kernels import driver
from .._kernels.structs import FloodStruct
from .._problem.compiled_posterior import if_quick
from .._problem.problem import Problem
from .conjugate import Conditional, Conjugate

_MOST_REMEMBERED = 500_000
# The standardised variable's density is known however far out, as a tiny shape needs.
_STANDARDISED_EDGE = 1e7


def integrand_of(
    problem: Problem, conjugate: Conjugate | None, modes: Array
) -> tuple[Integrand, Array]:
    """The posterior as a lattice takes it, and some of its ``modes`` in the same coordinates."""
    region: Any = problem.region
    edges, of_gamma = np.full(problem.size, EDGE), {}
    if conjugate is not None:
        region = _Standardised(conjugate)
        edges[-1], of_gamma = _STANDARDISED_EDGE, region.for_driver()
        modes = np.column_stack([conjugate.split(modes), np.zeros(len(modes))])
    flood = partial(_flood, problem, edges, of_gamma) if if_quick(problem) else None
    return Integrand(region, edges, bool(problem.bounded.any()), flood=flood), modes


def _flood(problem: Problem, edges: Array, of_gamma: dict[str, Any], flood: Flood) -> Flooded:
    """Fill the lattice in the compiled driver."""
    frame, known, posterior = flood.frame, flood.known, if_quick(problem)
    assert posterior is not None
    assert frame.centre.shape == (problem.count, problem.size)
    lattices = FloodStruct(
        posterior=posterior,
        size=problem.size,
        owners=problem.count,
        ordinary=problem.ordinary,
        edges=edges,
        centres=frame.centre,
        axes=frame.axes,
        log_volumes=frame.log_volume,
        bits=key_bits(problem.size),
        most=flood.most,
        numbers=np.array([flood.step, flood.cut, STRETCH, GREATEST_RISE, LARGEST_LOG]),
        seeds=flood.seeds,
        first_seed=np.searchsorted(owners_of(flood.seeds), np.arange(problem.count + 1)),
        **of_gamma,
    )
    if known is not None:
        lattices.known_count, lattices.known_keys = len(known.keys), known.keys
        lattices.known_logs, lattices.known_points = known.logs, known.points
        lattices.known_heights = known.heights
    return driver.flood(lattices, problem.grid_size, problem.parameters.size)


class _Standardised:
    """The problem with its gamma parameter last, as a standardised log-gamma variable.

    That variable is independent of the rest, which straightens the posterior. Its density is
    known, so the likelihood is evaluated only once for each line of the lattice along it.
    """

    def __init__(self, conjugate: Conjugate) -> None:
        self._conjugate = conjugate
        # These are (sample, grid point).
        self._shape = shape = conjugate.shape.reshape(-1, conjugate.problem.grid_size)
        self._log_shape = np.log(shape)
        self._sharpness = np.sqrt(np.maximum(shape, 1))
        self._constant = shape * np.log(shape) - shape - gammaln(shape) - np.log(self._sharpness)
        # The sorted hashes of the lines that have been met, and the conditional on each.
        self._lines = np.empty(0, dtype=np.uint64)
        self._known = np.empty((2, 0, conjugate.problem.grid_size))

    def for_driver(self) -> dict[str, Any]:
        """The fields of a ``FloodStruct`` that describe it."""
        return {
            "gamma": self._conjugate.axis,
            "shapes": self._shape,
            "log_shapes": self._log_shape,
            "log_gammas": self._conjugate.log_gamma,
            "sharpness": self._sharpness,
            "constants": self._constant,
            "typical": self._conjugate.near,
        }

    def __call__(self, coordinates: Array, samples: Array) -> tuple[Array, Array]:
        """The log-density (node, grid point), and the model's points there."""
        conjugate, problem = self._conjugate, self._conjugate.problem
        rest = coordinates[:, :-1]
        conditional = self._given(rest, samples)
        from_mode = coordinates[:, -1:] / own(self._sharpness, samples)
        logs = conditional.log_marginal + own(self._constant, samples)
        logs = logs - own(self._shape, samples) * exp_remainder(from_mode)

        x = from_mode + own(self._log_shape, samples) - conditional.log_rate
        rest, grid_points = problem.each_grid_point(rest, samples)
        points = problem.points(conjugate.join(rest, x.ravel()), grid_points)
        return logs, points.reshape(len(coordinates), problem.grid_size, -1)

    def _given(self, rest: Array, samples: Array) -> Conditional:
        """As ``Conjugate.given``, which is called once for each new line."""
        # A line is known by a hash of 64 bits: sorting those is far faster than comparing rows.
        hashes = pd.util.hash_array(samples + 1)
        for column in rest.T:
            hashes = pd.util.hash_array(hashes ^ column.view(np.uint64))
        if self._known[0].size > _MOST_REMEMBERED:
            self._lines, self._known = self._lines[:0], self._known[:, :0]
        line_of_row, lines = pd.factorize(hashes, sort=True)
        row_of_line = np.empty(len(lines), dtype=int)
        row_of_line[line_of_row] = np.arange(len(line_of_row))
        is_new = find(self._lines, lines) < 0
        if is_new.any():
            rows = row_of_line[is_new]
            fresh = self._conjugate.given(rest[rows], samples[rows])
            places = np.searchsorted(self._lines, lines[is_new])
            self._lines = np.insert(self._lines, places, lines[is_new])
            self._known = np.insert(self._known, places, fresh, axis=1)
        places = np.searchsorted(self._lines, lines)[line_of_row]
        return Conditional(*self._known.take(places, axis=1))
