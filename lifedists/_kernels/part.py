"""A part of a model: a family's kernel, its terms, and the map to that family's coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from estimators.numerics import Array, tanh_sinh

from .clusters import MixedEffects
from .histories import Exposure, VirtualAge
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
_SUBSAMPLE_TERMS = 1000
_TERMS_AN_ENTRY = 100  # with fewer than this for each coefficient, no subsample could place them
_SUBSAMPLE_GROUPS = 50  # the fewest to keep, where there is a random effect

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

    Each entry adds ``factor × point[source] × row[column]`` to the family's coordinate for a
    ``parameter``. A source or a column of NONE stands for 1. The entries with a source come first.
    """

    size: int
    parameter: Array
    source: Array
    column: Array
    factor: Array

    @cached_property
    def memory(self) -> dict[str, Any]:
        """For what is worked out from it and a design."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "memory"}

    @cached_property
    def moving(self) -> int:
        """How many entries depend on the point."""
        return int(np.count_nonzero(self.source != NONE))

    @cached_property
    def varies(self) -> bool:
        """Whether the family's coordinates differ from row to row."""
        return bool((self.column != NONE).any())

    @cached_property
    def _is_identity(self) -> bool:
        each = list(range(self.size))
        in_place = self.parameter.tolist() == self.source.tolist() == each
        return in_place and not self.varies and bool(np.all(self.factor == 1))

    def _entries(self, rows: Array) -> Iterator[tuple[int, int, Array]]:
        """Each entry's parameter and source, and its weight in each of the rows."""
        entries = zip(self.parameter, self.source, self.column, self.factor, strict=True)
        for parameter, source, column, factor in entries:
            weight = factor if column == NONE else factor * rows[..., column]
            yield parameter, source, weight

    def __call__(self, points: Array, rows: Array) -> Array:
        """The family's points, for points (..., p) and rows (..., c) that broadcast together."""
        shape = np.broadcast_shapes(points.shape[:-1], rows.shape[:-1])
        if self._is_identity and points.shape == (*shape, self.size):
            return points.astype(float)
        family_points = np.zeros((*shape, self.size))
        for parameter, source, weight in self._entries(rows):
            amount = weight if source == NONE else weight * points[..., source]
            family_points[..., parameter] += amount
        return family_points

    def matrix(self, rows: Array, sources: int) -> Array:
        """The derivatives of the family's coordinates in the model's, for each row."""
        matrix = np.zeros((*rows.shape[:-1], self.size, sources))
        for parameter, source, weight in self._entries(rows):
            if source != NONE:
                matrix[..., parameter, source] += weight
        return matrix


