"""The share of units that has failed of each competing cause."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators.numerics import quiet

from .._data.nonparametric import aalen_johansen, has_exact_times
from ._curves import finish, time_grid
from ._empirical import last_time, thinned
from ._pens import Pen, given_colors, pens
from ._results import Result, band, method_of
from ._style import axes, remark
from ._subjects import Subject, subjects

# Each value is an integral, so there are fewer than for the other curves.
_TIMES, _DRAWS = 30, 1000


def _incidence(subject: Subject, time: float) -> Any:
    return subject.problem.quantity(f"incidence({float(time)!r})[{subject.of}]", subject.at)


def _draw_estimate(pen: Pen) -> None:
    subject = pen.subject
    # A condition changes the mix of causes, so other conditions' units cannot be moved to it.
    if not len(rows := subject.selection.tested_rows()):
        return remark(pen.ax, "no data where no unit was tested")
    if not has_exact_times(data := subject.sample._take(rows)):
        return remark(pen.ax, "Aalen–Johansen: needs exact times, and no cutoff")
    times, shares = aalen_johansen(data, subject.selection.failure_shares(rows, alone=True))
    keep, start, left = thinned(len(times)), 0.0, 1.0
    if (entry := data.entry.min()) > 0:  # the fit supplies what happened before
        start = _incidence(subject, entry).values(subject.point)[0]
        problem = subject.problem
        samples = [f"[{label}]" for label in problem.sample_labels] or [""]
        reliability = f"R({float(entry)!r}){samples[problem.sample_index(subject.of)]}"
        left = problem.quantity(reliability, subject.at).values(subject.point)[0]
    y = start + left * np.array([0, *shares[keep], shares.max(initial=0)])
    x = [entry, *times[keep], last_time(data)]
    return pen.data(x, y, "-", "Aalen–Johansen", linewidth=1.1, drawstyle="steps-post")


@quiet
def incidence(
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
    """Each cause's cumulative incidence with a band, over Aalen and Johansen's estimate.

    With covariates, that estimate is from the units that were tested at the condition. The options
    are those of :func:`reliability`.
    """
    method_of(result)
    if not (causes := result._problem.cause_labels):
        raise ValueError("cumulative incidence needs a model with a family for each cause")
    each = subjects(result, at, causes if of is None else of)
    if any(subject.of not in causes for subject in each):
        raise ValueError(f"incidence is of one cause; choose from {', '.join(causes)}")
    colors, times = given_colors(color, len(each)), time_grid([each[0].sample], until, _TIMES)
    found = [band(x.result, [_incidence(x, t) for t in times], prob, _DRAWS) for x in each]
    drawn = pens(ax := axes(ax), each, label, colors)
    for pen, curve in zip(drawn, found, strict=True):
        pen.curve(times, curve)
        _draw_estimate(pen)
    ax.set_ylim(0, min(1.03, 1.08 * ax.dataLim.y1) or 1)
    return finish(drawn, times[-1], until, "cumulative incidence")
