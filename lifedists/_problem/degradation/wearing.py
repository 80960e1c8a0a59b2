"""The distribution of a life under degradation, for new units and for those that have been read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from estimators.numerics import Array, other_tail, quiet

from ..._data.readings import ID, Readings
from ..._kernels.part import Part
from ..._kernels.terms import LOGPDF, Terms
from ...families._machinery.compiled import CompiledFamily
from ..distribution import UNKNOWN_EFFECTS, Distribution, Effects
from ..effects.clusters_given import moments
from ..effects.of_units import UnitEffects
from ..predictors.linear import Present
from .base import Observed
from .path import Path
from .remedies import OF_A_PATH, OF_A_PROCESS


@dataclass(frozen=True, eq=False)
class Seen:
    """The ``readings`` of the units from a ``first_row`` on, and their likelihood."""

    readings: Readings
    first_row: int
    _observation: Any  # which makes the part again in a copy, since compiled code cannot be stored

    @property
    def part(self) -> Part:
        return self._observation.part


@dataclass(frozen=True, eq=False)
class Wearing(Distribution):
    """Its ``family`` is a model of degradation, and a row is a unit.

    Attributes
    ----------
    destructive : whether each unit was read only once.
    readers : for each of a path's covariates, its column of the design and that column's unit.
    seen : if it is given, a row's life is that of the unit with those readings.
    """

    destructive: bool = False
    readers: tuple[tuple[int, float], ...] = ()
    seen: Seen | None = field(default=None, repr=False)

    remedies: ClassVar[Mapping[str, str]]

    @cached_property
    def compiled(self) -> CompiledFamily:
        return self.family.life(destructive=self.destructive, is_known=self.seen is not None)

    @property
    def work(self) -> int:
        return self.compiled.work  # type: ignore[attr-defined]

    def knowing(self, seen: Seen) -> Self:
        return replace(self, seen=seen)

    def covariates_at(self, design: Array) -> Array:
        columns, units = np.reshape(self.readers, (-1, 2)).T
        return design[..., columns.astype(int)] * units

    def coordinates(self, points: Array, rows: Array, effects: Effects) -> Array:
        """(point, row, parameter), with any effects that are given."""
        return self._under(points, rows, effects)(rows)

    def observed(self, readings: Readings, rows: Array, values: Array) -> Observed:
        """``rows`` has that of each reading."""
        covariates = self.covariates_at(self.predictor.design[rows])
        return self.family.observed(readings, values, covariates)

    def part_of(self, observed: Observed, rows: Array) -> Part:
        """The likelihood of some terms. Each has a row of the part's design, in their own order."""
        rows = rows[observed.reading]
        columns = np.broadcast_arrays(LOGPDF, 1.0, observed.value, 0.0, np.arange(len(rows)))
        terms = Terms(np.empty((*observed.value.shape[:-1], 0, 3)), np.stack(columns, axis=-1))
        design = np.hstack([self.predictor.design[rows], observed.columns])
        own = self.family.for_kernel(self.predictor.map)
        part = Part(self.family.kernel, own, design, terms, columns=observed.columns.shape[1])
        return self.effect.of_rows(rows).integrated_out(part)

    def life_points(self, points: Array, coordinates: Array, design: Array, rows: Any) -> Array:
        """For each point with its own coordinates, row of the design and, if it is known, unit."""
        raise NotImplementedError

    def normal_scores(self, point: Array, observed: Observed, rows: Array, seen: Seen) -> Array:
        """For each term, given its unit's earlier ones. They are independent under the model."""
        raise NotImplementedError

    def residuals(
        self, point: Array, observed: Observed, rows: Array, seen: Seen, effects: Effects
    ) -> Array:
        """The same, given any shared effects. One is positive if its reading is high."""
        return self.normal_scores(point, observed, rows, seen)

    def responses(
        self, point: Array, observed: Observed, rows: Array, seen: Seen, shapes: Array
    ) -> tuple[Array, dict[str, Array]]:
        """How those move with some shapes (term, shape) in the wear, and with each parameter."""
        raise NotImplementedError

    def differs_by_unit(self, parameter: str) -> bool:
        raise NotImplementedError

    def draw_paths(self, life_points: Array, times: Array, rng: np.random.Generator) -> Array:
        """(point, time): a unit's wear, of which only each time's distribution need be right."""
        raise NotImplementedError

    # As for any distribution.

    def _life_points(
        self, points: Array, rows: Array, effects: Effects, *, new: bool = False
    ) -> Array:
        """(point × row, ...), the rows running fastest."""
        coordinates = self.coordinates(points, rows, effects)
        units = np.tile(rows, len(points))
        return self.life_points(
            points.repeat(len(rows), axis=0),
            coordinates.reshape(len(units), coordinates.shape[-1]),
            self.predictor.design[units],
            None if new or self.seen is None else units,
        )

    @quiet
    def log_probabilities(
        self,
        points: Array,
        rows: Array,
        lower: Array,
        upper: Array,
        effects: Effects = UNKNOWN_EFFECTS,
    ) -> Array:
        own, family = self._life_points(points, rows, effects), self.compiled
        lower, upper = (np.tile(x, len(points)) for x in (lower, upper))
        logs, ends = family.log_survival(own, lower), family.log_survival(own, upper)
        logs += np.where(upper < np.inf, other_tail(np.minimum(ends - logs, 0)), 0.0)
        is_exact = (lower == upper) & (lower > 0)
        logs[is_exact] = family.each(LOGPDF, own[is_exact], np.log(lower[is_exact])).value
        return logs.reshape(len(points), len(rows))

    @quiet
    def quantiles(
        self,
        points: Array,
        rows: Array,
        logcdf: Array,
        logsf: Array,
        near: float,
        effects: Effects = UNKNOWN_EFFECTS,
    ) -> Array:
        own = self._life_points(points, rows, effects)
        logs = self.compiled.log_quantile(own, logcdf.ravel(), logsf.ravel(), near)
        return np.exp(logs).reshape(logcdf.shape)

    def present(self, points: Array, rows: Array, ages: Array, effects: Effects) -> Present:
        now, new = (
            self._life_points(points, rows, effects, new=x).reshape(len(points), len(rows), -1)
            for x in (False, True)
        )
        return Present(now, ages + np.zeros(now.shape[:-1]), when_new=new)


