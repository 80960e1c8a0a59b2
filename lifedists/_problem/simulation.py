"""Simulated tests of a model's own units: under any plan, or as its samples were observed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, quiet

from .. import plans
from .._data import Data
from .._data.labels import MISSING, label_of
from .._data.layout import Scheme
from ..plans import Plan
from ..plans._samples import Samples
from ..plans._source import Source, Units
from .distribution import Window
from .observations import Lifetimes, observation_for
from .observations.plans import share_with_a_cause
from .predictors import NO_COVARIATES
from .problem import Problem


def stand_in(plan: Plan, family: Any) -> Data | dict[str, Data]:
    """Data with the plan's units, to build a model whose samples each replicate will replace."""
    labels = plan._separate or plan._sizes or ()
    is_by_cause = isinstance(family, Mapping) and set(map(label_of, family)).isdisjoint(labels)
    causes = list(family) if is_by_cause else []
    data: Any
    if plan._separate:
        data = {label: _units(own, causes) for label, own in plan._separate.items()}
    elif plan._sizes:
        members = np.split(np.arange(plan.n), np.cumsum(list(plan._sizes.values()))[:-1])
        data = dict(zip(plan._sizes, map(_units(plan, causes)._take, members), strict=True))
    else:
        data = _units(plan, causes)
    for sample in data.values() if isinstance(data, dict) else [data]:
        sample._stands_in = True
    return data


def _units(plan: Plan, causes: Sequence[Any]) -> Data:
    """One row will do where the units are alike. Otherwise each has its own."""
    if plan._read_at is not None:
        return _to_be_read(plan._read_at, plan._covariates)
    if plan.records:
        data = Data(np.ones(plan.n if plan._ranks else 1))
        data._scheme = Scheme(plan.scheme, plan.n, plan)
        return data
    if not (causes or plan._sizes or plan._steps or plan._covariates is not None):
        return Data([1.0]) if plan._watch is None else _systems(plan.n, *plan._watch)
    data = Data(np.ones(plan.n), covariates=plan._covariates)
    if (steps := plan._steps) is not None:
        # The units end in each of the steps in turn, so that every stress counts as seen.
        last = steps.first[:-1] + np.arange(plan.n) % np.diff(steps.first)
        data = Data(np.nextafter(steps.starts[last], np.inf) + 1e-300, covariates=plan._covariates)
        data._steps = steps
    elif plan._window is not None and plan._covariates is not None:  # groups may be selected by it
        entry, cutoff = plan._window
        times = np.where(cutoff < np.inf, cutoff, 2 * entry + 1)
        data = Data(times, entry=entry, covariates=plan._covariates, cutoff=cutoff)
    return data.with_causes(np.resize(causes, plan.n)) if causes else data


def _to_be_read(read_at: Sequence[Array], covariates: Any) -> Data:
    """Units that are each read at their own times."""
    units, times = (
        np.repeat(np.arange(len(read_at)), list(map(len, read_at))),
        np.concatenate(read_at),
    )
    table = None if covariates is None else covariates.iloc[units].reset_index(drop=True)
    return Data.readings(times, np.zeros(len(times)), units + 1, table)


def _systems(count: int, end: float | None, repairs: int | None) -> Data:
    """Each has a repair and then its ``end``, or else so many ``repairs``."""
    times = np.array([end / 2, end]) if end else np.arange(1.0, (repairs or 1) + 1)
    is_repair, system = times != end, np.repeat(np.arange(count), len(times))
    data = Data.repairs(np.tile(times, count), np.tile(is_repair, count), system)
    data.covariates = None
    return data


class _LifeDrawer:
    """Draws the lifetimes of some strata's units, and keeps the ``causes`` of its first draw."""

    def __init__(
        self, observed: Sequence[Lifetimes], points: Array, near: float, rng: np.random.Generator
    ) -> None:
        self._strata = [own.stratum for own in observed]
        self._points, self._near, self._rng = points, near, rng
        self._effects = [own.new_effects(points, rng) for own in observed]
        self.causes: Array | None = None

    @quiet
    def __call__(self, rows: Array, window: tuple[Array, Array] | None, hazard: float) -> Array:
        """(point, row): lifetimes within a window, or else with their hazard multiplied."""
        points, near, rng = self._points, self._near, self._rng
        times = np.empty((len(points), len(rows)))
        causes = np.empty(times.shape, dtype=int)
        owners = np.searchsorted([stratum.first_row for stratum in self._strata], rows, "right") - 1
        for index, (stratum, effects) in enumerate(zip(self._strata, self._effects, strict=True)):
            own = owners == index
            if window is not None:
                ends = Window(window[0][own], window[1][own])
                times[:, own], causes[:, own] = stratum.draw(
                    points, rows[own], ends, near, rng, effects
                )
                continue
            drawn = stratum.draw_new(points, rows[own], hazard, near, rng, effects)
            times[:, own], causes[:, own] = drawn
        if self.causes is None:
            self.causes = causes
        return times


