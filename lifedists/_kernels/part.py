"""A part of a model: a family's kernel, its terms, and the map to that family's coordinates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimators.numerics import Array

from .kernel import Kernel
from .terms import INTERVAL, KIND, LOGSF, ROW, WEIGHT, Terms

# An interval that holds less than this share of its tail is too narrow for a difference of two
# probabilities, so the density is integrated over it by this Gauss–Legendre rule.
NARROW = 0.01
NODES, WEIGHTS = np.polynomial.legendre.leggauss(5)

NONE = -1
_SKETCH_TERMS = 1000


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
class Part:
    """The log-likelihood of a model is the sum of its parts'."""

    kernel: Kernel
    map: LinearMap
    design: Array
    terms: Terms
    smooth: bool = True

    @property
    def cost(self) -> int:
        """The work of one evaluation, in terms of the simplest kind."""
        single = self.terms.single
        intervals = (single[..., KIND] == INTERVAL).reshape(-1, single.shape[-2] or 1).any(axis=0)
        return self.terms.summed.shape[-2] + 3 * single.shape[-2] + 5 * int(intervals.sum())

    def sketch(self) -> "Part":
        """Nearly the same sum from about a thousand terms: enough to find the way to a peak."""
        if len(self.terms) <= _SKETCH_TERMS * (3 if self.map.varies else 1):
            return self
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
