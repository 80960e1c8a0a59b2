"""The distribution of a lifetime, as a function of the model's parameters."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, quiet

from .._kernels.driver import each_term
from .._kernels.part import DIFFERENCE, INTEGRAL, NONE, SMOOTH, Effect, Exposure, LinearMap, Part
from .._kernels.terms import Terms, term_table
from ..families._machinery.compiled import CompiledFamily, compiled
from .parameters import Parameters

NO_COVARIATES = np.zeros((1, 0))


class Entry(NamedTuple):
    """Adds a parameter's coordinate, times a column of the design, to one of the family's."""

    slot: int
    parameter: str | None
    column: int | None = None


@dataclass(frozen=True)
class Batches:
    """The groups, by a ``column`` of the data, whose units share a random effect on a ``slot``.

    ``sd`` is the name of its standard deviation.
    """

    column: str
    labels: tuple[str, ...]
    of_row: Array
    slot: int
    sd: str


@dataclass(frozen=True, eq=False)
class Law:
    """A family whose coordinates are linear in the model's, with a ``design`` row for each unit.

    Attributes
    ----------
    clock : the family's slot that stretches time, if covariates or an effect do that.
    steps : under steps of stress, each unit's rows of the design and the ends of its steps.
    integral : if the family has no tails, the rule by which its density is integrated.
    """

    family: Any
    entries: tuple[Entry, ...]
    parameters: Parameters
    design: Array
    clock: int | None = None
    steps: tuple[Array, Array] | None = None
    batches: Batches | None = None
    integral: tuple[Array, Array] | None = None

    @property
    def compiled(self) -> CompiledFamily:
        return compiled(self.family)

    @cached_property
    def map(self) -> LinearMap:
        free, fixed = self.parameters.names, self.parameters.fixed_coordinates
        entries = sorted(self.entries, key=lambda entry: entry.parameter not in free)
        return LinearMap(
            len(self.family.params),
            np.array([entry.slot for entry in entries]),
            np.array([free.index(name) if name in free else NONE for _, name, _ in entries]),
            np.array([NONE if column is None else column for _, _, column in entries]),
            np.array([fixed.get(name, 1.0) for _, name, _ in entries], dtype=float),  # type: ignore[arg-type]
        )

    @property
    def by_row(self) -> bool:
        """Whether the units differ from one another."""
        return self.design is not NO_COVARIATES

    @cached_property
    def exposure(self) -> Exposure | None:
        if self.steps is not None and self.clock is None:
            raise MethodError(
                "Under steps of stress each cause ages at its own pace, so every failure needs "
                "its cause and its exact time, and there can be no cutoff."
            )
        return None if self.steps is None else Exposure(*self.steps, self.clock)  # type: ignore[arg-type]

    @cached_property
    def effect(self) -> Effect | None:
        if (batches := self.batches) is None:
            return None
        free, log_sd = self.parameters.names, self.parameters.fixed_coordinates.get(batches.sd, 0.0)
        source = free.index(batches.sd) if batches.sd in free else NONE
        return Effect(batches.slot, source, log_sd, batches.of_row, len(batches.labels))

    def part(self, terms: Terms) -> Part:
        kernel, family = self.compiled.kernel, self.family
        rule = SMOOTH if family._smooth else DIFFERENCE
        ends = tuple((family.params.index(name), side) for name, side in family._traits.ends)
        part = Part(kernel, self.map, self.design, terms, rule, self.exposure, self.effect, ends)
        if self.integral is None:
            return part
        return replace(part, rule=INTEGRAL, integral=self.integral)

    def new_effects(self, points: Array, rng: np.random.Generator) -> Array | None:
        """For each point, the effects of as many new batches as there are old ones."""
        if (effect := self.effect) is None:
            return None
        sd = np.exp(effect.log_sds(points))
        return sd[:, None] * rng.standard_normal((len(points), effect.count))

    def log_probabilities(
        self, points: Array, rows: Array, lower: Array, upper: Array, effects: Array | None = None
    ) -> Array:
        """For each point and each of some rows, the log-probability between that row's bounds.

        ``effects`` has those of the batches at each point. Without them each unit is of a new one.
        """
        part = self._each_row(rows, lower, upper)
        return each_term(part, points, 0, effects).value.reshape(len(points), len(rows))

    def gradients(self, point: Array, rows: Array, lower: Array, upper: Array) -> Array:
        """For each of some rows, the gradient of that log-probability at one point."""
        return each_term(self._each_row(rows, lower, upper), point[None], 1).gradient

    def _each_row(self, rows: Array, lower: Array, upper: Array) -> Part:
        return self.part(Terms(np.empty((0, 3)), term_table(lower, upper, 1.0, rows * self.by_row)))

    def slots(self, points: Array, rows: Array, effects: Array | None = None) -> Array:
        """The family's coordinates for each point and row; under steps, at the first of them."""
        own = rows * self.by_row if self.exposure is None else self.exposure.first[rows]
        slots = self.map(points[:, None], self.design[own])
        if effects is not None and self.batches is not None:
            slots[..., self.batches.slot] += effects[:, self.batches.of_row[rows]]
        return slots

    @quiet
    def quantiles(
        self,
        points: Array,
        rows: Array,
        logcdf: Array,
        logsf: Array,
        near: float,
        effects: Array | None = None,
    ) -> Array:
        """For each point and row, the time with these log-probabilities. ``near`` is a log time."""
        slots = self.slots(points, rows, effects).reshape(-1, self.map.size)
        logs = self.compiled.log_quantile(slots, logcdf.ravel(), logsf.ravel(), near)
        times = np.exp(logs).reshape(logsf.shape)
        if self.exposure is None:
            return times
        # Those are lives at the first stress, which each step uses up at its own pace.
        steps, starts, ends = self.exposure.padded(rows)
        stretch = self.map(points[:, None, None], self.design[steps])[..., self.clock]
        pace, lengths = (
            np.exp(stretch[..., :1] - stretch),
            np.nan_to_num(ends - starts, posinf=np.inf),
        )
        used = np.insert(np.cumsum(lengths * pace, axis=-1)[..., :-1], 0, 0.0, axis=-1)
        return np.clip((times[..., None] - used) / pace, 0, lengths).sum(axis=-1)

    @quiet
    def draw(
        self,
        points: Array,
        rows: Array,
        entry: Array,
        cutoff: Array,
        near: float,
        rng: Any,
        effects: Array | None = None,
    ) -> Array:
        """For each point and row, a lifetime within that row's window from entry to cutoff."""
        share = rng.random((len(points), len(rows)))

        def tail(lower: bool) -> Array:
            ends = []
            for time, weight in ((entry, np.log1p(-share)), (cutoff, np.log(share))):
                possible = time > 0 if lower else time < np.inf
                time = np.where(possible, time, np.inf if lower else 0.0)
                start, end = (np.zeros(len(rows)), time) if lower else (time, time + np.inf)
                logs = (
                    self.log_probabilities(points, rows, start, end, effects)
                    if possible.any()
                    else 0.0
                )
                ends.append(weight + np.where(possible, logs, -np.inf))
            return np.logaddexp(*ends)

        return self.quantiles(points, rows, tail(True), tail(False), near, effects)
