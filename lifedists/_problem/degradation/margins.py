"""A unit's *margin*: how far its path has gone past the limit by some time.

A unit is a standard normal vector u, and has failed once its margin is positive.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.numerics import Array, find_roots

FURTHEST = 38.0
"""In standard deviations. Beyond that a tail is below the least float."""

_TURNING_TIMES = np.append(0.0, np.geomspace(1e-3, 1e5, 33))  # of the length of the test
_GOLDEN, _GOLDEN_STEPS = (5**0.5 - 1) / 2, 20
_PLAIN_STEPS, _LONGEST_STEP, _SETTLED = 5, 4.0, 1e-6


def _furthest_time(path: Any, values: Array, time: Array, covariates: Array) -> Array:
    """When, up to its time, each path was furthest on the side of the limit."""

    def heights(times: Array) -> Array:
        return np.fmax(path.side * path.at(values[:, None], times, covariates[:, None]), -np.inf)

    times = np.minimum(np.append(path.horizon * _TURNING_TIMES, np.inf), time[:, None])
    best, rows = heights(times).argmax(axis=1), np.arange(len(time))
    low, high = (times[rows, np.clip(best + x, 0, times.shape[1] - 1)] for x in (-1, 1))
    for _ in range(_GOLDEN_STEPS):
        inner = np.column_stack([high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)])
        rises = np.diff(heights(inner))[:, 0] > 0
        low, high = np.where(rises, inner[:, 0], low), np.where(rises, high, inner[:, 1])
    ends = np.column_stack([times[rows, best], (low + high) / 2])
    return ends[rows, heights(ends).argmax(axis=1)]


def furthest(path: Any, values: Array, time: Array, covariates: Array) -> tuple[Array, Array]:
    """As ``path.slopes``, for the furthest that each path has been up to its time."""
    if not path.turns:
        return path.slopes(values, time, covariates)
    when = _furthest_time(path, values, time, covariates)
    height, slopes = path.slopes(values, when, covariates)
    slopes[when < time, -1] = 0
    return height, slopes


class Units(NamedTuple):
    """Each row's parameters are ``mean`` + ``root`` u. Its path gains the ``scatter`` · u."""

    path: Any
    mean: Array
    root: Array
    scatter: Array
    covariates: Array

    def margin(self, u: Array, time: Array) -> tuple[Array, Array, Array]:
        """The margin, and its slopes in u and in time."""
        path, values = self.path, self.mean + np.einsum("bpd,bd->bp", self.root, u)
        height, slopes = furthest(path, values, time, self.covariates)
        in_u = np.einsum("bp,bpd->bd", slopes[:, path.varying], self.root[:, path.varying])
        margin = height + np.vecdot(self.scatter, u) - path.limit
        return path.side * margin, path.side * (in_u + self.scatter), path.side * slopes[:, -1]

    def lines(self, starts: Array, along: Array, time: Array) -> "Lines":
        """From ``starts`` (row, line, d), each in its row's direction."""

        def each(column: Array) -> Array:
            return column.repeat(starts.shape[1], axis=0)

        values = self.mean[:, None] + starts @ self.root.mT
        offsets = np.vecdot(starts, self.scatter[:, None]) - self.path.limit
        return Lines(
            self.path,
            values.reshape(offsets.size, -1),
            each(np.einsum("bpd,bd->bp", self.root, along)),
            offsets.ravel(),
            each(np.vecdot(self.scatter, along)),
            each(time),
            each(self.covariates),
        )


class Lines(NamedTuple):
    """At a distance s along a line, a unit has the parameters ``values`` + s ``heading``.

    Its path less the limit then gains ``offset`` + s ``drift``.
    """

    path: Any
    values: Array
    heading: Array
    offset: Array
    drift: Array
    time: Array
    covariates: Array

    def take(self, rows: Array) -> "Lines":
        return Lines(self.path, *(column[rows] for column in self[1:]))  # type: ignore[index]

    def margin(self, distance: Array) -> tuple[Array, Array, Array]:
        """The margin, and its slopes along the line and in time."""
        path, values = self.path, self.values + distance[:, None] * self.heading
        height, slopes = furthest(path, values, self.time, self.covariates)
        slope = self.drift + sum(slopes[:, x] * self.heading[:, x] for x in path.varying)
        margin = height + self.offset + distance * self.drift
        return path.side * margin, path.side * slope, path.side * slopes[:, -1]

    def _straightened(self, margin: Array, slope: Array) -> tuple[Array, Array]:
        """In this measure a path that grows exponentially is nearly straight."""
        size = self.path.size
        return np.arcsinh(margin / size).clip(-800, 800), slope / np.hypot(margin, size)

    def crossings(self, near: Array) -> tuple[Array, Array]:
        """How far along each line the margin is 0, and how fast that place comes nearer with time.

        Where it is nowhere 0, the distance is infinite.
        """
        distance = near
        for _ in range(_PLAIN_STEPS):
            margin, slope, in_time = self.margin(distance)
            step = np.divide(*self._straightened(margin, slope)).clip(-_LONGEST_STEP, _LONGEST_STEP)
            distance, is_settled = distance - np.nan_to_num(step), np.abs(step) < _SETTLED
            if is_settled.all():
                break
        pace = in_time / slope
        if len(rest := np.flatnonzero(~(is_settled & (slope > 0)))):
            distance[rest], pace[rest] = self.take(rest)._bracketed(near[rest])
        return distance, pace

    def _bracketed(self, near: Array) -> tuple[Array, Array]:
        """The same, where Newton's plain steps do not settle."""
        is_past = self.margin(near)[0] > 0
        end = np.where(is_past, -FURTHEST, FURTHEST)
        at_end = self.margin(end)[0]
        crosses = np.flatnonzero(~np.where(is_past, at_end > 0, at_end <= 0))
        lines, distance, pace = self.take(crosses), end * np.inf, np.zeros(len(near))

        def misses(at: Array, which: Array) -> tuple[Array, Array]:
            return self._straightened(*lines.take(which).margin(at)[:2])

        def is_settled(_: Array, miss: Array, step: Array) -> Array:
            return (np.abs(step) < _SETTLED) & (np.abs(miss) < 1e-3)

        bounds = -FURTHEST, FURTHEST
        distance[crosses] = find_roots(misses, near[crosses], is_settled, *bounds, resolution=1e-11)
        _, slope, in_time = lines.margin(distance[crosses])
        pace[crosses] = in_time / slope
        return distance, pace
