"""The life of one unit under one condition. Quantities, forecasts and plots are read from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from estimators.numerics import Array, Jet, log_sum_exp, quiet

from .._kernels import make_rows
from .._kernels.driver import Sum
from .._kernels.part import NONE, Effect, LinearMap, Part, hermite
from .._kernels.terms import Terms
from ..families._compiled import CompiledFamily
from .effects import effect_at_score
from .law import NO_COVARIATES, Law


@dataclass(frozen=True, eq=False)
class Lifetime:
    """A law at a ``row`` such as those of its design, and with no random effect."""

    law: Law
    row: Array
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


class _OverEffects(CompiledFamily):
    """A family averaged over a normal effect on one slot. A last slot is the log of its sd."""

    _NODES = 61

    def __init__(self, inner: CompiledFamily, slot: int) -> None:
        vars(self).update(vars(inner), kernel=self._integrate)
        self._inner, self._slot = inner, slot

    def __reduce__(self) -> tuple[Any, ...]:
        return _OverEffects, (self._inner, self._slot)

    def _integrate(self, points: Array, terms: Array, order: int) -> Jet:
        size = points.shape[1] - 1
        same = LinearMap(size, np.arange(size), np.arange(size), np.full(size, NONE), np.ones(size))
        single = np.concatenate([terms, np.zeros((*terms.shape[:-1], 2))], axis=-1)
        effect = Effect(self._slot, size, 0.0, np.zeros(1, dtype=int), 1, self._NODES)
        own = Terms(np.empty((*terms.shape[:-2], 0, 3)), single)
        if not len(points):
            return Jet.linear(points, np.zeros(size + 1), order)
        return Sum([Part(self._inner.kernel, same, NO_COVARIATES, own, effect=effect)])(
            points, order
        )

    @property
    def unrounded(self) -> CompiledFamily:
        return _OverEffects(self._inner.unrounded, self._slot)

    def span(self, points: Array) -> Array:
        """The effect may move the ends, so those of a typical batch only mark where R may bend."""
        whole = np.tile([0.0, np.inf], (len(points), 1))
        return np.hstack([whole, self._inner.span(points[:, :-1])])

    @quiet
    def log_never(self, points: Array) -> Array:
        if not self.traits.defective:
            return super().log_never(points)
        scores, weights = hermite(self._NODES)
        moved = np.repeat(points[:, None, :-1], len(scores), axis=1)
        moved[..., self._slot] += np.exp(points[:, -1:]) * scores
        logs = self._inner.log_never(moved.reshape(-1, moved.shape[-1])).reshape(moved.shape[:2])
        return log_sum_exp(logs + weights - scores**2 / 2, axis=1)

    def _closed(self, formula: str, points: Array, *leading: Any) -> Array:
        return np.full(len(points), np.nan)

    @quiet
    def log_mean(self, points: Array, start: float = 0.0) -> Array:
        nodes, weights = hermite(31)
        moved = np.repeat(points[:, None, :-1], len(nodes), axis=1)
        # The mean life grows about as the exponential of the effect, so the nodes follow that.
        sd, size = np.exp(points[:, -1:]), points.shape[1] - 1
        ends = moved[:, :2].copy()
        ends[:, 1, self._slot] += 1
        slope = np.diff(self._inner.log_mean(ends.reshape(-1, size), start).reshape(-1, 2))
        scores = nodes + np.nan_to_num(slope, posinf=0, neginf=0) * sd
        moved[..., self._slot] += sd * scores
        logs = self._inner.log_mean(moved.reshape(-1, size), start).reshape(scores.shape)
        return log_sum_exp(logs + weights - scores**2 / 2, axis=1)


class InNewBatch(Lifetime):
    """The life of a unit from a batch of which nothing has been seen."""

    @cached_property
    def family(self) -> CompiledFamily:
        return _OverEffects(self.law.compiled, self.law.effect.slot)  # type: ignore[union-attr]

    def slots(self, points: Array) -> Array:
        return np.column_stack([super().slots(points), self.law.effect.log_sds(points)])  # type: ignore[union-attr]

    @cached_property
    def _matrix(self) -> Array:
        size, effect = self.law.parameters.size, self.law.effect
        last = np.arange(size) == effect.source  # type: ignore[union-attr]
        return np.vstack([self.law.map.matrix(self.row, size), last])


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
