"""The age at which a path first passes its limit.

A unit is a standard normal vector u, and has failed by a time if its *margin* there, how far its
path has gone past the limit, is positive. Where that is linear in u, its chance is a normal tail.
Otherwise the margin's root is found along each of some parallel lines, which cross the boundary
squarely, and their tails are averaged by Gauss–Hermite weights.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from estimators.numerics import Array, find_roots, log_sum_exp, quiet

from ..._kernels.clusters import product_rule
from ..._kernels.terms import LOGCDF, LOGPDF
from ...families._functions.logspace import LOG_ROOT_2PI
from ...families._machinery.traits import Traits
from .without_formula import WorkedOut

_FURTHEST = 38.0  # standard deviations, beyond which a tail is below the least float
_FOR_EVER = 1e100  # times the length of the test
_NODES_ACROSS = {0: 1, 1: 20, 2: 9, 3: 5}  # by the dimensions across the lines; beyond, 3
_TURNING_TIMES = np.append(0.0, np.geomspace(1e-3, 1e5, 33))  # of the length of the test
_GOLDEN = (5**0.5 - 1) / 2


class Units(NamedTuple):
    """Each row's parameters are ``mean`` + ``root`` u. Its path gains the ``scatter`` · u."""

    mean: Array
    root: Array
    scatter: Array
    covariates: Array

    def take(self, rows: Array) -> "Units":
        return Units(*(column[rows] for column in self))

    def values(self, u: Array) -> Array:
        return self.mean + np.einsum("bpd,bd->bp", self.root, u)


