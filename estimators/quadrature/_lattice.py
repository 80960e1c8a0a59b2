"""The trapezoid rule on a sparse lattice, for one integrand or for many at once.

The rule converges exponentially for a smooth integrand. Its coordinates are whitened, and stretched
by sinh so that a heavy tail takes few nodes. Each integrand, an *owner*, has its own frame, step
and nodes, so its result does not depend on which others share the arrays.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.linalg import hadamard

from ..numerics import Array, find_roots, log_sum_exp, quiet

Region = Callable[[Array, Array], tuple[Array, Array]]
"""From coordinates (N, d) and their owners: log-densities (N, grid) and points (N, grid, p)."""

STRETCH = 3.0  # the lattice is close to even within this many standard deviations
_OWNER_SHIFT = 52
MAX_OWNERS = 2 ** (63 - _OWNER_SHIFT)
BATCH = 100_000
# How far a log-density may rise within a node's box, beyond what a concave one could; and how much
# further for each axis after the first, along which the neighbours do not show how it twists.
_MARGIN, _TWIST = 0.05, 0.1


class DivergenceError(Exception):
    """The integrand does not die away."""


class TooLargeError(Exception):
    """The integrand needs more nodes than memory allows."""


def own(values: Array, owners: Array) -> Array:
    """Each node's entry of an array by owner. A lone owner's is left to broadcast."""
    return values if len(values) == 1 else values.take(owners, axis=0)


@dataclass(frozen=True)
class Frame:
    """A centre (S, d) and axes (S, d, d) for each owner.

    The axes are lower triangular, so a line of the lattice along the last axis moves the last
    coordinate alone.
    """

    centre: Array
    axes: Array

    @classmethod
    def of(cls, centre: Array, root: Array) -> "Frame":
        """From any square root of each covariance."""
        lower = np.linalg.qr(root.mT).R.mT
        return cls(centre, lower * np.sign(np.linalg.diagonal(lower))[:, None])

    def place(self, tau: Array, owners: Array) -> tuple[Array, Array]:
        """The coordinates at lattice positions, and the log Jacobian of that map."""
        whitened = STRETCH * np.sinh(tau / STRETCH)
        # Not a matrix product, whose rounding could differ between two nodes on one line.
        moves = sum(whitened[:, [j]] * own(self.axes[:, :, j], owners) for j in range(tau.shape[1]))
        log_slope = np.log(np.cosh(tau / STRETCH).prod(axis=1))
        return own(self.centre, owners) + moves, log_slope + own(self.log_volume, owners)

    def locate(self, coordinates: Array, owners: Array) -> Array:
        moves = coordinates - self.centre[owners]
        whitened = np.linalg.solve(self.axes[owners], moves[..., None])[..., 0]
        return STRETCH * np.arcsinh(whitened / STRETCH)

    @cached_property
    def log_volume(self) -> Array:
        return np.linalg.slogdet(self.axes)[1]


@dataclass(frozen=True)
class JointFrame(Frame):
    """A lone owner's frame that is as fine at each of several ``peaks`` as that peak's own.

    A position is the sum of the positions in the peaks' frames, so their densities of nodes add
    up. Each frame is triangular, so the sum is undone one coordinate at a time.
    """

    peaks: Frame

    @classmethod
    def at(cls, peaks: Frame) -> Frame:
        """From a frame with an entry for each peak, the highest first."""
        return peaks if len(peaks.centre) == 1 else cls(peaks.centre[:1], peaks.axes[:1], peaks)

    def locate(self, coordinates: Array, owners: Array) -> Array:
        each = [self.peaks.locate(coordinates, owners + j) for j in range(self._count)]
        return np.sum(each, axis=0)

    def place(self, tau: Array, owners: Array) -> tuple[Array, Array]:
        centre, axes = self.peaks.centre, self.peaks.axes
        coordinates, log_jacobian = np.empty(tau.shape), np.zeros(len(tau))
        centres = np.tile(centre.T[:, :, None], len(tau))  # given the earlier coordinates
        for axis in range(tau.shape[1]):
            widths = axes[:, axis, axis, None]
            x, density = _undo_sum(tau[:, axis] / STRETCH, centres[axis], STRETCH * widths)
            coordinates[:, axis] = x
            log_jacobian -= np.log(STRETCH * density)
            centres[axis + 1 :] += axes[:, axis + 1 :, axis].T[:, :, None] * (
                (x - centres[axis]) / widths
            )
        return coordinates, log_jacobian

    @property
    def _count(self) -> int:
        return len(self.peaks.centre)


def _undo_sum(goal: Array, centres: Array, widths: Array) -> tuple[Array, Array]:
    """The x at which the sum of arcsinh((x - centre) / width) is the goal, and the slope there."""
    ends = centres + widths * np.sinh(goal / len(widths))
    low, high = ends.min(axis=0), ends.max(axis=0)

    def slope_at(offsets: Array) -> Array:
        return (1 / np.hypot(offsets, widths)).sum(axis=0)

    def misses(x: Array, which: Array) -> tuple[Array, Array]:
        offsets = x - centres[:, which]
        return np.arcsinh(offsets / widths).sum(axis=0) - goal[which], slope_at(offsets)

    def is_settled(_: Array, miss: Array, step: Array) -> Array:
        return np.abs(miss) < 1e-8  # the last step squares that

    unit = np.maximum(high - low, widths.min())
    x = find_roots(misses, (low + high) / 2, is_settled, low, high, unit=unit)
    return x, slope_at(x - centres)


@cache
def _shifts(size: int) -> tuple[Array, int]:
    bits = min(_OWNER_SHIFT // size, 30)
    return bits * np.arange(size, dtype=np.int64), 1 << (bits - 1)


def key_bits(size: int) -> int:
    """How many of a key's bits each axis has."""
    return _shifts(size)[1].bit_length()


