"""Probability paper, on which a Weibull or a lognormal distribution is a straight line."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator
from scipy.special import ndtr, ndtri

from estimators.numerics import Array, quiet

from .._data import Data
from .._problem.problem import Problem
from .._problem.quantities.of_life import Life
from .._problem.wear import holds_readings
from .._text import Unasked
from ._curves import bands, whole_numbers
from ._empirical import empirical_label, last_time, positions, steps_of
from ._pens import given_colors, heading, pens
from ._results import Result, typical_condition
from ._style import axes, condition_text, legend, log_axis, remark, with_unit
from ._subjects import Subject, subjects

_MOST_GROUPS = 8
_ENDS = 0.02, 0.1, 0.9  # the shares failed that the paper shows, where the data have no lifetimes
_TICKS = (
    np.array([50, 10, 90, 1, 99, 0.1, 99.9, 0.01, 1e-3, 1e-4, 30, 5, 70, 20, 2, 0.5, 0.2]) / 100
)


def _inside(p: Any) -> Array:
    return np.clip(p, 1e-300, 1 - 1e-16)


_PAPERS: dict[str, tuple[Any, Any]] = {
    "weibull": (
        lambda p: np.log(-np.log1p(-_inside(p))),
        lambda y: -np.expm1(-np.exp(np.minimum(y, 700))),
    ),
    "lognormal": (lambda p: ndtri(_inside(p)), ndtr),
}


_USUAL_PAPER = Unasked("weibull")


def paper_for(problem: Problem) -> str:
    """Lognormal paper for a model that is lognormal, and has no part that is Weibull."""
    is_lognormal = "lognormal" in problem.title.lower() and "weibull" not in problem.title.lower()
    return "lognormal" if is_lognormal else "weibull"


def _span(times: Array, samples: list[Data]) -> tuple[float, float]:
    last = max(map(last_time, samples))
    first = times.min() if len(times) else last / 100
    margin = max((last / first) ** 0.06, 1.02) if last > first else 2.0
    return first / margin, last * margin


def _fitted_ends(each: list[Subject]) -> Array:
    lives = [(Life("", own.lifetime, 0.0, 0.0), own.point) for own in each]
    ages = np.array([life.quantile(p).values(point)[0] for life, point in lives for p in _ENDS])
    return ages[(ages > 0) & (ages < np.inf)]


def _groups(each: list[Subject]) -> list[Subject]:
    """A subject for each condition of the test, or none if there are too many to tell apart."""
    found: list[Subject] = []
    for subject in each:
        rows = np.flatnonzero(subject.sample._weight > 0)
        table = subject.selection.covariates().iloc[rows]
        groups = table.groupby(list(table.columns), observed=True)
        if (
            len(found) + groups.ngroups > _MOST_GROUPS
            or not subject.selection.has_constant_conditions
        ):
            return []
        for own in groups.indices.values():
            at: Any = table.iloc[own[:1]].to_dict("records")[0]
            name = ", ".join(filter(None, [subject.name, condition_text(at)]))
            found.append(replace(subject, at=at | (subject.at or {}), name=name, only=rows[own]))
    return found


def _rule(ax: Axes, paper: str, shares: Array) -> None:
    forward, back = _PAPERS[paper]
    ends = forward(np.array([min(shares.min(), 0.1), shares.max()] if len(shares) else [1e-3, 0.9]))
    low, high = ends + np.array([-0.4, 0.4])
    ticks: list[float] = []
    for tick in _TICKS:  # in order of importance, so that the others give way
        room = np.abs(forward(np.array(ticks)) - forward(tick)).min(initial=np.inf)
        if low <= forward(tick) <= high and room > (high - low) / 18:
            ticks.append(tick)
    ax.set_yscale("function", functions=(forward, back))
    ax.set_yticks(sorted(ticks), [f"{100 * tick:g}" for tick in sorted(ticks)])
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylim(back(low), min(back(high), 1 - 1e-12))
    ax.set_ylabel(f"failed (%), on {paper.replace('weibull', 'Weibull')} paper")
    ax.grid(which="both", color="#e6e6e6", linewidth=0.6)


@quiet
def probability(
    data_or_result: Result | Data | Mapping[Any, Data],
    paper: str = _USUAL_PAPER,
    ax: Axes | None = None,
    *,
    at: Any = None,
    of: Any = None,
    prob: float = 0.95,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """The failures on ``"weibull"`` or ``"lognormal"`` paper, with any fit and its band.

    If no paper is named, a lognormal model gets its own, and anything else Weibull's.

    With covariates, the data are moved to the condition ``at``. Without ``at``, each of up to
    eight conditions of the test has its own line; more, or steps of stress, are moved to a typical
    one. The options are those of :func:`reliability`.
    """
    if paper not in _PAPERS:
        raise ValueError(f"unknown paper {paper!r}; choose from {', '.join(_PAPERS)}")
    each, groups = subjects(data_or_result, at, of), []
    if paper is _USUAL_PAPER and each[0].result:
        paper = paper_for(each[0].problem)
    if at is None and each[0].result and (typical := typical_condition(each[0].problem)):
        each = (groups := _groups(each)) or subjects(data_or_result, typical, of)
    colors, samples = given_colors(color, len(each)), [x.shown_sample() for x in each]
    estimates = list(map(steps_of, samples, each))
    points = list(map(positions, estimates, each))
    times, shares = map(np.concatenate, zip(*points, strict=True))
    low, high = _span(times, samples)
    if holds_readings(each[0].sample):  # few units fail on test, or none
        shares = np.append(shares, _ENDS)
        if len(ends := np.append(times, _fitted_ends(each))):
            low, high = ends.min() / 1.05, 1.05 * ends.max()
    found = bands(each, "F", grid := whole_numbers(np.geomspace(low, high, 80), each), prob)
    if ax is not None and ax.get_yscale() == "function":  # keep an earlier call's points in view
        low, high = min(low, ax.get_xlim()[0]), max(high, ax.get_xlim()[1])
        marks: Any = [line.get_ydata() for line in ax.lines if line.get_linestyle() == "None"]
        shares = np.concatenate([shares, *marks])
    drawn = pens(ax := axes(ax), each, label, colors)
    for pen, steps, point, curve in zip(drawn, estimates, points, found, strict=True):
        if curve:
            pen.curve(grid, curve, banded=not groups)
        if len(point[0]):
            name = None if groups else empirical_label(steps.name, pen.subject)
            pen.data(*point, "o", name, markersize=3.5)
    if not len(times):
        remark(ax, "no failures to plot")
    heading(drawn)
    log_axis(ax, "x", low, high)
    _rule(ax, paper, shares)
    ax.set_xlabel(with_unit("time", samples[0]))
    legend(ax, beside=bool(groups), loc="upper left")
    return ax