@dataclass(frozen=True)
class Effect:
    """A normal random effect that is added to a ``parameter``, one for each of ``count`` groups.

    The log of its standard deviation is the point's coordinate ``source``, or else ``log_sd``.
    It is integrated out by a ``rule`` of nodes and log weights, laid over each group's mode.
    """

    parameter: int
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

    ``ends`` has each parameter that no lifetime can be below (side 1) or above (−1), and its side.
    An ``integral`` has nodes, as shares of an interval's length from its start, and log weights.
    Those of ONWARD run on to infinity, so that the length only sets their scale. A part that
    ``divides`` the likelihood is the chance of being seen at all, so its sum is subtracted. It has
    one ``effect``, or ``mixed`` effects, or neither. Its kernel may read so many of the design's
    last ``columns`` beside the log time.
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
    virtual_age: VirtualAge | None = None
    divides: bool = False
    mixed: MixedEffects | None = None
    columns: int = 0

    @property
    def groups(self) -> Array:
        """Each single term's group or cell. To be summed, they must be in the order of those."""
        rows = self.terms.single[..., ROW]
        rows = (rows[0] if rows.ndim > 1 else rows).astype(int)
        if self.mixed:
            return self.mixed.clusters.cell_of_row[rows]
        assert self.effect is not None
        return self.effect.group_of_row[rows]

    @property
    def moving(self) -> Array:
        """The coordinates on which a part with mixed effects depends."""
        assert self.mixed is not None
        return np.setdiff1d(np.append(self.map.source, self.mixed.spreads.source), NONE)

    @property
    def moved_by_effects(self) -> list[int]:
        """The family's parameters that have a random effect."""
        if self.mixed:
            return np.unique(self.mixed.parameter).tolist()
        return [self.effect.parameter] if self.effect else []

    def by_group(self) -> "Part":
        """The same part, with its single terms in the order of their groups."""
        if not self.moved_by_effects:
            return self
        single = self.terms.single[..., np.argsort(self.groups, kind="stable"), :]
        return replace(self, terms=Terms(self.terms.summed, single))

    @property
    def cost(self) -> int:
        """The work of one evaluation, in terms of the simplest kind."""
        single = self.terms.single
        count = single.shape[-2]
        # In a stack, a term is an interval if it is one in any sample.
        intervals = count and (single[..., KIND] == INTERVAL).reshape(-1, count).any(axis=0).sum()
        per_interval = 3 * len(self.integral[0]) if self.rule == INTEGRAL else 5
        single_cost = 3 * count + per_interval * int(intervals)
        if self.exposure:
            single_cost *= self.exposure.cost
        if self.virtual_age:
            single_cost *= 2
        if self.effect:
            single_cost *= self.effect.nodes
        if self.mixed:
            single_cost = (single_cost + self.mixed.clusters.work) * self.mixed.nodes
        return self.terms.summed.shape[-2] + single_cost

    def subsample(self) -> "Part":
        """Nearly the same sum from about a thousand terms: enough to find the way to a mode."""
        few_enough = 3 * _SUBSAMPLE_TERMS if self.map.varies else _SUBSAMPLE_TERMS
        few_enough = max(few_enough, _TERMS_AN_ENTRY * self.map.moving)
        if len(self.terms) <= few_enough or self.exposure or self.virtual_age:
            return self
        if self.effect:
            return self._some_groups(self.groups, self.effect.count)
        if self.mixed:
            clusters = self.mixed.clusters
            of_term = clusters.of_row[self.terms.single[:, ROW].astype(int)]
            return self._some_groups(of_term, len(clusters))
        if self.map.varies:
            return self._some_rows()
        return replace(self, terms=self.terms.pooled(_SUBSAMPLE_TERMS))

    def _some_groups(self, of_term: Array, count: int) -> "Part":
        stride = min(len(self.terms) // _SUBSAMPLE_TERMS, count // _SUBSAMPLE_GROUPS)
        if stride < 2:
            return self
        kept = self.terms.single[of_term % stride == 0]
        return replace(self, terms=Terms(self.terms.summed, kept))

    def _some_rows(self) -> "Part":
        """Random rows of the design, weighted to stand for them all."""
        table = self.terms.single
        rows = table[:, ROW].astype(int)
        count = max(_SUBSAMPLE_TERMS, _TERMS_AN_ENTRY * self.map.moving // 3)
        chosen = np.zeros(len(self.design), dtype=bool)
        chosen[np.random.default_rng(0).choice(rows, count, replace=False)] = True
        # Each column's extremes among the failures go in too, so that no rare group is left out.
        failed = rows[(table[:, KIND] != LOGSF) & (table[:, WEIGHT] > 0)]
        if len(failed) > 10:
            for some in np.array_split(failed, 5):
                design = self.design[some]
                chosen[some[design.argmin(axis=0)]] = True
                chosen[some[design.argmax(axis=0)]] = True
        kept = table[chosen[rows]]
        kept[:, WEIGHT] *= np.abs(table[:, WEIGHT]).sum() / np.abs(kept[:, WEIGHT]).sum()
        return replace(self, terms=Terms(self.terms.summed, kept))
