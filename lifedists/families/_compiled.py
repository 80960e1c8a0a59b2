"""A family's formulas, compiled: log-probabilities, quantiles and mean life for many points.

A point holds the logarithm of each positive parameter and each real one as it is.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import toposort
from pytensor.scalar.math import BetaInc, GammaInc, GammaIncC

from estimators.numerics import Array, Jet, quiet

from .._kernels import build_kernel, make_rows
from .._kernels.terms import LOGCDF, LOGPDF, LOGSF
from ._closed_form import on_arrays
from ._mean import integrate_log_mean
from ._validity import check, is_built_in

_BLOCK = 20_000  # points at a time, so that NumPy's intermediate arrays stay in the cache
_ONCE_DIFFERENTIABLE = {
    GammaInc: "ld.Gamma.logcdf(x, k, 1)",
    GammaIncC: "ld.Gamma.logsf(x, k, 1)",
    BetaInc: "ld.beta_generated",
}


class CompiledFamily:
    def __init__(self, family: Any) -> None:
        self.family = family
        self.logged = np.array([family._domain(name).is_logged for name in family.params])
        point, log_time = [pt.dscalar(name) for name in family.params], pt.dscalar("log_time")
        params = [pt.exp(x) if log else x for x, log in zip(point, self.logged, strict=True)]
        formulas = {LOGPDF: family.logpdf, LOGCDF: family.logcdf, LOGSF: family.logsf}
        terms = [formulas[term](pt.exp(log_time), *params) for term in sorted(formulas)]
        _check_differentiable(family, terms)
        self.kernel, _ = build_kernel(terms, point, [log_time])
        self._point, self._params = point, params
        self._closed_forms: dict[str, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return compiled, (self.family,)

    def point(self, values: Mapping[str, Any]) -> Array:
        """From the true value of each parameter, as a user gave them."""
        family = self.family
        if unknown := [name for name in values if name not in family.params]:
            raise ValueError(
                f"truth: {family.__name__} has no parameter {unknown[0]!r}; "
                f"choose from {', '.join(family.params)}"
            )
        if missing := [name for name in family.params if name not in values]:
            raise ValueError(f"truth: there is no value for {', '.join(missing)}")
        checked = [family._domain(n).check(n, values[n], "truth") for n in family.params]
        return self.coordinates(np.array(checked))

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
        """The log time at which each point has these log-probabilities."""
        result = np.log(self._closed("quantile", points, logcdf, logsf))
        # A closed form gives the time itself, which may over- or underflow where its log does not.
        if len(at := np.flatnonzero(~(np.abs(result) < 700))):
            tails = (np.broadcast_to(x, len(points))[at] for x in (logcdf, logsf))
            result[at] = self._solve(points[at], *tails, start=start)
        return result

    def _solve(self, points: Array, logcdf: Array, logsf: Array, *, start: float) -> Array:
        """Newton's method on log(−log) of the smaller tail, which is close to linear in log time.

        It falls back on bisection whenever a step leaves the bracket or fails to halve.
        """
        count = len(points)
        lower = logcdf < logsf
        goal = np.log(-np.where(lower, logcdf, logsf))
        term, sign = np.where(lower, LOGCDF, LOGSF), np.where(lower, -1.0, 1.0)
        x = np.full(count, start, dtype=float)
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
        result = self._closed("logmean", points)
        rest = np.flatnonzero(np.isnan(result) & ~np.isnan(points).any(axis=1))
        early, late = np.log([0.25, 0.75])
        for begin in range(0, len(rest), 2000):
            at = rest[begin : begin + 2000]
            first = self.log_quantile(points[at], early, late, start)
            third = self.log_quantile(points[at], late, early, start)
            result[at] = integrate_log_mean(
                self.grid, points[at], first, third, may_round=not is_built_in(self.family)
            )
        return result

    def _closed(self, formula: str, points: Array, *leading: Any) -> Array:
        """A closed form at each point; NaN if the family has none."""
        result = np.full(len(points), np.nan)
        if formula in self.family._declared and formula not in self._closed_forms:
            first = [pt.dscalar() for _ in leading]
            output = getattr(self.family, formula)(*first, *self._params)
            self._closed_forms[formula] = on_arrays(output, [*first, *self._point])
        if function := self._closed_forms.get(formula):
            for begin in range(0, len(points), _BLOCK):
                at = slice(begin, begin + _BLOCK)
                own = (x[at] if np.size(x) > 1 else x for x in leading)
                result[at] = function(*own, *points[at].T)
        return result


def _check_differentiable(family: Any, terms: list[Any]) -> None:
    for node in toposort(terms):
        op = getattr(node.op, "scalar_op", None)
        if instead := _ONCE_DIFFERENTIABLE.get(type(op)):
            raise TypeError(
                f"{family.__name__} cannot be differentiated twice, because PyTensor's "
                f"{type(op).__name__.lower()} cannot; build it on {instead}"
            )


@cache
def compiled(family: Any) -> CompiledFamily:
    check(family)
    return CompiledFamily(family)
