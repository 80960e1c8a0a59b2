"""The trapezoid rule on a lattice that grows outward from a peak to wherever the mass is.

The rule converges exponentially for a smooth integrand. Flood filling makes it follow skewed and
curved shapes, and stop at a deep valley. Its coordinates are whitened, and stretched by sinh so
that a heavy tail takes few nodes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import hadamard
from scipy.sparse import csc_array

from ._numerics import Array, log_sum_exp, quiet

Region = Callable[[Array], tuple[Array, Array]]
"""From coordinates (N, d): the log-density in each cell (N, C), and the points (N, C, p)."""

Tilt = Callable[[Array], Array]
"""From points (M, p): the log of a factor on the density."""

_STRETCH = 3.0  # the lattice is close to even within this many standard deviations
EDGE = 690.0  # a coordinate beyond which its exponential leaves double precision
_BATCH = 100_000


class DivergenceError(Exception):
    """The integrand does not die away."""


class TooLargeError(Exception):
    """The integrand needs more nodes than memory allows."""


@dataclass(frozen=True)
class Frame:
    centre: Array
    axes: Array

    def place(self, tau: Array) -> tuple[Array, Array]:
        """The coordinates at lattice positions, and the log Jacobian of that map."""
        whitened = _STRETCH * np.sinh(tau / _STRETCH)
        # Not a matrix product, whose rounding could differ between two nodes on one line.
        moves = sum(whitened[:, [j]] * self.axes[:, j] for j in range(len(self.centre)))
        return self.centre + moves, np.log(np.cosh(tau / _STRETCH)).sum(axis=1) + self._log_volume

    def locate(self, coordinates: Array) -> Array:
        whitened = np.linalg.solve(self.axes, (coordinates - self.centre).T).T
        return _STRETCH * np.arcsinh(whitened / _STRETCH)

    @cached_property
    def _log_volume(self) -> float:
        return np.linalg.slogdet(self.axes)[1]


@cache
def _shifts(size: int) -> tuple[Array, int]:
    bits = min(60 // size, 30)
    return bits * np.arange(size, dtype=np.int64), 1 << (bits - 1)


@cache
def _signs(size: int) -> Array:
    return hadamard(2**size, dtype=float)[1:]


def _encode(indices: Array) -> Array:
    """One integer for each node, such that a step along an axis adds a constant."""
    shifts, middle = _shifts(indices.shape[1])
    if np.abs(indices).max(initial=0) >= middle - 2:
        raise TooLargeError
    return ((indices + middle) << shifts).sum(axis=1)


def _decode(keys: Array, size: int) -> Array:
    shifts, middle = _shifts(size)
    return ((keys[:, None] >> shifts) & (2 * middle - 1)) - middle


def _find(keys: Array, wanted: Array) -> Array:
    """The position of each wanted key among sorted keys, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[at] == wanted, at, -1)


