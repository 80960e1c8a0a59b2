"""A goodness-of-fit distance, and its parametric bootstrap under the sample's own scheme."""

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, quiet

from .. import plans
from .._data import Data
from .._data.layout import Scheme
from .._data.nonparametric import nonparametric
from .._data.rules import Rules
from .._errors import DataError
from .._inference.maximum import Maximum
from .._problem.law import Law
from .._problem.problem import Problem
from ..plans._plan import Plan, ruled
from ..plans._samples import Samples
from ..plans._source import Units
from .stack import Stack
from .units import run_plan


@quiet
def distance(law: Law, point: Array, data: Data) -> float:
    """The Kolmogorov–Smirnov distance between the fit and the nonparametric estimate.

    For records it is that of each one's probability, given the one before, from uniform.
    """

    def probability(lower: Array, upper: Array) -> Array:
        lower, upper = np.broadcast_arrays(lower, upper)
        logs = law.log_probabilities(point[None], np.zeros(len(lower), dtype=int), lower, upper)[0]
        return np.where(lower < upper, logs, -np.inf)

    if data._scheme is not None and data._scheme.records:
        times, ends = data._times[: data.n], (data.entry[: data.n], data.cutoff[: data.n])
        beyond = (0.0, times) if data._scheme.title.startswith("lower") else (times, np.inf)
        uniform = np.sort(
            np.exp(data.count.sum() / data.n * (probability(*beyond) - probability(*ends)))
        )
        steps = np.arange(data.n + 1) / data.n
        return float(np.maximum(uniform - steps[:-1], steps[1:] - uniform).max())
    estimate = nonparametric(data)
    if not len(estimate.cdf):
        return np.nan
    entry, cutoff = (np.array([end]) for end in estimate.window)
    left, right = (
        np.exp(probability(entry, x) - probability(entry, cutoff))
        for x in (estimate.left, estimate.right)
    )
    return float(np.maximum(np.abs(left - estimate.before), np.abs(right - estimate.cdf)).max())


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


@quiet
def bootstrap(
    problem: Problem,
    maximum: Maximum,
    plan: Plan,
    observed: float,
    count: int,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """The p-value of the observed distance, and how many of the refits failed."""
    lifetime = problem.structure.lifetime(None)
    distances, size = [], max(1, 200_000 // plan._rows)
    for first in range(0, count, size):
        starts = np.tile(maximum.peak.point, (min(size, count - first), 1))
        samples = run_plan(plan, problem, starts, rng)
        maxima = Stack(problem, samples, starts).maxima
        for index, point in zip(maxima.found, maxima.maximum.peak.point, strict=True):
            try:
                data = samples[0].data(index)
            except DataError:
                continue
            data._scheme = Scheme(plan.scheme, plan.n, plan)
            distances.append(distance(lifetime.law, point, data))
    known = np.array(distances)[~np.isnan(distances)]
    p = (1 + np.sum(known >= observed - 1e-9)) / (1 + len(known)) if len(known) else np.nan
    return float(p), count - len(known)