def strides(size: int) -> Array:
    """What a step along each axis adds to a key."""
    return np.int64(1) << _shifts(size)[0]


def encode(indices: Array, owners: Array) -> Array:
    """One integer for each node. In order, they run through one owner's nodes after another's."""
    shifts, middle = _shifts(indices.shape[1])
    if np.abs(indices).max(initial=0) >= middle - 2:
        raise TooLargeError
    along_axes = zip(indices.T, shifts, strict=True)
    return sum(((index + middle) << shift for index, shift in along_axes), owners << _OWNER_SHIFT)


def decode(keys: Array, size: int) -> Array:
    shifts, middle = _shifts(size)
    return (((keys >> shifts[:, None]) & (2 * middle - 1)) - middle).T


def owners_of(keys: Array) -> Array:
    return keys >> _OWNER_SHIFT


def find(keys: Array, wanted: Array) -> Array:
    """The position of each wanted key among sorted keys, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[at] == wanted, at, -1)


@cache
def _signs(classes: int) -> Array:
    return hadamard(classes, dtype=float)[:, 1:]


def aliasing_of(by_class: Array) -> Array:
    """From each owner's sum over the nodes with each pattern of odd and even indices."""
    return np.abs(by_class @ _signs(by_class.shape[1])).sum(axis=1)


