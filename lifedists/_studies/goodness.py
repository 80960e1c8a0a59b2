"""A goodness-of-fit distance, and its parametric bootstrap under the sample's own scheme."""

import numpy as np

from estimators.numerics import Array, quiet

from .._data import Data
from .._data.layout import Scheme
from .._data.nonparametric import nonparametric
from .._errors import DataError
from .._inference.replicates.stack import Stack
from .._inference.search.maximum import Maximum
from .._problem.lives import Lifetime
from .._problem.problem import Problem
from .._problem.simulation import run_plan
from ..plans._plan import Plan


@quiet
def distance(life: Lifetime, point: Array, data: Data) -> float:
    """The Kolmogorov–Smirnov distance between the fit and the nonparametric estimate.

    For records it is that of each one's probability, given the one before, from uniform.
    """

    def probability(lower: Array, upper: Array) -> Array:
        lower, upper = np.broadcast_arrays(lower, upper)
        logs = life.log_probabilities(point[None], lower, upper)[0]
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
    lifetime = problem.lifetime(None)
    distances, size = [], max(1, 200_000 // plan._rows)
    for first in range(0, count, size):
        starts = np.tile(maximum.point, (min(size, count - first), 1))
        samples = run_plan(plan, problem, starts, rng)
        maxima = Stack(problem, samples, starts).maxima
        for index, point in zip(maxima.found, maxima.maximum.point, strict=True):
            try:
                data = samples[0].data(index)
            except DataError:
                continue
            data._scheme = Scheme(plan.scheme, plan.n, plan)
            distances.append(distance(lifetime, point, data))
    known = np.array(distances)[~np.isnan(distances)]
    p = (1 + np.sum(known >= observed - 1e-9)) / (1 + len(known)) if len(known) else np.nan
    return float(p), count - len(known)
