"""Reliability and hazard against time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators.numerics import Array, quiet

from .._data import Data
from ._empirical import binned_hazard, last_time, sample_at, steps_of, survival_path
from ._results import Band, Result, band, method_of, one_condition, over_time
from ._style import COLORS, GREY, NAMES, axes, condition_text, doubts, legend, title, with_unit


def draw_band(ax: Axes, x: Array, found: Band, method: str, what: str = "") -> None:
    label = NAMES[method] + (f", {what}" if what else ", posterior median" * (method != "mle"))
    ax.plot(x, found.middle, color=COLORS[method], linewidth=1.8, label=label, zorder=3)
    ax.fill_between(
        x, found.low, found.high, color=COLORS[method], alpha=0.15, linewidth=0, label=found.label
    )
    doubts(ax, found.notes)


def heading(result: Result, at: Any) -> str:
    return result.model.family.__name__ + (f" at {condition_text(at)}" if at else "")


def empirical_label(name: str, at: Any) -> str:
    return name + ", times moved to this condition" * (at is not None)


def is_new(ax: Axes, label: str) -> bool:
    """Results drawn over one another share one picture of the data."""
    return label not in ax.get_legend_handles_labels()[1]


def _times(data: Data, until: float | None) -> Array:
    if until is not None and not 0 < until < np.inf:
        raise ValueError(f"until is {until}; it must be a positive time")
    # Closer together at the start, where a falling hazard changes fastest.
    return (until or 1.05 * last_time(data)) * np.linspace(0, 1, 81)[1:] ** 1.5


def _draw_survival(ax: Axes, data: Data, result: Result | None, at: Any) -> None:
    steps = steps_of(data, result, at)
    if not is_new(ax, label := empirical_label(steps.name, at)):
        return
    times, survival = survival_path(steps, data)
    ax.plot(times, survival, color=GREY, linewidth=1.1, label=label)
    ages = np.unique(data.lower[(data.upper == np.inf) & (data.count > 0)])
    if 0 < len(ages) <= 100 and not (data._scheme and data._scheme.records):
        heights = survival[np.maximum(np.searchsorted(times, ages, side="right") - 1, 0)]
        ax.plot(ages, heights, "|", color=GREY, markersize=7, label="still running")


@quiet
def reliability(
    result: Result | Data,
    ax: Axes | None = None,
    *,
    at: Any = None,
    prob: float = 0.95,
    until: float | None = None,
) -> Axes:
    """R(t) with a pointwise band, over the nonparametric estimate that suits the data.

    Parameters
    ----------
    result : a fit or a posterior; or a sample, for the nonparametric estimate alone.
    at : the covariates' values. The data are moved to them by the fitted effects.
    prob : the level of the band.
    until : the last time to draw; by default, just beyond the data.
    """
    if isinstance(result, Data):
        data, times, ax = result, _times(result, until), axes(ax)
        _draw_survival(ax, data, None, None)
    else:
        method, at = method_of(result), one_condition(at)
        data = sample_at(result, at)
        times = _times(data, until)
        found = band(result, over_time(result._problem, "R", times, at), prob)
        ax = axes(ax)
        draw_band(ax, times, found, method)
        _draw_survival(ax, data, result, at)
        title(ax, heading(result, at))
    ax.set(xlim=(0, times[-1]), xlabel=with_unit("time", data), ylabel="reliability, R(t)")
    # With few failures everything happens near 1, and the rest of the scale would be empty.
    lowest = ax.dataLim.y0 if 0.5 < ax.dataLim.y0 < 1 else 0.0
    ax.set_ylim(max(0, lowest - 0.1 * (1 - lowest)), 1 + 0.03 * (1 - lowest))
    legend(ax)
    return ax


@quiet
def hazard(
    result: Result,
    ax: Axes | None = None,
    *,
    at: Any = None,
    prob: float = 0.95,
    until: float | None = None,
) -> Axes:
    """h(t) with a pointwise band, over the nonparametric estimate's mean hazard in bins.

    The options are those of :func:`reliability`.
    """
    method, at = method_of(result), one_condition(at)
    data = sample_at(result, at)
    times, steps = _times(data, until), steps_of(data, result, at)
    found = band(result, over_time(result._problem, "h", times, at), prob)
    edges, rates = binned_hazard(steps, data.failures)
    top = ax.get_ylim()[1] if ax is not None and ax.has_data() else 0.0
    ax = axes(ax)
    draw_band(ax, times, found, method)
    if len(rates) and is_new(ax, label := empirical_label(f"{steps.name}, binned", at)):
        ax.stairs(rates, edges, baseline=None, color=GREY, linewidth=1.1, label=label)
    # A hazard that is infinite at zero must not flatten the rest.
    later = times > 0.03 * times[-1]
    upper = np.fmin(found.high[later], 3 * np.nanmax(found.middle[later], initial=0))
    heights = np.append(upper if len(rates) else found.high[later], rates)
    top = max(top, 1.08 * heights[np.isfinite(heights)].max(initial=0))
    ax.set(xlim=(0, times[-1]), ylim=(0, top or 1), xlabel=with_unit("time", data))
    ax.set_ylabel(with_unit("hazard, h(t)", data, "1 / {}"))
    title(ax, heading(result, at))
    legend(ax)
    return ax
