"""Grow a lattice outward from an integrand's peak to wherever its mass is.

Flood filling makes it follow skewed and curved shapes, and stop at a deep valley.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ..numerics import Array, Jet, differentiate, log_sum_exp, maximise, quiet
from ._lattice import BATCH, Frame, Lattice, Region, decode, encode, find, own, owners_of, strides

Tilt = Callable[[Array], Array]
"""From points (M, p): the log of a factor on the density."""

EDGE = 690.0  # a coordinate beyond which its exponential leaves double precision
LARGEST_LOG = 1e14  # of a density, beyond which its rounding is over a few percent
GREATEST_RISE = 200.0  # of a log-density above its seeds
_GREATEST_TILTED_RISE = 30.0


@dataclass(frozen=True)
class Effort:
    """How hard to try.

    Attributes
    ----------
    step : the first step of the lattice, in standard deviations.
    cut : how far below its peak, on the log scale, the integrand is followed.
    tolerance : the wanted error bound, in posterior standard deviations; or each owner's.
    nodes : the most nodes that halving the step may lead to.
    likely_step : any finer step that the tolerance is known to need, where a lattice may begin.
    """

    step: float
    cut: float
    tolerance: Any
    nodes: int
    likely_step: float | None = None


@dataclass(frozen=True)
class Flood:
    """One fill: from the sorted keys of its ``seeds``, down to ``cut`` below each owner's peak.

    No owner may have over ``most`` nodes. Those that are ``known`` need not be computed again.
    """

    frame: Frame
    step: float
    cut: float
    most: int
    seeds: Array
    known: Lattice | None


Flooded = tuple[Sequence[Array], Array]
"""The keys in order, logs, points and heights of the nodes; and which owners have diverged.

