"""The plan under which a sample was collected, so that its test can be repeated."""

from dataclasses import replace

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, other_tail, quiet

from ... import plans
from ..._data import Data
from ..._data.labels import MISSING
from ..._data.nonparametric import nonparametric
from ..._data.rules import Rules
from .stratum import Cohort
from ..problem import Problem
from ...plans._plan import Plan, ruled
from ...plans._samples import Samples
from ...plans._source import Units
from ..simulation import rows_by_unit, run_plan

_MOST_REPAIRS = 100_000


def plan_of(data: Data) -> Plan:
    """The sample's plan, or one that its rows imply. Raises MethodError if they imply none."""
    if data._systems is not None:
        raise MethodError("Histories of repairs are not a life test; plot them against H(t).")
    plan = data._scheme.plan if data._scheme else None
    if isinstance(plan, Rules):
        return ruled(plan.title, plan)
    if plan is not None:
        return plan if isinstance(plan, Plan) else getattr(plans, plan[0])(*plan[1:])
    exact, running = data.lower == data.upper, data.upper == np.inf
    early, plain = (
        (data.lower == 0) & ~running,
        not data.entry.any() and np.isinf(data.cutoff).all(),
    )
    edges = np.unique([0, *data.lower, *data.upper, np.inf]) if not exact.any() else np.empty(0)
    if (
        plain
        and len(edges)
        and np.all(np.searchsorted(edges, data.upper) - np.searchsorted(edges, data.lower) == 1)
    ):
        return plans.inspections(data.n, edges[1:-1])
    once = np.all(early | running)
    floor = data.upper[early].max(initial=0.0)
    one_floor = np.all(data.upper[early] == floor) and np.all(data.lower[~early] >= floor)
    if not (once or (np.all(exact | running | early) and one_floor)):
        raise MethodError(
            "The rows do not show when each unit would have been inspected, so the test cannot be "
            "simulated; compare the families by their criteria."
        )
    if data.n > 1_000_000:
        raise MethodError("A bootstrap of over a million units is not offered; use the criteria.")
    rows = np.repeat(np.arange(len(data)), data.count.astype(int))
    entry, cutoff, times = data.entry[rows], data.cutoff[rows], data._times[rows]
    # Davison and Hinkley's (1997) conditional bootstrap: a survivor keeps its censoring time, and
    # a failure gets one, beyond its own time, from the Kaplan–Meier estimate of the censoring.
    limits = nonparametric(
        Data(data._times, running, data.count, np.minimum(data.entry, np.nextafter(data._times, 0)))
    )
    passed = np.append(0.0, limits.cdf)[np.searchsorted(limits.right, times)]

    def observe(lives: Array, units: Units) -> Samples:
        share = passed + (1 - passed) * units.rng.random(lives.shape)
        drawn = np.append(limits.right, np.inf)[np.searchsorted(limits.cdf, share)]
        first, last = (times, times) if once else (floor, np.where(running[rows], times, drawn))
        lower = np.where(lives <= first, 0.0, np.minimum(lives, last))
        upper = np.where(lives <= first, first, np.where(lives <= last, lives, np.inf))
        return Samples(lower, upper, 1.0, entry, cutoff)

    return Plan("as observed", data.n, "", 2 * data.n, observe, _window=(entry, cutoff))


def _share_with_a_cause(data: Data, rows: Array) -> float:
    """Among the units of some rows."""
    if data._cause_codes is None:
        return 0.0
    known = data.count[rows & (data._cause_codes != MISSING)].sum()
    return float(known / max(data.count[rows].sum(), 1))


def whole_plan(problem: Problem) -> Plan:
    """That of all a model's samples, with the share of masked causes that they show."""
    samples, labels, data = problem.samples, problem.structure.labels, problem.data
    if problem.structure.kind == "cause":
        return replace(plan_of(data), _masked=1 - _share_with_a_cause(data, data.upper < np.inf))
    if problem.structure.kind is None:
        return plan_of(data)
    joints = {sample._scheme and sample._scheme.joint for sample in samples}
    if len(joints) == 1 and (joint := joints.pop()):
        plan = getattr(plans, joint[0])(*joint[1:])
        if plan.n == data.n:
            return plans.jointly(plan, {k: x.n for k, x in zip(labels, samples, strict=True)})
    return plans.separately({k: plan_of(x) for k, x in zip(labels, samples, strict=True)})


@quiet
def repeat_histories(
    cohort: Cohort, sample: Data, points: Array, rng: np.random.Generator
) -> Samples:
    """Repairable systems again, each watched until the same age, or for as many repairs."""
    law, systems = cohort.law, np.asarray(sample._systems)
    order = np.lexsort((sample.upper, sample.lower, systems))
    last = order[np.append(np.diff(systems[order]) != 0, True)]
    rows, ages, timed = cohort.first + last, sample.lower[last], sample.upper[last] == np.inf
    effects, seen = law.new_effects(points, rng), np.unique(systems, return_counts=True)[1]
    expected = -law.log_probabilities(points, rows, ages, ages + np.inf, effects)
    # One absurd point must not set the size for all. Its histories come out undefined.
    lost = ~(expected[:, timed].sum(axis=1) < _MOST_REPAIRS)
    reach = np.where(timed & ~lost[:, None], expected, 0).max(axis=0)
    lengths = np.where(timed, reach + 8 * np.sqrt(reach) + 15, seen).astype(int)
    owners = np.repeat(np.arange(len(last)), lengths)
    firsts = np.cumsum(lengths) - lengths
    # In cumulative hazard, each system's repairs come as a Poisson process of rate 1.
    totals = np.cumsum(rng.standard_exponential((len(points), len(owners))), axis=1)
    logsf = np.insert(totals, 0, 0.0, axis=1)[:, firsts[owners]] - totals
    times = law.quantiles(
        points, rows[owners], other_tail(logsf), logsf, sample._log_centre, effects
    )
    previous = np.roll(times, 1, axis=1)
    previous[:, firsts] = 0
    ends = np.where(timed, ages, np.inf)[owners]
    repaired, watched = times <= ends, previous < ends
    lower = np.where(lost[:, None], np.nan, np.where(watched, np.minimum(times, ends), 1.0))
    upper, entry = np.where(repaired, times, np.inf), np.where(watched, previous, 0.0)
    return Samples(lower, upper, 1.0 * watched, entry, _design_rows=rows[owners])


def repeat(problem: Problem, points: Array, rng: np.random.Generator) -> list[Samples]:
    """The model's own test at each of the points: a stack for each of its samples."""
    pairs = list(zip(problem.structure.cohorts, problem.samples, strict=True))
    if all(sample._systems is not None and not cohort.causes for cohort, sample in pairs):
        return [repeat_histories(*pair, points, rng) for pair in pairs]
    foreseen = _share_with_a_cause(problem.data, problem.data.upper == np.inf)
    stacks = run_plan(whole_plan(problem), problem, points, rng, foreseen)
    return [
        replace(own, _design_rows=rows_by_unit(cohort, sample)) if cohort.law.by_row else own
        for own, (cohort, sample) in zip(stacks, pairs, strict=True)
    ]
