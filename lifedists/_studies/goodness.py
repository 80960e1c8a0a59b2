"""A goodness-of-fit distance, and its parametric bootstrap under the samples' own schemes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from estimators.numerics import Array, quiet

from .._data import Data
from .._data.layout import Scheme
from .._data.nonparametric import nonparametric
from .._errors import DataError
from .._inference.replicates.stack import Stack
from .._problem.lives import Lifetime
from .._problem.problem import Problem
from .._problem.selection import Selection
from .._problem.simulation import plan_of, repeat

_ROWS_AT_ONCE = 200_000

LogProbability = Callable[[Array | float, Array | float], Array]
"""From two bounds to the fitted log-probability of a life between them."""


class PValue(NamedTuple):
    """The p-value of a distance, and how many of the simulated tests ``failed`` to give one."""

    value: float
    failed: int


def distance(problem: Problem, point: Array) -> float:
    """The Kolmogorov–Smirnov distance of the fit at a point; of several samples, the greatest.

    With covariates, the fit first moves every unit to one typical condition.
    """
    return _greatest_distance(problem, point, problem.samples)


@quiet
def p_value(
    problem: Problem, point: Array, observed: float, count: int, rng: np.random.Generator
) -> PValue:
    """The share of so many tests at the point whose refit is as distant as the ``observed`` one.

    Raises MethodError if the test cannot be repeated.
    """
    plans = [plan_of(sample) for sample in problem.samples]
    size = max(1, _ROWS_AT_ONCE // sum(plan._rows for plan in plans))
    distances = []
    for first in range(0, count, size):
        points = np.tile(point, (min(size, count - first), 1))
        stack = Stack(problem, repeat(problem, points, rng), points)
        for index, refitted in zip(stack.maxima.found, stack.maxima.maximum.point, strict=True):
            try:
                samples = stack.data(index)
            except DataError:
                continue
            for sample, plan in zip(samples, plans, strict=True):
                sample._scheme = Scheme(plan.scheme, plan.n, plan)
            distances.append(_greatest_distance(problem, refitted, samples))
    known = np.array(distances)[~np.isnan(distances)]
    if not len(known):
        return PValue(np.nan, count)
    as_distant = np.sum(known >= observed - 1e-9)
    return PValue(float((1 + as_distant) / (1 + len(known))), count - len(known))


def _greatest_distance(problem: Problem, point: Array, samples: Sequence[Data]) -> float:
    at, each = problem.covariates and problem.covariates.typical(), []
    for label, sample in zip(problem.sample_labels or [None], samples, strict=True):
        moved = Selection(problem, point[None], sample, at, label).sample_beside()
        each.append(_distance(problem.lifetime(at, label), point, moved))
    return float(np.max(each))


@quiet
def _distance(life: Lifetime, point: Array, sample: Data) -> float:
    def log_probability(lower: Array | float, upper: Array | float) -> Array:
        lower, upper = np.broadcast_arrays(lower, upper)
        logs = life.log_probabilities(point[None], lower, upper)[0]
        return np.where(lower < upper, logs, -np.inf)

    if sample._scheme is not None and sample._scheme.records:
        return _of_records(log_probability, sample, sample._scheme.title.startswith("lower"))
    return _from_nonparametric(log_probability, sample)


def _from_nonparametric(log_probability: LogProbability, sample: Data) -> float:
    """The greatest gap from that estimate of F, just before or after any of its steps."""
    estimate = nonparametric(sample)
    if not len(estimate.cdf):
        return np.nan
    entry, cutoff = (np.array([end]) for end in estimate.window)
    log_window = log_probability(entry, cutoff)
    before = np.exp(log_probability(entry, estimate.left) - log_window)
    after = np.exp(log_probability(entry, estimate.right) - log_window)
    return float(np.maximum(np.abs(before - estimate.before), np.abs(after - estimate.cdf)).max())


def _of_records(log_probability: LogProbability, sample: Data, are_lower: bool) -> float:
    """The distance from uniform of each record's probability, given the one before."""
    n = sample.n
    times = sample._times[:n]
    log_beyond = log_probability(0.0, times) if are_lower else log_probability(times, np.inf)
    log_window = log_probability(sample.entry[:n], sample.cutoff[:n])
    rank = sample.count.sum() / n  # the k of k-records
    uniform = np.sort(np.exp(rank * (log_beyond - log_window)))
    steps = np.arange(n + 1) / n
    return float(np.maximum(uniform - steps[:-1], steps[1:] - uniform).max())
