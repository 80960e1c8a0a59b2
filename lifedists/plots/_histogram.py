"""Fitted densities over a histogram."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from estimators.numerics import Array, quiet

from .._data import Data
from .._data.nonparametric import StepFunction
from .._errors import whole_number
from .._kernels.terms import LOGPDF
from ._empirical import empirical_label, last_time, start_of, steps_of
from ._several import each_fitted, finish, looks, only_sample
from ._style import axes, legend, remark, with_unit

_MOST_BINS = 40
_BARS = "#e0e0e0"


def _edges(bins: Any, steps: StepFunction, data: Data, is_discrete: bool) -> Array:
    """They end where the data stop showing F, so that no bar is only partly seen."""
    if np.ndim(bins):
        edges = np.asarray(bins, dtype=float)
        if len(edges) < 2 or not np.all(np.diff(edges) > 0) or not np.isfinite(edges).all():
            raise ValueError("bins must be a number of bins, or their edges in rising order")
        return edges
    usual = int(np.clip(np.sqrt(data.failures) + 1, 3, _MOST_BINS))
    count = usual if bins is None else whole_number("bins", bins)
    first, has_survivors = steps.window[0], steps.cdf[-1] < 1 - 1e-9
    last = min(last_time(data), steps.window[1]) if has_survivors else steps.right[-1]
    if is_discrete:
        width = np.ceil((last - first + 1) / count) if bins else np.ceil(last / _MOST_BINS)
        return np.arange(np.floor(first) - 0.5, last + width, max(width, 1))
    if np.any(steps.left < steps.right) and bins is None:  # F is known only at the inspections
        ends = np.unique([first, *steps.right, last])
        return ends[np.unique(np.rint(np.linspace(0, len(ends) - 1, count + 1)).astype(int))]
    lowest = first if steps.left[0] < last / 3 else max(first, steps.left[0] * (1 - 1e-9))
    if bins is not None or has_survivors or first:
        return np.linspace(lowest, last, count + 1)
    return np.asarray(MaxNLocator(count + 2, steps=[1, 2, 2.5, 5, 10]).tick_values(lowest, last))


def _heights(steps: StepFunction, edges: Array) -> Array:
    """The estimate's probability in each bin, over its width. An interval's is spread evenly."""
    starts = np.where(steps.left < steps.right, steps.left, np.nextafter(steps.right, 0))
    before = np.append(start_of(steps), steps.cdf[:-1])
    corners = np.column_stack([starts, steps.right]).ravel()
    shares = np.interp(edges, corners, np.column_stack([before, steps.cdf]).ravel())
    return np.diff(shares) / np.diff(edges)


@quiet
def histogram(
    fits: Any,
    bins: Any = None,
    ax: Axes | None = None,
    *,
    at: Any = None,
    of: Any = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """Each fit's density, over a histogram of the lives.

    ``bins`` is a number of bins, or their edges; a bin includes its right edge. Under censoring a
    bar holds the probability that Kaplan and Meier's estimate, or Turnbull's, puts in its bin. The
    other arguments are as for :func:`pp`.
    """
    each = each_fitted(fits, at, of)
    subject = only_sample(each)
    data = subject.shown_sample()
    steps, ax = steps_of(data, subject), axes(ax)
    edges, tallest = np.array([0.0, last_time(data)]), 0.0
    if len(steps.cdf):
        edges = _edges(bins, steps, data, subject.is_discrete)
        heights, is_complete = _heights(steps, edges), np.all(data.lower == data.upper)
        name = empirical_label("data" if is_complete else steps.name, subject)
        bars = ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color=_BARS, ec="white")
        bars[0].set_label(name)
        tallest = heights.max()
    else:
        remark(ax, "no failures to plot")

    peaks = [tallest]
    for fitted, look in zip(each, looks(ax, [own.name for own in each], label, color), strict=True):
        times = np.linspace(max(edges[0], 0), edges[-1], 401)[1:]
        if fitted.subject.is_discrete:
            times = np.unique(np.floor(times))
        density = np.exp(fitted.log(LOGPDF, times))
        ax.plot(times, density, "o-" if len(times) < _MOST_BINS else "-", markersize=3.5, **look)
        peaks.append(np.nanmax(density))
    # A density that is infinite at 0 must not flatten the rest.
    ax.set_ylim(0, 1.08 * min(max(peaks), 2 * tallest or np.inf))
    ax.set(
        xlabel=with_unit("time", data), ylabel="probability" if subject.is_discrete else "density"
    )
    finish(ax, each)
    legend(ax)
    return ax