def _rows_by_unit(observation: Lifetimes) -> Array:
    """The row of each unit, in the order in which its plan has them."""
    sample = observation.sample
    rows = np.repeat(observation.rows, sample.count.astype(int))
    order = sample._scheme.order if sample._scheme else None
    return rows if order is None else rows[order]


def _test_together(
    plan: Plan,
    observations: Sequence[Lifetimes],
    points: Array,
    near: float,
    rng: np.random.Generator,
    share_foreseen: float = 0.0,
) -> list[Samples]:
    """One test of the units of some samples.

    ``share_foreseen`` is that of the running units whose cause is known.
    """
    strata = [observation.stratum for observation in observations]
    if len(strata) == 1 and strata[0].units_are_alike:
        distribution = strata[0].distribution
        family_points = distribution.predictor.map(points, NO_COVARIATES[0])
        return [plan._collect(Source(distribution.compiled, family_points, rng))]
    if observations[0].events.has_memory or not observations[0].follows_a_plan:
        return [own.simulate(points, rng) for own in observations]  # type: ignore[misc]
    rows = [_rows_by_unit(observation) for observation in observations]
    lives = _LifeDrawer(observations, points, near, rng)
    samples = plan._run(Units(lives, np.concatenate(rows), rng))
    if strata[0].causes:
        assert lives.causes is not None
        has_failed = samples.columns()[1] < np.inf
        share_hidden = np.where(has_failed, plan._masked, 1 - share_foreseen)
        is_known = rng.random(lives.causes.shape) >= share_hidden
        samples = replace(samples, cause=np.where(is_known, lives.causes, MISSING))
    if len(rows) == 1:
        return [samples]
    ends = np.cumsum([len(own) for own in rows])
    members = np.split(np.arange(ends[-1]), ends[:-1])
    return [samples.take((slice(None), own)) for own in members]


def run_plan(
    plan: Plan, problem: Problem, points: Array, rng: np.random.Generator
) -> list[Samples]:
    """A test at each of the model's points: a stack for each of its samples.

    Where the units differ or have causes, there is a column for each.
    """
    observations, near = problem.structure.observations, problem.data._log_centre
    if not plan._separate:
        return _test_together(plan, observations, points, near, rng)
    return [
        _test_together(plan._separate[str(own.stratum.label)], [own], points, near, rng)[0]
        for own in observations
    ]


def plan_of(sample: Data) -> Plan:
    """The sample's plan, or one that its rows imply. Raises MethodError if they imply none."""
    return observation_for(sample).plan(sample)


def simulated_rows(sample: Data) -> int:
    """About how many rows one replicate of a sample takes."""
    if sample._readings is not None:
        return len(sample._readings)
    try:
        return plan_of(sample)._rows
    except MethodError:
        return 2 * len(sample)


def _joint_plan(problem: Problem) -> Plan | None:
    """The plan under which all the samples were tested together, if they were."""
    joints = {sample._scheme and sample._scheme.joint for sample in problem.samples}
    if not problem.sample_labels or len(joints) > 1 or not (joint := joints.pop()):
        return None
    plan = getattr(plans, joint[0])(*joint[1:])
    sizes = {label: x.n for label, x in zip(problem.sample_labels, problem.samples, strict=True)}
    return plans.jointly(plan, sizes) if plan.n == problem.data.n else None


def _test_again(
    plan: Plan, observations: Sequence[Lifetimes], points: Array, near: float, rng: Any
) -> list[Samples]:
    """With the shares of masked and of foreseen causes that the samples show."""
    samples = [observation.sample for observation in observations]
    share_foreseen = 0.0
    if observations[0].stratum.causes:
        plan = replace(plan, _masked=1 - share_with_a_cause(samples, failed=True))
        share_foreseen = share_with_a_cause(samples, failed=False)
    stacks = _test_together(plan, observations, points, near, rng, share_foreseen)
    return [
        replace(stack, _design_rows=_rows_by_unit(own))
        if own.stratum.distribution.varies
        else stack
        for stack, own in zip(stacks, observations, strict=True)
    ]


def repeat(problem: Problem, points: Array, rng: np.random.Generator) -> list[Samples]:
    """The model's own test at each of the points: a stack for each of its samples.

    Raises MethodError if it cannot be repeated.
    """
    observations, near = problem.structure.observations, problem.data._log_centre
    if (joint := _joint_plan(problem)) is not None:
        return _test_again(joint, observations, points, near, rng)
    stacks = []
    for own in observations:
        stack = own.simulate(points, rng)
        if stack is None:
            (stack,) = _test_again(own.plan(own.sample), [own], points, near, rng)
        stacks.append(stack)
    return stacks


def for_bootstrap(problem: Problem, points: Array, rng: np.random.Generator) -> list[Samples]:
    """As ``repeat``, but with units drawn from any sample that is better repeated so."""
    drawn = [own.resample(len(points), rng) for own in problem.structure.observations]
    repeated = repeat(problem, points, rng) if None in drawn else []
    return [own or repeated[index] for index, own in enumerate(drawn)]
