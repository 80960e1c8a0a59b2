"""The plan under which a sample was collected, so that its test can be repeated."""

import numpy as np

from estimators import MethodError
from estimators.numerics import Array

from ... import plans
from ..._data import Data
from ..._data.nonparametric import nonparametric
from ..._data.rules import Rules
from ...plans._plan import Plan, ruled
from ...plans._samples import Samples
from ...plans._source import Units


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
