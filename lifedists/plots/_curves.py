"""Reliability, hazard and the number of repairs against time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators.numerics import Array, quiet

from .._data import Data
from .._problem.quantities.of_life import Life
from .._problem.wear import holds_readings
from .._results.fit import Fit
from ._empirical import (
    binned_hazard,
    empirical_label,
    last_time,
    repairs_path,
    steps_of,
    survival_path,
)
from ._pens import Pen, given_colors, heading, pens
from ._results import Band, Result, band, method_of
from ._style import axes, legend, with_unit
from ._subjects import Subject, subjects


def time_grid(samples: Sequence[Data], until: float | None, count: int = 80) -> Array:
    if until is not None and not 0 < until < np.inf:
        raise ValueError(f"until is {until}; it must be a positive time")
    # Closer together at the start, where a falling hazard changes fastest.
    return (until or 1.05 * max(map(last_time, samples))) * np.linspace(0, 1, count + 1)[1:] ** 1.5


def beyond_failures(each: Sequence[Subject]) -> float | None:
    """Where to stop if there are no lifetimes to say so. A whole unit decides, if one is drawn."""
    if holds_readings(each[0].sample):
        return max(own.end_of_life() for own in each) or None
    subject = next((own for own in each if own.of is None), each[0])
    if not subject.sample._stands_in:
        return None
    tail = Life("", subject.lifetime, 0.0, 0.0).quantile(0.95).values(subject.point)[0]
    return float(tail) if tail < np.inf else None


def whole_numbers(times: Array, each: Sequence[Subject]) -> Array:
    """A discrete family's curves are known at whole numbers, and the time below 1 stands for 0."""
    if not each[0].is_discrete:
        return times
    return np.unique(np.maximum(np.floor(times), min(times[0], 0.5)))


def _monotone(found: Band, letter: str) -> Band:
    """Far in a tail Wald's limit turns back, although the nearer one bounds the curve there too."""
    if letter == "h":  # and where no unit fails any more, it says nothing
        lost = found.middle < 1e-9 * np.fmax.accumulate(found.middle)
        return replace(found, high=np.where(lost, np.nan, found.high))
    order = slice(None, None, -1 if letter == "R" else 1)
    low = np.fmax.accumulate(found.low[order])[order]
    high = np.fmin.accumulate(found.high[order][::-1])[::-1][order]
    known = ~np.isnan(found.low + found.high)
    return replace(found, low=np.where(known, low, np.nan), high=np.where(known, high, np.nan))


def bands(each: Sequence[Subject], letter: str, times: Array, prob: float) -> list[Any]:
    """A band for each subject, or None for a bare sample."""
    found = [x.result and band(x.result, x.over_time(letter, times), prob) for x in each]
    return [_monotone(x, letter) for x in found] if isinstance(each[0].result, Fit) else found


def finish(drawn: Sequence[Pen], end: float, until: float | None, ylabel: str) -> Axes:
    """The time axis reaches as far as any curve on it, unless ``until`` was given."""
    ax = drawn[0].ax
    ends = [np.max(line.get_xdata(), initial=0) for line in ax.lines]
    ax.set(xlim=(0, until or max(end, *ends)), ylabel=ylabel)
    ax.set_xlabel(with_unit("time", drawn[0].subject.sample))
    heading(drawn)
    legend(ax)
    return ax


def _draw_survival(pen: Pen, data: Data) -> None:
    steps = steps_of(data, pen.subject)
    times, survival = survival_path(steps, data)
    pen.data(times, survival, "-", empirical_label(steps.name, pen.subject), linewidth=1.1)
    ages = np.unique(data.lower[(data.upper == np.inf) & (data._weight > 0)])
    records = data._scheme and data._scheme.records
    if 0 < len(ages) <= 100 and pen.subject.counts_every_failure and not records:
        heights = survival[np.maximum(np.searchsorted(times, ages, side="right") - 1, 0)]
        pen.data(ages, heights, "|", "still running", markersize=7)