@dataclass(frozen=True)
class Lattice:
    """Nodes with their log-density ``logs`` (N, C), and the ``heights`` that the fill followed.

    ``step`` and ``cut`` are by owner. An owner may have no nodes; its results are then NaN.
    """

    frame: Frame
    step: Array
    cut: Array
    keys: Array
    logs: Array
    points: Array
    heights: Array

    @property
    def size(self) -> int:
        return self.frame.centre.shape[1]

    @property
    def indices(self) -> Array:
        return decode(self.keys, self.size)

    @cached_property
    def owners(self) -> Array:
        return owners_of(self.keys)

    @cached_property
    def counts(self) -> Array:
        firsts = self.owners.searchsorted(np.arange(len(self.step) + 1))
        return firsts[1:] - firsts[:-1]

    @property
    def flat_points(self) -> Array:
        return self.points.reshape(-1, self.points.shape[-1])

    def reduce(self, operation: np.ufunc, values: Array) -> Array:
        """Each owner's sum or maximum, say, of values (N,) or (N, C)."""
        if len(self.step) == 1 and values.size:
            return operation.reduceat(values.ravel(), [0])
        result, present = np.full(len(self.counts), np.nan), self.counts > 0
        if values.size:
            starts = (np.cumsum(self.counts) - self.counts)[present] * (values.size // len(values))
            result[present] = operation.reduceat(values.ravel(), starts)
        return result

    def spread(self, values: Array) -> Array:
        """From one value for each owner to one for each node."""
        return values if len(values) == 1 else np.repeat(values, self.counts)

    def log_sum(self, logs: Array) -> Array:
        top = self.reduce(np.maximum, logs)
        return top + np.log(self.reduce(np.add, np.exp(logs.T - self.spread(top)).T))

    def log_integral(self, logs: Array) -> Array:
        return self.log_sum(logs) + self.size * np.log(self.step)

    @cached_property
    def log_weights(self) -> Array:
        return self.logs - self.spread(self.log_sum(self.logs))[:, None]

    @cached_property
    def depths(self) -> Array:
        """How far each node lies below its owner's highest."""
        return self.spread(self.reduce(np.maximum, self.heights)) - self.heights

    def _take(self, nodes: Array, **changes: Any) -> "Lattice":
        parts = {name: getattr(self, name)[nodes] for name in _BY_NODE}
        return replace(self, **parts | changes)

    def only(self, wanted: Array) -> "Lattice":
        """With the nodes of the owners in a mask."""
        return self if wanted[self.counts > 0].all() else self._take(wanted[self.owners])

    @classmethod
    def merge(cls, parts: Sequence["Lattice"]) -> "Lattice":
        """One lattice from several that have no owner in common."""
        first, *others = [part for part in parts if len(part.keys)] or parts[:1]
        if not others:
            return first
        step, cut = first.step, first.cut
        for part in others:
            step, cut = np.where(part.counts > 0, [part.step, part.cut], [step, cut])
        joined = [np.concatenate([getattr(x, name) for x in (first, *others)]) for name in _BY_NODE]
        return cls(first.frame, step, cut, *joined)._take(np.argsort(joined[0], kind="stable"))

    @cached_property
    def coarsened(self) -> tuple["Lattice", Array]:
        """The lattice with twice the step, and which of these nodes it has."""
        even = np.flatnonzero(self.parities == 0)
        keys = encode(decode(self.keys[even], self.size) // 2, self.owners[even])
        return self._take(even, keys=keys, step=2 * self.step), even

    def neighbours(self, axis: int, direction: int) -> Array:
        """The node one step up (+1) or down (-1) an axis from each; -1 where there is none."""
        if axis not in self._neighbours:
            after = find(self.keys, self.keys + strides(self.size)[axis]).astype(np.int32)
            before = np.full(len(after) + 1, -1, dtype=np.int32)
            before[after] = np.arange(len(after))
            self._neighbours[axis] = before[:-1], after
        return self._neighbours[axis][direction > 0]

    @cached_property
    def _neighbours(self) -> dict[int, tuple[Array, Array]]:
        return {}

    @cached_property
    def parities(self) -> Array:
        """Each node's pattern of odd and even indices, as one number."""
        # A product is a sum of shifted copies. Each copy moves one index's lowest bit to its place
        # in the pattern, which begins where the last index does.
        shifts = _shifts(self.size)[0]
        gathering = np.sum(1 << (shifts[-1] - shifts + np.arange(self.size)))
        patterns = self.keys & strides(self.size).sum()
        patterns *= gathering
        patterns >>= shifts[-1]
        patterns &= 2**self.size - 1
        return patterns

    @cached_property
    def is_on_rim(self) -> Array:
        return self.depths > self.spread(self.cut - 1)

    def errors(self, terms: Array) -> tuple[Array, Array]:
        """Bounds on the error of each owner's sum of terms (N,): from the step, and from the edge.

        Summing with alternating signs, in every pattern, gives the error of the rules with twice
        the step. That bounds the error here, which is about its square or less.
        """
        count = len(self.counts)
        classes = self.parities if count == 1 else self.parities + (self.owners << self.size)
        by_class = np.bincount(classes, terms, count << self.size).reshape(count, -1)
        on_rim = self.reduce(np.add, np.where(self.is_on_rim, np.abs(terms), 0.0))
        return aliasing_of(by_class), 4 * on_rim

    @cached_property
    def shares(self) -> Array:
        """The integrand that the fill followed, as a share of its owner's highest."""
        return np.exp(-self.depths)

    @cached_property
    def relative_errors(self) -> tuple[Array, Array]:
        """Those bounds for that integrand, as shares of its integral."""
        aliasing, rim = self.errors(self.shares) / self.reduce(np.add, self.shares)
        return aliasing, rim

    @cached_property
    def _is_live(self) -> Array:
        return self.logs.ravel() > -np.inf

    def evaluate(self, function: Callable[[Array], Array]) -> Array:
        """A function of points at the nodes (N, C); NaN at those of no density."""
        values, live = np.empty(self.logs.size), self._is_live
        for first in range(0, len(live), BATCH):
            some: Any = slice(first, first + BATCH)
            if not live[some].all():
                values[some] = np.nan
                some = first + np.flatnonzero(live[some])
            if len(points := self.flat_points[some]):
                values[some] = function(points)
        return values.reshape(self.logs.shape)


_BY_NODE = ("keys", "logs", "points", "heights")


@quiet
def draw(lattice: Lattice, region: Region, count: int, rng: np.random.Generator) -> Array:
    """Independent points, by rejection under a step function laid over a lone owner's lattice."""
    heights = log_sum_exp(lattice.logs, axis=1)
    # Within a node's box, a log-concave density rises at most half as much as it drops next door.
    drops = np.empty((len(heights), lattice.size, 2))
    for axis, side in np.ndindex(lattice.size, 2):
        at = lattice.neighbours(axis, 2 * side - 1)
        drops[:, axis, side] = np.where(at < 0, np.nan, heights - heights[at])
    steepest = np.fmin(np.where(np.isnan(drops), 0, np.abs(drops)).max(axis=2), 6.0)
    ceiling = heights + _MARGIN + steepest.sum(axis=1) / 2
    # Nor does it rise faster than it did on the way there. Bends the other way are allowed for.
    slopes = np.nan_to_num(np.maximum(drops[..., ::-1], -drops), nan=1e300, posinf=1e300)
    chance = np.exp(ceiling - log_sum_exp(ceiling))
    batch = max(1, min(2 * count, BATCH // lattice.logs.shape[1]))
    kept, total, owners = [], 0, np.zeros(batch, dtype=int)
    while total < count:
        node = rng.choice(len(chance), batch, p=chance)
        jitter = rng.uniform(-0.5, 0.5, (batch, lattice.size))
        least = ceiling[node] - rng.standard_exponential(batch)  # the height that a point needs
        noise = rng.gumbel(size=(batch, lattice.logs.shape[1]))
        # Most fall short of that even at the steepest rise, and so cost no sum.
        rises = np.where(jitter > 0, slopes[node, :, 1], slopes[node, :, 0]) * np.abs(jitter)
        hopeful = heights[node] + _MARGIN + rises.sum(axis=1) + _TWIST * (lattice.size - 1) > least
        if not hopeful.any():
            continue
        tau = lattice.step * (decode(lattice.keys[node[hopeful]], lattice.size) + jitter[hopeful])
        coordinates, log_jacobian = lattice.frame.place(tau, owners[hopeful])
        logs, points = region(coordinates, owners[hopeful])
        logs = np.where(np.isnan(logs), -np.inf, logs)
        accept = log_sum_exp(logs, axis=1) + log_jacobian > least[hopeful]
        grid_point = np.argmax(logs + noise[hopeful], axis=1)
        kept.append(points[np.arange(len(logs)), grid_point][accept])
        total += len(kept[-1])
    return np.concatenate(kept)[:count]
