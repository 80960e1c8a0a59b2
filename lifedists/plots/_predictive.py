"""The sample beside replicates of the same test from the posterior."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from estimators import MethodError
from estimators.numerics import Array, quiet

from .._data import Data
from .._data.layout import Scheme
from .._errors import DataError
from .._problem.observations.own_plan import plan_of, repeat, repeat_histories
from .._limits import MOST_RUNS, check_limit
from .._results.posterior import Posterior
from ._empirical import last_time, repairs_path, steps_of, survival_path
from ._moving import sample_of
from ._pens import MethodPen, free_colors, given_colors, joined, unused
from ._results import check_posterior, draws_of, has_draws
from ._style import CURVE, GREY, NAMES, axes, is_new, legend, title, with_unit
from ._subjects import Subject, subjects

_MOST_ROWS = 2_000_000


def _points(posterior: Posterior, count: int, rows: int, rng: np.random.Generator) -> Array:
    count = min(count, max(5, _MOST_ROWS // rows))
    draws = draws_of(posterior, max(count, 2000))
    return draws[rng.choice(len(draws), count, replace=count > len(draws))]


def _tests(posterior: Posterior, count: int, rng: np.random.Generator) -> list[list[Data]]:
    """The replicates of each sample."""
    problem = posterior._problem
    plans, cohorts = [plan_of(sample) for sample in problem.samples], problem.structure.cohorts
    points = _points(posterior, count, sum(plan._rows for plan in plans), rng)
    results = repeat(problem, points, rng)
    found: list[list[Data]] = [[] for _ in plans]
    for own, samples, plan, cohort in zip(found, results, plans, cohorts, strict=True):
        for index in range(len(points)):
            with suppress(DataError):  # a lifetime that overflowed, under a very wide posterior
                own.append(samples.data(index, causes=list(cohort.causes)))
                own[-1]._scheme = Scheme(plan.scheme, plan.n, plan)
    for own, sample in zip(found, problem.samples, strict=True):
        for data in own if sample._weights is not None else ():
            if len(data) == sample.n:  # a row for each unit, which keeps its weight
                data._weights = np.repeat(sample._weights, sample.count.astype(int))
    return found


def _histories(subject: Subject, count: int, rng: np.random.Generator) -> list[Data]:
    points, found = _points(subject.result, count, len(subject.sample), rng), []
    for point in points:
        own = repeat_histories(subject.cohort, subject.sample, point[None], rng)
        with suppress(DataError):
            rows = own.data(0)
            found.append(Data.repairs(rows.lower, rows.upper < np.inf, rows._design_rows))
    return found


def _path(subject: Subject, sample: Data) -> tuple[str, Array]:
    """The estimate that a sample is judged by, with its name. No time is moved."""
    if sample._systems is not None:
        return "mean cumulative function", np.column_stack(repairs_path(sample))
    data = sample_of(replace(subject, sample=sample, at=None))
    steps = steps_of(data)
    return steps.name, np.column_stack(survival_path(steps, data))


@quiet
def predictive_check(
    posterior: Posterior,
    ax: Axes | None = None,
    seed: Any = None,
    *,
    replicates: int = 60,
    of: Any = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """The sample's nonparametric reliability among those of replicated tests.

    Each replicate takes a draw from the posterior and repeats the test with the same scheme,
    censoring, truncation and covariates, and with new batches. A good model leaves the sample
    looking like the rest. Repairable systems are judged by their mean cumulative function.
    ``of``, ``label`` and ``color`` are as for :func:`reliability`.
    """
    check_posterior(posterior)
    if not has_draws(posterior):
        raise MethodError(
            f"A predictive check needs draws, and {posterior.method} makes none; "
            "use exact, nuts or metropolis."
        )
    if not isinstance(replicates, int | np.integer) or replicates < 1:
        raise ValueError(f"replicates is {replicates!r}; it must be a whole number, at least 1")
    check_limit("replicates", replicates, MOST_RUNS, "take fewer")
    structure, rng = posterior._problem.structure, np.random.default_rng(seed)
    each = subjects(posterior, None, structure.labels or None if of is None else of)
    colors, repaired = given_colors(color, len(each)), each[0].sample._systems is not None
    if repaired:
        repeated = [_histories(subject, replicates, rng) for subject in each]
    else:
        tests = _tests(posterior, replicates, rng)
        repeated = [tests[structure.select(subject.of)[0]] for subject in each]

    earlier = ax is not None and ax.has_data()
    ax, method, alone = axes(ax), posterior.method, len(each) == 1 and not earlier
    ends = [ax.get_xlim()[1] / 1.1] * earlier
    usual = [MethodPen(ax, [method], None, None).color(method)] if alone else None
    colors = colors or usual or free_colors(ax, len(each))
    for subject, samples, own in zip(each, repeated, colors, strict=True):
        (name, seen), paths = (
            _path(subject, subject.sample),
            [_path(subject, x)[1] for x in samples],
        )
        text = f"{len(paths)} replicated tests ({NAMES[method]})"
        lines = LineCollection(paths, colors=own, alpha=0.18, linewidths=0.8)
        ax.add_collection(lines)
        if alone:
            lines.set_label(text)
        elif is_new(ax, text):
            ax.plot([], [], color=GREY, alpha=0.4, linewidth=0.8, label=text)
        text = unused(ax, joined(label, subject.name, f"observed, {name}"))
        ax.plot(*seen.T, color="black" if alone else own, lw=2, zorder=3, label=text, gid=CURVE)
        ends += [last_time(subject.sample), np.median([path[-1, 0] for path in paths] or 0)]
    ax.set(xlim=(0, 1.1 * max(ends)), xlabel=with_unit("time", each[0].sample))
    ax.set_ylabel("repairs of a system" if repaired else "reliability, R(t)")
    title(ax, f"Predictive check of {structure.title}" if not earlier else "Predictive check")
    legend(ax)
    return ax
