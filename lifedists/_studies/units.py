"""Simulated tests of a model's own units."""

from functools import partial

import numpy as np

from estimators.numerics import Array, other_tail, quiet

from .._problem.cohort import Cohort
from .._problem.problem import Problem
from ..plans import Plan
from ..plans._samples import Samples
from ..plans._source import Source, Units, Window


@quiet
def lifetimes(
    cohort: Cohort,
    points: Array,
    near: float,
    rng: np.random.Generator,
    rows: Array,
    window: Window,
    hazard: float,
) -> Array:
    """A lifetime for each point and row of the design, as ``Units.draw`` describes."""
    if window is not None:
        return cohort.law.draw(points, rows, *window, near, rng)
    logsf = -rng.standard_exponential((len(points), len(rows))) / hazard
    return cohort.law.quantiles(points, rows, other_tail(logsf), logsf, near)


def run_plan(plan: Plan, problem: Problem, points: Array, rng: np.random.Generator) -> Samples:
    """A test at each of the model's points. With covariates, it has a column for each unit."""
    data, (cohort,) = problem.data, problem.structure.cohorts
    if not cohort.law.by_row:
        lifetime = problem.structure.lifetime(None)
        return plan._collect(Source(lifetime.family, lifetime.slots(points), rng))
    rows = np.repeat(np.arange(len(data)), data.count.astype(int))
    if data._scheme is not None and data._scheme.order is not None:
        rows = rows[data._scheme.order]
    return plan._run(Units(partial(lifetimes, cohort, points, data._log_centre, rng), rows, rng))
