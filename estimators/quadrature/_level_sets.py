"""The distribution of a quantity over a lattice: its CDF, quantiles and density.

Counting the nodes below a level would be accurate only to one step. So each line of the lattice
is interpolated, and integrated up to the very point at which it crosses the level.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy.special import expit, logit

from ..numerics import Array, find_roots, logit_of_log, quiet
from ._lattice import Lattice, own

_OFFSETS = np.arange(-2, 4)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_OFFSETS.astype(float), len(_OFFSETS) - 1))
_NODES, _WEIGHTS = legendre.leggauss(3)
_UNFIT = 0.05  # the size of a curve's last two terms, against its rise over two steps
_CHUNK = 50_000
_HUGE = 1e150


def weighted_quantile(values: Array, weights: Array, p: Array | float) -> Array:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return values[order][np.minimum(np.searchsorted(total, p * total[-1]), len(values) - 1)]


def _grouped_quantiles(
    values: Array, weights: Array, groups: Array, count: int, *p: float
) -> Array:
    """``weighted_quantile`` within each of ``count`` groups, as (p, group); NaN in an empty one."""
    totals = np.bincount(groups, weights, count)
    if not len(values):
        return np.full((len(p), count), np.nan)
    order = np.argsort(values)
    order = order[np.argsort(groups[order].astype(np.int16), kind="stable")]
    at = np.searchsorted(
        np.cumsum(weights[order]), np.cumsum(totals) - np.outer(1 - np.array(p), totals)
    )
    return np.where(totals > 0, values[order[np.minimum(at, len(order) - 1)]], np.nan)


def _stencils(lattice: Lattice, axes: Array) -> Array:
    """The nodes at each of the offsets from every node, along its owner's axis; or -1."""
    before, after = np.full((2, len(lattice.keys) + 1), -1, dtype=np.int32)
    for axis in np.unique(axes):
        along = lattice.spread(axes == axis)
        np.copyto(before[:-1], lattice.neighbours(axis, -1), where=along)
        np.copyto(after[:-1], lattice.neighbours(axis, 1), where=along)
    here = np.arange(len(after), dtype=np.int32)
    return np.array([before[before], before, here, after, after[after], after[after[after]]])


