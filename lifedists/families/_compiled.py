"""A family's formulas, compiled: log-probabilities, quantiles and mean life for many points.

A point holds the logarithm of each positive parameter and each real one as it is.
"""

from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators._jet import Jet
from estimators._numerics import Array, log_sum_exp, quiet

from .._kernel import build_kernel, make_rows
from .._terms import LOGCDF, LOGPDF, LOGSF

# Beyond this log time, exp() over- or underflows.
_EDGE = 700.0


class CompiledFamily:
    def __init__(self, family: Any) -> None:
        self.family = family
        self.logged = np.array([family._domain(name) != "real" for name in family.params])
        point, log_time = [pt.dscalar(name) for name in family.params], pt.dscalar("log_time")
        params = [pt.exp(x) if log else x for x, log in zip(point, self.logged, strict=True)]
        formulas = {LOGPDF: family.logpdf, LOGCDF: family.logcdf, LOGSF: family.logsf}
        terms = [formulas[term](pt.exp(log_time), *params) for term in sorted(formulas)]
        self.kernel, _ = build_kernel(terms, point, [log_time])

    @quiet
    def coordinates(self, params: Array) -> Array:
        return np.where(self.logged, np.log(params), params)

    @quiet
    def parameters(self, points: Array) -> Array:
        return np.where(self.logged, np.exp(points), points)

    def each(self, term: Any, points: Array, log_times: Any, order: int = 0) -> Jet:
        """One term for each point, at that point's own time."""
        rows = make_rows(term, np.ones(len(points)), log_times)
        return self.kernel(points, rows[:, None], order)

    def grid(self, term: Any, points: Array, log_times: Array) -> Array:
        """A term at each of B points and n times, shared (n,) or each point's own (B, n)."""
        shape = len(points), log_times.shape[-1]
        terms, times = (np.broadcast_to(x, shape).ravel() for x in (term, log_times))
        return self.each(terms, np.repeat(points, shape[1], axis=0), times).value.reshape(shape)

    @quiet
    def log_quantile(self, points: Array, logcdf: Any, logsf: Any, start: float = 0.0) -> Array:
        """The log time at which each point has these log-probabilities.

        Newton's method on log(−log) of the smaller tail, which is close to linear in log time,
        falls back on bisection whenever a step leaves the bracket or fails to halve.
        """
        count = len(points)
        lower = np.broadcast_to(logcdf < logsf, count)
        goal = np.log(-np.where(lower, logcdf, logsf))
        term, sign = np.where(lower, LOGCDF, LOGSF), np.where(lower, -1.0, 1.0)
        x = np.full(count, start)
        low, high, stride = np.full(count, -np.inf), np.full(count, np.inf), np.full(count, np.inf)
        at = np.arange(count)
        for _ in range(200):
            if not len(at):
                break
            here = x[at]
            tail = self.each(term[at], points[at], here).value
            miss = sign[at] * (np.log(-tail) - goal[at])
            slope = np.exp(self.each(LOGPDF, points[at], here).value + here - tail) / -tail
            # A formula that overflows does so far out, so retreat towards the start.
            beyond = np.where(np.isnan(miss), here > start, miss > 0)
            low[at], high[at] = np.where(beyond, low[at], here), np.where(beyond, here, high[at])
            step, reach = -miss / slope, 2 + 2 * np.abs(here - start)
            small = (np.abs(step) < 1e-10) & (np.abs(miss) < 1e-8)
            trusted = (here + step > low[at]) & (here + step < high[at])
            trusted &= np.abs(step) < np.minimum(reach, 0.7 * stride[at])
            middle = np.clip((low[at] + high[at]) / 2, here - reach, here + reach)
            x[at] = np.where(trusted | small, here + step, middle)
            stride[at] = np.abs(x[at] - here)
            tight = high[at] - low[at] <= 4e-16 * np.maximum(1, np.abs(here))
            x[at[np.isnan(miss) & (tight | (here == start))]] = np.nan
            at = at[~(small | tight) & (np.abs(x[at]) < 1e300)]
        return x

    def log_mean(self, points: Array, start: float = 0.0) -> Array:
        """The log of the mean life; inf where the tail is too heavy to have one."""
        chunks = np.array_split(points, len(points) // 2000 + 1)
        return np.concatenate([self._log_mean(chunk, start) for chunk in chunks])

    @quiet
    def _log_mean(self, points: Array, start: float) -> Array:
        # The trapezoid rule for t² f(t) over log t = centre + width sinh(τ).
        early, late = np.log([0.25, 0.75])
        first = self.log_quantile(points, early, late, start)
        third = self.log_quantile(points, late, early, start)
        centre, width = (first + third) / 2, np.maximum((third - first) / 2, 1e-12)
        # Past the edge the tail is continued as the power of t that it has there.
        edge = np.maximum(_EDGE, centre + 40 * width)
        far = self.grid(LOGPDF, points, np.column_stack([edge - 50, edge]))
        decay = np.nan_to_num((far[:, 0] - far[:, 1]) / 50 - 2, nan=np.inf, posinf=np.inf)

        def log_sum(at: Array, tau: Array) -> Array:
            x = centre[at, None] + width[at, None] * np.sinh(tau)
            past = np.maximum(x - edge[at, None], 0)
            x = x - past
            logs = self.grid(LOGPDF, points[at], x) + 2 * x + np.log(np.cosh(tau))
            logs -= np.where(past > 0, past * decay[at, None], 0)
            return log_sum_exp(np.where(np.isnan(logs), -np.inf, logs), axis=1)

        result = np.where(decay > 1e-9, np.nan, np.inf)
        at = np.flatnonzero((decay > 1e-9) & np.isfinite(centre))
        reach = np.max(np.arcsinh(45 / np.minimum(decay * width, 1 / 30))[at], initial=8.0)
        step = 1 / 8
        total = log_sum(at, np.arange(-5, reach, step))
        while len(at) and step > 1e-3:
            finer = np.logaddexp(total, log_sum(at, np.arange(-5 + step / 2, reach, step)))
            step /= 2
            done = np.abs(finer - total - np.log(2)) < 1e-7 * np.maximum(1, np.abs(total))
            result[at[done]] = (finer + np.log(step * width[at]))[done]
            at, total = at[~done], finer[~done]
        return result


@cache
def compiled(family: Any) -> CompiledFamily:
    return CompiledFamily(family)
