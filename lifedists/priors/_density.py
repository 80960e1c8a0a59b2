"""A prior bound to one model: a compiled log-density over its free parameters."""

from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators._jet import Jet
from estimators._numerics import Array, quiet

from .._kernel import Kernel, build_kernel, make_rows
from .._space import Space
from ..families._family import as_double
from ..families._time_scale import time_powers
from ._base import Factor
from ._default import default_factor
from ._general import as_prior


class PriorDensity:
    """The log-density of the parameters as named. A continuous prior has a single cell."""

    def __init__(self, prior: Any, space: Space, log_centre: float) -> None:
        self._space, self._log_centre = space, log_centre
        self._given = [factor for factor in as_prior(prior)._factors(space) if factor.names]
        covered = [name for factor in self._given for name in factor.names]
        for name in covered:
            if name in space.fixed:
                raise ValueError(f"{name} is both fixed and given a prior; drop one of the two")
            if covered.count(name) > 1:
                raise ValueError(f"{name} has more than one prior")
        self._uncovered = [name for name in space.names if name not in covered]
        grids = [factor.grid for factor in self._given if factor.grid]
        if len(grids) > 1:
            raise ValueError("a model can have one Soland prior; put every grid in it")
        self.grid_values = grids[0].values if grids else {}
        self._cell_constants = grids[0].constants if grids else np.empty((1, 0))
        self.cells = len(self._cell_constants)
        self.normalised = all(factor.normalised for factor in self._given)

    @cached_property
    def factors(self) -> list[Factor]:
        """Each after those that it depends on."""
        powers = time_powers(self._space.family) if self._uncovered else {}
        names = sorted(self._uncovered, key=lambda name: isinstance(powers.get(name), str))
        return self._given + [default_factor(self._space, name, self._log_centre) for name in names]

    @cached_property
    @quiet
    def bounds(self) -> tuple[Array, Array]:
        """The least and greatest coordinates that the prior allows."""
        known = {name: ends for factor in self._given for name, ends in factor.bounds.items()}
        ends = np.array([known.get(name, (-np.inf, np.inf)) for name in self._space.names]).T
        low, high = np.where(self._space.logged, np.log(np.maximum(ends, 0)), ends)
        return low, high

    @cached_property
    def _compiled(self) -> tuple[Kernel, Array]:
        space = self._space
        point = [pt.dscalar(name) for name in space.names]
        named = {name: as_double(value) for name, value in space.fixed.items()}
        for name, x, log in zip(space.names, point, space.logged, strict=True):
            named[name] = pt.exp(x) if log else x
        columns = [pt.dscalar() for _ in self._cell_constants.T]
        total = sum(f.logp(named, *(columns if f.grid else ())) for f in self.factors)
        kernel, numbers = build_kernel([as_double(total)], point, columns, hoist=True)
        return kernel, make_rows(0, np.ones(self.cells), *self._cell_constants.T, *numbers)

    def __call__(self, points: Array, order: int, cell: Array | None = None) -> Jet:
        kernel, rows = self._compiled
        return kernel(points, rows if self.cells == 1 else rows[cell, None], order)

    @property
    def cell_weights(self) -> Array:
        return self._cell_constants[:, -1]
