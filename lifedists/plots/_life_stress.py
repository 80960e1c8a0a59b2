"""Life against one stress, for a model with covariates."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.constants import zero_Celsius

from estimators.numerics import Array, quiet

from .._problem.population import Population
from .._problem.quantities.of_life import Life
from .._results.conditions import conditions
from ._pens import Pen, given_colors, heading, pens
from ._results import Band, Result, band, method_of
from ._style import GREY, axes, condition_text, is_new, legend, log_axis, plain, with_unit
from ._subjects import Subject, subjects

_MOST_UNITS = 5000
_LEVELS = 30
_OFF_THE_TOP = 1e100


def _kelvin_at_zero(title: str, stress: str) -> float | None:
    """What makes the stress an absolute temperature, if the model takes it as one."""
    term = re.search(rf"(?:arrhenius|eyring)\(\s*`?{re.escape(stress)}`?\s*(,[^)]*)?\)", title)
    if term is None:
        return None
    return 0.0 if "K" in (term[1] or "") else zero_Celsius


def _arrhenius_axis(ax: Axes, kelvin_at_zero: float) -> None:
    """Temperatures, spaced as their reciprocals are, so that Arrhenius's law is a straight line."""

    def forward(temperature: Any) -> Array:
        return -1 / np.maximum(temperature + kelvin_at_zero, 1e-9)

    def back(place: Any) -> Array:
        return -1 / np.minimum(place, -1e-12) - kelvin_at_zero

    low, high = forward(ax.dataLim.intervalx)
    margin = 0.04 * (high - low)
    ax.set_xscale("function", functions=(forward, back))
    ax.set_xlim(float(back(low - margin)), float(back(high + margin)))


def _at_stress(subject: Subject, stress: str, values: Array) -> list[Any]:
    return [replace(subject, at=subject.at | {stress: x}).lifetime for x in values]


def _lives(subject: Subject, stress: str, grid: Array, prob: float) -> list[Band]:
    views, centre = _at_stress(subject, stress, grid), subject.problem.data._log_centre
    return [
        band(
            subject.result, [Life(name, view, centre, 0.0).quantile(share) for view in views], prob
        )
        for name, share in (("median", 0.5), ("B10", 0.1), ("B90", 0.9))
    ]


