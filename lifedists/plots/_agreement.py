"""P–P and Q–Q plots, in which a fit that suits its data lies along the diagonal."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators.numerics import Array

from ._empirical import positions, steps_of
from ._several import Fitted, each_fitted, finish, looks
from ._style import GREY, axes, legend, remark, with_unit

_MARKS = "osD^v<>ph"


def _against_diagonal(
    each: list[Fitted],
    coordinates: Callable[[Fitted, Array, Array], tuple[Array, Array]],
    ax: Axes | None,
    label: Any,
    color: Any,
) -> Axes:
    """``coordinates`` gives the marks from a fit, the times of failure and the shares by then."""
    ax = axes(ax, (4.6, 4.4))
    largest = 0.0
    for place, look in enumerate(looks(ax, [own.name for own in each], label, color)):
        subject = each[place].subject
        times, shares = positions(steps_of(subject.shown_sample(), subject), subject)
        x, y = coordinates(each[place], times, shares) if len(times) else (times, times)
        is_shown = np.isfinite(x + y)
        mark = _MARKS[place % len(_MARKS)]
        ax.plot(x[is_shown], y[is_shown], mark, markersize=3.5, fillstyle="none", **look)
        largest = np.max([x[is_shown], y[is_shown]], initial=largest)
        if not is_shown.all():
            remark(ax, f"{each[place].name} puts some failures at infinity")
    if not largest:
        remark(ax, "no failures to plot")
    ax.plot([0, largest], [0, largest], color=GREY, linewidth=0.8, zorder=1)
    finish(ax, each)
    legend(ax, loc="upper left")
    return ax


def pp(
    fits: Any,
    ax: Axes | None = None,
    *,
    at: Any = None,
    of: Any = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """The fitted probability of failing by each failure's time, against the share that had failed.

    ``fits`` is a fit or a posterior, a list or a dict of them, or the result of ``rank``,
    ``table_of_fits`` or ``compare``. A posterior is drawn at its median parameters. Under
    censoring the shares are Kaplan and Meier's, or Turnbull's. ``at`` and ``of`` are as for
    :func:`reliability`.
    """

    def probabilities(fitted: Fitted, times: Array, shares: Array) -> tuple[Array, Array]:
        return shares, fitted.cdf(times)

    ax = _against_diagonal(each_fitted(fits, at, of), probabilities, ax, label, color)
    ax.set(xlabel="observed share failed", ylabel="fitted probability of failure")
    return ax


def qq(
    fits: Any,
    ax: Axes | None = None,
    *,
    at: Any = None,
    of: Any = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """Each time of failure, against the fitted quantile at the share that had failed by then.

    It shows the upper tail better than :func:`pp` does, and takes the same arguments.
    """

    def quantiles(fitted: Fitted, times: Array, shares: Array) -> tuple[Array, Array]:
        return fitted.quantiles(shares), times

    each = each_fitted(fits, at, of)
    ax, sample = _against_diagonal(each, quantiles, ax, label, color), each[0].subject.sample
    ax.set(xlabel=with_unit("fitted quantile", sample), ylabel=with_unit("time of failure", sample))
    return ax
