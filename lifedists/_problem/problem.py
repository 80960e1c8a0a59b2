"""The posterior over coordinates that range over the whole line, for samplers and quadrature."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, logit

from estimators.numerics import Array, Jet, quiet

from .._data import Data
from .._inference.peaks import Modes, find_modes, starting_points
from ..families._powers import split_power
from ..families._time_scale import time_powers
from .likelihood import Likelihood
from .prior import PriorDensity

_CHUNK = 200_000


class Chart:
    """Coordinates for the continuous parameters; those on a prior's grid are set by the cell.

    A coordinate is the model's own, except that a prior's bounds are mapped to infinity. And
    under the default prior, a parameter whose unit is another parameter's power of time is taken in
    the sample's own unit: otherwise a large unit would bend the posterior into a thin curve.

    For a stack of samples, the cells are numbered through, one sample's after another's.
    """

    @quiet
    def __init__(self, likelihood: Likelihood, prior: PriorDensity, data: Data | None) -> None:
        self.likelihood, self.prior, self._data = likelihood, prior, data
        self.space = space = likelihood.space
        self.samples, self.cells = prior.samples, prior.cells
        self.continuous = np.flatnonzero([name not in prior.grid_values for name in space.names])
        self.size = len(self.continuous)
        self._grid = np.zeros((self.cells, space.size))
        for name, values in prior.grid_values.items():
            index = space.names.index(name)
            self._grid[:, index] = np.log(values) if space.logged[index] else values
        self._low, self._high = (bound[self.continuous] for bound in prior.bounds)
        self.bounded = np.isfinite(self._low) | np.isfinite(self._high)
        self._any_bounded = bool(self.bounded.any())
        self._slope = space.logged[self.continuous].astype(float)
        self._below, self._above = np.isfinite(self._low), np.isfinite(self._high)
        self._width = np.where(self._below & self._above, self._high - self._low, 1.0)
        self._origin = np.where(self._below, self._low, np.where(self._above, self._high, 0.0))
        powers = time_powers(space.family) if prior.defaults else {}
        self._bends = [
            (space.names.index(name), space.names.index(by), sign)
            for name, (sign, by) in zip(powers, map(split_power, powers.values()), strict=True)
            if name in prior.defaults and by in space.names
        ]
        self.plain = not (self._any_bounded or self._bends or prior.grid_values)

    def _sample(self, cell: Any) -> Any:
        return cell if cell is None or self.cells == 1 else cell // self.cells

    def _squeeze(self, z: Array) -> Array:
        """The map into the bounds: a logistic between two, a softplus beyond one."""
        below, above = self._below, self._above
        inside = np.where(below, np.logaddexp(0, z), -np.logaddexp(0, -z))
        inside = np.where(below & above, self._width * expit(z), inside)
        return np.where(self.bounded, self._origin + inside, z)

    @quiet
    def _bend(self, points: Array, by: int, sign: float, cell: Array | None) -> tuple[Array, Array]:
        """The shift that the unit of time gives a coordinate, and its slope along ``by``."""
        unit = self.prior.log_centre
        unit = sign * (unit[self._sample(cell)] if np.ndim(unit) else unit)
        if self.space.logged[by]:
            return (unit * np.exp(points[:, by]),) * 2
        return unit * points[:, by], unit + 0 * points[:, by]

    @quiet
    def locate(self, points: Array, cell: Array | None = None) -> Array:
        """The coordinates of the model's points; one outside the bounds is moved inside."""
        points, below, above = points.copy(), self._below, self._above
        for index, by, sign in self._bends:
            points[:, index] -= self._bend(points, by, sign, cell)[0]
        u = points[:, self.continuous]

        def unfold(gap: Array) -> Array:
            gap = np.maximum(gap, 0.05)
            return gap + np.log(-np.expm1(-gap))

        share = np.clip((u - self._low) / (self._high - self._low), 0.02, 0.98)
        choices = [logit(share), unfold(u - self._low), -unfold(self._high - u)]
        return np.select([below & above, below, above], choices, u)

    def points(self, z: Array, cell: Array | None = None) -> Array:
        if self.plain:
            return z
        points = self._grid[np.zeros(len(z), dtype=int) if cell is None else cell % self.cells]
        points[:, self.continuous] = self._squeeze(z) if self._any_bounded else z
        for index, by, sign in self._bends:
            points[:, index] += self._bend(points, by, sign, cell)[0]
        return points

    def log_density(
        self, z: Array, order: int, cell: Array | None = None, *, data: bool = True
    ) -> Jet:
        """Likelihood × prior × Jacobian; without ``data``, the prior alone."""
        points = self.points(z, cell)
        jet = self.prior(points, order, cell)
        if data:
            jet = jet + self.likelihood(points, order, self._sample(cell))
        jet.value += points[:, self.continuous] @ self._slope
        if order:
            jet.gradient[:, self.continuous] += self._slope
            for index, by, sign in self._bends:
                slope, pull = self._bend(points, by, sign, cell)[1], jet.gradient[:, index]
                matrix = np.tile(np.eye(self.space.size), (len(z), 1, 1))
                matrix[:, index, by] = slope
                jet = jet.mapped(matrix)
                if order > 1 and self.space.logged[by]:
                    jet.hessian[:, by, by] += pull * slope
        if self.size < self.space.size:
            jet = jet.along(self.continuous)
        return self._through_bounds(jet, z) if self._any_bounded else jet

    def _through_bounds(self, jet: Jet, z: Array) -> Jet:
        below, above, share = self._below, self._above, expit(z)
        log_slope = np.log(self._width) - below * np.logaddexp(0, -z) - above * np.logaddexp(0, z)
        result = Jet(jet.value + log_slope.sum(axis=1))
        if jet.gradient is not None:
            slope, bend = np.exp(log_slope), below * (1 - share) - above * share
            result.gradient = jet.gradient * slope + bend
        if jet.hessian is not None:
            diagonal = jet.gradient * slope * bend - (1.0 * below + above) * share * (1 - share)
            result.hessian = jet.hessian * slope[:, :, None] * slope[:, None, :]
            result.hessian += diagonal[:, :, None] * np.eye(self.size)
        return result

    def each_cell(self, z: Array, samples: Array | None = None) -> tuple[Array, Array]:
        """Every pair of a coordinate and a cell of its sample, the cells running fastest."""
        first = np.zeros(len(z), dtype=int) if samples is None else samples * self.cells
        if self.cells == 1:
            return z, first
        return np.repeat(z, self.cells, axis=0), np.add.outer(first, np.arange(self.cells)).ravel()

    def region(
        self, z: Array, samples: Array | None = None, *, data: bool = True
    ) -> tuple[Array, Array]:
        """The log-density (N, cells) and the points (N, cells, p)."""
        pairs, cell = self.each_cell(z, samples)
        logs = self.log_density(pairs, 0, cell, data=data).value
        return logs.reshape(len(z), -1), self.points(pairs, cell).reshape(len(z), self.cells, -1)

    def mixture(self, z: Array, order: int) -> Jet:
        """The log-density with the cells summed out."""
        if self.cells == 1:
            return self.log_density(z, order)
        pairs, cell = self.each_cell(z)
        return self.log_density(pairs, order, cell).log_sum_exp_blocks(len(z))

    def sketch(self) -> "Chart":
        """Nearly the same posterior, from few enough terms to search it quickly."""
        sketch = self.likelihood.sketch()
        return self if sketch is self.likelihood else Chart(sketch, self.prior, self._data)

    @cached_property
    def starts(self) -> Array:
        assert self._data is not None  # a stack of samples brings its own starts
        return starting_points(self, self._data)

    @cached_property
    def modes(self) -> Modes | None:
        return find_modes(self, self.starts)

    def in_chunks(self, z: Array) -> list[Array]:
        """Coordinates in pieces small enough to pair with every cell."""
        return np.array_split(z, len(z) * self.cells // _CHUNK + 1)