def _draw_units(pen: Pen, stress: str, *, moved: bool) -> Array:
    """Each unit at its own stress, or at the last of its steps. Returns the times drawn."""
    subject, data = pen.subject, pen.subject.sample
    rows = subject.selection.shown_rows()
    rows = rows[((data._weight > 0) & (data._times > 0))[rows]][:: len(rows) // _MOST_UNITS + 1]
    x, times = subject.selection.covariates()[stress].to_numpy(float)[rows], data._times[rows]
    if moved and len(rows):
        levels = np.unique(x)
        levels = levels if len(levels) <= _LEVELS else np.quantile(x, np.linspace(0, 1, _LEVELS))
        known = np.vstack(
            [v.family_points(subject.point) for v in _at_stress(subject, stress, levels)]
        )
        family_points = np.column_stack([np.interp(x, levels, column) for column in known.T])
        first = replace(subject, at=subject.at | {stress: x[0]})
        times = first.selection.moved_times(first.lifetime, rows, times, family_points)
    exact, failed = (data.lower == data.upper)[rows], data.upper[rows] < np.inf
    own = subject.selection.failure_shares(rows) > 0.5
    kinds = [("failed", own & exact, "o"), ("still running", ~failed, "^")]
    for label, some, marker in [*kinds, ("failed by this time", own & ~exact, "v")]:
        if some.any():
            fill = "full" if marker == "o" else "none"
            pen.data(x[some], times[some], marker, label, ms=4, alpha=0.7, fillstyle=fill)
    return times


@quiet
def life_stress(
    result: Result,
    stress: str,
    ax: Axes | None = None,
    *,
    at: Any = None,
    of: Any = None,
    prob: float = 0.95,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """The median life with its band, and B10 and B90, against the covariate ``stress``.

    The axis is an Arrhenius scale under ``arrhenius`` or ``eyring``, and logarithmic under
    ``inverse_power`` or ``log``.

    A value of the stress itself in ``at`` is the condition of use, and the curves reach out to
    it. Other covariates are held at their values in ``at``, or at typical ones, and the data are
    moved to those by the fit. A unit under steps of stress is drawn at the last that it saw, with
    the life that it would have had there throughout. The rest is as for :func:`reliability`.
    """
    method_of(result)
    problem, covariates = result._problem, result._problem.covariates
    if covariates is None:
        raise ValueError("a life-stress plot needs covariates; give Model a formula")
    table, numeric = covariates.table, covariates.stresses
    if stress not in numeric:
        choices = f"choose from {', '.join(numeric)}" if numeric else "it has none"
        raise ValueError(f"{stress!r} is not a numeric covariate of the formula; {choices}")
    if any(isinstance(condition, Population) for condition in conditions(at)[0]):
        raise ValueError(
            "a life-stress plot holds each other covariate at one value; give at= those"
        )
    given = [dict(condition or {}) for condition in conditions(at)[0]]
    whole = [covariates.typical() | condition for condition in given]
    for condition in whole:
        covariates.row(condition)  # a wrong name or value is refused here, in the model's own words
    uses = sorted({float(condition[stress]) for condition in given if stress in condition})
    ends = [*uses, table[stress].min(), table[stress].max()]
    logged = re.search(rf"(inverse_power|log)\(\s*`?{re.escape(stress)}`?\s*\)", problem.title)
    spacing: Any = np.geomspace if logged else np.linspace
    grid = spacing(min(ends), max(ends), _LEVELS)
    others = [{name: x for name, x in condition.items() if name != stress} for condition in whole]
    held = list({condition_text(condition): condition for condition in others}.values())
    of = (problem.sample_labels or problem.cause_labels or None) if of is None else of
    each = subjects(result, held if len(held) > 1 else held[0], of)
    colors = given_colors(color, len(each))
    found = [_lives(subject, stress, grid, prob) for subject in each]

    shown = [ax.get_ylim()] if ax is not None and ax.has_data() else []
    drawn, lives = pens(ax := axes(ax), each, label, colors), list[Any]()
    for pen, (median, early, late) in zip(drawn, found, strict=True):
        # Below a fatigue limit life has no bound, and the band runs off the top.
        high = np.where(
            ~np.isfinite(median.high) & np.isfinite(median.low), _OFF_THE_TOP, median.high
        )
        pen.curve(grid, replace(median, high=high), "median life")
        for curve in (early, late):
            name = "B10 and B90" if is_new(ax, "B10 and B90") else None
            ax.plot(grid, curve.middle, "--", color=pen.color, linewidth=1, label=name)
        moved = bool(pen.subject.at) or not pen.subject.selection.has_constant_conditions
        times = _draw_units(pen, stress, moved=moved)
        lives += [times, early.middle, late.middle, median.low, median.high]
    for use in uses:
        ax.axvline(use, color=GREY, linestyle=":", linewidth=1, label=f"use, {use:g}")
    every = np.concatenate(lives)
    if len(every := every[(every > 0) & (every < 1e300)]):
        limits = np.append(shown, [every.min() / 1.5, every.max() * 1.5])
        log_axis(ax, "y", limits[limits > 0].min(), limits.max())
    if logged:
        low, high = ax.dataLim.intervalx
        margin = (high / low) ** 0.04
        log_axis(ax, "x", low / margin, high * margin)
    x_label = plain(stress)
    if (kelvin_at_zero := _kelvin_at_zero(problem.title, stress)) is not None:
        _arrhenius_axis(ax, kelvin_at_zero)
        x_label += f" ({'°C' if kelvin_at_zero else 'K'}), on an Arrhenius scale"
    ax.set(xlabel=x_label, ylabel=with_unit("life", each[0].sample))
    remark = ""
    if len(held) == 1 and held[0]:
        remark += f", with times moved to {condition_text(held[0])}"
    if not each[0].selection.has_constant_conditions:
        remark += ", with each life at its last step"
    heading(drawn, remark)
    legend(ax)
    return ax
