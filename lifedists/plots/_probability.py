"""Probability paper, on which a Weibull or a lognormal distribution is a straight line."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator
from scipy.special import ndtr, ndtri

from estimators.numerics import Array, quiet

from .._data import Data
from .._data.nonparametric import Steps
from ._curves import draw_band, empirical_label, heading, is_new
from ._empirical import last_time, rescaled, sample_at, steps_of
from ._results import Result, band, method_of, one_condition, over_time, typical_condition
from ._style import GREY, axes, condition_text, legend, log_axis, plain, remark, title, with_unit

_MOST_GROUPS = 8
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


def _positions(steps: Steps) -> tuple[Array, Array]:
    """A failure goes at the middle of its step; an interval at its end, where F is known."""
    shares = np.where(steps.left == steps.right, (steps.before + steps.cdf) / 2, steps.cdf)
    keep = (shares > 0) & (shares < 1 - 1e-9)
    return steps.right[keep], shares[keep]


def _span(times: Array, data: Data) -> tuple[float, float]:
    last = last_time(data)
    first = times.min() if len(times) else last / 100
    margin = max((last / first) ** 0.06, 1.02) if last > first else 2.0
    return first / margin, last * margin


def _groups(result: Result) -> list[tuple[dict[str, Any], Array]]:
    """Each condition of the test with its rows, or none if there are too many to tell apart."""
    table = result._problem.structure.covariates.table  # type: ignore[union-attr]
    table = table[result.model.data.count > 0]
    groups = table.groupby(list(table.columns), observed=True)
    if groups.ngroups > _MOST_GROUPS:
        return []
    rows = np.flatnonzero(result.model.data.count > 0)
    return [(table.iloc[i[:1]].to_dict("records")[0], rows[i]) for i in groups.indices.values()]


def _draw_groups(ax: Axes, result: Result, groups: list[Any], prob: float) -> tuple[Any, Array]:
    samples = [rescaled(result.model.data, 1.0, rows) for _, rows in groups]
    points = [_positions(steps_of(s, result, g[0])) for s, g in zip(samples, groups, strict=True)]
    times, shares = map(np.concatenate, zip(*points, strict=True))
    span = _span(times, result.model.data)
    grid, colors = np.geomspace(*span, 40), colormaps["viridis"](np.linspace(0, 0.85, len(groups)))
    for (at, _), point, color, marker in zip(groups, points, colors, "os^vDPX*", strict=False):
        middle = band(result, over_time(result._problem, "F", grid, at), prob).middle
        ax.plot(grid, middle, color=color, linewidth=1.3)
        ax.plot(*point, marker, color=color, markersize=4, label=plain(condition_text(at)))
    title(ax, result._problem.structure.title)
    return span, shares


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
    data_or_result: Data | Result,
    paper: str = "weibull",
    ax: Axes | None = None,
    *,
    at: Any = None,
    prob: float = 0.95,
) -> Axes:
    """The failures on ``"weibull"`` or ``"lognormal"`` paper, with any fit and its band.

    With covariates, the data are moved to the condition ``at``. Without ``at``, each of up to
    eight conditions of the test has its own line; more are moved to a typical one.
    """
    if paper not in _PAPERS:
        raise ValueError(f"unknown paper {paper!r}; choose from {', '.join(_PAPERS)}")
    result = None if isinstance(data_or_result, Data) else data_or_result
    method, at, groups = method_of(result) if result else "", one_condition(at), []
    data: Any = result.model.data if result else data_or_result
    if result and result.model.formula and at is None and not (groups := _groups(result)):
        at = typical_condition(result._problem)
    if result and groups:
        span, shares = _draw_groups(ax := axes(ax), result, groups, prob)
    else:
        data = sample_at(result, at) if result else data
        steps = steps_of(data, result, at)
        times, shares = _positions(steps)
        span, ax = _span(times, data), axes(ax)
        if result:
            grid = np.geomspace(*span, 60)
            draw_band(
                ax, grid, band(result, over_time(result._problem, "F", grid, at), prob), method
            )
            title(ax, heading(result, at))
        if not len(times):
            remark(ax, "no failures to plot")
        elif is_new(ax, label := empirical_label(steps.name, at)):
            ax.plot(times, shares, "o", color=GREY, markersize=3.5, label=label)
    log_axis(ax, "x", *span)
    _rule(ax, paper, shares)
    ax.set_xlabel(with_unit("time", data))
    legend(ax, beside=bool(groups), loc="upper left")
    return ax