class LevelSets:
    """For ``values`` (N, C) at the nodes. A segment joins a node to the next along one axis.

    Given their ``logs``, its levels are on the log scale, or the logit scale for a
    ``probability``, where the quantity is smoothest. Each of the lattice's owners is a group.
    """

    @quiet
    def __init__(
        self,
        lattice: Lattice,
        values: Array,
        logs: Array | None,
        probability: bool,
        depth: float = 24.0,
    ) -> None:
        self._link: Any = np.asarray if logs is None else logit if probability else np.log
        self._back: Any = np.asarray if logs is None else expit if probability else np.exp
        linked = values if logs is None else logit_of_log(logs)[0] if probability else logs
        self._logs, self._values = lattice.log_weights, np.clip(linked, -_HUGE, _HUGE)
        self._groups = len(lattice.counts)
        floor = lattice.reduce(np.maximum, self._logs) - np.minimum(lattice.cut, depth)
        node, grid_point = np.nonzero(
            (self._logs > lattice.spread(floor)[:, None]) & ~np.isnan(linked)
        )
        weights, here = np.exp(self._logs[node, grid_point]), self._values[node, grid_point]
        group = lattice.owners[node]
        self.atoms, self._atom_groups = (values[node, grid_point], weights / weights.sum()), group
        some = np.flatnonzero(
            weights > 1e-3 * np.exp(floor + np.minimum(lattice.cut, depth))[group]
        )
        some = some[:: len(some) // (20_000 * self._groups) + 1]

        def variation(axis: int) -> Array:
            after = lattice.neighbours(axis, 1)[node[some]]
            change = np.where(
                after < 0, 0, np.abs(self._values[after, grid_point[some]] - here[some])
            )
            arguments = np.nan_to_num(change), weights[some], group[some], self._groups
            return np.nan_to_num(_grouped_quantiles(*arguments, 0.5)[0])

        variations = np.array([variation(axis) for axis in range(lattice.size)])
        self.discrete = not variations.any()
        if self.discrete:
            return
        self._line = _stencils(lattice, variations.argmax(axis=0))
        after = self._line[3, node]
        joined = (after >= 0) & ~np.isnan(linked[after, grid_point])
        self._node, self._grid_point, self._group = node[joined], grid_point[joined], group[joined]
        self._first, self._second = here[joined], self._values[after, grid_point][joined]
        blocks = np.array_split(np.arange(len(self._node)), len(self._node) // _CHUNK + 1)
        self._mass = np.concatenate(
            [_integral(self._curves(self._logs, b)[0], 1.0) for b in blocks]
        )
        self._total = self._sum(slice(None), self._mass)
        self._low = np.minimum(self._first, self._second)
        self._high = np.maximum(self._first, self._second)

    def _sum(self, segments: Any, terms: Array) -> Array:
        return np.bincount(self._group[segments], terms, self._groups)

    def _curves(self, field: Array, segments: Array) -> tuple[Array, Array]:
        """Coefficients (6, segments) along each, and its roughness; a line if it is too rough."""
        at = self._line[:, self._node[segments]]
        stencil = np.where(
            at < 0, np.nan, np.maximum(field[at, self._grid_point[segments]], -_HUGE)
        )
        powers = _TO_POWERS @ (stencil - stencil[2])
        rise = stencil[3] - stencil[2]
        typical = np.abs(stencil[1] - stencil[2]) + np.abs(rise)
        rough = np.fmin((np.abs(powers[4]) + np.abs(powers[5])) / typical, _UNFIT)
        unfit = rough == _UNFIT
        powers[:, unfit] = 0
        powers[0], powers[1, unfit] = stencil[2], rise[unfit]
        return powers, rough

    def _below(self, levels: Array) -> tuple[Array, Array]:
        """For each group, the probability below its level and the density there."""
        level = np.broadcast_to(own(levels, self._group), self._low.shape)
        wholly = self._high <= level
        crossing = np.flatnonzero((self._low <= level) & ~wholly)
        level, first, second = level[crossing], self._first[crossing], self._second[crossing]
        curve, logs = (self._curves(field, crossing)[0] for field in (self._values, self._logs))
        slope, at = polynomial.polyder(curve), (level - first) / (second - first)
        for _ in range(4):
            steepness = polynomial.polyval(at, slope, tensor=False)
            step = (polynomial.polyval(at, curve, tensor=False) - level) / steepness
            at = np.clip(at - np.nan_to_num(step), 0, 1)
        before = _integral(logs, at)
        partial = np.where(first < second, before, self._mass[crossing] - before)
        below = self._sum(slice(None), self._mass * wholly) + self._sum(crossing, partial)
        density = np.exp(polynomial.polyval(at, logs, tensor=False)) / np.abs(steepness)
        return below / self._total, self._sum(crossing, density) / self._total

    @quiet
    def roughness(self, values: Array) -> Array:
        """The mean roughness of each group's lines, where they cross its value."""
        level = own(self._link(values), self._group)
        crossing = np.flatnonzero((self._low <= level) & (level < self._high))
        mass, rough = self._mass[crossing], self._curves(self._values, crossing)[1]
        return self._sum(crossing, mass * rough) / self._sum(crossing, mass)

    @quiet
    def density(self, x: Array) -> Array:
        """Each group's, at its own value."""
        slope = 1.0 if self._link is np.asarray else x * (1 - x) if self._link is logit else x
        return self._below(self._link(x))[1] / slope

    @cached_property
    def _extent(self) -> tuple[Array, Array, Array, Array]:
        """Each group's least and greatest level, and a rough centre and spread to start from."""
        low, high = np.full(self._groups, np.inf), np.full(self._groups, -np.inf)
        np.minimum.at(low, self._group, self._low)
        np.maximum.at(high, self._group, self._high)
        middle = (self._low + self._high) / 2
        first, centre, last = _grouped_quantiles(
            middle, self._mass, self._group, self._groups, 0.27, 0.5, 0.73
        )
        return low, high, centre, np.where(last > first, (last - first) / 2, high - low)

    @quiet
    def quantile(self, p: float) -> Array:
        """One for each group."""
        if self.discrete:
            return _grouped_quantiles(*self.atoms, self._atom_groups, self._groups, p)[0]
        level = self._level(p)
        return self._back(np.where(np.abs(level) > _HUGE / 1e10, level * np.inf, level))

    def _level(self, p: float) -> Array:
        """By Newton's method on the log odds, within a bracket."""
        low, high, centre, spread = self._extent
        goal = np.full(self._groups, logit(p))
        levels = np.clip(centre + spread * goal, low, high)

        def misses(tried: Array, which: Array) -> tuple[Array, Array]:
            levels[which] = tried
            below, density = self._below(levels)
            below = np.minimum(below[which], 1)
            return logit(below) - goal[which], density[which] / (below * (1 - below))

        def is_settled(_: Array, miss: Array, step: Array) -> Array:
            return np.abs(step) < 1e-4

        unit = np.where(spread > 0, spread, 1.0)
        return find_roots(misses, levels, is_settled, low, high, unit=unit, resolution=1e-10)

    @quiet
    def cdf(self, values: Array) -> Array:
        """Each group's probability below its own value."""
        if self.discrete:
            groups, (atoms, weights) = self._atom_groups, self.atoms
            parts = (weights * (atoms <= values[groups]), weights)
            return np.divide(*(np.bincount(groups, part, self._groups) for part in parts))
        return self._below(self._link(values))[0]


def _integral(logs: Array, upper: Array | float) -> Any:
    """The integral of exp(polynomial) from 0 to ``upper``."""
    values = (polynomial.polyval(upper * (x + 1) / 2, logs, tensor=False) for x in _NODES)
    return upper * sum(w / 2 * np.exp(value) for w, value in zip(_WEIGHTS, values, strict=True))