class ByProcess(Wearing):
    """All that a unit's readings say of its future is the last of them, and any effect."""

    remedies = OF_A_PROCESS

    def residuals(
        self, point: Array, observed: Observed, rows: Array, seen: Seen, effects: Effects
    ) -> Array:
        own = self.coordinates(point, rows[observed.reading], effects)[0]
        return self.family.side * self.family.normal_scores(observed, own)

    def responses(
        self, point: Array, observed: Observed, rows: Array, seen: Seen, shapes: Array
    ) -> tuple[Array, dict[str, Array]]:
        """A step's mean grows as its time, and its spread as the root of that."""
        root_time = np.sqrt(observed.columns[:, 0])
        return shapes * root_time[:, None], {"rate": root_time}

    def differs_by_unit(self, parameter: str) -> bool:
        return ID in self.effect.columns

    def draw_paths(self, life_points: Array, times: Array, rng: np.random.Generator) -> Array:
        log_rate, log_spread, distance, age = life_points.T[:, :, None]
        shares = (rng.permutation(len(life_points))[:, None] + 0.5) / len(life_points)
        wear = self.family.steps(times - age, np.exp(log_rate), np.exp(log_spread)).ppf(shares)
        return self.family.limit - self.family.side * (distance - np.where(times == age, 0, wear))

    def life_points(self, points: Array, coordinates: Array, design: Array, rows: Any) -> Array:
        if rows is None or self.seen is None:
            return self.family.life_points(coordinates)
        readings, units = self.seen.readings, rows - self.seen.first_row
        value, age = (x[readings.is_last][units] for x in (readings.value, readings.time))
        return self.family.life_points(coordinates, value, age)

    def normal_scores(self, point: Array, observed: Observed, rows: Array, seen: Seen) -> Array:
        effects = {self.label: self.effect.medians_given(seen.part, point)}
        own = self.coordinates(point, rows[observed.reading], effects)[0]
        return self.family.normal_scores(observed, own)


