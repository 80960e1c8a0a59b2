"""The mean life: the trapezoid rule for t² f(t), over log t = centre + width sinh τ."""

from collections.abc import Callable

import numpy as np

from estimators.numerics import Array, find_roots, log_sum_exp, quiet

from ..._kernels.terms import LOGPDF, LOGSF

Grid = Callable[[int, Array, Array], Array]
"""``grid(term, points, log_times)``: a term at each point's own row of times."""

_EDGE = 700.0  # beyond this log time, exp() overflows
_NEGLIGIBLE = 36.0
_SURVEY = np.linspace(0, 1, 33)


@quiet
def integrate_log_mean(
    grid: Grid, points: Array, first: Array, third: Array, *, may_round: bool = False
) -> Array:
    """The log mean, given the log quartiles; inf if the tail is too heavy, or cannot be reached.

    ``may_round`` is for formulas that may find R as 1 − F, and so have no digits in the far tail.
    """
    centre, width = (first + third) / 2, np.maximum((third - first) / 2, 1e-12)
    rounds, rounding = np.zeros(len(points), dtype=bool), np.empty((2, len(points)))
    if may_round:
        rounds, rounding[0], rounding[1] = _rounded_tail(grid, points, centre)
    # The mean of a very wide distribution comes from a stretch that its quartiles do not show.
    wide = np.flatnonzero((width > 4) & ~rounds)
    peak = _peak(grid, points[wide], first[wide])
    wide, peak = wide[~np.isnan(peak)], peak[~np.isnan(peak)]
    centre[wide], width[wide] = peak, 0.25
    edge, decay = np.maximum(_EDGE, centre + 40 * width), np.full(len(points), np.inf)
    edge[rounds], decay[rounds] = rounding[:, rounds]

    def integrand(at: Array, tau: Array) -> Array:
        x = centre[at, None] + width[at, None] * np.sinh(tau)
        past, x = x - edge[at, None], np.minimum(x, edge[at, None])
        logs = grid(LOGPDF, points[at], x) + 2 * x + np.log(width[at, None] * np.cosh(tau))
        logs -= np.where(past > 1e-9, past * decay[at, None], 0)
        return np.where(logs < np.inf, logs, -np.inf)

    # A coarse survey finds the range of τ that matters to each point.
    every = np.arange(len(points))
    begin = np.where(np.isin(every, wide), -9.0, -6.0)
    tau = begin[:, None] + np.outer(np.arcsinh((edge - centre) / width) - begin, _SURVEY)
    logs = integrand(every, tau)
    matters, end = logs >= logs.max(axis=1, keepdims=True) - _NEGLIGIBLE, len(_SURVEY) - 1
    last = end - matters[:, ::-1].argmax(axis=1)
    after = np.minimum(last + 1, end)
    low, high = tau[every, np.maximum(matters.argmax(axis=1) - 1, 0)], tau[every, after]

    # Where it still matters as the formula gives out, the tail goes on as a power of t.
    unfinished = (last == end) | (logs[every, after] == -np.inf)
    if len(at := np.flatnonzero(unfinished & ~rounds)):
        bracket = (centre[at] + width[at] * np.sinh(tau[at, i[at]]) for i in (last, after))
        edge[at], decay[at] = _far_tail(grid, points[at], centre[at], *bracket)
    high[unfinished] = np.arcsinh((edge - centre + _NEGLIGIBLE / decay) / width)[unfinished]

    finite = (decay > 1e-9) & np.isfinite(centre)
    # So sharp a distribution is a point, as far as its mean can tell; rounding would blur it.
    sharp = width < 1e-10 * np.maximum(1, np.abs(centre))
    result = np.where(finite, centre, np.inf)
    at, span = np.flatnonzero(finite & ~sharp), high - low

    def log_sum(at: Array, shares: Array) -> Array:
        logs = integrand(at, low[at, None] + np.outer(span[at], shares))
        return log_sum_exp(logs - np.log(2) * np.isin(shares, (0, 1)), axis=1)

    total = log_sum(at, _SURVEY)
    for count in (32, 64, 128, 256, 512, 1024, 2048):
        finer = np.logaddexp(total, log_sum(at, (np.arange(count) + 0.5) / count))
        result[at] = finer + np.log(span[at] / (2 * count))
        unsettled = np.abs(finer - total - np.log(2)) > 1e-8 * np.maximum(10, np.abs(total))
        at, total = at[unsettled], finer[unsettled]
    # A quarter of the lives exceed the third quartile.
    return np.fmax(result, third - np.log(4))


