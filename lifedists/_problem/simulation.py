"""Simulated tests of a model's own units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from estimators.numerics import Array, other_tail, quiet

from .._data import Data
from .._data.labels import MISSING
from .._data.layout import Scheme
from .observations.stratum import Cohort
from .problem import Problem
from ..plans import Plan
from ..plans._samples import Samples
from ..plans._source import Source, Units, Window


def stand_in(plan: Plan, family: Any) -> Data | dict[str, Data]:
    """Data with the plan's units, to build a model whose samples each replicate will replace."""
    data = _units(plan, family)
    for sample in data.values() if isinstance(data, dict) else [data]:
        sample._stands_in = True
    return data


def _units(plan: Plan, family: Any) -> Data | dict[str, Data]:
    if plan._separate:
        return {label: _units(own, None) for label, own in plan._separate.items()}  # type: ignore[misc]
    causes = isinstance(family, Mapping) and not plan._sizes
    if plan.records:
        data = Data([1.0])
        data._scheme = Scheme(plan.scheme, plan.n, plan)
        return data
    if not (causes or plan._sizes or plan._steps or plan._covariates is not None):
        return Data([1.0])
    data = Data(np.ones(plan.n), covariates=plan._covariates)
    if (steps := plan._steps) is not None:
        # The units end in each of the steps in turn, so that every stress counts as seen.
        own = steps.first[:-1] + np.arange(plan.n) % np.diff(steps.first)
        data = Data(np.nextafter(steps.starts[own], np.inf) + 1e-300, covariates=plan._covariates)
        data._steps = steps
    if causes:
        return data.with_causes(np.resize(list(family), plan.n))
    if not plan._sizes:
        return data
    members = np.split(np.arange(plan.n), np.cumsum(list(plan._sizes.values()))[:-1])
    return {label: data._take(rows) for label, rows in zip(plan._sizes, members, strict=True)}


class _Lives:
    """Draws the lifetimes of some cohorts' units, and keeps the causes of its first draw."""

    def __init__(
        self, cohorts: Sequence[Cohort], points: Array, near: float, rng: np.random.Generator
    ) -> None:
        self._cohorts, self._points, self._near, self._rng = cohorts, points, near, rng
        self._effects = [cohort.law.new_effects(points, rng) for cohort in cohorts]
        self.causes: Array | None = None

    @quiet
    def __call__(self, rows: Array, window: Window, hazard: float) -> Array:
        points, near, rng = self._points, self._near, self._rng
        times, causes = np.empty((len(points), len(rows))), np.empty((len(points), len(rows)), int)
        owners = np.searchsorted([cohort.first for cohort in self._cohorts], rows, "right") - 1
        for index, (cohort, effects) in enumerate(zip(self._cohorts, self._effects, strict=True)):
            own = owners == index
            if window is not None:
                ends = window[0][own], window[1][own]
                times[:, own], causes[:, own] = cohort.draw(
                    points, rows[own], ends, near, rng, effects
                )
                continue
            lives = []
            for law in cohort.laws:
                logsf = -rng.standard_exponential((len(points), own.sum())) / hazard
                lives.append(
                    law.quantiles(points, rows[own], other_tail(logsf), logsf, near, effects)
                )
            times[:, own], causes[:, own] = np.min(lives, axis=0), np.argmin(lives, axis=0)
        self.causes = causes if self.causes is None else self.causes
        return times


def rows_by_unit(cohort: Cohort, data: Data) -> Array:
    rows = np.repeat(cohort.rows(data), data.count.astype(int))
    in_order = data._scheme is None or data._scheme.order is None
    return rows if in_order else rows[data._scheme.order]  # type: ignore[union-attr]


def _together(
    plan: Plan,
    problem: Problem,
    chosen: Sequence[int],
    points: Array,
    rng: np.random.Generator,
    foreseen: float = 0.0,
) -> list[Samples]:
    """One test of the units of the chosen cohorts."""
    cohorts = [problem.structure.cohorts[index] for index in chosen]
    if len(cohorts) == 1 and not (cohorts[0].law.by_row or cohorts[0].causes):
        lifetime = problem.structure.lifetime(None, cohorts[0].label)
        return [plan._collect(Source(lifetime.family, lifetime.slots(points), rng))]
    rows = [rows_by_unit(c, problem.samples[i]) for c, i in zip(cohorts, chosen, strict=True)]
    lives = _Lives(cohorts, points, problem.data._log_centre, rng)
    samples = plan._run(Units(lives, np.concatenate(rows), rng))
    if cohorts[0].causes:
        assert lives.causes is not None
        hidden = np.where(samples.columns()[1] < np.inf, plan._masked, 1 - foreseen)
        known = rng.random(lives.causes.shape) >= hidden
        samples = replace(samples, cause=np.where(known, lives.causes, MISSING))
    members = np.split(np.arange(sum(map(len, rows))), np.cumsum(list(map(len, rows)))[:-1])
    return [samples] if len(rows) == 1 else [samples.take((slice(None), own)) for own in members]


def run_plan(
    plan: Plan, problem: Problem, points: Array, rng: np.random.Generator, foreseen: float = 0.0
) -> list[Samples]:
    """A test at each of the model's points, with the samples of each cohort.

    Where the units differ or have causes, there is a column for each. ``foreseen`` is the share of
    the running units whose cause is known.
    """
    if not plan._separate:
        return _together(plan, problem, range(len(problem.samples)), points, rng, foreseen)
    each = enumerate(plan._separate[label] for label in problem.structure.labels)
    return [_together(own, problem, [index], points, rng)[0] for index, own in each]
