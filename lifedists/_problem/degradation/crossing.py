"""The age at which a path first passes its limit.

Where a unit's margin is linear in its standard normals, its chance of having failed is a normal
tail. Otherwise the margin's root is found along each of some parallel lines, which cross the
boundary squarely, and their tails are averaged by Gauss–Hermite weights.
"""

from typing import Any

import numpy as np
from scipy.special import log_ndtr

from estimators.numerics import Array, log_sum_exp, quiet

from ..._kernels.clusters import product_rule
from ..._kernels.terms import LOGCDF, LOGPDF
from ...families._functions.logspace import LOG_ROOT_2PI
from ...families._machinery.traits import Traits
from .margins import Units
from .without_formula import WorkedOut

_FOR_EVER = 1e100  # times the length of the test
_NODES_ACROSS = {1: 16, 2: 9, 3: 5}  # by the dimensions across the lines; beyond, 3
_LIKELY = 8.0  # standard deviations, within which the lines' direction is chosen


class Crossing(WorkedOut):
    """A point has the parameters, the root of the random ones' covariance, sigma and covariates.

    The scatter about the path is part of the life only if it ``has_scatter``.
    """

    def __init__(self, family: Any, has_scatter: bool) -> None:
        super().__init__(family, Traits(defective=True))
        self._has_scatter, self._size = has_scatter, len(family.random) + has_scatter
        turns_alike = not (family.turns and family.random)
        self._is_linear = turns_alike and family.law.is_linear_in(family.random)
        across = 0 if self._is_linear else self._size - 1
        self._nodes, self._log_weights = product_rule(across, _NODES_ACROSS.get(across, 3))
        self._latest: tuple[Array, Any] = np.empty(0), None

    def __reduce__(self) -> tuple[Any, ...]:
        return Crossing, (self.family, self._has_scatter)

    @property
    def work(self) -> int:
        return (150 if self._is_linear else 60 * len(self._nodes)) * (1 + 40 * self.family.turns)

    def _units(self, points: Array) -> Units:
        path, count, random = self.family, len(self.family.unknowns), len(self.family.random)
        mean, roots, sigma, covariates = np.split(points, np.cumsum([count, random**2, 1]), axis=1)
        root = np.zeros((len(points), count, self._size))
        root[:, path.varying, :random] = roots.reshape(len(points), random, random)
        scatter = sigma * (np.arange(self._size) == random)
        return Units(path, mean, root, scatter, covariates)

    def draw_paths(self, points: Array, times: Array, rng: np.random.Generator) -> Array:
        """(point, time): the path of one unit for each point."""
        units, u = self._units(points), rng.standard_normal((len(points), self._size))
        values = units.mean + np.einsum("bpd,bd->bp", units.root, u)
        paths = self.family.at(values[:, None], times, units.covariates[:, None])
        return paths + np.vecdot(units.scatter, u)[:, None]

    def _score(self, units: Units, time: Array) -> tuple[Array, Array]:
        """For a linear margin: the normal score of the share past the limit, and its slope."""
        margin, in_u, _ = units.margin(np.zeros((len(time), self._size)), time)
        length = np.hypot.reduce(in_u, axis=1, initial=0.0)
        score = np.where(margin == 0, 0.0, margin / length)  # the units may be all alike
        # The likeliest unit that is just at the limit sets the pace.
        nearest = np.nan_to_num(-score[:, None] * in_u / length[:, None], posinf=0, neginf=0)
        return score, units.margin(nearest, time)[2] / length

    def _direction(self, units: Units, time: Array) -> tuple[Array, Array]:
        """The margin's gradient near the likeliest unit just at the limit, and that's distance."""
        origin = np.zeros((len(time), self._size))

        def towards(u: Array, at: Array, otherwise: Array) -> Array:
            in_u = units.margin(u, at)[1]
            found = in_u / np.hypot.reduce(in_u, axis=1, keepdims=True, initial=0.0)
            return np.where(np.isfinite(found).all(axis=1, keepdims=True), found, otherwise)

        along = towards(origin, np.full(len(time), self.family.horizon), origin + self._size**-0.5)
        along, distance = towards(origin, time, along), np.zeros(len(time))
        for _ in range(2 if self._size > 1 else 0):
            distance = units.lines(origin[:, None], along, time).crossings(distance)[0]
            distance = np.nan_to_num(distance).clip(-_LIKELY, _LIKELY)
            turned = along + towards(distance[:, None] * along, time, along)
            along = turned / np.linalg.norm(turned, axis=1, keepdims=True)
        return along, distance

    def _along_lines(self, units: Units, time: Array) -> tuple[Array, Array]:
        """(point, line): the normal score of the share past the limit, and its slope in time."""
        along, distance = self._direction(units, time)
        # Householder's reflection takes the other axes to directions across the lines.
        mirror = along + np.where(along[:, :1] < 0, -1.0, 1.0) * np.eye(self._size)[0]
        mirror /= np.linalg.norm(mirror, axis=1, keepdims=True)
        across = np.pad(self._nodes, ((0, 0), (1, 0)))
        starts = across - 2 * (mirror @ across.T)[..., None] * mirror[:, None]
        distances, paces = units.lines(starts, along, time).crossings(distance.repeat(len(across)))
        return -distances.reshape(-1, len(across)), paces.reshape(-1, len(across))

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
        log_density = (
            np.log(np.fmax(paces, 0) * (time < last)[:, None]) - scores**2 / 2 - LOG_ROOT_2PI
        )
        tails = log_ndtr(np.where(kinds == LOGCDF, 1, -1)[:, None] * scores)
        each = np.where((kinds == LOGPDF)[:, None], np.fmax(log_density, -np.inf), tails)
        total = log_sum_exp(each + self._log_weights, axis=1)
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
