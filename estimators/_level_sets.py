"""The distribution of a quantity over a lattice: its CDF, quantiles and density.

Counting the nodes below a level would be accurate only to one step. So each line of the lattice
is interpolated, and integrated up to the very point at which it crosses the level.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy.special import expit, logit

from ._lattice import Lattice
from ._numerics import Array, quiet
from ._quantity import logit_of_log

_OFFSETS = np.arange(-2, 4)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_OFFSETS.astype(float), len(_OFFSETS) - 1))
_NODES, _WEIGHTS = legendre.leggauss(3)
_CHUNK = 50_000
_HUGE = 1e150


def weighted_quantile(values: Array, weights: Array, p: Array | float) -> Array:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return values[order][np.minimum(np.searchsorted(total, p * total[-1]), len(values) - 1)]


class LevelSets:
    """For ``values`` (N, C) at the nodes. A segment joins a node to the next along one axis.

    Given their ``logs``, it works on the log scale, or the logit scale for a ``probability``,
    where the quantity is smoothest. If ``separate``, each cell is a posterior of its own.
    """

    @quiet
    def __init__(
        self,
        lattice: Lattice,
        log_weights: Array,
        values: Array,
        logs: Array | None,
        probability: bool,
        *,
        separate: bool = False,
    ) -> None:
        self._link: Any = np.asarray if logs is None else logit if probability else np.log
        self._back: Any = np.asarray if logs is None else expit if probability else np.exp
        linked = values if logs is None else logit_of_log(logs)[0] if probability else logs
        self._logs, self._values = log_weights, np.clip(linked, -_HUGE, _HUGE)
        self._groups = values.shape[1] if separate else 1
        top = log_weights.max(axis=0 if separate else None)
        depth = 13.0 if separate else min(lattice.cut, 24.0)
        node, cell = np.nonzero((log_weights > top - depth) & ~np.isnan(linked))
        weights, here = np.exp(log_weights[node, cell]), self._values[node, cell]
        self.atoms = values[node, cell], weights / weights.sum()
        some = slice(None, None, len(node) // 20_000 + 1)

        def variation(axis: int) -> float:
            after = lattice.neighbours(axis, 1, node[some])
            change = np.where(after < 0, 0, np.abs(self._values[after, cell[some]] - here[some]))
            return float(weighted_quantile(np.nan_to_num(change), weights[some], 0.5))

        variations = [variation(axis) for axis in range(lattice.size)]
        self.discrete = max(variations) == 0 and not separate
        if self.discrete:
            return
        axis = int(np.argmax(variations))
        self._line = np.array([lattice.neighbours(axis, int(k)) for k in _OFFSETS], dtype=np.int32)
        after = self._line[3, node]
        joined = (after >= 0) & ~np.isnan(linked[after, cell])
        self._node, self._cell = node[joined], cell[joined]
        self._group = self._cell if separate else np.zeros_like(self._cell)
        self._first, self._second = here[joined], self._values[after, cell][joined]
        blocks = np.array_split(np.arange(len(self._node)), len(self._node) // _CHUNK + 1)
        self._mass = np.concatenate([_integral(self._curves(self._logs, b), 1.0) for b in blocks])
        self._total = self._sum(slice(None), self._mass)
        self._low = np.minimum(self._first, self._second)
        self._high = np.maximum(self._first, self._second)

    def _sum(self, segments: Any, terms: Array) -> Array:
        return np.bincount(self._group[segments], terms, self._groups)

    def _curves(self, field: Array, segments: Array) -> Array:
        """Coefficients (6, segments) along each; a straight line where the stencil is unfit."""
        at = self._line[:, self._node[segments]]
        stencil = np.where(at < 0, np.nan, np.maximum(field[at, self._cell[segments]], -_HUGE))
        powers = _TO_POWERS @ (stencil - stencil[2])
        rise = stencil[3] - stencil[2]
        typical = np.abs(stencil[1] - stencil[2]) + np.abs(rise)
        unfit = ~(np.abs(powers[4]) + np.abs(powers[5]) < 0.05 * typical)
        powers[:, unfit] = 0
        powers[0], powers[1, unfit] = stencil[2], rise[unfit]
        return powers

    def _below(self, levels: Array) -> tuple[Array, Array]:
        """For each group, the probability below its level and the density there."""
        level = (
            levels[self._group] if self._groups > 1 else np.broadcast_to(levels, self._low.shape)
        )
        wholly = self._high <= level
        crossing = np.flatnonzero((self._low <= level) & ~wholly)
        level, first, second = level[crossing], self._first[crossing], self._second[crossing]
        curve, logs = self._curves(self._values, crossing), self._curves(self._logs, crossing)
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
    def cdf(self, x: float) -> float:
        if self.discrete:
            return float(self.atoms[1] @ (self.atoms[0] <= x))
        return float(self._below(self._link(np.array([x])))[0][0])

    @quiet
    def density(self, x: float) -> float:
        slope = 1.0 if self._link is np.asarray else x * (1 - x) if self._link is logit else x
        return float(self._below(self._link(np.array([x])))[1][0]) / slope

    @cached_property
    def _extent(self) -> tuple[Array, Array, Array, Array]:
        """Each group's least and greatest level, and a rough centre and spread to start from."""
        low, high = np.full(self._groups, np.inf), np.full(self._groups, -np.inf)
        np.minimum.at(low, self._group, self._low)
        np.maximum.at(high, self._group, self._high)
        middle = (self._low + self._high) / 2
        if self._groups == 1:
            first, centre, last = weighted_quantile(middle, self._mass, np.array([0.27, 0.5, 0.73]))
            return low, high, np.array([centre]), np.array([(last - first) / 2])
        centre = self._sum(slice(None), self._mass * middle) / self._total
        spread = self._sum(slice(None), self._mass * np.abs(middle - centre[self._group]))
        return low, high, centre, 0.7 * spread / self._total

    @quiet
    def quantile(self, p: float) -> Array:
        """One for each group, by Newton's method on the log odds, within a bracket."""
        if self.discrete:
            return weighted_quantile(*self.atoms, np.array([p]))
        low, high, centre, spread = self._extent
        spread = np.where(spread > 0, spread, high - low)
        level, goal = np.clip(centre + spread * logit(p), low, high), logit(p)
        for _ in range(80):
            below, density = self._below(level)
            low, high = np.where(below < p, level, low), np.where(below < p, high, level)
            step = (goal - logit(below)) * below * (1 - below) / density
            trusted = (low <= level + step) & (level + step <= high)
            middle = np.sinh(
                (np.arcsinh((low - centre) / spread) + np.arcsinh((high - centre) / spread)) / 2
            )
            level = np.where(trusted, level + step, centre + spread * middle)
            if np.all((trusted & (np.abs(step) < 1e-4 * spread)) | ~(high - low > 1e-10 * spread)):
                break
        return self._back(np.where(np.abs(level) > _HUGE / 1e10, level * np.inf, level))


def _integral(logs: Array, upper: Array | float) -> Any:
    """The integral of exp(polynomial) from 0 to ``upper``."""
    values = (polynomial.polyval(upper * (x + 1) / 2, logs, tensor=False) for x in _NODES)
    return upper * sum(w / 2 * np.exp(value) for w, value in zip(_WEIGHTS, values, strict=True))
