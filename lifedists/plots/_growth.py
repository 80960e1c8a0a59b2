"""The growth plot: a system's mean time between failures against its time on test."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators.numerics import Array, quiet

from .._data import Data
from .._data.nonparametric import unwatched
from ._curves import check_repaired, time_grid
from ._empirical import empirical_label, mean_repairs, thinned
from ._pens import given_colors, heading, pens
from ._results import Band, Result, band
from ._style import GREY, axes, is_new, legend, log_axis, with_unit
from ._subjects import Subject, subjects

_TIMES = 40
_MARGIN = 1.3  # the factor by which the axis of the MTBF passes its values
_CUMULATIVE = "cumulative MTBF"


def _observed(data: Data, subject: Subject) -> tuple[Array, Array]:
    """The age of each repair, and the time until then over a system's mean number of repairs."""
    ages, repairs = mean_repairs(data, subject)
    time = ages.copy()
    if subject.result is None:  # then nothing is known of the repairs that nobody saw
        for start, end in zip(*unwatched(data), strict=True):
            time -= (ages >= end) * (end - start)
    keep = thinned(len(ages))
    return ages[keep], time[keep] / repairs[keep]


def _between_failures(subject: Subject, letter: str, times: Array, prob: float) -> Band:
    """From the rate of repairs "h", or for the cumulative form from their number "H"."""
    found = band(subject.result, subject.over_time(letter, times), prob)
    span = times if letter == "H" else 1.0
    return Band(span / found.middle, span / found.high, span / found.low, found.label, found.notes)


def _limits(values: Sequence[Array]) -> tuple[float, float]:
    known = np.concatenate(values)
    known = known[(known > 0) & (known < np.inf)]
    return (known.min() / _MARGIN, known.max() * _MARGIN) if len(known) else (0.1, 10.0)


@quiet
def growth(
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
    """The MTBF against the time on test, with a pointwise band, on logarithmic axes.

    The dashed line is the cumulative MTBF, and the points are that as observed, as in Duane's plot.
    Lines that rise show growth in reliability. The options are those of :func:`reliability`.
    """
    each = subjects(result, at, of, of_hazard=True)
    check_repaired(each)
    colors, samples = given_colors(color, len(each)), [x.shown_sample() for x in each]
    observed, end = list(map(_observed, samples, each)), time_grid(samples, until)[-1]
    start = min(end / 10, *(ages.min(initial=end) / 1.2 for ages, _ in observed))
    times, shown = np.geomspace(start, end, _TIMES), [mtbf for _, mtbf in observed]
    spans = [np.array([start, end])]
    if ax is not None and ax.has_data():  # what is drawn there stays in view
        spans.append(np.array(ax.get_xlim()))
        shown.append(np.array(ax.get_ylim()) * [_MARGIN, 1 / _MARGIN])

    drawn = pens(ax := axes(ax), each, label, colors)
    for pen, points in zip(drawn, observed, strict=True):
        if pen.subject.result is not None:
            now, so_far = (_between_failures(pen.subject, x, times, prob) for x in "hH")
            pen.curve(times, now, "MTBF")
            ax.plot(times, so_far.middle, "--", color=pen.color, linewidth=1.2)
            if is_new(ax, _CUMULATIVE):
                look: Any = {"color": pen.color if pen.alone else GREY, "linewidth": 1.2}
                ax.plot([], [], "--", label=_CUMULATIVE, **look)
            shown += [now.middle, so_far.middle, now.low[-1:], now.high[-1:]]
        name = empirical_label(f"observed {_CUMULATIVE}", pen.subject)
        pen.data(*points, "o", name, markersize=3.5)

    log_axis(ax, "x", np.min(spans), np.max(spans))
    log_axis(ax, "y", *_limits(shown))
    ax.set_xlabel(with_unit("time on test", each[0].sample))
    ax.set_ylabel(with_unit("mean time between failures", each[0].sample))
    heading(drawn)
    legend(ax)
    return ax
