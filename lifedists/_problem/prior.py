"""A prior bound to one model: a compiled log-density over its free parameters."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array, Jet, quiet

from .._compat import double_precision
from .._kernels import Kernel, build_kernel, make_rows
from ..families._family import as_double
from ..families._time_scale import time_powers
from ..priors._base import Factor
from ..priors._general import as_prior
from .default_prior import default_factor
from .parameters import Space


class PriorDensity:
    """The log-density of the parameters as named. A continuous prior has a single cell."""

    def __init__(self, prior: Any, space: Space, log_centre: Any) -> None:
        self._space, self.log_centre = space, log_centre
        self._given = [factor for factor in as_prior(prior)._factors(space) if factor.names]
        covered = [name for factor in self._given for name in factor.names]
        for name in covered:
            if name in space.fixed:
                raise ValueError(f"{name} is both fixed and given a prior; drop one of the two")
            if covered.count(name) > 1:
                raise ValueError(f"{name} has more than one prior")
        self.defaults = [name for name in space.names if name not in covered]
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
        return self._given + self._default_factors(self.log_centre)

    def _default_factors(self, log_centre: Any) -> list[Factor]:
        powers = time_powers(self._space.family) if self.defaults else {}
        names = sorted(self.defaults, key=lambda name: isinstance(powers.get(name), str))
        return [default_factor(self._space, name, log_centre) for name in names]

    @cached_property
    @quiet
    def bounds(self) -> tuple[Array, Array]:
        """The least and greatest coordinates that the prior allows."""
        known = {name: ends for factor in self._given for name, ends in factor.bounds.items()}
        space, free = self._space, (-np.inf, np.inf)
        # A bound on the time scale at zero covariates is no bound on its coordinate.
        ends = np.array([free if n in space.centred else known.get(n, free) for n in space.names]).T
        ends = ends * [space.scales.get(name, 1.0) for name in space.names]
        low, high = np.where(space.logged, np.log(np.maximum(ends, 0)), ends)
        return low, high

    @cached_property
    @double_precision()
    def _compiled(self) -> tuple[Kernel, list[float]]:
        space = self._space
        point, log_centre = [pt.dscalar(name) for name in space.names], pt.dscalar()
        inner = {name: as_double(value) for name, value in space.fixed.items()}
        for name, x, log in zip(space.names, point, space.logged, strict=True):
            inner[name] = (
                pt.exp(x) if log else x / space.scales[name] if name in space.scales else x
            )
        outer, constants = space.recentre(inner, -1), [pt.dscalar() for _ in self._cell_constants.T]
        terms = [f.logp(outer, *(constants if f.grid else ())) for f in self._given]
        terms += [factor.logp(inner) for factor in self._default_factors(log_centre)]
        # The Jacobians of scaling the coefficients and of centring the time scale.
        terms += [-np.log(scale) for scale in space.scales.values()]
        for name in sorted(space.centred.difference(self.defaults)):
            terms += [pt.log(outer[name]) - pt.log(inner[name])] * (space.domain(name) != "real")
        total = as_double(sum(terms[1:], terms[0]))
        return build_kernel([total], point, [log_centre, *constants], hoist=True)

    @property
    def kernel(self) -> Kernel:
        return self._compiled[0]

    @cached_property
    def rows(self) -> Array:
        """The kernel's table of one row; with several cells, a table for each."""
        cells = np.arange(self.samples * self.cells)
        centres, constants = np.ravel(self.log_centre), self._cell_constants[cells % self.cells]
        rows = make_rows(0, 1.0, centres[cells // self.cells], *constants.T, *self._compiled[1])
        return rows if len(cells) == 1 else rows[:, None]

    @property
    def samples(self) -> int:
        return np.size(self.log_centre)

    def __call__(self, points: Array, order: int, cell: Array | None = None) -> Jet:
        return self.kernel(points, self.rows, order, cell)

    def centred_at(self, log_centre: Any) -> "PriorDensity":
        """The prior for another sample, or with an array for many at once.

        Their cells are then numbered through, one sample's after another's.
        """
        other = copy.copy(self)
        for stale in ("rows", "factors"):
            vars(other).pop(stale, None)
        other._compiled, other.log_centre = self._compiled, log_centre
        return other

    @property
    def cell_weights(self) -> Array:
        return self._cell_constants[:, -1]
