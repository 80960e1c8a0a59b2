"""A part of a model: a family's kernel, its terms, and the map to that family's coordinates."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from estimators.numerics import Array, tanh_sinh

from .kernel import Kernel
from .structs import NONE
from .terms import INTERVAL, KIND, LOGSF, ROW, WEIGHT, Terms

# An interval that holds less than this share of its tail is too narrow for a difference of two
# probabilities, so the density is integrated over it by this Gauss–Legendre rule.
NARROW = 0.01
NODES, WEIGHTS = np.polynomial.legendre.leggauss(5)

# How an interval's probability is found: as just said; by a difference alone, where the density
# jumps; or by an integral alone, where there is nothing but a density.
SMOOTH, DIFFERENCE, INTEGRAL = range(3)
_SKETCH_TERMS = 1000

# The tanh-sinh rule on (0, 1). It reaches far towards 0, where a density may be infinite.
WIDE_SHARES, WIDE_LOG_WEIGHTS = WITHIN = tanh_sinh(-5.5, 3, 24)


def _rule_without_end() -> tuple[Array, Array]:
    """The trapezoid rule on (0, inf), in the logarithm, with steps that grow away from 1."""
    step, bend = 1 / 64, 2.0
    grid = np.arange(-9.5, 10, step)
    logs = bend * np.sinh(grid / bend)
    return np.exp(logs), logs + np.log(step * np.cosh(grid / bend))


ONWARD = _rule_without_end()


@cache
def hermite(count: int) -> tuple[Array, Array]:
    """Nodes and log weights for the integral of a function that is near a standard normal's.

    The weights leave out the normal's constant, which the density of an effect would bring.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, np.log(weights / weights.sum()) + nodes**2 / 2


@dataclass(frozen=True)
class LinearMap:
    """From a point of the model and a row of the design to a point of the family.

    Each entry adds ``factor × point[source] × row[column]`` to the family's coordinate ``slot``.
    A source or a column of NONE stands for 1. The entries that have a source come first.
    """

    size: int
    slot: Array
    source: Array
    column: Array
    factor: Array

    @cached_property
    def moving(self) -> int:
        """How many entries depend on the point."""
        return int(np.count_nonzero(self.source != NONE))

    @cached_property
    def varies(self) -> bool:
        """Whether the family's coordinates differ from row to row."""
        return bool((self.column != NONE).any())

    def _entries(self, rows: Array) -> list[tuple[int, int, Array]]:
        entries = zip(self.slot, self.source, self.column, self.factor, strict=True)
        return [(i, j, x if k == NONE else x * rows[..., k]) for i, j, k, x in entries]

    def __call__(self, points: Array, rows: Array) -> Array:
        """For points (..., p) and rows (..., c) whose leading axes broadcast."""
        slots = np.zeros((*np.broadcast_shapes(points.shape[:-1], rows.shape[:-1]), self.size))
        for slot, source, weight in self._entries(rows):
            slots[..., slot] += weight if source == NONE else weight * points[..., source]
        return slots

    def matrix(self, rows: Array, sources: int) -> Array:
        """The derivatives of the family's coordinates in the model's, for each row."""
        matrix = np.zeros((*rows.shape[:-1], self.size, sources))
        for slot, source, weight in self._entries(rows)[: self.moving]:
            matrix[..., slot, source] += weight
        return matrix


@dataclass(frozen=True)
class Exposure:
    """Steps of stress. A term's row i has the design's rows from ``first[i]`` up to the next.

    Each lasts ``until`` a time, and the last for ever. They differ only in the slot ``clock``,
    which stretches time.
    """

    first: Array
    until: Array
    clock: int

    def padded(self, rows: Array) -> tuple[Array, Array, Array]:
        """For each row its steps, their starts and their ends; spare ones start at infinity."""
        first, last = self.first[rows, None], self.first[rows + 1, None] - 1
        steps = first + np.arange((last - first).max(initial=0) + 1)
        ends = np.where(steps < last, self.until[np.minimum(steps, last)], np.inf)
        return np.minimum(steps, last), np.insert(ends[:, :-1], 0, 0.0, axis=1), ends