@quiet
def reliability(
    result: Result | Data | Mapping[Any, Data],
    ax: Axes | None = None,
    *,
    at: Any = None,
    of: Any = None,
    prob: float = 0.95,
    until: float | None = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """R(t) with a pointwise band, over the nonparametric estimate that suits the data.

    Parameters
    ----------
    result : a fit or a posterior; or a sample or a dict of them, for that estimate alone.
    at : the covariates' values, or a table of them. The fit moves the data to each condition.
    of : a cause or a sample, or a list of them; ``"system"`` is all the causes acting together.
        By default each has a curve.
    prob : the level of the band.
    until : the last time to draw; by default, just beyond the data.
    label : the curve's name in the legend. With several curves it goes before each one's own.
    color : a Matplotlib colour, or a list with one for each curve.
    """
    each = subjects(result, at, of)
    colors, samples = given_colors(color, len(each)), [x.shown_sample() for x in each]
    grid = time_grid(samples, until or beyond_failures(each))
    found = bands(each, "R", times := whole_numbers(grid, each), prob)
    drawn = pens(ax := axes(ax), each, label, colors)
    for pen, data, curve in zip(drawn, samples, found, strict=True):
        if curve:
            pen.curve(times, curve, stepped=pen.subject.is_discrete)
        _draw_survival(pen, data)
    # With few failures everything happens near 1, and the rest of the scale would be empty.
    lowest = ax.dataLim.y0 if 0.5 < ax.dataLim.y0 < 1 else 0.0
    ax.set_ylim(max(0, lowest - 0.1 * (1 - lowest)), 1 + 0.03 * (1 - lowest))
    return finish(drawn, grid[-1], until, "reliability, R(t)")


def _height(times: Array, found: Band, rates: Array, end: float) -> float:
    """A hazard that is infinite at either end of its range must not flatten the rest."""
    shown = (times > 0.03 * end) & (times <= end)
    upper = np.fmin(found.high[shown], 3 * np.nanmax(found.middle[shown], initial=0))
    if len(rates) > 2 and end <= times[-1] / 1.04:
        upper = np.minimum(upper, 5 * rates.max())
    heights = np.append(upper if len(rates) else found.high[shown], rates)
    return 1.08 * heights[np.isfinite(heights)].max(initial=0)


@quiet
def hazard(
    result: Result,
    ax: Axes | None = None,
    *,
    at: Any = None,
    of: Any = None,
    prob: float = 0.95,
    until: float | None = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """h(t) with a pointwise band, over the nonparametric estimate's mean hazard in bins.

    The options are those of :func:`reliability`.
    """
    method_of(result)
    each = subjects(result, at, of, of_hazard=True)
    colors, samples = given_colors(color, len(each)), [x.shown_sample() for x in each]
    grid = time_grid(samples, until := until or beyond_failures(each))
    times = np.unique(np.ceil(grid)) if each[0].is_discrete else grid
    found = bands(each, "h", times, prob)
    top = ax.get_ylim()[1] if ax is not None and ax.has_data() else 0.0
    drawn = pens(ax := axes(ax), each, label, colors)
    for pen, data, curve in zip(drawn, samples, found, strict=True):
        steps = steps_of(data, pen.subject)
        edges, rates = binned_hazard(steps, data, discrete=pen.subject.is_discrete)
        pen.curve(times, curve)
        if len(rates):
            pen.stairs(rates, edges, empirical_label(f"{steps.name}, binned", pen.subject))
        top = max(top, _height(times, curve, rates, until or last_time(data)))
    ax.set_ylim(0, top or 1)
    return finish(drawn, grid[-1], until, with_unit("hazard, h(t)", samples[0], "1 / {}"))


def check_repaired(each: Sequence[Subject]) -> None:
    if not all(subject.events.goes_on for subject in each):
        raise ValueError("this plot needs the histories of repairable systems, from Data.repairs")


@quiet
def repairs(
    result: Result | Data | Mapping[Any, Data],
    ax: Axes | None = None,
    *,
    at: Any = None,
    of: Any = None,
    prob: float = 0.95,
    until: float | None = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """A system's expected number of repairs, H(t), over the mean cumulative function.

    The options are those of :func:`reliability`.
    """
    each = subjects(result, at, of, of_hazard=True)
    check_repaired(each)
    colors, samples = given_colors(color, len(each)), [x.shown_sample() for x in each]
    found = bands(each, "H", times := time_grid(samples, until), prob)
    drawn = pens(ax := axes(ax), each, label, colors)
    for pen, data, curve in zip(drawn, samples, found, strict=True):
        if curve:
            pen.curve(times, curve)
        name = empirical_label("mean cumulative function", pen.subject)
        pen.data(*repairs_path(data, pen.subject), "-", name, linewidth=1.1)
    ax.set_ylim(0, 1.05 * ax.dataLim.y1 or 1)
    return finish(drawn, times[-1], until, "repairs of a system, H(t)")