@dataclass(frozen=True)
class Lattice:
    """Nodes with their log-density ``logs`` (N, C), and the ``heights`` that the fill followed."""

    frame: Frame
    step: float
    cut: float
    keys: Array
    logs: Array
    points: Array
    heights: Array

    @property
    def size(self) -> int:
        return len(self.frame.centre)

    @property
    def indices(self) -> Array:
        return _decode(self.keys, self.size)

    @property
    def flat_points(self) -> Array:
        return self.points.reshape(-1, self.points.shape[-1])

    def log_integral(self, logs: Array) -> float:
        return float(log_sum_exp(logs)) + self.size * np.log(self.step)

    @cached_property
    def log_weights(self) -> Array:
        return self.logs - log_sum_exp(self.logs)

    def coarsened(self) -> tuple["Lattice", Array]:
        """The lattice with twice the step, and which of these nodes it has."""
        indices = self.indices
        even = np.flatnonzero(~(indices % 2).any(axis=1))
        parts = (x[even] for x in (self.logs, self.points, self.heights))
        return Lattice(
            self.frame, 2 * self.step, self.cut, _encode(indices[even] // 2), *parts
        ), even

    def neighbours(self, axis: int, offset: int, nodes: Array | slice = slice(None)) -> Array:
        """The node ``offset`` steps along an axis from each; -1 where there is none."""
        return _find(self.keys, self.keys[nodes] + (offset << int(_shifts(self.size)[0][axis])))

    @cached_property
    def _parities(self) -> Any:
        """Sums the nodes of each pattern of odd and even indices."""
        shifts, count = _shifts(self.size)[0], len(self.keys)
        parity = sum(((self.keys >> shift) & 1) << axis for axis, shift in enumerate(shifts))
        return csc_array((np.ones(count), parity, np.arange(count + 1)), (2**self.size, count))

    @cached_property
    def _rim(self) -> Array:
        return self.heights < self.heights.max() - self.cut + 1

    def errors(self, terms: Array) -> tuple[Any, Any]:
        """Bounds on the error of the sum of terms (N, ...): from the step, and from the edge.

        Summing with alternating signs, in every pattern, gives the error of the rules with twice
        the step. That bounds the error here, which is about its square or less.
        """
        aliasing = np.abs(_signs(self.size) @ (self._parities @ terms)).sum(axis=0)
        return aliasing, 4 * np.abs(terms[self._rim]).sum(axis=0)


@dataclass(frozen=True)
class Filler:
    """Builds lattices for one integrand: the region's density times exp(tilt)."""

    region: Region
    frame: Frame
    tilt: Tilt | None
    cut: float
    most: int
    edge: Any = EDGE

    def start(self, seeds: Array, step: float) -> Lattice:
        indices = np.rint(self.frame.locate(seeds) / step).astype(np.int64)
        return self._fill(step, np.unique(_encode(indices)), None)

    def refine(self, coarse: Lattice) -> Lattice:
        """Halve the step, keeping the nodes already computed."""
        doubled = _encode(2 * coarse.indices)
        known = replace(coarse, keys=doubled)
        inside = doubled[coarse.heights > coarse.heights.max() - self.cut]
        corners = np.array(list(product((0, 1), repeat=coarse.size))) << _shifts(coarse.size)[0]
        seeds = np.sort((inside[:, None] + corners.sum(axis=1)).ravel())
        return self._fill(coarse.step / 2, seeds, known)

    @quiet
    def _fill(self, step: float, frontier: Array, known: Lattice | None) -> Lattice:
        strides = np.int64(1) << _shifts(len(self.frame.centre))[0]
        strides = np.concatenate([strides, -strides])
        seen, top, ceiling, layers = frontier, -np.inf, np.inf, []
        while len(frontier):
            if len(seen) > self.most:
                raise TooLargeError
            layer = self._nodes(step, frontier, known)
            layers.append((frontier, *layer))
            top = max(top, np.nanmax(layer[-1], initial=-np.inf))
            # The fill starts at the peaks, so a great rise can only be a wall.
            ceiling = top + (30 if self.tilt else 200) if len(layers) == 1 else ceiling
            if not (top <= ceiling and abs(top) < 1e12):
                raise DivergenceError
            inside = frontier[layer[-1] > top - self.cut]
            around = np.concatenate([x[_find(seen, x) < 0] for x in inside + strides[:, None]])
            frontier = np.unique(around)
            seen = np.insert(seen, np.searchsorted(seen, frontier), frontier)
        parts = list(zip(*layers, strict=True))
        del layers
        order = np.argsort(np.concatenate(parts[0]), kind="stable")
        keys, logs, points, heights = (np.concatenate(parts.pop(0))[order] for _ in range(4))
        lost = np.isnan(heights)
        if lost.any():
            # Mass that runs up to where nothing can be computed has not died away.
            beside = _find(keys, (keys[lost][:, None] + strides).ravel())
            if np.any(heights[beside[beside >= 0]] > top - min(self.cut, 14.0)):
                raise DivergenceError
            logs[lost], heights[lost] = -np.inf, -np.inf
        return Lattice(self.frame, step, self.cut, keys, logs, points, heights)

    def _nodes(self, step: float, keys: Array, known: Lattice | None) -> tuple[Array, ...]:
        if known is None:
            return self._compute(step, keys)
        at = _find(known.keys, keys)
        results = known.logs[at], known.points[at], known.heights[at]
        new = np.flatnonzero(at < 0)
        batch = max(1, _BATCH // known.logs.shape[1])
        for first in range(0, len(new), batch):
            some = new[first : first + batch]
            for result, part in zip(results, self._compute(step, keys[some]), strict=True):
                result[some] = part
        return results

    def _compute(self, step: float, keys: Array) -> tuple[Array, Array, Array]:
        coordinates, log_jacobian = self.frame.place(step * _decode(keys, len(self.frame.centre)))
        logs, points = self.region(coordinates)
        logs = logs + log_jacobian[:, None]
        lost = np.isnan(logs).all(axis=1) | (np.abs(coordinates) > self.edge).any(axis=1)
        tilted = logs = np.where(np.isnan(logs), -np.inf, logs)
        if self.tilt is not None:
            live = (logs > -np.inf) & ~lost[:, None]
            tilted = logs.copy()
            tilted[live] += self.tilt(points[live])
        return logs, points, np.where(lost, np.nan, log_sum_exp(tilted, axis=1))


@quiet
def draw(lattice: Lattice, region: Region, count: int, rng: np.random.Generator) -> Array:
    """Independent points, by rejection under a step function laid over the lattice."""
    heights = log_sum_exp(lattice.logs, axis=1)
    # Within a node's box, a log-concave density rises at most half as much as it drops next door.
    ceiling = heights + 0.05
    for axis in range(lattice.size):
        sides = (lattice.neighbours(axis, offset) for offset in (-1, 1))
        changes = [np.where(at < 0, 0, np.abs(heights[at] - heights)) for at in sides]
        ceiling += np.fmin(np.maximum(*changes), 6.0) / 2
    chance = np.exp(ceiling - log_sum_exp(ceiling))
    batch = max(1, min(2 * count, _BATCH // lattice.logs.shape[1]))
    kept, total = [], 0
    while total < count:
        node = rng.choice(len(chance), batch, p=chance)
        jitter = rng.uniform(-0.5, 0.5, (batch, lattice.size))
        indices = _decode(lattice.keys[node], lattice.size)
        coordinates, log_jacobian = lattice.frame.place(lattice.step * (indices + jitter))
        logs, points = region(coordinates)
        logs = np.where(np.isnan(logs), -np.inf, logs)
        slack = ceiling[node] - log_sum_exp(logs, axis=1) - log_jacobian
        accept = rng.standard_exponential(batch) > slack
        cell = np.argmax(logs + rng.gumbel(size=logs.shape), axis=1)
        kept.append(points[np.arange(batch), cell][accept])
        total += len(kept[-1])
    return np.concatenate(kept)[:count]
