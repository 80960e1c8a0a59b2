"""The life of a unit, or of a repairable system, from a batch of which nothing has been seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from estimators.numerics import Array, Jet, quiet

from ..._data.readings import ID
from ...families._machinery.compiled import CompiledFamily
from ..effects.intercept import RandomIntercept
from ..observations.succession import Cause
from .hazards import Hazards
from .lifetime import Lifetime, Unit, WithEffect
from .over_effects import (
    LogsAtScores,
    OverEffects,
    draw_scores,
    log_normal_average,
    rough_normal_average,
)


class NewEffect(Protocol):
    """A normal effect on one of the family's parameters."""

    @property
    def parameter(self) -> int: ...

    @property
    def source(self) -> int | None:
        """The coordinate that is its log sd, or NONE if that is fixed. It is None if neither."""

    def log_sds_at(self, points: Array, row: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class InNewBatch(WithEffect):
    """Its family's points end with the log of the effect's sd. ``batch`` is the word for one."""

    effect: NewEffect
    batch: str

    name = "a new batch"

    @property
    def work(self) -> int:  # type: ignore[override]
        return 50 * self.typical.work

    @property
    def is_linear(self) -> bool:  # type: ignore[override]
        return self.typical.is_linear and self.effect.source is not None

    @classmethod
    def suits(cls, unit: Unit) -> bool:
        return unit.has_effect and isinstance(unit.distribution.effect, RandomIntercept)

    @property
    def whose(self) -> str:  # type: ignore[override]
        return "" if self.batch == ID else f" of a new {self.batch}"

    @classmethod
    def of(cls, unit: Unit, life_of: Callable[[Unit], Lifetime]) -> Self:
        effect, typical = unit.distribution.effect, life_of(replace(unit, is_typical=True))
        assert isinstance(effect, RandomIntercept)
        events = unit.observation.events
        return cls(unit.distribution, unit.row, events, typical, effect, effect.column)

    @cached_property
    def family(self) -> CompiledFamily:
        return OverEffects(self.typical.family, self.columns_of(self.effect.parameter))

    def family_points(self, points: Array) -> Array:
        log_sds = self.effect.log_sds_at(points, self.row)
        return np.column_stack([self.typical.family_points(points), log_sds])

    @cached_property
    def _matrix(self) -> Array:
        predictor = self.distribution.predictor
        size = predictor.parameters.size
        of_sd = np.arange(size) == self.effect.source
        return np.vstack([predictor.map.matrix(self.row, size), of_sd])


class NewSystem(InNewBatch):
    """A repairable system whose effect is unknown.

    Frail units drop out of a batch as they fail, but a frail system is repaired and goes on. So
    its expected repairs are the average of H over the effect, which is more than −log of that of R.
    """

    name = "a new system"
    is_linear = False
    keeps_a_draw = True

    @classmethod
    def suits(cls, unit: Unit) -> bool:
        return super().suits(unit) and unit.observation.events.goes_on

    def _at_scores(self, family_points: Array, scores: Array) -> Array:
        """The typical life's points, for effects with these normal scores."""
        effects = np.exp(family_points[:, -1]) * scores
        return self._moved(family_points[:, :-1], self.effect.parameter, effects)

    def _average(self, logs: LogsAtScores, count: int) -> Array:
        """Under imperfect repair each value is costly, and has only a few digits anyway."""
        return (rough_normal_average if self.events.has_memory else log_normal_average)(logs, count)

    def log_hazard(self, family_points: Array, time: float, order: int) -> Jet:
        def logs(which: Array, scores: Array) -> Array:
            moved = self._at_scores(family_points[which], scores)
            return self.typical.log_hazard(moved, time, 0).value

        return Jet(self._average(logs, len(family_points)))

    def _log_repairs(self, family_points: Array, start: Array, end: Array) -> Array:
        def logs(which: Array, scores: Array) -> Array:
            moved = self._at_scores(family_points[which], scores)
            repairs_by = self.typical.hazards_from(moved, start[which])
            return np.log(repairs_by(end[which]))

        return self._average(logs, len(family_points))

    def log_cumulative_hazard(
        self, family_points: Array, age: float, time: float, order: int
    ) -> Jet:
        return Jet(
            self._log_repairs(
                family_points, np.full(len(family_points), age), np.full(len(family_points), time)
            )
        )

    def hazards_from(self, family_points: Array, start: Array) -> Hazards:
        return quiet(lambda end: np.exp(self._log_repairs(family_points, start, end)))

    @quiet
    def drawn_hazards(
        self, family_points: Array, start: Array, counts: Array, rng: np.random.Generator
    ) -> Hazards:
        """Each system draws an effect of its own, and keeps it."""
        group, scores, shares = draw_scores(counts, rng)
        moved = self._at_scores(family_points[group], scores)
        repairs_by = self.typical.drawn_hazards(
            moved, start[group], np.rint(shares * counts[group]), rng
        )
        return lambda end: np.bincount(group, shares * repairs_by(end[group]), len(family_points))

    def causes(
        self, family_points: Array, labels: Sequence[str], rng: np.random.Generator
    ) -> list[Cause]:
        moved = self._at_scores(family_points, rng.standard_normal(len(family_points)))
        return self.typical.causes(moved, labels, rng)
