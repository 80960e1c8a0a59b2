"""Several normal effects on each row, as the kernels take them.

Rows that have all the same effects are a *cell*, and cells that are tied together by any shared
effect are a *cluster*. Clusters are independent, so each is integrated apart.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy  # its sparse module then loads only when used

from estimators.numerics import Array, quiet

from .structs import NONE

MOST_BY_QUADRATURE = 3
"""A cluster with more effects than this is integrated by Laplace's method."""

STEP = 2e-4
"""In each coordinate, that of the differences which give the integral's derivatives."""

NODES_A_SIDE = {1: 28, 2: 11, 3: 7}
_LEAST_LOG_WEIGHT = -32.0


@cache
def product_rule(size: int, nodes: int) -> tuple[Array, Array]:
    """Gauss–Hermite nodes (node, size) for a standard normal, and their log weights."""
    side, weights = np.polynomial.hermite_e.hermegauss(nodes)
    indices = np.array(list(product(range(nodes), repeat=size)), dtype=int)
    log_weights = np.log(weights / weights.sum())[indices].sum(axis=1)
    counts = log_weights > _LEAST_LOG_WEIGHT
    return side[indices[counts]], log_weights[counts]


@dataclass(frozen=True, eq=False)
class Clusters:
    """The cells and clusters of some rows. ``of`` numbers the effects, a cluster's together.

    Attributes
    ----------
    cell_of_row : for each row, its cell. A cluster's cells are together too.
    effects : (cell, entry), the number of each of a cell's effects.
    first_cell, first_effect : where each cluster's begin, and then their total.
    """

    cell_of_row: Array
    effects: Array
    first_cell: Array
    first_effect: Array

    @classmethod
    def of(cls, effects_of_row: Array) -> tuple["Clusters", Array]:
        """From any numbers 0, 1, ... for each row's effects. It also returns their new ones.

        Within a cluster they keep their order. Those with the most levels should come first, so
        that eliminating them fills in few entries of the curvature.
        """
        cells, cell_of_row = np.unique(effects_of_row, axis=0, return_inverse=True)
        count = int(cells.max()) + 1
        ties = cells[:, :1].repeat(cells.shape[1], axis=1).ravel(), cells.ravel()
        graph = scipy.sparse.coo_array((np.ones(cells.size), ties), shape=(count, count))
        _, cluster_of = scipy.sparse.csgraph.connected_components(graph, directed=False)
        number = np.argsort(np.argsort(cluster_of, kind="stable"))
        cluster_of_cell = cluster_of[cells[:, 0]]
        order = np.argsort(cluster_of_cell, kind="stable")
        first_cell, first_effect = (
            np.append(0, np.cumsum(np.bincount(own))) for own in (cluster_of_cell, cluster_of)
        )
        cell_of_row = np.argsort(order)[cell_of_row.ravel()]
        return cls(cell_of_row, number[cells[order]], first_cell, first_effect), number

    def __len__(self) -> int:
        return len(self.first_cell) - 1

    @cached_property
    def sizes(self) -> Array:
        """How many effects each cluster has."""
        return np.diff(self.first_effect)

    @cached_property
    def of_effect(self) -> Array:
        """The cluster of each effect."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def of_row(self) -> Array:
        """The cluster of each row."""
        return self.of_effect[self.effects[self.cell_of_row, 0]]

    @cached_property
    def envelope(self) -> Array:
        """For each effect, the first with which it shares a cell.

        Its row of the curvature, and of that matrix's Cholesky factor, is 0 before there.
        """
        first = np.arange(self.first_effect[-1])
        np.minimum.at(first, self.effects, self.effects.min(axis=1, keepdims=True))
        return first

    @property
    def work(self) -> int:
        """About how many terms' time it takes to factor all the clusters' curvatures."""
        widths = np.arange(len(self.envelope)) - self.envelope
        return int(np.sum(widths * np.count_nonzero(widths > 8)) // 100)


class Spreads(NamedTuple):
    """Where to find the covariance of a row's effects, as two lower triangular matrices.

    The diagonal is for the log sds, and the rest for the logits of partial correlations. Each
    entry is the coordinate ``source`` of a point or, where that is NONE, the number in ``fixed``.
    """

    source: Array
    fixed: Array

    @quiet
    def roots(self, points: Array) -> Array:
        """(point, entry, entry): the covariance's Cholesky factor."""
        coordinates = np.where(self.source == NONE, self.fixed, points[:, self.source])
        halves = np.tril(coordinates, -1) / 2
        left_over = np.cumprod(1 / np.cosh(halves), axis=2)
        before = np.concatenate([np.ones_like(halves[..., :1]), left_over[..., :-1]], axis=2)
        shares = np.tanh(halves) + np.eye(len(self.source))
        return np.exp(np.linalg.diagonal(coordinates))[..., None] * shares * before


@dataclass(frozen=True, eq=False)
class MixedEffects:
    """Each *entry* adds an effect × ``factor`` × a ``column`` of the design to a ``parameter``.

    A column of NONE stands for 1. A row's effects are the root of their covariance times standard
    normals. They are ``normal`` given the data too if the log-likelihood is quadratic in them.
    """

    parameter: Array
    column: Array
    factor: Array
    spreads: Spreads
    clusters: Clusters
    normal: bool = False

    @property
    def entries(self) -> int:
        return len(self.parameter)

    @property
    def count(self) -> int:
        return int(self.clusters.first_effect[-1])

    def weights(self, design: Array) -> Array:
        """(..., entry): what multiplies each effect, at some rows of the design."""
        with_ones = np.concatenate([design, np.ones((*design.shape[:-1], 1))], axis=-1)
        return self.factor * with_ones[..., self.column]

    def of_rows(self, rows: Array) -> Array:
        """(row, entry): the number of each effect."""
        return self.clusters.effects[self.clusters.cell_of_row[rows]]

    def rule(self, size: int) -> tuple[Array, Array]:
        """For a cluster with so many effects. With one node it is Laplace's method."""
        if self.normal or size > MOST_BY_QUADRATURE:
            return np.zeros((1, size)), np.zeros(1)
        return product_rule(size, NODES_A_SIDE[size])

    @cached_property
    def nodes(self) -> int:
        """About how many times the terms are summed for one integral, with the search."""
        return 1 if self.normal else 10 + len(self.rule(int(self.clusters.sizes.max()))[0])
