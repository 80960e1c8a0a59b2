"""The effects of a part's clusters, given its terms.

They are standard normals u before the data. Given the data, u is its mode plus a matrix times some
*scores*, which are standard normal as far as Laplace's method is right.
"""

import numpy as np

from estimators.numerics import Array, Jet

from . import clusters_in_numpy
from .driver import pack
from .in_numpy import paired
from .kernel import as_jet
from .machine import driver, threads
from .part import Part
from .structs import Packed, address_of


class GivenData:
    """The methods take ``scores`` (point, set, effect) for the ``chosen`` clusters."""

    def __init__(self, part: Part, chosen: range | None = None) -> None:
        assert part.mixed is not None
        self._part, self._packed = part, pack([part])
        self._chosen = range(len(part.mixed.clusters)) if chosen is None else chosen

    def __reduce__(self) -> tuple[type, tuple[Part, range]]:
        return GivenData, (self._part, self._chosen)

    def _change(self, packed: Packed, points: Array, values: Array, logs: Array | None) -> Array:
        points, changed = np.ascontiguousarray(points, float), np.array(values, float, order="C")
        if changed.size:
            driver().effects_at(
                packed.address,
                self._chosen.start,
                self._chosen.stop,
                *points.shape,
                address_of(points),
                changed.shape[1],
                address_of(changed),
                threads(),
                None if logs is None else address_of(logs),
            )
        return changed

    def at_scores(self, points: Array, scores: Array) -> tuple[Array, Array]:
        """Their u, and for each cluster the log-density of its terms and its scores.

        That leaves out the normal's constant, so at scores of 0 it is Laplace's approximation.
        """
        logs = np.empty((*scores.shape[:2], len(self._chosen)))
        if self._packed is not None:
            return self._change(self._packed, points, scores, logs), logs
        u = np.empty(scores.shape)
        each = clusters_in_numpy.each_cluster(paired, self._part, points, None, self._chosen)
        for index, (own, cluster) in enumerate(each):
            u[..., own], logs[..., index] = cluster.at_scores(scores[..., own])
        return u, logs

    def slopes_in_scores(self, points: Array, directions: Array) -> Array:
        """For some linear functions of u, their gradients in the scores."""
        if self._packed is not None:
            return self._change(self._packed, points, directions, None)
        each = clusters_in_numpy.each_cluster(paired, self._part, points, None, self._chosen)
        return np.concatenate([x.to_scores(directions[..., own]) for own, x in each], axis=-1)

    def jet(self, point: Array, scores: Array) -> tuple[Jet, Array]:
        """The part's log-density to first order at one point, and its slopes in the scores."""
        if self._packed is None:
            return clusters_in_numpy.at_scores(paired, self._part, point, scores)
        point, scores = np.ascontiguousarray(point), np.ascontiguousarray(scores)
        out, slopes = np.zeros((1, 1 + len(point))), np.zeros(len(scores))
        arrays = map(address_of, (point, scores, out, slopes))
        driver().add_at_scores(self._packed.address, len(point), *arrays)
        return as_jet(out, len(point), 1), slopes
