"""The sample beside replicates of the same test from the posterior."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from estimators import MethodError
from estimators.numerics import quiet

from .._data import Data
from .._data.layout import Scheme
from .._errors import DataError
from .._results.posterior import Posterior
from .._studies.goodness import plan_of
from .._studies.units import run_plan
from ._empirical import last_time, steps_of, survival_path
from ._results import check_posterior, draws_of, has_draws
from ._style import COLORS, NAMES, axes, legend, title, with_unit


def _replicates(posterior: Posterior, count: int, seed: Any) -> list[Data]:
    problem, rng = posterior._problem, np.random.default_rng(seed)
    plan = plan_of(problem.data)
    count = min(count, max(5, 2_000_000 // plan._rows))
    draws = draws_of(posterior, max(count, 2000))
    points = draws[rng.choice(len(draws), count, replace=count > len(draws))]
    samples, found = run_plan(plan, problem, points, rng)[0], []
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
