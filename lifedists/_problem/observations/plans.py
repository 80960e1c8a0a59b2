"""The plan under which a sample was collected, so that its test can be repeated."""

from collections.abc import Sequence

import numpy as np

from estimators import MethodError
from estimators.numerics import Array

from ... import plans
from ..._data import Data
from ..._data.labels import MISSING
from ..._data.nonparametric import nonparametric
from ..._data.rules import Rules
from ...plans._plan import Plan, ruled
from ...plans._samples import Samples
from ...plans._source import Units

_MOST_UNITS = 1_000_000


def life_test_of(data: Data) -> Plan:
    """The sample's plan, or one that its rows imply. Raises MethodError if they imply none."""
    plan = data._scheme.plan if data._scheme else None
    if isinstance(plan, Plan):
        return plan
    if isinstance(plan, Rules):
        return ruled(plan.title, plan)
    if plan is not None:
        name, *arguments = plan
        return getattr(plans, name)(*arguments)
    return _common_inspections(data) or _as_observed(data)


def _common_inspections(data: Data) -> Plan | None:
    """If every unit lies between two neighbours in one list of times, inspections at those."""
    is_truncated = data.entry.any() or np.isfinite(data.cutoff).any()
    if is_truncated or np.any(data.lower == data.upper):
        return None
    times = np.unique([0, *data.lower, *data.upper, np.inf])
    gaps = np.searchsorted(times, data.upper) - np.searchsorted(times, data.lower)
    return plans.inspections(data.n, times[1:-1]) if np.all(gaps == 1) else None


def _as_observed(data: Data) -> Plan:
    """Davison and Hinkley's (1997) conditional bootstrap.

    A survivor keeps its censoring time. A failure gets one, beyond its own time, from the
    Kaplan–Meier estimate of the censoring. A unit that was inspected once is so again.
    """
    is_exact, is_running = data.lower == data.upper, data.upper == np.inf
    is_left_censored = (data.lower == 0) & ~is_running
    inspected_once = np.all(is_left_censored | is_running)
    floor = data.upper[is_left_censored].max(initial=0.0)
    has_one_floor = np.all(np.where(is_left_censored, data.upper == floor, data.lower >= floor))
    is_watched = np.all(is_exact | is_running | is_left_censored) and has_one_floor
    if not (inspected_once or is_watched):
        raise MethodError(
            "The rows do not show when each unit would have been inspected, so the test cannot be "
            "simulated; compare the families by their criteria."
        )
    if data.n > _MOST_UNITS:
        raise MethodError("A bootstrap of over a million units is not offered; use the criteria.")
    rows = np.repeat(np.arange(len(data)), data.count.astype(int))
    entry, cutoff, times = data.entry[rows], data.cutoff[rows], data._times[rows]
    entered = np.minimum(data.entry, np.nextafter(data._times, 0))
    censoring = nonparametric(Data(data._times, is_running, data.count, entered))
    share_passed = np.append(0.0, censoring.cdf)[np.searchsorted(censoring.right, times)]

    def observe(lives: Array, units: Units) -> Samples:
        share = share_passed + (1 - share_passed) * units.rng.random(lives.shape)
        drawn = np.append(censoring.right, np.inf)[np.searchsorted(censoring.cdf, share)]
        first = times if inspected_once else floor
        last = times if inspected_once else np.where(is_running[rows], times, drawn)
        lower = np.where(lives <= first, 0.0, np.minimum(lives, last))
        upper = np.where(lives <= first, first, np.where(lives <= last, lives, np.inf))
        return Samples(lower, upper, 1.0, entry, cutoff)

    return Plan("as observed", data.n, "", 2 * data.n, observe, _window=(entry, cutoff))


def share_with_a_cause(samples: Sequence[Data], *, failed: bool) -> float:
    """Among the units of some samples that have failed, or among those that have not."""
    known = total = 0.0
    for sample in samples:
        is_counted = (sample.upper < np.inf) == failed
        known += sample.count[is_counted & (sample._cause_codes != MISSING)].sum()
        total += sample.count[is_counted].sum()
    return float(known / max(total, 1))
