"""Residuals, and the probability integral transform, with censoring allowed for."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import betaincinv, gammaincinv, ndtri

from estimators.interface import check_probability
from estimators.numerics import Array, quiet

from .._problem.residuals import HazardBounds
from .._results.residuals import KINDS, FittedRows, drawn_hazards, own_stream, residual_kind
from .._text import Unasked
from ._empirical import thinned
from ._results import Result, method_of
from ._style import COLORS, GREY, axes, entry, legend, plain, title, with_unit

_MOST_UNITS = 200_000
_MOST_MARKS = 4000
_MOST_LEVELS = 30
_BINS = 10
_NAMES = {"cox_snell": "Cox–Snell"}
_USUAL_KIND = Unasked("cox_snell")


class _Look(NamedTuple):
    color: Any
    label: str | None


class _NelsonAalen(NamedTuple):
    """The cumulative hazard of the Cox–Snell residuals, and the band that a true model gives it."""

    at: Array
    estimate: Array
    low: Array
    high: Array


def _look(result: Result, label: str | None, color: Any) -> _Look:
    own = COLORS[method_of(result)]
    return _Look(own if color is None else color, label and entry(plain(label)))


def _unit_by_unit(fitted: FittedRows, rng: np.random.Generator) -> tuple[HazardBounds, Array]:
    """The bounds and the weight of each unit. A large sample gives a random share of its units."""
    counts = np.where(fitted.weights > 0, fitted.counts, 0).astype(np.int64)
    if counts.sum() > _MOST_UNITS:
        counts = rng.binomial(counts, _MOST_UNITS / counts.sum())
    lower, upper, weights = (np.repeat(x, counts) for x in (*fitted.bounds, fitted.weights))
    return HazardBounds(lower, upper), weights


def _nelson_aalen(fitted: FittedRows, prob: float, rng: np.random.Generator) -> _NelsonAalen:
    """A failure between two ages is placed at random between them, as the model would have it."""
    is_running = fitted.bounds.upper == np.inf
    # Survivors need no draw, so their counts stay whole, and a few failures among many are kept.
    failures = fitted._replace(counts=np.where(is_running, 0, fitted.counts))
    bounds, weights = _unit_by_unit(failures, rng)
    if not len(weights):
        raise ValueError("no unit failed, so the residuals have no distribution to plot")
    weights = weights * (failures.counts @ fitted.weights) / weights.sum()
    values = np.append(drawn_hazards(bounds, rng), fitted.bounds.lower[is_running])
    weights = np.append(weights, (fitted.counts * fitted.weights)[is_running])
    order = np.argsort(values, kind="stable")
    values, weights, failed = values[order], weights[order], order < len(bounds.lower)

    at_risk = np.cumsum(weights[::-1])[::-1]
    estimate = np.cumsum((weights / at_risk)[failed])
    variance = np.cumsum(np.where(at_risk > 0, np.diff(values, prepend=0) / at_risk, 0))[failed]
    keep = thinned(len(estimate))
    at, estimate, variance = values[failed][keep], estimate[keep], variance[keep]
    # It is close to a Poisson count on this scale, whose limits are a gamma distribution's.
    scale, tail = variance / at, (1 - prob) / 2
    low = scale * gammaincinv(at / scale, tail)
    high = scale * gammaincinv(at / scale + 1, 1 - tail)
    return _NelsonAalen(at, estimate, low, high)


def _against_diagonal(ax: Axes, columns: Any, look: _Look, name: str, prob: float) -> None:
    x, y, low, high = columns
    band = f"{100 * prob:g}% pointwise band of a true model"
    ax.fill_between(x, low, high, color=GREY, alpha=0.15, linewidth=0, label=band)
    ax.plot(x[[0, -1]], x[[0, -1]], color=GREY, linewidth=1)
    ax.plot(x, y, "o", color=look.color, markersize=3, label=look.label or name)


def _normal_plot(ax: Axes, fitted: FittedRows, look: _Look, prob: float, rng: Any) -> None:
    bounds, weights = _unit_by_unit(fitted, rng)
    scores = KINDS["quantile"](bounds, rng)
    order, size = np.argsort(scores), weights.sum() ** 2 / (weights @ weights)
    shares = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    keep = thinned(len(scores))
    rank, tail = size * shares[keep] + 0.5, (1 - prob) / 2
    low, high = (ndtri(betaincinv(rank, size + 1 - rank, p)) for p in (tail, 1 - tail))
    columns = ndtri(shares[keep]), scores[order][keep], low, high
    _against_diagonal(ax, columns, look, "units" if fitted.readings is None else "readings", prob)
    ax.set(xlabel="normal quantile", ylabel="quantile residual")


def _column(result: Result, fitted: FittedRows, against: str) -> tuple[pd.Series, str]:
    """The values of a covariate, or else of "time", in the fitted rows; and the axis's label."""
    data = result._problem.data
    names = [] if data.covariates is None else list(data.covariates)
    if data.covariates is not None and against in names:
        return data.covariates[against].iloc[fitted.rows], plain(against)
    if against != "time":
        choices = ", ".join(dict.fromkeys(["time", *map(str, names)]))
        raise ValueError(f"there is no column {against!r} to plot against; choose from {choices}")
    return pd.Series(fitted.ages), with_unit("time", data)


