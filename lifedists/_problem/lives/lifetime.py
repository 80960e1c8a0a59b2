"""The life of one unit under one condition. Quantities, forecasts and plots are read from it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from estimators.numerics import Array, Jet, quiet

from ..._kernels import make_rows
from ..._kernels.part import Effect, Part
from ...families._machinery.compiled import CompiledFamily
from ..effects.conditional import effect_at_score
from .hazards import Hazards, hazards_from, log_hazard, log_survival
from ..distribution import Law
from .over_effects import OverEffects, draw_scores, log_normal_average


@dataclass(frozen=True, eq=False)
class Lifetime:
    """A law at a ``row`` such as those of its design, and with no random effect.

    If the unit ``is_repaired``, its ``family`` is that of the time to its first repair. Its hazard
    is then the rate of its repairs, and its cumulative hazard their expected number.
    """

    law: Law
    row: Array
    is_repaired: bool = field(default=False, kw_only=True)
    is_linear = True  # whether ``in_model`` can be used

    @property
    def family(self) -> CompiledFamily:
        return self.law.compiled

    def slots(self, points: Array) -> Array:
        """The family's points for the model's."""
        return self.law.map(points, self.row)

    @cached_property
    def _matrix(self) -> Array:
        return self.law.map.matrix(self.row, self.law.parameters.size)

    def in_model(self, jet: Jet) -> Jet:
        """From derivatives in the family's coordinates to those in the model's."""
        return jet if jet.gradient is None else jet.mapped(self._matrix)

    def log(self, kind: int, points: Array, log_time: float) -> Array:
        """log f, log F or log R at one time, for each of the model's points."""
        return self.family.kernel(self.slots(points), make_rows([kind], 1, log_time), 0).value

    def log_hazard(self, slots: Array, time: float, order: int) -> Jet:
        """log h at one time, for each of the family's points."""
        return log_hazard(self.family, slots, time, order)

    @quiet
    def log_cumulative_hazard(self, slots: Array, age: float, time: float, order: int) -> Jet:
        """The log of H(time) − H(age), for each of the family's points."""
        logsf = log_survival(self.family, slots, age, time, order)
        return logsf.through(np.log(-logsf.value), 1 / logsf.value, -1 / logsf.value**2)

    def hazards_from(self, slots: Array, start: Array) -> Hazards:
        """H(end) − H(start), for each of the family's points and its own two ages."""
        return hazards_from(self.family, slots, start)

    def drawn_hazards(
        self, slots: Array, start: Array, counts: Array, rng: np.random.Generator
    ) -> Hazards:
        """The same in a simulation, as the mean over the ``counts`` units that each point has."""
        return self.hazards_from(slots, start)


class InNewBatch(Lifetime):
    """The life of a unit from a batch of which nothing has been seen."""

    @property
    def _effect(self) -> Effect:
        assert self.law.effect is not None
        return self.law.effect

    @cached_property
    def family(self) -> CompiledFamily:
        return OverEffects(self.law.compiled, self._effect.slot)

    def slots(self, points: Array) -> Array:
        return np.column_stack([super().slots(points), self._effect.log_sds(points)])

    @cached_property
    def _matrix(self) -> Array:
        size = self.law.parameters.size
        last = np.arange(size) == self._effect.source
        return np.vstack([self.law.map.matrix(self.row, size), last])


class NewSystem(InNewBatch):
    """A repairable system whose effect is unknown.

    Frail units drop out of a batch as they fail, but a frail system is repaired and goes on. So
    its expected repairs are the average of H over the effect, which is more than −log of that of R.
    """

    is_linear = False

    def _at_scores(self, slots: Array, scores: Array) -> Array:
        """The points of the law's own family, for effects with these normal scores."""
        moved = slots[:, :-1].copy()
        moved[:, self._effect.slot] += np.exp(slots[:, -1]) * scores
        return moved

    def log_hazard(self, slots: Array, time: float, order: int) -> Jet:
        def logs(which: Array, scores: Array) -> Array:
            moved = self._at_scores(slots[which], scores)
            return log_hazard(self.law.compiled, moved, time, 0).value

        return Jet(log_normal_average(logs, len(slots)))

    def _log_repairs(self, slots: Array, start: Array, end: Array) -> Array:
        def logs(which: Array, scores: Array) -> Array:
            moved = self._at_scores(slots[which], scores)
            return np.log(hazards_from(self.law.compiled, moved, start[which])(end[which]))

        return log_normal_average(logs, len(slots))

    def log_cumulative_hazard(self, slots: Array, age: float, time: float, order: int) -> Jet:
        return Jet(self._log_repairs(slots, np.full(len(slots), age), np.full(len(slots), time)))

    def hazards_from(self, slots: Array, start: Array) -> Hazards:
        return quiet(lambda end: np.exp(self._log_repairs(slots, start, end)))

    @quiet
    def drawn_hazards(
        self, slots: Array, start: Array, counts: Array, rng: np.random.Generator
    ) -> Hazards:
        """Each system draws an effect of its own, and keeps it."""
        group, scores, shares = draw_scores(counts, rng)
        each = hazards_from(self.law.compiled, self._at_scores(slots[group], scores), start[group])
        return lambda end: np.bincount(group, shares * each(end[group]), len(slots))


@dataclass(frozen=True, eq=False)
class InKnownBatch(Lifetime):
    """The life of a unit from a batch whose own terms are in ``seen``.

    Given the parameters, the batch's effect is still uncertain. The point's last coordinate is a
    standard normal score that says where in that conditional distribution the effect lies.
    """

    seen: Part
    is_linear = False

    def effects(self, points: Array) -> Array:
        return effect_at_score(self.seen, points, points[:, -1:], 41)[:, 0]

    def slots(self, points: Array) -> Array:
        slots = super().slots(points)
        assert self.seen.effect is not None
        slots[:, self.seen.effect.slot] += self.effects(points)
        return slots
