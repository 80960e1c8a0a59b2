"""Readings of wear against time, with the fitted paths, the limit and the density of the life."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from estimators import MethodError, Note
from estimators.interface import check_probability
from estimators.numerics import Array, quiet

from .._data import Data
from .._kernels.terms import LOGPDF, LOGSF
from .._problem.wear import Course, course, drawn_paths, readings_of
from .._results.fit import Fit
from ._curves import time_grid
from ._pens import free_colors, given_colors, joined, unused
from ._results import Result, central_point, draws_of, has_draws, typical_condition
from ._style import (
    COLORS,
    CURVE,
    GREY,
    NAMES,
    axes,
    condition_text,
    doubts,
    is_new,
    legend,
    plain,
    title,
    with_unit,
)
from ._subjects import Subject, bare_samples, subjects

_PATHS, _DENSITIES = 4000, 200  # the draws behind the band, and behind the density
_MOST_UNITS, _MOST_MARKS, _MOST_CONDITIONS = 200, 1500, 8
_FURTHEST_UNASKED = 4.0  # times the length of the test
_DENSITY_HEIGHT = 0.3  # of the span of the readings and the limit
_FAINT = "#c8c8c8"


class _Fitted(NamedTuple):
    """At each time, the middle and the ends of the band, and the density of the life."""

    middle: Array
    low: Array
    high: Array
    density: Array


def _draw_readings(ax: Axes, sample: Data, rows: Array, color: Any, label: str | None) -> None:
    """Those of some units, each joined by a line. A large sample shows a share of its units."""
    if not len(rows):
        return
    whole = readings_of(sample)
    most = 10 * _MOST_UNITS if whole.one_each else _MOST_UNITS
    shown = rows[:: (len(rows) - 1) // most + 1]
    readings = whole.take(shown)
    corners = np.column_stack([readings.time, readings.value])
    lines = np.split(corners, np.flatnonzero(readings.is_first)[1:])
    ax.add_collection(LineCollection(lines, colors=color, linewidths=0.6, alpha=0.6))
    if label and len(shown) < len(rows):
        label += f" of {len(shown):,} of the {len(rows):,} units"
    size = 2.5 if whole.one_each or len(readings) <= _MOST_MARKS else 0.6
    label = label if label and is_new(ax, label) else None
    ax.plot(*corners.T, "o", color=color, markersize=size, alpha=0.8, label=label)


def _with_conditions(source: Result, each: list[Subject], of: Any) -> list[Subject]:
    """With no ``at``: those of the test, or a typical one if there are too many to tell apart."""
    covariates = source._problem.covariates
    if covariates is None:
        return each
    tested = covariates.table[covariates.columns].drop_duplicates().sort_values(covariates.columns)
    is_few = len(tested) * len(each) <= _MOST_CONDITIONS
    found = subjects(source, tested if is_few else typical_condition(source._problem), of)
    return [replace(own, name=own.name or condition_text(own.at)) for own in found]


def _points(result: Result, count: int) -> Array:
    if isinstance(result, Fit):
        return central_point(result)
    if not has_draws(result):
        raise MethodError(
            f"The band of the paths needs draws, and {result.method} makes none; use a fit, or "
            "exact, nuts or metropolis."
        )
    return draws_of(result, count)


def _course(subject: Subject) -> Course:
    return course(subject.problem.models[0], subject.at, subject.of)


def _has_failed(subject: Subject) -> bool:
    own = _course(subject)
    return own.is_known and bool(subject.sample.upper[own.rows[0]] < np.inf)


def _density(subject: Subject, times: Array) -> Array:
    """Averaged over any posterior. A known unit has lasted until its last reading."""
    if _has_failed(subject):
        return np.zeros(len(times))
    own, life, points = _course(subject), subject.lifetime, _points(subject.result, _DENSITIES)
    age = subject.sample.lower[own.rows[0]] if own.is_known else 0.0
    lasted = life.log(LOGSF, points, np.log(age)) if age else 0.0
    density = np.zeros(len(times))
    for index in np.flatnonzero(times > age):
        density[index] = np.mean(np.exp(life.log(LOGPDF, points, np.log(times[index])) - lasted))
    return np.nan_to_num(density, posinf=0)


def _fitted(source: Result, subject: Subject, times: Array, prob: float) -> _Fitted:
    points, rng = _points(source, _PATHS), np.random.default_rng(0)
    points = np.resize(points, (_PATHS, points.shape[1]))
    drawn = [
        drawn_paths(model, own, subject.at, subject.of, times, rng)
        for model, own in source._problem.by_model(points)
    ]
    levels = 0.5, (1 - prob) / 2, (1 + prob) / 2
    middle, low, high = np.quantile(np.vstack(drawn), levels, axis=0)
    return _Fitted(middle, low, high, _density(subject, times))


def _of_data(ax: Axes, each: list[Subject], label: str | None, colors: Any) -> None:
    colors = colors or free_colors(ax, len(each))
    for subject, color in zip(each, colors, strict=True):
        name = unused(ax, joined(label, subject.name) or "readings")
        _draw_readings(ax, subject.sample, np.arange(len(subject.sample)), color, name)


def _readings_beside(ax: Axes, each: list[Subject], colors: list[Any]) -> None:
    """Each subject's own units in its colour, or in grey if it is alone; and the rest faintly."""
    for sample in {id(own.sample): own.sample for own in each}.values():
        own_rows = [_course(own).rows for own in each if own.sample is sample]
        others = np.setdiff1d(np.arange(len(sample)), np.concatenate(own_rows))
        _draw_readings(ax, sample, others, _FAINT, "other units' readings")
    for subject, color in zip(each, colors, strict=True):
        look = (GREY, "readings") if len(each) == 1 else (color, None)
        _draw_readings(ax, subject.sample, _course(subject).rows, *look)


