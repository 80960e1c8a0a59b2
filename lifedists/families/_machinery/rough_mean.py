"""The mean remaining life of a family whose density has ends or jumps, or is a mass function."""

from typing import Any

import numpy as np

from estimators.numerics import Array, other_tail, quiet, tanh_sinh

from ..._kernels.terms import LOGPDF, LOGSF

# Double-exponential rules, which crowd their nodes at the ends: for (0, 1), and for (0, ∞).
_SHARES, _LOG_SHARE_WEIGHTS = tanh_sinh(-3, 3, 8)
_SHARE_WEIGHTS = np.exp(_LOG_SHARE_WEIGHTS)
_FAR_TAU = np.arange(-54, 104) / 16
_LOG_REACHES = np.pi / 2 * np.sinh(_FAR_TAU)
_LOG_REACH_WEIGHTS = np.log(np.pi / 32 * np.cosh(_FAR_TAU)) + _LOG_REACHES
_TERMS = 128


def _log_survival(family: Any, points: Array, times: Array) -> Array:
    logs = family.grid(LOGSF, points, np.log(times))
    return np.where(times <= 0, 0.0, np.where(np.isnan(logs) | np.isinf(times), -np.inf, logs))


def _log_density(family: Any, points: Array, times: Array) -> Array:
    logs = family.grid(LOGPDF, points, np.log(times))
    return np.where(logs < np.inf, logs, -np.inf)


def _by_parts(
    family: Any, points: Array, left: Array, length: Array, high: Array, so_far: Array
) -> Array:
    """The integral of R over a stretch, from the density and one value of R.

    The density may be infinite at an end of the support, so it is weighted by the distance to that.
    """
    is_last = left + length >= high * (1 - 1e-15)
    logs = _log_density(family, points, left[:, None] + np.outer(length, _SHARES))
    distances = np.where(is_last[:, None], -_SHARES[::-1], _SHARES)
    moment = length * ((np.exp(logs - so_far) * distances) @ _SHARE_WEIGHTS)
    other_end = np.where(is_last, left, left + length)[:, None]
    return length * (np.exp(_log_survival(family, points, other_end) - so_far)[:, 0] + moment)


@quiet
def integrate_survival(family: Any, points: Array, age: Array, start: float) -> Array:
    """The integral of R(t) / R(age) beyond each point's age, between the times where R bends."""
    so_far = _log_survival(family, points, age[:, None])
    low, high, *joints = family.span(points).T
    goals = (so_far[:, 0] + np.log(share) for share in (0.75, 0.25, 0.01))
    marks = [np.exp(family.log_quantile(points, other_tail(x), x, start)) for x in goals]
    width = marks[2] - marks[1]
    # Where the end is far off, the mean may lie deep in the tail, across many orders of magnitude.
    far = (high < np.inf) & (high > 100 * marks[2])
    for depth in range(8, 81, 4) if far.any() else ():
        marks.append(np.zeros(len(points)))
        goal = so_far[far, 0] - depth
        marks[-1][far] = np.exp(family.log_quantile(points[far], other_tail(goal), goal, start))
    edges = np.column_stack([age, low, *marks, *joints, high])
    edges = np.sort(np.clip(np.where(np.isfinite(edges), edges, 0), age[:, None], high[:, None]))
    total = np.zeros(len(points))
    for left, length in zip(edges.T, np.diff(edges).T, strict=False):
        at = np.flatnonzero(length > 0)
        if family.integrates_tails:
            total[at] += _by_parts(family, points[at], left[at], length[at], high[at], so_far[at])
            continue
        logs = _log_survival(family, points[at], left[at, None] + np.outer(length[at], _SHARES))
        total[at] += length[at] * (np.exp(logs - so_far[at]) @ _SHARE_WEIGHTS)
    at = np.flatnonzero(np.isinf(high))
    reaches = np.outer(width[at], np.exp(_LOG_REACHES))
    if family.integrates_tails:
        logs = _log_density(family, points[at], edges[at, -1:] + reaches) + np.log(reaches)
    else:
        logs = _log_survival(family, points[at], edges[at, -1:] + reaches)
    terms = np.exp(logs - so_far[at] + _LOG_REACH_WEIGHTS)
    endless = (terms[:, -1] > 1e-3 * terms.sum(axis=1)) | np.isinf(marks[2][at])
    total[at] += np.where(endless, np.inf, width[at] * terms.sum(axis=1))
    return np.where(np.isfinite(so_far[:, 0]), total, np.nan)


@quiet
def sum_survival(continuous: Any, points: Array, age: float, start: float) -> Array:
    """The mean of floor(T) − age, given that it is positive; at an age of 0, that of floor(T).

    The first terms of Σ R(x) are added up, and the rest follow from Euler and Maclaurin's formula.
    """
    least = np.floor(age) + 1 if age else 0.0
    so_far = _log_survival(continuous, points, np.full((len(points), 1), least))
    certain = np.exp(continuous.log_quantile(points, -32.0, -np.exp(-32.0), start))
    first = np.maximum(np.floor(certain), least)
    times = first[:, None] + np.arange(1, _TERMS + 1)
    terms = np.exp(_log_survival(continuous, points, times) - so_far)
    total = first - age + terms.sum(axis=1)
    if len(at := np.flatnonzero(terms[:, -1] > 1e-16)):
        rest = times[at, -1] + 0.5
        share, density = (
            np.exp(continuous.each(term, points[at], np.log(rest)).value - so_far[at, 0])
            for term in (LOGSF, LOGPDF)
        )
        beyond = share * integrate_survival(continuous, points[at], rest, start) - density / 24
        total[at] += np.where(share > 0, beyond, 0.0)
    return total
