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
from .._errors import DataError
from .._limits import MOST_RUNS, check_limit
from .._problem.simulation import repeat, simulated_rows
from .._problem.wear import holds_readings, readings_of
from .._results.posterior import Posterior
from ._empirical import last_time, repairs_path, steps_of, survival_path
from ._pens import MethodPen, free_colors, given_colors, joined, unused
from ._results import check_posterior, draws_of, has_draws
from ._style import CURVE, GREY, NAMES, axes, is_new, legend, title, with_unit
from ._subjects import Subject, subjects

_MOST_ROWS = 2_000_000

_MOST_TIMES = 30


def _points(posterior: Posterior, count: int, rows: int, rng: np.random.Generator) -> Array:
    count = min(count, max(5, _MOST_ROWS // rows))
    draws = draws_of(posterior, max(count, 2000))
    return draws[rng.choice(len(draws), count, replace=count > len(draws))]


def _replicates(posterior: Posterior, count: int, rng: np.random.Generator) -> list[list[Data]]:
    """For each of the model's samples, its replicates."""
    problem = posterior._problem
    points = _points(posterior, count, sum(map(simulated_rows, problem.samples)), rng)
    found = []
    for model, own in problem.by_model(points):
        stacks = repeat(model, own, rng)
        for index in range(len(own)):
            with suppress(DataError):  # a lifetime that overflowed, under a very wide posterior
                found.append(model.as_data(stacks, index))
    by_sample = [[test[index] for test in found] for index in range(len(problem.samples))]
    for replicates, sample in zip(by_sample, problem.samples, strict=True):
        for data in replicates if sample._weights is not None else ():
            if len(data) == sample.n:  # a row for each unit, which keeps its weight
                data._weights = np.repeat(sample.weights, sample.count.astype(int))
    return by_sample


def _reliability(subject: Subject, sample: Data) -> tuple[str, Array]:
    data = replace(subject, sample=sample, at=None).shown_sample()
    steps = steps_of(data)
    return steps.name, np.column_stack(survival_path(steps, data))


def _mean_repairs(subject: Subject, sample: Data) -> tuple[str, Array]:
    data = replace(subject, sample=sample, at=None, of_hazard=True).shown_sample()
    return "mean cumulative function", np.column_stack(repairs_path(data))


def _spread_of_readings(subject: Subject, sample: Data) -> tuple[str, Array]:
    """Three lines, parted by NaN. Many different times are taken in groups."""
    readings = readings_of(sample)
    edges = np.unique(readings.time)
    if len(edges) > _MOST_TIMES:
        edges = np.unique(np.quantile(readings.time, np.arange(10) / 10, method="lower"))
    group = np.searchsorted(edges, readings.time, side="right") - 1
    times = np.bincount(group, readings.time) / np.bincount(group)
    by_time = [readings.value[group == index] for index in range(len(edges))]
    levels = np.array([np.quantile(own, [0.1, 0.5, 0.9]) for own in by_time])
    lines = [np.vstack([[np.nan] * 2, np.column_stack([times, level])]) for level in levels.T]
    return "10%, 50% and 90% of the readings", np.vstack(lines)[1:]


# For the curve that a sample estimates: the axis's label, and that estimate's name and corners.
_CURVES = {"R": ("reliability, R(t)", _reliability), "H": ("repairs of a system", _mean_repairs)}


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
    looking like the rest. Repairable systems are judged by their mean cumulative function, and
    readings of wear by their median and outer deciles at each time.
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
    problem, rng = posterior._problem, np.random.default_rng(seed)
    if problem.data._stands_in:
        raise MethodError("A predictive check needs a sample to repeat, and this result has none.")
    if of is None:
        of = problem.sample_labels or problem.cause_labels or None
    each = subjects(posterior, None, of)
    if len({subject.events.curve for subject in each}) > 1:
        raise ValueError("only some of the samples are repairable systems; choose one with of=")
    colors, (y_label, path_of) = given_colors(color, len(each)), _CURVES[each[0].events.curve]
    if holds_readings(problem.data):
        y_label, path_of = "reading", _spread_of_readings
    by_sample = _replicates(posterior, replicates, rng)
    repeated = [by_sample[problem.sample_index(subject.of)] for subject in each]

    earlier = ax is not None and ax.has_data()
    ax, method, alone = axes(ax), posterior.method, len(each) == 1 and not earlier
    ends = [ax.get_xlim()[1] / 1.1] * earlier
    usual = [MethodPen(ax, [method], None, None).color(method)] if alone else None
    colors = colors or usual or free_colors(ax, len(each))
    for subject, samples, own in zip(each, repeated, colors, strict=True):
        name, seen = path_of(subject, subject.sample)
        paths = [path_of(subject, sample)[1] for sample in samples]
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
    ax.set_ylabel(y_label)
    title(ax, f"Predictive check of {problem.title}" if not earlier else "Predictive check")
    legend(ax)
    return ax