def _of_result(
    ax: Axes,
    source: Result,
    each: list[Subject],
    curves: list[_Fitted],
    times: Array,
    look: tuple[str | None, list[Any], float],
) -> None:
    (label, colors, prob), first = look, _course(each[0])
    _readings_beside(ax, each, colors)
    values = np.concatenate([readings_of(own.sample).value for own in each])
    low, high = min(values.min(), first.limit), max(values.max(), first.limit)
    height = _DENSITY_HEIGHT * (high - low)
    for subject, curve, color in zip(each, curves, colors, strict=True):
        name = joined(label, subject.name) or f"{NAMES[source.method]}, median path"
        ax.plot(times, curve.middle, color=color, lw=1.8, label=unused(ax, name), gid=CURVE)
        ax.fill_between(times, curve.low, curve.high, color=color, alpha=0.15, linewidth=0)
        if curve.density.any():
            # It stands on the limit, on the side where no working unit is.
            top = first.limit + first.side * height * curve.density / curve.density.max()
            ax.fill_between(times, first.limit, top, color=color, alpha=0.45, linewidth=0)
    whose = "band of its path" if first.is_known else "of the units' paths"
    shades = {f"{100 * prob:g}% {whose}": 0.15, "density of the life, not to scale": 0.45}
    for text, alpha in list(shades.items())[: 1 + any(own.density.any() for own in curves)]:
        if is_new(ax, text):
            shade = colors[0] if len(each) == 1 else GREY
            ax.fill_between([], [], color=shade, alpha=alpha, linewidth=0, label=text)
    if is_new(ax, text := f"limit, {first.limit:.4g}"):
        ax.axhline(first.limit, color="black", linestyle="--", linewidth=1, label=text)
    peak, margin = first.limit + first.side * height, 0.04 * (high - low)
    ax.set_ylim(min(low, peak) - margin, max(high, peak) + margin)
    for subject in each:
        if not _has_failed(subject):
            doubts(ax, _notes(subject))
    title(ax, joined(source._problem.title, each[0].description if len(each) == 1 else None))


def _notes(subject: Subject) -> tuple[Note, ...]:
    """Those that any figure of its life would carry."""
    result, label = subject.result, "" if subject.of is None else f"[{subject.of}]"
    reaches = subject.problem.quantity(f"B10{label}", subject.at).reaches
    return (*result.notes, *result._distance(reaches).notes)


@quiet
def paths(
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
    """Each unit's readings of wear, with the fitted band, the limit and the density of the life.

    The band holds the share ``prob`` of the units' wear at each time, without any error of
    measurement. That of a posterior allows for the doubt about the parameters, and that of a fit
    does not. The density stands on the limit.

    Parameters
    ----------
    result : a fit or a posterior; or a sample of readings or a dict of them, for those alone.
    at : the covariates' values, or a table of them; or ``{"id": ...}`` for one unit's own future.
        By default each of up to eight conditions of the test is drawn, or else a typical one.
    of : a sample, or a list of them. By default each is drawn.
    until : the last time to draw; by default, when most units have failed.
    label, color : as for :func:`reliability`.
    """
    check_probability(prob)
    each = (bare_samples if isinstance(result, Data | Mapping) else subjects)(result, at, of)
    last = max(readings_of(own.sample).time.max() for own in each)
    if isinstance(result, Data | Mapping):
        times = time_grid([], 1.05 * last or 1.0 if until is None else until)
        colors = given_colors(color, len(each))
        _of_data(ax := axes(ax), each, label, colors)
        ax.autoscale_view()
    else:
        if not result._problem.has_data:
            raise MethodError("The model has no readings to draw; see ld.plots.prior for its life.")
        each = _with_conditions(result, each, of) if at is None else each
        if until is None:
            end = max((own.end_of_life() for own in each if not _has_failed(own)), default=0.0)
            until = max(1.05 * last, min(end, _FURTHEST_UNASKED * last) if at is None else end)
        times = np.union1d(time_grid([], until, 120), [0.0, *_last_readings(each, until)])
        colors = given_colors(color, len(each))
        curves = [_fitted(result, own, times, prob) for own in each]
        is_alone = len(each) == 1 and (ax is None or not ax.has_data())
        ax = axes(ax)
        colors = colors or ([COLORS[result.method]] if is_alone else free_colors(ax, len(each)))
        _of_result(ax, result, each, curves, times, (label, colors, prob))
    sample = each[0].sample
    ax.set(xlim=(-0.01 * times[-1], times[-1]), xlabel=with_unit("time", sample))
    ax.set_ylabel(plain(dict(sample.read_from).get("value", "reading")))
    legend(ax)
    return ax


def _last_readings(each: list[Subject], until: float) -> list[float]:
    """The times from which the future of any known units begins."""
    known = [(own.sample, _course(own)) for own in each if _course(own).is_known]
    ages = [readings_of(sample).take(own.rows).time[-1] for sample, own in known]
    return [age for age in ages if age < until]