@dataclass(frozen=True, eq=False)
class AlongPath(Wearing):
    """What is unknown of a unit's own parameters is part of its life, and so no effect of that."""

    family: Path

    remedies = OF_A_PATH

    def responses(
        self, point: Array, observed: Observed, rows: Array, seen: Seen, shapes: Array
    ) -> tuple[Array, dict[str, Array]]:
        """The scores are linear in the readings."""
        path, scores = self.family, self.normal_scores(point, observed, rows, seen)
        typical = path.values_of(self.coordinates(point, rows, UNKNOWN_EFFECTS)[0])
        slopes = path.slopes(typical, observed.columns[:, 0], observed.columns[:, 1:])[1]
        slopes = np.nan_to_num(slopes[:, :-1], posinf=0, neginf=0) * path.steps

        def response(change: Array) -> Array:
            moved = observed._replace(value=observed.value + change)
            return self.normal_scores(point, moved, rows, seen) - scores

        to_shapes = np.column_stack([response(path.size * shape) for shape in shapes.T])
        return to_shapes, dict(zip(path.unknowns, map(response, slopes.T), strict=True))

    def differs_by_unit(self, parameter: str) -> bool:
        return parameter in self.family.random

    def draw_paths(self, life_points: Array, times: Array, rng: np.random.Generator) -> Array:
        return self.compiled.draw_paths(life_points, times, rng)  # type: ignore[attr-defined]

    def part_of(self, observed: Observed, rows: Array) -> Part:
        """The kernel takes the parameters themselves, to which effects are added as they are."""
        from_level = observed._replace(value=observed.value - self.family.levels.sum())
        part = super().part_of(from_level, rows)
        if part.mixed is None:
            return part
        is_normal = self.family.law.is_linear_in(self.family.random)
        return replace(
            part, mixed=replace(part.mixed, factor=np.ones(part.mixed.entries), normal=is_normal)
        )

    def _life_points(
        self, points: Array, rows: Array, effects: Effects, *, new: bool = False
    ) -> Array:
        return super()._life_points(points, rows, UNKNOWN_EFFECTS, new=new)

    def _own_parameters(self, points: Array, rows: Any) -> tuple[Array, Array]:
        """What each point's unit adds to the random parameters: a mean, and a covariance's root."""
        effect = self.effect
        if not isinstance(effect, UnitEffects):
            return np.zeros((len(points), 0)), np.zeros((len(points), 0, 0))
        root = effect.compiled.spreads.roots(points)
        if rows is None or self.seen is None:
            return np.zeros(root.shape[:2]), root
        mean, spread = moments(self.seen.part, points, effect.group_of_row[rows])
        return np.einsum("bef,bf->be", root, mean), root @ spread

    def life_points(self, points: Array, coordinates: Array, design: Array, rows: Any) -> Array:
        path, (shift, root) = self.family, self._own_parameters(points, rows)
        values = path.values_of(coordinates)
        values[:, path.varying] += shift
        covariates = np.broadcast_to(self.covariates_at(design), (len(points), len(self.readers)))
        flat_root = root.reshape(len(points), len(path.random) ** 2)
        return np.hstack([values, flat_root, np.exp(coordinates[:, -1:]), covariates])

    def normal_scores(self, point: Array, observed: Observed, rows: Array, seen: Seen) -> Array:
        """By Kalman's filter, with the path taken as linear about each unit's likeliest one."""
        path, units = self.family, rows - seen.first_row
        effects = {self.label: self.effect.medians_given(seen.part, point)}
        typical, own = (self.coordinates(point, rows, x)[0] for x in (UNKNOWN_EFFECTS, effects))
        fitted, slopes = path.slopes(
            path.values_of(own), observed.columns[:, 0], observed.columns[:, 1:]
        )
        random = path.varying
        slopes, shifts = (
            slopes[:, random],
            (path.values_of(own) - path.values_of(typical))[:, random],
        )
        misses = observed.value - fitted + np.vecdot(slopes, shifts)
        root = self._own_parameters(point, None)[1][0]
        mean, covariance = (
            np.zeros((units.max() + 1, len(random))),
            np.tile(root @ root.T, (units.max() + 1, 1, 1)),
        )
        place = np.arange(len(units)) - np.flatnonzero(seen.readings.is_first)[units]
        scores = np.empty(len(units))
        for at in (np.flatnonzero(place == index) for index in range(place.max() + 1)):
            unit = units[at]
            shared = np.einsum("nef,nf->ne", covariance[unit], slopes[at])
            variance = np.vecdot(slopes[at], shared) + np.exp(2 * own[at, -1])
            surprise = misses[at] - np.vecdot(slopes[at], mean[unit])
            scores[at] = surprise / np.sqrt(variance)
            mean[unit] += shared * (surprise / variance)[:, None]
            covariance[unit] -= shared[:, :, None] * shared[:, None] / variance[:, None, None]
        return scores
