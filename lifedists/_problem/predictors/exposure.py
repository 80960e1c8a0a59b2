"""Covariates that change in steps, as in a step-stress test or a unit's episodes.

On the time scale they are cumulative exposure: each step uses up a unit's life at a pace of its
own. On the hazard, or on any other parameter, they act from moment to moment.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt

from estimators import MethodError
from estimators.numerics import Array, other_tail, quiet

from ..._data import Data
from ..._data.steps import Steps
from ..._errors import DataError
from ..._kernels.histories import Exposure
from ..._kernels.part import INTEGRAL, NONE, Part
from ...families._functions.logspace import Tensor, log1mexp
from ...families._machinery.compiled import CompiledFamily
from ..example import Example
from .linear import LinearPredictor, Present, Under


@dataclass(frozen=True, eq=False)
class CumulativeExposure(LinearPredictor):
    """The design has a condition for each of each unit's ``steps``."""

    steps: Steps = field(kw_only=True)

    name = "steps of stress"
    is_constant = False

    @classmethod
    def suits(cls, data: Data) -> bool:
        return data._steps is not None

    @classmethod
    def check(
        cls, data: Data, families: Collection[Any], columns: Mapping[str | None, Sequence[str]]
    ) -> None:
        assert data._steps is not None
        changing = data._steps.table.columns
        if not (columns or data._has_episodes):
            raise DataError(
                "steps of stress need a formula for how the stress acts on life, such as "
                f"formula={str(changing[0])!r}"
            )
        if not changing.isin(columns.get(None, ())).any():
            return
        for family in families:
            if family._traits.is_discrete:
                raise ValueError(
                    f"{family.__name__} cannot be used under steps of stress, since the exposure "
                    f"is not a whole number; use {family._traits.rounded_from.__name__} itself, "
                    "and give a failure at x as Data.intervals(x, x + 1)"
                )

    @classmethod
    def without_columns(cls, data: Data) -> Array:
        assert data._steps is not None
        return np.zeros((len(data._steps.until), 0))

    @classmethod
    def of(cls, data: Data, plain: LinearPredictor) -> Self:
        assert data._steps is not None
        return cls(**plain.shared_fields, steps=data._steps)

    @classmethod
    def example(cls, model: Example) -> None:
        model.arguments["steps"] = {"until": [60 * model.unit, 400 * model.unit], "volts": [0, 1]}
        model.terms.append("volts")
        model.at["volts"] = 0

    @cached_property
    def _changing(self) -> set[int]:
        """The family's parameters that differ between two steps of some unit."""
        is_same_unit = np.diff(self.steps.owners) == 0
        return self.moved_by(np.diff(self.design, axis=0)[is_same_unit].any(axis=0))

    @cached_property
    def _exposure(self) -> Exposure:
        paces = self._changing.intersection(self.scales)
        if len(paces) > 1:
            raise MethodError(
                "Under steps of stress each cause ages at its own pace, so every failure needs "
                "its cause and its exact time, and there can be no cutoff."
            )
        only_pace_changes = self._changing <= paces and self.steps.gaps is None
        watched = None if only_pace_changes else 1.0 * self.steps.is_watched
        return Exposure(self.steps.first, self.steps.until, min(paces, default=NONE), watched)

    def acting_on(self, part: Part) -> Part:
        exposure = self._exposure
        if part.rule == INTEGRAL:
            raise MethodError(
                "Where units have steps or episodes, a failure whose cause is known needs its "
                "exact time too; give None as the cause of one that is known only to an interval."
            )
        return replace(part, exposure=exposure)

    def condition_at(self, rows: Array, ages: Array | float) -> Array:
        steps, _, ends = self._padded(rows)
        passed = np.sum(ends < np.reshape(ages, (-1, 1)), axis=1)
        return steps[:, 0] + passed

    def _padded(self, rows: Array) -> tuple[Array, Array, Array]:
        """For each row its steps, their starts and their ends; spare ones start at infinity."""
        return Exposure(self.steps.first, self.steps.until).padded(rows)

    def lives_only_under(self, chosen: Array) -> Array:
        return np.logical_and.reduceat(chosen, self.steps.first[:-1])

    def for_each_condition(self, of_row: Array) -> Array:
        return np.repeat(of_row, np.diff(self.steps.first))

    def _carried_over(self, age: Array, before: Array, after: Array) -> Array:
        """The age that has, under the family's points ``after``, the exposure of one ``before``."""
        clock = self._exposure.clock
        return age if clock == NONE else age * np.exp(after[..., clock] - before[..., clock])

    @quiet
    def ages_at(
        self, family: CompiledFamily, under: Under, rows: Array, tails: Array, near: float
    ) -> Array:
        """Each step in turn takes its share of the hazard, until one has more than is left."""
        logcdf, logsf_left = tails[0], tails[1].copy()
        steps, starts, ends = self._padded(rows)
        ages, is_alive = np.full(logcdf.shape, np.inf), np.ones(logcdf.shape, dtype=bool)
        own_age, before = np.zeros(logcdf.shape), under(steps[:, 0])
        for index, (step, start, end) in enumerate(zip(steps.T, starts.T, ends.T, strict=True)):
            points, length = under(step), end - start
            own_age = self._carried_over(own_age, before, points)
            is_seen = is_alive & self.steps.is_watched[step]
            at_start = family.log_survival(points, np.where(is_seen, own_age, 0.0))
            at_end = family.log_survival(points, np.where(is_seen, own_age + length, 0.0))
            goal = at_start + logsf_left
            fails = is_seen & ~(goal < at_end)

            below = other_tail(goal) if index else logcdf
            lives = np.exp(family.log_quantile(points[fails], below[fails], goal[fails], near))
            start, most = (np.broadcast_to(x, fails.shape)[fails] for x in (start, length))
            ages[fails] = start + np.clip(lives - own_age[fails], 0, most)
            is_alive &= ~fails
            logsf_left -= at_end - at_start
            own_age, before = own_age + length, points
        return ages

    def present(self, under: Under, rows: Array, ages: Array) -> Present:
        steps, starts, ends = self._padded(rows)
        if np.any((ends > ages[:, None]) & (ends < np.inf)):
            raise MethodError(
                "Some units have steps of stress still to come, so it is not known what a spare "
                "would be under; use returns(), or give fleet= and at=."
            )
        now = under(steps[:, -1])
        served = np.clip(np.minimum(ages[:, None], ends) - starts, 0, None)
        pairs = zip(served.T, steps.T, strict=True)
        own_age = sum(self._carried_over(time, under(step), now) for time, step in pairs)
        return Present(now, own_age + np.zeros(now.shape[:-1]))

    def from_now_on(self, rows: Array, ages: Array) -> LinearPredictor:
        """Without exposure to carry over, a unit in its last step needs none of the earlier."""
        last = self.steps.first[1:] - 1
        has_steps_ahead = np.any(self.steps.starts[last[rows]] > ages)
        if has_steps_ahead or self._changing.intersection(self.scales):
            return self
        return LinearPredictor(**self.shared_fields | {"design": self.design[last]})

    # In PyMC, every step of every row is evaluated, and those that do not count are then dropped.

    def _in_steps(self, params: list[Tensor], steps: Array) -> list[Tensor]:
        return [param[steps] if param.ndim else param for param in params]

    def _own_ages(self, params: list[Tensor], served: Array) -> tuple[Tensor, Tensor]:
        """The ages that have, under each step's own stretch, the exposure at its start and end."""
        clock = self._exposure.clock
        stretch = 1.0 if clock == NONE else pt.exp(params[clock] - params[clock][:, :1])
        by_end = pt.cumsum(served / stretch, axis=-1)
        by_start = pt.concatenate([pt.zeros_like(by_end[..., :1]), by_end[..., :-1]], axis=-1)
        return by_start * stretch, by_end * stretch

    def term_in_pymc(
        self, family: Any, key: str, params: list[Tensor], times: Array, rows: Array
    ) -> Tensor:
        steps, starts, ends = self._padded(rows)
        params, times = self._in_steps(params, steps), times[..., None]
        at_start, at_end = self._own_ages(
            params, np.clip(np.minimum(times, ends) - starts, 0, None)
        )
        counts = (times > starts) & self.steps.is_watched[steps]
        is_later = counts & (starts > 0)

        logs = family.logsf(at_end, *params)
        if key == "logpdf":
            logs = pt.switch(times <= ends, family.logpdf(at_end, *params), logs)
        before = family.logsf(pt.switch(is_later, at_start, at_end), *params)
        total = (pt.switch(counts, logs, 0.0) - pt.switch(is_later, before, 0.0)).sum(axis=-1)
        return log1mexp(total) if key == "logcdf" else total

    @quiet
    def quantile_in_pymc(
        self, family: Any, params: list[Tensor], logcdf: Tensor, logsf: Tensor, rows: Array
    ) -> Tensor:
        steps, starts, ends = self._padded(rows)
        params, has_end = self._in_steps(params, steps), ends < np.inf
        lengths = np.where(has_end, ends - starts, 1.0)  # any length will do for a last step
        at_start, at_end = self._own_ages(params, lengths)
        is_later, is_watched = starts > 0, self.steps.is_watched[steps]
        before = family.logsf(pt.switch(is_later, at_start, at_end), *params)
        before = pt.switch(is_later, before, 0.0)
        change = pt.switch(has_end & is_watched, family.logsf(at_end, *params) - before, 0.0)

        left = logsf[..., None] - (pt.cumsum(change, axis=-1) - change)
        is_reached = (left < 0) & (starts < np.inf)
        goal = before + pt.switch(is_reached, left, -1.0)
        below = pt.switch(is_later, log1mexp(goal), logcdf[..., None])
        time_in_step = pt.maximum(family.quantile(below, goal, *params) - at_start, 0.0)
        time_in_step = pt.switch(is_watched, time_in_step, np.inf)
        time_in_step = pt.minimum(time_in_step, np.where(has_end, lengths, np.inf))
        return pt.switch(is_reached, time_in_step, 0.0).sum(axis=-1)