@dataclass(frozen=True)
class Effect:
    """A normal random effect that is added to a ``slot``, one for each of ``count`` groups.

    The log of its standard deviation is the point's coordinate ``source``, or else ``log_sd``.
    It is integrated out by a ``rule`` of nodes and log weights, laid over each group's peak.
    """

    slot: int
    source: int
    log_sd: float
    group_of_row: Array
    count: int
    rule: tuple[Array, Array] = hermite(28)

    @property
    def nodes(self) -> int:
        return len(self.rule[0])

    def log_sds(self, points: Array) -> Array:
        return np.full(len(points), self.log_sd) if self.source == NONE else points[:, self.source]


@dataclass(frozen=True)
class Part:
    """The log-likelihood of a model is the sum of its parts'.

    ``ends`` has each slot that no lifetime can be below (side 1) or above (−1), with that side.
    An ``integral`` has nodes, as shares of an interval's length from its start, and log weights.
    Those of ONWARD run on to infinity, so that the length only sets their scale.
    """

    kernel: Kernel
    map: LinearMap
    design: Array
    terms: Terms
    rule: int = SMOOTH
    exposure: Exposure | None = None
    effect: Effect | None = None
    ends: tuple[tuple[int, int], ...] = ()
    integral: tuple[Array, Array] = WITHIN

    @property
    def groups(self) -> Array:
        """The group of each single term. To be summed, they must be in the order of those."""
        assert self.effect is not None
        rows = self.terms.single[..., ROW]
        return self.effect.group_of_row[(rows[0] if rows.ndim > 1 else rows).astype(int)]

    def by_group(self) -> "Part":
        if self.effect is None:
            return self
        single = self.terms.single[..., np.argsort(self.groups, kind="stable"), :]
        return replace(self, terms=Terms(self.terms.summed, single))

    @property
    def cost(self) -> int:
        """The work of one evaluation, in terms of the simplest kind."""
        single = self.terms.single
        intervals = (single[..., KIND] == INTERVAL).reshape(-1, single.shape[-2] or 1).any(axis=0)
        per_interval = 3 * len(self.integral[0]) if self.rule == INTEGRAL else 5
        each = 3 * single.shape[-2] + per_interval * int(intervals.sum())
        steps = len(self.design) // (len(self.exposure.first) - 1) if self.exposure else 1
        return self.terms.summed.shape[-2] + each * steps * (
            self.effect.nodes if self.effect else 1
        )

    def sketch(self) -> "Part":
        """Nearly the same sum from about a thousand terms: enough to find the way to a peak."""
        if len(self.terms) <= _SKETCH_TERMS * (3 if self.map.varies else 1) or self.exposure:
            return self
        if self.effect:
            stride = min(len(self.terms) // _SKETCH_TERMS, self.effect.count // 50)
            fewer = Terms(self.terms.summed, self.terms.single[self.groups % max(stride, 1) == 0])
            return self if stride < 2 else replace(self, terms=fewer)
        if not self.map.varies:
            return replace(self, terms=self.terms.pooled(_SKETCH_TERMS))
        table = self.terms.single
        rows = table[:, ROW].astype(int)
        chosen = np.zeros(len(self.design), dtype=bool)
        chosen[np.random.default_rng(0).choice(rows, _SKETCH_TERMS, replace=False)] = True
        # Each column's extremes among the failures go in too, so that no rare group is left out.
        failed = rows[(table[:, KIND] != LOGSF) & (table[:, WEIGHT] > 0)]
        for some in np.array_split(failed, 5) if len(failed) > 10 else ():
            design = self.design[some]
            chosen[some[design.argmin(axis=0)]] = chosen[some[design.argmax(axis=0)]] = True
        kept = table[chosen[rows]]
        kept[:, WEIGHT] *= np.abs(table[:, WEIGHT]).sum() / np.abs(kept[:, WEIGHT]).sum()
        return replace(self, terms=Terms(self.terms.summed, kept))
