"""The posterior over coordinates that range over the whole line, for samplers and quadrature."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from estimators._jet import Jet
from estimators._newton import Peak, climb
from estimators._numerics import Array, log_sum_exp, quiet

from ._data import Data
from ._likelihood import Likelihood
from ._starts import best_starts, candidates, start_count
from .priors._density import PriorDensity

_CHUNK = 200_000


@dataclass(frozen=True)
class Modes:
    """The highest peak and its cell, and every peak found: ``points`` in ``cells``."""

    peak: Peak
    cell: int
    points: Array
    cells: Array


class Chart:
    """Coordinates for the continuous parameters; those on a prior's grid are set by the cell.

    A coordinate is the model's own, except that a prior's bounds are mapped to infinity.
    """

    @quiet
    def __init__(self, likelihood: Likelihood, prior: PriorDensity, data: Data | None) -> None:
        self.likelihood, self.prior, self._data = likelihood, prior, data
        self.space = space = likelihood.space
        self.cells = prior.cells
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

    @quiet
    def _squeeze(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """The map into the bounds: its value, its log slope, and two derivatives of that."""
        below, above = np.isfinite(self._low), np.isfinite(self._high)
        up, down, share = np.logaddexp(0, z), np.logaddexp(0, -z), expit(z)
        width = np.where(below & above, self._high - self._low, 1.0)
        value = np.select(
            [below & above, below, above],
            [self._low + width * share, self._low + up, self._high - down],
            z,
        )
        log_slope = np.log(width) - below * down - above * up
        bend = below * (1 - share) - above * share
        return value, log_slope, bend, -(1.0 * below + above) * share * (1 - share)

    @quiet
    def locate(self, points: Array) -> Array:
        """The coordinates of the model's points; one outside the bounds is moved inside."""
        u, below, above = (
            points[:, self.continuous],
            np.isfinite(self._low),
            np.isfinite(self._high),
        )

        def unfold(gap: Array) -> Array:
            gap = np.maximum(gap, 0.05)
            return gap + np.log(-np.expm1(-gap))

        share = np.clip((u - self._low) / (self._high - self._low), 0.02, 0.98)
        choices = [logit(share), unfold(u - self._low), -unfold(self._high - u)]
        return np.select([below & above, below, above], choices, u)

    def points(self, z: Array, cell: Array | None = None) -> Array:
        u = self._squeeze(z)[0] if self._any_bounded else z
        if self.size == self.space.size:
            return u
        points = self._grid[np.zeros(len(z), dtype=int) if cell is None else cell]
        points[:, self.continuous] = u
        return points

    def log_density(
        self, z: Array, order: int, cell: Array | None = None, *, data: bool = True
    ) -> Jet:
        """Likelihood × prior × Jacobian; without ``data``, the prior alone."""
        points = self.points(z, cell)
        jet = self.prior(points, order, cell)
        if data:
            jet = jet + self.likelihood(points, order, cell)
        if self.size < self.space.size:
            jet, points = jet.along(self.continuous), points[:, self.continuous]
        jet.value += points @ self._slope
        if order:
            jet.gradient += self._slope
        return self._through_bounds(jet, z) if self._any_bounded else jet

    def _through_bounds(self, jet: Jet, z: Array) -> Jet:
        _, log_slope, bend, bend_slope = self._squeeze(z)
        slope, result = np.exp(log_slope), Jet(jet.value + log_slope.sum(axis=1))
        if jet.gradient is not None:
            result.gradient = jet.gradient * slope + bend
        if jet.hessian is not None:
            diagonal = (jet.gradient * slope * bend + bend_slope)[:, :, None] * np.eye(self.size)
            result.hessian = jet.hessian * slope[:, :, None] * slope[:, None, :] + diagonal
        return result

    def each_cell(self, z: Array) -> tuple[Array, Array]:
        """Every pair of a coordinate and a cell, the cells running fastest.

        The coordinates are shared (N, d), or each cell's own (N, cells, d).
        """
        pairs = (
            np.repeat(z, self.cells, axis=0)
            if z.ndim == 2
            else z.reshape(len(z) * self.cells, z.shape[2])
        )
        return pairs, np.tile(np.arange(self.cells), len(z))

    def region(self, z: Array, *, data: bool = True) -> tuple[Array, Array]:
        """The log-density (N, cells) and the points (N, cells, p)."""
        pairs, cell = self.each_cell(z)
        logs = self.log_density(pairs, 0, cell, data=data).value
        return logs.reshape(len(z), -1), self.points(pairs, cell).reshape(len(z), self.cells, -1)

    def mixture(self, z: Array, order: int) -> Jet:
        """The log-density with the cells summed out."""
        if self.cells == 1:
            return self.log_density(z, order)
        pairs, cell = self.each_cell(z)
        return self.log_density(pairs, order, cell).log_sum_exp_blocks(len(z))

    @cached_property
    @quiet
    def starts(self) -> Array:
        assert self._data is not None  # a stack of samples brings its own starts
        sketch = self.likelihood.sketch()
        rough = Chart(sketch, self.prior, self._data)
        some = np.unique(np.linspace(0, self.cells - 1, 8).astype(int))

        def height(z: Array, order: int) -> Jet:
            logs = [rough.log_density(z, 0, np.full(len(z), cell)).value for cell in some]
            return Jet(log_sum_exp(np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf), axis=0))

        points = self.locate(candidates(self.space, self._data))
        # A narrow prior may be far from the data, so search along each coordinate as well.
        best = best_starts(height, points, 1)
        origin = best[0] if len(best) else points[0]
        moves = np.sinh(np.linspace(-4, 4, 81))[:, None, None] * np.eye(self.size)
        points = np.vstack([points, (origin + moves).reshape(-1, self.size)])
        starts = best_starts(height, points, start_count(self.space))
        if self.cells > 1 or not len(starts) or sketch is self.likelihood:
            return starts
        top = climb(lambda z, _: rough.log_density(z, 2), starts)
        return best_starts(height, top.points, 2)

    @cached_property
    @quiet
    def modes(self) -> Modes | None:
        """None if the density has no peak, as when the posterior is improper."""
        if not len(self.starts):
            return None
        starts, cell = self.each_cell(self.starts[: max(1, 200 // self.cells)])
        top = climb(lambda z, which: self.log_density(z, 2, cell[which]), starts)
        found = np.flatnonzero(top.regular)
        if not len(found):
            return None
        found = found[np.argsort(-top.jet.value[found], kind="stable")]
        found = found[top.jet.value[found] > top.jet.value[found[0]] - 30]
        return Modes(top.peak(found[0]), int(cell[found[0]]), top.points[found], cell[found])

    def in_chunks(self, z: Array) -> list[Array]:
        """Coordinates in pieces small enough to pair with every cell."""
        return np.array_split(z, len(z) * self.cells // _CHUNK + 1)