def _peak(grid: Grid, points: Array, first: Array) -> Array:
    """The log time at which t R(t) is greatest; NaN if it still rises where the formula fails."""
    every, shares = np.arange(len(points)), np.linspace(0, 1, 9)
    low, high = np.clip(first, -2 * _EDGE, _EDGE), np.full(len(points), _EDGE)
    for _ in range(9):
        x = low[:, None] + np.outer(high - low, shares)
        logs = np.fmax(grid(LOGSF, points, x) + x, -np.inf)
        best = logs.argmax(axis=1)
        after = np.minimum(best + 1, len(shares) - 1)
        low, high = x[every, np.maximum(best - 1, 0)], x[every, after]
    return np.where(np.isfinite(logs[every, after]) & (high < _EDGE - 1), x[every, best], np.nan)


def _far_tail(
    grid: Grid, points: Array, centre: Array, good: Array, bad: Array
) -> tuple[Array, Array]:
    """The last log time to trust, and the rate at which the log of t² f falls beyond it."""
    breaks = np.flatnonzero(good < bad)
    for _ in range(30 if len(breaks) else 0):
        middle = (good[breaks] + bad[breaks]) / 2
        works = np.isfinite(grid(LOGPDF, points[breaks], middle[:, None])[:, 0])
        good[breaks[works]], bad[breaks[~works]] = middle[works], middle[~works]
    # Digits are lost to underflow a little before a formula fails.
    probes = centre[:, None] + np.outer(good - centre, [0.8, 0.9])
    density, survival = _powers(grid, points, probes)
    # If R does not fall as the power that f implies, the support itself has come to an end.
    ended = np.isnan(density)
    ended[breaks] |= (np.isfinite(survival) & (np.abs(density - 1 - survival) > 1e-4))[breaks]
    return np.where(ended, good, probes[:, 1]), np.where(ended, np.inf, density - 2)


def _rounded_tail(grid: Grid, points: Array, centre: Array) -> tuple[Array, Array, Array]:
    """Whether the far tail is rounding noise; and if so, the same pair as from ``_far_tail``."""
    levels = np.array([-16.0, -20.0])
    each_point, goals = np.repeat(points, len(levels), axis=0), np.tile(levels, len(points))

    def misses(log_times: Array, which: Array) -> tuple[Array, None]:
        logsf = np.fmax(grid(LOGSF, each_point[which], log_times[:, None])[:, 0], -np.inf)
        return np.log(-np.minimum(logsf, 0)) - np.log(-goals[which]), None

    def is_settled(_: Array, miss: Array, step: Array) -> Array:
        return (np.abs(step) < 1e-4) & (np.abs(miss) < 1e-3)

    low = np.repeat(centre, len(levels))
    probes = find_roots(misses, low, is_settled, low, _EDGE, resolution=1e-6)
    probes = probes.reshape(len(points), len(levels))
    beyond = centre[:, None] + np.outer(probes[:, 1] - centre, np.linspace(3, 4, 8))
    logs = grid(LOGPDF, points, beyond) + beyond
    # There a sound t f is positive but under exp(−60), while noise is 0 or near exp(−36).
    noise = (logs > -45).any(axis=1) | ~np.isfinite(logs).any(axis=1)
    density, survival = _powers(grid, points, probes)
    reached = grid(LOGSF, points, probes[:, 1:])[:, 0] < levels[1] + 1
    rounds = noise & reached & (np.abs(density - 1 - survival) < 0.1 * survival)
    # So early in the tail, the power is known to about six digits.
    return rounds, probes[:, 1], np.where(density - 2 > 1e-5, density - 2, 0.0)


def _powers(grid: Grid, points: Array, probes: Array) -> tuple[Array, Array]:
    """The powers of 1 / t as which f and R fall between each point's two log times."""
    density, survival = (np.diff(grid(term, points, probes)) for term in (LOGPDF, LOGSF))
    return (-density / np.diff(probes))[:, 0], (-survival / np.diff(probes))[:, 0]