def _places(ax: Axes, column: pd.Series) -> Array:
    """The column as numbers. Levels get a tick each."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    are_numbered = numbers.nunique() == column.nunique()  # then unit 10 comes after unit 9
    codes, levels = pd.factorize(column, sort=True)
    if are_numbered:
        order = np.argsort(pd.to_numeric(levels.astype(object)))
        codes, levels = np.where(codes < 0, codes, np.argsort(order)[codes]), levels[order]
    if len(levels) <= _MOST_LEVELS:
        ax.set_xticks(np.arange(len(levels)), [plain(level) for level in levels])
    return np.where(codes < 0, np.nan, codes)


def _group_means(x: Array, y: Array, weights: Array, prob: float) -> tuple[Array, Array, Array]:
    """For each value of x, or each tenth of them: the means of x and y, and the margin of y's."""
    edges = np.unique(x)
    if len(edges) > _MOST_LEVELS:
        edges = np.unique(np.quantile(x, np.arange(_BINS) / _BINS, method="lower"))
    group = np.searchsorted(edges, x, side="right") - 1
    total = np.bincount(group, weights)
    centre, mean = (np.bincount(group, weights * own) / total for own in (x, y))
    spread = np.bincount(group, weights * (y - mean[group]) ** 2) / (total - 1)
    return (
        centre,
        mean,
        ndtri((1 + prob) / 2) * np.sqrt(np.where(total > 1, spread / total, np.nan)),
    )


def _scatter(ax: Axes, x: Array, y: Array, fitted: FittedRows, look: _Look) -> None:
    failed = fitted.bounds.upper < np.inf
    noun = "failed" if fitted.readings is None else "readings"
    for name, chosen, marker in ((noun, failed, "o"), ("still running", ~failed, "^")):
        rows = np.flatnonzero(chosen & (fitted.counts * fitted.weights > 0))
        rows = rows[:: len(rows) // _MOST_MARKS + 1]
        if len(rows):
            label = ", ".join(filter(None, [look.label, name]))
            style: Any = {"fillstyle": "full" if marker == "o" else "none", "alpha": 0.6}
            ax.plot(x[rows], y[rows], marker, color=look.color, ms=3.5, label=label, **style)


@quiet
def residuals(
    result: Result,
    kind: str = _USUAL_KIND,
    ax: Axes | None = None,
    *,
    against: str | None = None,
    of: Any = None,
    prob: float = 0.95,
    seed: Any = 0,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """The residuals of one kind, as :meth:`Posterior.residuals` gives them.

    ``"cox_snell"`` shows their cumulative hazard, and ``"quantile"`` their normal plot. Both follow
    the diagonal if the model is true. With ``against``, a column of the covariates or ``"time"``,
    any kind is drawn against that. The other two kinds always are, by default against the formula's
    first column, or else time. Martingale and quantile residuals average 0 at every value of a
    covariate, so they also get their means in groups.

    Readings of wear are drawn against time by default, and ``"quantile"`` gives their normal plot.
    """
    look, asked, kind = _look(result, label, color), kind, residual_kind(kind)
    check_probability(prob)
    problem, fitted, rng = result._problem, result._fitted_rows(of, seed), own_stream(seed)
    of_readings = fitted.readings is not None
    if of_readings and against is None and (asked is _USUAL_KIND or kind == "deviance"):
        against = "time"
    kind = fitted.kind("quantile" if of_readings and asked is _USUAL_KIND else kind)
    if against is None and kind == "cox_snell":
        curve = _nelson_aalen(fitted, prob, rng)
        _against_diagonal(ax := axes(ax), curve, look, "Nelson–Aalen", prob)
        ax.set(xlabel="Cox–Snell residual", ylabel="cumulative hazard of the residuals")
    elif against is None and kind == "quantile":
        _normal_plot(ax := axes(ax), fitted, look, prob, rng)
    else:
        if against is None:
            table = problem.data.covariates
            used = problem.covariates.columns if problem.covariates else []
            against = next((name for name in used if table is not None and name in table), "time")
        column, name = _column(result, fitted, against)
        x, y = _places(ax := axes(ax), column), KINDS[kind](fitted.bounds, rng)
        _scatter(ax, x, y, fitted, look)
        weights = fitted.counts * fitted.weights
        use = (weights > 0) & np.isfinite(x) & np.isfinite(y)
        if kind in ("martingale", "quantile") and (of_readings or against != "time") and use.any():
            centre, mean, margin = _group_means(x[use], y[use], weights[use], prob)
            words = f"mean, with its {100 * prob:g}% interval"
            ax.plot(centre, mean, "s", color="black", markersize=4, label=words)
            ax.vlines(centre, mean - margin, mean + margin, color="black", linewidth=1)
        ax.axhline(0, color=GREY, linewidth=1)
        ax.set(xlabel=name, ylabel=f"{_NAMES.get(kind, kind)} residual")
    title(ax, problem.title + ("" if of is None else f", {problem.check_label(of)}"))
    legend(ax)
    return ax


@quiet
def pit(
    result: Result,
    ax: Axes | None = None,
    *,
    of: Any = None,
    prob: float = 0.95,
    seed: Any = 0,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """The distribution of each unit's fitted F(t) at its failure, which is uniform in a true model.

    A survivor's value is censored, so the plot reaches only as far as the failures do. A failure
    between two ages is placed at random between them, from the ``seed``. For readings of wear it
    is each one's fitted probability, given its unit's earlier readings.
    """
    look = _look(result, label, color)
    check_probability(prob)
    problem, fitted = result._problem, result._fitted_rows(of, seed)
    curve = _nelson_aalen(fitted, prob, own_stream(seed))
    shares = [-np.expm1(-hazards) for hazards in curve]
    name, event, whole = "failures, with censoring allowed for", "having failed", "units"
    if fitted.readings is not None:
        name, event, whole = "readings", "a lower reading", "readings"
    _against_diagonal(ax := axes(ax), shares, look, name, prob)
    ax.set(xlabel=f"fitted probability of {event} (PIT)", ylabel=f"share of the {whole} below it")
    title(ax, problem.title + ("" if of is None else f", {problem.check_label(of)}"))
    legend(ax, loc="upper left")
    return ax
