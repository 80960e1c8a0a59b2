"""Cumulative exposure: each step of stress uses up a unit's life at a pace of its own."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt

from estimators import MethodError
from estimators.numerics import Array

from ..._data import Data
from ..._data.steps import Steps
from ..._errors import DataError
from ..._kernels.part import Exposure, Part
from ...families._functions.logspace import Tensor
from ..example import Example
from .linear import LinearPredictor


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
        stresses = data._steps.table.columns
        for family in families:
            if family._traits.is_discrete:
                raise ValueError(
                    f"{family.__name__} cannot be used under steps of stress, since the exposure "
                    f"is not a whole number; use {family._traits.rounded_from.__name__} itself, "
                    "and give a failure at x as Data.intervals(x, x + 1)"
                )
        if None not in columns:
            raise DataError(
                "steps of stress need a formula for how the stress acts on life, such as "
                f"formula={str(stresses[0])!r}"
            )
        for target, used in columns.items():
            stepped = [name for name in used if name in stresses]
            if target is not None and stepped:
                raise DataError(
                    f"formula: {stepped[0]} changes in steps, so it can act only on the time scale"
                )

    @classmethod
    def of(cls, data: Data, plain: LinearPredictor) -> Self:
        assert data._steps is not None
        fields = plain.size, plain.summands, plain.parameters, plain.design, plain.time_scale
        return cls(*fields, steps=data._steps)

    @classmethod
    def example(cls, model: Example) -> None:
        model.arguments["steps"] = {"until": [60 * model.unit, 400 * model.unit], "volts": [0, 1]}
        model.terms.append("volts")
        model.at["volts"] = 0

    @cached_property
    def _exposure(self) -> Exposure:
        if self.time_scale is None:  # the series of some causes has no one time scale
            raise MethodError(
                "Under steps of stress each cause ages at its own pace, so every failure needs "
                "its cause and its exact time, and there can be no cutoff."
            )
        return Exposure(self.steps.first, self.steps.until, self.time_scale)

    def acting_on(self, part: Part) -> Part:
        return replace(part, exposure=self._exposure)

    def condition_at(self, rows: Array, ages: Array | float) -> Array:
        steps, _, ends = self._padded(rows)
        passed = np.sum(ends < np.reshape(ages, (-1, 1)), axis=1)
        return steps[:, 0] + passed

    def _padded(self, rows: Array) -> tuple[Array, Array, Array]:
        """For each row its steps, their starts and their ends; spare ones start at infinity."""
        return Exposure(self.steps.first, self.steps.until, 0).padded(rows)

    def lives_only_under(self, chosen: Array) -> Array:
        return np.logical_and.reduceat(chosen, self.steps.first[:-1])

    def for_each_condition(self, of_row: Array) -> Array:
        return np.repeat(of_row, np.diff(self.steps.first))

    def ages_at_failure(self, lives: Array, points: Array, rows: Array) -> Array:
        steps, starts, ends = self._exposure.padded(rows)
        log_scale = self.map(points[:, None, None], self.design[steps])[..., self.time_scale]
        pace = np.exp(log_scale[..., :1] - log_scale)
        lengths = np.nan_to_num(ends - starts, posinf=np.inf)
        used_by_end = np.cumsum(lengths * pace, axis=-1)
        used_by_start = np.insert(used_by_end[..., :-1], 0, 0.0, axis=-1)
        time_in_step = np.clip((lives[..., None] - used_by_start) / pace, 0, lengths)
        return time_in_step.sum(axis=-1)

    def formula_in_pymc(
        self, formula: Any, params: list[Tensor], times: Array, rows: Array, *, is_density: bool
    ) -> Tensor:
        """At each time, the unit is as one under the constant stress with the same exposure."""
        steps, starts, ends = self._exposure.padded(rows)
        index = self._exposure.clock
        log_scale = params[index][steps]
        time_in_step = np.clip(np.minimum(times[..., None], ends) - starts, 0, None)
        exposure = (time_in_step * pt.exp(-log_scale)).sum(axis=-1)
        equivalent = self.params_when_new(params, rows)
        equivalent[index] = np.log(times) - pt.log(exposure)
        value = formula(times, *equivalent)
        if not is_density:
            return value
        is_current = (times[..., None] > starts) & (times[..., None] <= ends)
        return value + equivalent[index] - (is_current * log_scale).sum(axis=-1)

    def ages_in_pymc(self, lives: Tensor, params: list[Tensor], rows: Array) -> Tensor:
        steps, starts, ends = self._exposure.padded(rows)
        log_scale = params[self._exposure.clock][steps]
        pace = pt.exp(log_scale[:, :1] - log_scale)
        has_end = ends < np.inf
        lengths = np.where(has_end, np.where(has_end, ends, 0.0) - starts, 0.0)
        used_by_start = pt.cumsum(lengths * pace, axis=-1) - lengths * pace
        longest = np.where(has_end | (starts == np.inf), lengths, np.inf)
        return pt.clip((lives[..., None] - used_by_start) / pace, 0.0, longest).sum(axis=-1)