class Crossing(WorkedOut):
    """A point has the parameters, the root of the random ones' covariance, sigma and covariates.

    The scatter about the path is part of the life only if it ``has_scatter``.
    """

    def __init__(self, family: Any, has_scatter: bool) -> None:
        super().__init__(family, Traits(defective=True))
        self._has_scatter = has_scatter
        self._random = [family.unknowns.index(name) for name in family.random]
        self._size = len(self._random) + has_scatter
        turns_alike = not (family.turns and family.random)
        self._is_linear = turns_alike and family.law.is_linear_in(family.random)
        self._latest: tuple[Array, Any] = np.empty(0), None
        across = self._size - 1
        rule = product_rule(across, _NODES_ACROSS.get(across, 3)) if across else None
        self._lines = rule or (np.zeros((1, 0)), np.zeros(1))

    def __reduce__(self) -> tuple[Any, ...]:
        return Crossing, (self.family, self._has_scatter)

    @property
    def work(self) -> int:
        return (1 if self._is_linear else 8 * len(self._lines[0])) * (1 + 40 * self.family.turns)

    def _units(self, points: Array) -> Units:
        count, random = len(self.family.unknowns), len(self._random)
        mean, roots, sigma, covariates = np.split(points, np.cumsum([count, random**2, 1]), axis=1)
        root, scatter = (
            np.zeros((len(points), count, self._size)),
            np.zeros((len(points), self._size)),
        )
        root[:, self._random, :random] = roots.reshape(len(points), random, random)
        scatter[:, random:] = sigma
        return Units(mean, root, scatter, covariates)

    def _furthest_time(self, values: Array, time: Array, covariates: Array) -> Array:
        """When, up to its time, each path was furthest on the side of the limit."""
        path = self.family
        if not path.turns:
            return time

        def heights(times: Array) -> Array:
            own = path.side * path.at(values[:, None], times, covariates[:, None])
            return np.fmax(own, -np.inf)

        times = np.minimum(np.append(path.horizon * _TURNING_TIMES, np.inf), time[:, None])
        best, rows = heights(times).argmax(axis=1), np.arange(len(time))
        low, high = (
            times[rows, np.maximum(best - 1, 0)],
            times[rows, (best + 1).clip(max=times.shape[1] - 1)],
        )
        for _ in range(20):
            inner = np.column_stack([high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)])
            rises = np.diff(heights(inner))[:, 0] > 0
            low, high = np.where(rises, inner[:, 0], low), np.where(rises, high, inner[:, 1])
        ends = np.column_stack([times[rows, best], (low + high) / 2])
        return ends[rows, heights(ends).argmax(axis=1)]

    def _margin(self, units: Units, u: Array, time: Array) -> tuple[Array, Array, Array]:
        """The margin, and its slopes in u and in time."""
        path, values = self.family, units.values(u)
        furthest = self._furthest_time(values, time, units.covariates)
        height, slopes = path.slopes(values, furthest, units.covariates)
        random = self._random
        in_u = np.einsum("bp,bpd->bd", slopes[:, random], units.root[:, random]) + units.scatter
        margin = height + np.vecdot(units.scatter, u) - path.limit
        in_time = np.where(furthest < time, 0.0, slopes[:, -1])
        return path.side * margin, path.side * in_u, path.side * in_time

    def _score(self, units: Units, time: Array) -> tuple[Array, Array]:
        """For a linear margin: the normal score of the share past the limit, and its slope."""
        origin = np.zeros((len(time), self._size))
        margin, in_u, _ = self._margin(units, origin, time)
        largest = np.abs(in_u).max(axis=1)
        length = largest * np.nan_to_num(np.linalg.norm(in_u / largest[:, None], axis=1))
        score = margin / length
        # The likeliest unit that is just at the limit sets the pace.
        nearest = np.nan_to_num(-score[:, None] * in_u / length[:, None], posinf=0, neginf=0)
        return score, self._margin(units, nearest, time)[2] / length

    def _roots(self, units: Units, start: Array, along: Array, time: Array, near: Array) -> Array:
        """How far along each line the margin is 0; or the line's end, if it is nowhere so."""
        is_past = self._margin(units, start + near[:, None] * along, time)[0] > 0
        roots = np.where(is_past, -_FURTHEST, _FURTHEST)
        at_end = self._margin(units, start + roots[:, None] * along, time)[0]
        own = np.flatnonzero(~np.where(is_past, at_end > 0, at_end <= 0))
        roots[own] = self._crossed(units.take(own), start[own], along[own], time[own], near[own])
        return roots

    def _crossed(self, units: Units, start: Array, along: Array, time: Array, near: Array) -> Array:
        size = self.family.size

        def misses(distance: Array, which: Array) -> tuple[Array, Array]:
            u = start[which] + distance[:, None] * along[which]
            margin, in_u, _ = self._margin(units.take(which), u, time[which])
            # In this measure a path that grows exponentially is nearly straight.
            slope = np.vecdot(in_u, along[which]) / np.hypot(margin, size)
            return np.arcsinh(margin / size).clip(-800, 800), slope

        def is_settled(_: Array, miss: Array, step: Array) -> Array:
            return (np.abs(step) < 1e-6) & (np.abs(miss) < 1e-3)

        return find_roots(misses, near, is_settled, -_FURTHEST, _FURTHEST, resolution=1e-11)

    def _direction(self, units: Units, time: Array) -> tuple[Array, Array]:
        """The margin's gradient near the likeliest unit just at the limit, and that's distance."""
        origin, horizon = np.zeros((len(time), self._size)), self.family.horizon

        def towards(u: Array, at: Array, otherwise: Array) -> Array:
            in_u = self._margin(units, u, at)[1]
            in_u /= np.abs(in_u).max(axis=1, keepdims=True)
            found = in_u / np.linalg.norm(in_u, axis=1, keepdims=True)
            return np.where(np.isfinite(found).all(axis=1, keepdims=True), found, otherwise)

        along = towards(origin, np.full(len(time), horizon), origin + self._size**-0.5)
        along, distance = towards(origin, time, along), np.zeros(len(time))
        for _ in range(2 if self._size > 1 else 0):
            distance = self._roots(units, origin, along, time, distance).clip(-8, 8)
            turned = along + towards(distance[:, None] * along, time, along)
            along = turned / np.linalg.norm(turned, axis=1, keepdims=True)
        return along, distance

    def _along_lines(self, units: Units, time: Array) -> tuple[Array, Array]:
        """(point, line): the normal score of the share past the limit, and its slope in time."""
        nodes, (along, distance) = self._lines[0], self._direction(units, time)
        # Householder's reflection takes the other axes to directions across the lines.
        mirror = along + np.where(along[:, :1] < 0, -1.0, 1.0) * np.eye(self._size)[0]
        mirror /= np.linalg.norm(mirror, axis=1, keepdims=True)
        starts = (
            np.pad(nodes, ((0, 0), (1, 0)))
            - 2 * (mirror[:, 1:] @ nodes.T)[..., None] * mirror[:, None]
        )
        each = np.arange(len(time)).repeat(len(nodes))
        units, starts, along, time = (
            units.take(each),
            starts.reshape(-1, self._size),
            along[each],
            time[each],
        )
        roots = self._roots(units, starts, along, time, distance[each])
        _, in_u, in_time = self._margin(units, starts + roots[:, None] * along, time)
        is_crossed = np.abs(roots) < _FURTHEST - 1e-6
        scores = np.where(is_crossed, -roots, -np.sign(roots) * np.inf)
        paces = np.where(is_crossed, in_time / np.vecdot(in_u, along), 0.0)
        return scores.reshape(-1, len(nodes)), paces.reshape(-1, len(nodes))

    def _scores(self, points: Array, time: Array) -> tuple[Array, Array]:
        """As ``_along_lines``. A search asks for a tail and then for the density, at one time."""
        asked, found = self._latest
        if np.array_equal(asked, np.column_stack([points, time])):
            return found
        units = self._units(points)
        if self._is_linear:
            scores, paces = self._score(units, time)
            # The units that start beyond the limit have failed, even if they come back.
            at_start = np.fmax(self._score(units, np.zeros(len(time)))[0], -np.inf)
            found = (
                np.maximum(scores, at_start)[:, None],
                np.where(scores < at_start, 0, paces)[:, None],
            )
        else:
            found = self._along_lines(units, time)
        self._latest = np.column_stack([points, time]), found
        return found

    def logs(self, kinds: Array, points: Array, log_times: Array) -> Array:
        last = _FOR_EVER * self.family.horizon
        time = np.minimum(np.exp(log_times), last)
        scores, paces = self._scores(points, time)
        log_weights = np.zeros(1) if self._is_linear else self._lines[1]
        log_density = (
            np.log(np.fmax(paces, 0) * (time < last)[:, None]) - scores**2 / 2 - LOG_ROOT_2PI
        )
        tails = log_ndtr(np.where(kinds == LOGCDF, 1, -1)[:, None] * scores)
        each = np.where((kinds == LOGPDF)[:, None], np.fmax(log_density, -np.inf), tails)
        total = log_sum_exp(each + log_weights, axis=1)
        return np.where(kinds == LOGPDF, total, np.minimum(total, 0))

    @quiet
    def log_at_start(self, points: Array) -> Array:
        """The log of the share that is beyond the limit from the first."""
        return self.each(LOGCDF, points, np.log(self.family.horizon / _FOR_EVER)).value

    @quiet
    def log_quantile(self, points: Array, logcdf: Any, logsf: Any, start: float = 0.0) -> Array:
        below, above = (np.broadcast_to(x, len(points)) for x in (logcdf, logsf))
        later, found = ~(below <= self.log_at_start(points)), np.full(len(points), -np.inf)
        found[later] = super().log_quantile(points[later], below[later], above[later], start)
        return found

    @quiet
    def log_mean(self, points: Array, start: float = 0.0) -> Array:
        """From R, since the density leaves out the units that fail at once."""
        return self.log_mean_beyond(points, 0.0, start)
