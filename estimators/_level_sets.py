"""The distribution of a quantity over a lattice: its CDF, quantiles and density.

Counting the nodes below a level would be accurate only to one step. So each line of the lattice
is interpolated, and integrated up to the very point at which it crosses the level.
"""

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy.optimize import brentq

from ._lattice import Lattice
from ._numerics import Array, quiet

_OFFSETS = np.arange(-2, 4)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_OFFSETS.astype(float), len(_OFFSETS) - 1))
_NODES, _WEIGHTS = legendre.leggauss(4)
_CHUNK = 100_000


def weighted_quantile(values: Array, weights: Array, p: Array | float) -> Array:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return values[order][np.minimum(np.searchsorted(total, p * total[-1]), len(values) - 1)]


class LevelSets:
    """For ``values`` (N, C) at the nodes. A segment joins a node to the next along one axis."""

    @quiet
    def __init__(self, lattice: Lattice, values: Array) -> None:
        self._lattice, self._logs = lattice, lattice.log_weights
        self._values = values = np.clip(values, -1e300, 1e300)
        heavy = self._logs > self._logs.max() - min(lattice.cut, 24.0)
        node, cell = np.nonzero(heavy & ~np.isnan(values))
        weights, here = np.exp(self._logs[node, cell]), values[node, cell]

        def variation(axis: int) -> float:
            after = lattice.neighbours(axis, 1, node)
            change = np.where(after < 0, np.nan, np.abs(values[after, cell] - here))
            return float(weighted_quantile(np.nan_to_num(change), weights, 0.5))

        variations = [variation(axis) for axis in range(lattice.size)]
        self.discrete = max(variations) == 0
        self._atoms = here, weights
        if self.discrete:
            return
        self._axis = int(np.argmax(variations))
        after = lattice.neighbours(self._axis, 1, node)
        joined = (after >= 0) & ~np.isnan(values[after, cell])
        self._node, self._cell = node[joined], cell[joined]
        self._first, self._second = here[joined], values[after, cell][joined]
        blocks = np.array_split(np.arange(len(self._node)), len(self._node) // _CHUNK + 1)
        self._mass = np.concatenate(
            [_integral(self._polynomials(self._logs, block), 1.0) for block in blocks]
        )
        self._total = self._mass.sum()
        self._low = np.minimum(self._first, self._second)
        self._high = np.maximum(self._first, self._second)

    def _polynomials(self, field: Array, segments: Array) -> Array:
        """Coefficients (6, segments) along each; a straight line where the stencil is unfit."""
        node, cell = self._node[segments], self._cell[segments]
        at = np.array([self._lattice.neighbours(self._axis, int(k), node) for k in _OFFSETS])
        stencil = np.clip(np.where(at < 0, np.nan, field[at, cell]), -1e300, None)
        powers = _TO_POWERS @ (stencil - stencil[2])
        powers[0] = stencil[2]
        line = np.zeros_like(powers)
        line[0], line[1] = stencil[2], stencil[3] - stencil[2]
        typical = np.abs(stencil[1:4] - stencil[2:5]).min(axis=0) + np.abs(line[1])
        smooth = np.abs(powers[4:]).sum(axis=0) < 0.05 * typical
        return np.where(smooth, powers, line)

    def _crossings(self, level: float) -> tuple[Array, Array, Array, Array]:
        """The segments that cross a level; where; the slope there; and their log-density."""
        crossing = np.flatnonzero((self._low <= level) & (level < self._high))
        curve = self._polynomials(self._values, crossing)
        slope = polynomial.polyder(curve)
        at = (level - self._first[crossing]) / (self._second - self._first)[crossing]
        for _ in range(5):
            miss = polynomial.polyval(at, curve, tensor=False) - level
            step = miss / polynomial.polyval(at, slope, tensor=False)
            at = np.clip(at - np.nan_to_num(step), 0, 1)
        steepness = np.abs(polynomial.polyval(at, slope, tensor=False))
        return crossing, at, steepness, self._polynomials(self._logs, crossing)

    @quiet
    def cdf(self, level: float) -> float:
        crossing, at, _, logs = self._crossings(level)
        before = _integral(logs, at)
        rising = self._first[crossing] < self._second[crossing]
        partial = np.where(rising, before, self._mass[crossing] - before).sum()
        return (self._mass @ (self._high <= level) + partial) / self._total

    @quiet
    def density(self, level: float) -> float:
        _, at, steepness, logs = self._crossings(level)
        return np.sum(np.exp(polynomial.polyval(at, logs, tensor=False)) / steepness) / self._total

    def quantile(self, p: float) -> float:
        if self.discrete:
            return float(weighted_quantile(*self._atoms, p))
        if not hasattr(self, "_ends"):
            self._ends = [_sorted_shares(end, self._mass) for end in (self._low, self._high)]
        # Whole segments, counted at their low or high ends, bracket the answer.
        low, high = (end[min(np.searchsorted(share, p), len(end) - 1)] for end, share in self._ends)
        if high >= 1e300 and self.cdf(1e299) < p:
            return np.inf
        low, high = np.arcsinh([low, high])
        if self.cdf(np.sinh(low)) >= p or self.cdf(np.sinh(high)) <= p:
            return float(np.sinh(low if self.cdf(np.sinh(low)) >= p else high))
        root = brentq(lambda x: self.cdf(np.sinh(x)) - p, low, high, xtol=1e-11 * (high - low))
        return float(np.sinh(root))


def _sorted_shares(values: Array, mass: Array) -> tuple[Array, Array]:
    order = np.argsort(values)
    return values[order], np.cumsum(mass[order]) / mass.sum()


def _integral(logs: Array, upper: Array | float) -> Array:
    """The integral of exp(polynomial) from 0 to ``upper``."""
    values = (polynomial.polyval(upper * (x + 1) / 2, logs, tensor=False) for x in _NODES)
    return upper * sum(w / 2 * np.exp(value) for w, value in zip(_WEIGHTS, values, strict=True))