An owner that has diverged, or needs too many nodes, has none.
"""


@dataclass(frozen=True)
class Integrand:
    """Each owner's density times exp(tilt), within ``edge`` of the origin.

    It is ``confined`` if a coordinate stands for a parameter with a bounded prior. ``flood`` may
    fill the density's own lattice in compiled code, in a plain frame.
    """

    region: Region
    edge: Any = EDGE
    confined: bool = False
    tilt: Tilt | None = None
    flood: Callable[[Flood], Flooded] | None = None

    def tilted(self, tilt: Tilt | None) -> "Integrand":
        return replace(self, tilt=tilt)

    def _evaluate(self, coordinates: Array, owners: Array) -> tuple[Array, Array, Array]:
        """The log-density, the points, and the height; NaN where that cannot be computed."""
        logs, points = self.region(coordinates, owners)
        unknown = np.isnan(logs)
        lost = unknown.all(axis=1) | (np.abs(coordinates) > self.edge).any(axis=1)
        tilted = logs = np.where(unknown, -np.inf, logs)
        if self.tilt is not None:
            live = (logs > -np.inf) & ~lost[:, None]
            tilted = logs.copy()
            tilted[live] += self.tilt(points[live]) if live.any() else 0.0
        heights = tilted[:, 0] if logs.shape[1] == 1 else log_sum_exp(tilted, axis=1)
        return logs, points, np.where(lost, np.nan, heights)

    @quiet
    def summit(self, start: Frame, owners: Array) -> tuple[Frame, Array]:
        """The frame at some owners' peaks, and their heights; NaN where there is none."""
        centre, axes = start.centre.copy(), start.axes.copy()

        def jet(at: Array, which: Array) -> Jet:
            def height(coordinates: Array) -> Array:
                whose = np.repeat(owners[which], len(coordinates) // len(at))
                return self._evaluate(coordinates, whose)[2]

            return differentiate(height, at, steps[which, None, None] * axes[owners[which]])

        heights = np.full(len(centre), np.nan)
        for _ in range(2):  # the second pass takes its differences on the peak's own scale
            if not len(owners):
                return Frame.of(centre, axes), heights
            # The differences must stand clear of the rounding in a large log-density.
            size = np.nan_to_num(np.abs(self._evaluate(centre[owners], owners)[2]), posinf=0)
            steps = np.clip(np.sqrt(1e-13 * size), 0.03, 3.0)
            top = maximise(jet, centre[owners], tolerance=1e-3, iterations=100)
            peak, owners = top.mode(top.regular), owners[top.regular]
            centre[owners], axes[owners] = peak.point, peak.short_axes
        heights[owners] = peak.value
        return Frame.of(centre, axes), heights

    @quiet
    def cover(
        self, frame: Frame, seeds: Array, owners: Array, effort: Effort, valleys: Sequence[float]
    ) -> tuple[Lattice, Array]:
        """A lattice fine enough for each of the seeds' owners, and which of them diverge.

        One that diverges only beyond a valley as deep as one of the ``valleys`` is given its
        basin. One that needs too many nodes from the start gets none.
        """
        positions, parts = frame.locate(seeds, owners), []

        def nearest(step: float, wanted: Array) -> Array:
            indices = np.rint(positions[wanted[owners]] / step).astype(np.int64)
            return _distinct(encode(indices, owners[wanted[owners]]))

        keys = nearest(effort.step, np.ones(len(frame.centre), dtype=bool))
        for cut in (effort.cut, *(depth for depth in valleys if depth < effort.cut)):
            filler = _Filler(self, frame, cut, 2 * effort.nodes)
            lattice, diverged = filler.fill(effort.step, keys, None)
            for _ in range(9):
                if not (rough := _is_rough(lattice, effort)).any():
                    break
                finer, walled = filler.refine(
                    lattice.only(rough), nearest(lattice.step[0] / 2, rough)
                )
                parts.append(lattice.only(~walled & (finer.counts == 0)))
                lattice, diverged = finer, diverged | walled
            parts.append(lattice)
            if not len(keys := keys[diverged[owners_of(keys)]]):
                break
        return Lattice.merge(parts), diverged


def _is_rough(lattice: Lattice, effort: Effort) -> Array:
    """Which owners need half the step, and can afford it."""
    aliasing, rim = lattice.relative_errors
    inside = lattice.reduce(np.add, 1.0 * (lattice.depths < lattice.spread(lattice.cut)))
    needed = aliasing >= np.maximum(effort.tolerance / 10, rim)
    return needed & (inside * 2**lattice.size <= effort.nodes)


def _moves(size: int) -> Array:
    """What a step to each neighbour adds to a key."""
    return np.concatenate([strides(size), -strides(size)])


def _distinct(keys: Array) -> Array:
    """Several times faster than ``np.unique``, on keys that come in sorted runs."""
    keys = np.sort(keys, kind="stable")
    first = np.ones(len(keys), dtype=bool)
    first[1:] = keys[1:] != keys[:-1]
    return keys[first]


@dataclass(frozen=True)
class _Filler:
    """Builds lattices of at most ``most`` nodes for each owner, down to ``cut`` below its peak."""

    integrand: Integrand
    frame: Frame
    cut: float
    most: int

    def refine(self, coarse: Lattice, seeds: Array) -> tuple[Lattice, Array]:
        """Halve the step, keeping the nodes already computed.

        The ``seeds`` stay however low they are: a quantity may be huge at a low peak.
        """
        doubled = encode(2 * coarse.indices, coarse.owners)
        corners = np.array(list(product((0, 1), repeat=coarse.size))) @ strides(coarse.size)
        seeds = _distinct(np.append(doubled[coarse.depths < self.cut, None] + corners, seeds))
        return self.fill(coarse.step[0] / 2, seeds, replace(coarse, keys=doubled))

    def fill(self, step: float, seeds: Array, known: Lattice | None) -> tuple[Lattice, Array]:
        """The lattice, without the owners that outgrow it or diverge; and which diverge."""
        integrand, (count, size) = self.integrand, self.frame.centre.shape
        flood: Callable[[Flood], Flooded] = self._flood
        if integrand.flood and not integrand.tilt and type(self.frame) is Frame:
            flood = integrand.flood
        nodes, diverged = flood(Flood(self.frame, step, self.cut, self.most, seeds, known))
        keys, logs, _, heights = nodes
        lattice = Lattice(self.frame, np.full(count, step), np.full(count, self.cut), *nodes)
        if (lost := np.isnan(heights)).any():
            # Mass that runs up to where nothing can be computed has not died away.
            logs[lost], heights[lost] = -np.inf, -np.inf
            beside = find(keys, (keys[lost][:, None] + _moves(size)).ravel())
            beside = beside[beside >= 0]
            diverged[lattice.owners[beside[lattice.depths[beside] < min(self.cut, 14.0)]]] = True
        return lattice.only(~diverged), diverged

    def _flood(self, flood: Flood) -> Flooded:
        """Layer by layer, for all the owners at once."""
        count, size = self.frame.centre.shape
        frontier, moves = flood.seeds, _moves(size)
        top, sizes = np.full(count, -np.inf), np.bincount(owners_of(frontier), minlength=count)
        diverged, seen, layers = np.zeros(count, dtype=bool), frontier, []
        while len(frontier):
            layer, owners = self._nodes(flood.step, frontier, flood.known), owners_of(frontier)
            layers.append((frontier, *layer))
            np.fmax.at(top, owners, layer[-1])
            if len(layers) == 1:  # the fill starts at the peaks, so a great rise can only be a wall
                ceiling = top + (_GREATEST_TILTED_RISE if self.integrand.tilt else GREATEST_RISE)
            diverged |= (sizes > 0) & ~((top <= ceiling) & (np.abs(top) < LARGEST_LOG))
            inside = frontier[layer[-1] > own(np.where(diverged, np.inf, top - self.cut), owners)]
            frontier = _distinct((inside + moves[:, None]).ravel())
            frontier = frontier[find(seen, frontier) < 0]
            sizes += np.bincount(owners_of(frontier), minlength=count)
            frontier = frontier[(sizes <= self.most)[owners_of(frontier)]]
            seen = np.sort(np.concatenate([seen, frontier]), kind="stable")  # merges two runs
        parts = list(zip(*layers, strict=True))
        del layers
        keys, fits = np.concatenate(parts[0]), sizes <= self.most
        order = np.argsort(keys, kind="stable")
        order = order[(fits & ~diverged)[owners_of(keys[order])]]
        return [np.concatenate(parts.pop(0))[order] for _ in range(4)], diverged & fits

    def _nodes(self, step: float, keys: Array, known: Lattice | None) -> tuple[Array, ...]:
        if known is None:
            return self._compute(step, keys)
        at = find(known.keys, keys)
        results = known.logs[at], known.points[at], known.heights[at]
        new = np.flatnonzero(at < 0)
        batch = max(1, BATCH // known.logs.shape[1])
        for first in range(0, len(new), batch):
            some = new[first : first + batch]
            for result, part in zip(results, self._compute(step, keys[some]), strict=True):
                result[some] = part
        return results

    def _compute(self, step: float, keys: Array) -> tuple[Array, Array, Array]:
        owners, tau = owners_of(keys), step * decode(keys, self.frame.centre.shape[1])
        coordinates, log_jacobian = self.frame.place(tau, owners)
        logs, points, heights = self.integrand._evaluate(coordinates, owners)
        return logs + log_jacobian[:, None], points, heights + log_jacobian
