"""Means under each of the densities on a lattice, with bounds on their errors."""

from functools import cached_property

import numpy as np

from ..numerics import Array
from ._lattice import Lattice, aliasing_of


class Averages:
    """The means are of functions of a quantity's deviations from each owner's ``centres``.

    An *entry* is one node at one point of a prior's grid. The two sums over the entries,
    ``_root_sums`` and ``_class_sums``, are all that a subclass in compiled code replaces.

    Attributes
    ----------
    weights : of the entries (N, C), which add up to 1 for each owner.
    first : where each owner's entries begin, and where the last one's end.
    floors : for each owner, the weight above which an entry is part of the bulk.
    marks : each entry's class, which is 1 + its ``Lattice.parities``; negative on the rim.
    """

    def __init__(self, lattice: Lattice, bulk_depth: float) -> None:
        self._lattice, self.classes, columns = lattice, 2**lattice.size, lattice.logs.shape[1]
        heights = lattice.shares[:, None]
        if columns > 1:
            tops = lattice.reduce(np.maximum, lattice.logs)
            heights = np.exp(lattice.logs - lattice.spread(tops)[:, None])
        totals = lattice.reduce(np.add, heights)
        self.weights = heights / lattice.spread(totals)[:, None]
        self.first = columns * np.append(0, np.cumsum(lattice.counts))
        self.floors = np.exp(-bulk_depth) / totals
        marks = np.copysign(lattice.parities + 1.0, 0.5 - lattice.is_on_rim)
        self.marks = marks.repeat(columns) if columns > 1 else marks

    def widths(self, values: Array, centres: Array) -> Array:
        """About a standard deviation for a normal marginal, but not inflated by a heavy tail."""
        widths = 1.5 * self._root_sums(values, centres) ** 2
        return np.where((self._lattice.counts > 0) & (widths < np.inf), widths, np.nan)

    def average(self, values: Array, centres: Array, tilt: float = 0.0) -> tuple[Array, ...]:
        """The mean deviation or, with a tilt, the mean of expm1(tilt × deviation).

        It comes with the two bounds of ``Lattice.errors``.
        """
        by_class, on_rim = self._class_sums(values, centres, tilt)
        average = np.where(self._lattice.counts > 0, by_class.sum(axis=1), np.nan)
        return average, aliasing_of(by_class - average[:, None] * self._masses), 4 * on_rim

    def deviations(self, values: Array, centres: Array) -> Array:
        """They are 0 where the weight is, so that no inf or NaN meets it."""
        return np.where(self.weights > 0, values - self._lattice.spread(centres)[:, None], 0.0)

    @cached_property
    def _masses(self) -> Array:
        """The weight of each class."""
        return self._class_sums(np.ones_like(self.weights), np.zeros_like(self.floors), 0.0)[0]

    def _root_sums(self, values: Array, centres: Array) -> Array:
        """For each owner, the weighted sum over its bulk of √|deviation|."""
        is_bulk = self.weights > self._lattice.spread(self.floors)[:, None]
        sizes = np.where(is_bulk, np.abs(self.deviations(values, centres)), 0.0)
        return self._lattice.reduce(np.add, self.weights * np.sqrt(sizes))

    def _class_sums(self, values: Array, centres: Array, tilt: float) -> tuple[Array, Array]:
        """For each owner, the terms' weighted sum in each class; and, on the rim, that of their
        distances from the mean."""
        lattice, weights, count = self._lattice, self.weights.ravel(), len(self.floors)
        terms = self.deviations(values, centres).ravel()
        terms = np.expm1(tilt * terms) if tilt else terms
        owners = lattice.owners.repeat(self.weights.shape[1])
        classes = owners * self.classes + np.abs(self.marks).astype(int) - 1
        by_class = np.bincount(classes, weights * terms, count * self.classes).reshape(count, -1)
        rim = np.flatnonzero(self.marks < 0)
        distances = np.abs(terms[rim] - by_class.sum(axis=1)[owners[rim]])
        return by_class, np.bincount(owners[rim], weights[rim] * distances, count)
