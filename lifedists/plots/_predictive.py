"""The sample beside replicates of the same test from the posterior."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from estimators import MethodError
from estimators.numerics import Array, other_tail, quiet

from .._data import Data
from .._data.schemes import Scheme
from .._errors import DataError
from .._problem.problem import Problem
from .._results.posterior import Posterior
from .._studies.goodness import plan_of
from ..plans._plan import Source
from ._empirical import last_time, steps_of, survival_path
from ._results import check_posterior, draws_of, has_draws
from ._style import COLORS, NAMES, axes, legend, title, with_unit


class _WithCovariates(Source):
    """Lifetimes of the sample's own units. Only the plans that rows imply need be served."""

    def __init__(self, problem: Problem, points: Array, rng: np.random.Generator) -> None:
        self._law, self._data = problem.structure.cohorts[0].law, problem.data
        super().__init__(self._law.compiled, points, rng)

    def within(self, entry: Array, cutoff: Array) -> Array:
        rows = np.repeat(np.arange(len(self._data)), self._data.count.astype(int))
        return self._law.draw(self._points, rows, entry, cutoff, self._data._log_centre, self.rng)

    def tails(self, times: Array) -> tuple[Array, Array]:
        rows, weights = np.arange(len(self._data)), self._data.count / self._data.count.sum()

        def failed(time: float) -> Array:
            bounds = np.zeros(len(rows)), np.full(len(rows), time)
            return np.exp(self._law.log_probabilities(self._points, rows, *bounds)) @ weights

        shares = [failed(time) if time else np.zeros(self.size) for time in times]
        logcdf = np.log(np.column_stack(shares).clip(0, 1))
        return logcdf, other_tail(logcdf)


def _replicates(posterior: Posterior, count: int, seed: Any) -> list[Data]:
    problem, rng = posterior._problem, np.random.default_rng(seed)
    plan = plan_of(problem.data)
    count = min(count, max(5, 2_000_000 // plan._rows))
    draws = draws_of(posterior, max(count, 2000))
    points = draws[rng.choice(len(draws), count, replace=count > len(draws))]
    if problem.structure.covariates:
        source: Source = _WithCovariates(problem, points, rng)
    else:
        lifetime = problem.structure.lifetime(None)
        source = Source(lifetime.family, lifetime.slots(points), rng)
    samples, found = plan._collect(source), []
    for index in range(count):
        try:
            data = samples.data(index)
        except DataError:  # a lifetime that overflowed, under a very wide posterior
            continue
        data._scheme = Scheme(plan.scheme, plan.n, plan)
        found.append(data)
    return found


@quiet
def predictive_check(
    posterior: Posterior, ax: Axes | None = None, seed: Any = None, *, replicates: int = 60
) -> Axes:
    """The sample's nonparametric reliability among those of replicated tests.

    Each replicate takes a draw from the posterior and repeats the test with the same scheme,
    censoring, truncation and covariates. A good model leaves the sample looking like the rest.
    """
    check_posterior(posterior)
    if not has_draws(posterior):
        raise MethodError(
            f"A predictive check needs draws, and {posterior.method} makes none; "
            "use exact, nuts or metropolis."
        )
    if not isinstance(replicates, int | np.integer) or replicates < 1:
        raise ValueError(f"replicates is {replicates!r}; it must be a whole number, at least 1")
    data, steps = posterior.model.data, steps_of(posterior.model.data)
    paths = [
        np.column_stack(survival_path(steps_of(each), each))
        for each in _replicates(posterior, replicates, seed)
    ]
    ax, method = axes(ax), posterior.method
    label = f"{len(paths)} replicated tests ({NAMES[method]})"
    ax.add_collection(
        LineCollection(paths, colors=COLORS[method], alpha=0.18, linewidths=0.8, label=label)
    )
    ax.plot(*survival_path(steps, data), color="black", lw=2, label=f"observed, {steps.name}")
    end = max(last_time(data), np.median([path[-1, 0] for path in paths] or 0))
    ax.set(xlim=(0, 1.1 * end), xlabel=with_unit("time", data), ylabel="reliability, R(t)")
    title(ax, f"Predictive check of {posterior._problem.structure.title}")
    legend(ax)
    return ax
