"""A family's formulas, compiled: log-probabilities, quantiles and mean life for many points.

A point holds each parameter's coordinate: its value, through the link of its domain.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array, Jet, find_roots, quiet
from estimators.quadrature import spend

from ..._kernels import build_kernel, make_rows
from ..._kernels.kernel import on_grid
from ..._kernels.shaking import Shakeable
from ..._kernels.terms import LOGCDF, LOGPDF, LOGSF
from .closed_form import on_arrays
from .domains import by_column
from .mean import integrate_log_mean
from .rough_mean import integrate_survival, sum_survival
from .validity import check, has_integrated_tails, is_typed, may_round

_BLOCK = 20_000  # points at a time, so that NumPy's intermediate arrays stay in the cache
_LAST_LOG_TIME = 690.0
_INTEGRAL_COST = 30  # of a tail that is integrated, against one in closed form


def whole_quantile(time: Any) -> Any:
    """The quantile of floor(T), from that of T."""
    return np.maximum(np.ceil(time * (1 - 1e-13)) - 1, 0)


class CompiledFamily:
    def __init__(self, family: Any) -> None:
        self.family = family
        self.traits = family._traits
        self.integrates_tails = has_integrated_tails(family)
        point, log_time = [pt.dscalar(name) for name in family.params], pt.dscalar("log_time")
        params = [
            family._domain(name).value(x) for name, x in zip(family.params, point, strict=True)
        ]
        formulas = {LOGPDF: family.logpdf, LOGCDF: family.logcdf, LOGSF: family.logsf}
        terms = [formulas[term](pt.exp(log_time), *params) for term in sorted(formulas)]
        self.kernel, _ = build_kernel(terms, point, [log_time])
        if is_typed(family) and self.kernel.is_scalar:
            self.kernel = Shakeable(self.kernel, terms, point, [log_time])
        self._point, self._params = point, params
        self._closed_forms: dict[str, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return compiled, (self.family,)

    @property
    def is_scalar(self) -> bool:
        """False if its formulas hold large arrays or loops."""
        return self.kernel.is_scalar

    @property
    def unrounded(self) -> "CompiledFamily":
        """For a discrete family, the one whose lifetimes it rounds down."""
        return compiled(self.traits.rounded_from)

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
        return by_column(self.family, "coordinate", params)

    @quiet
    def parameters(self, points: Array) -> Array:
        return by_column(self.family, "value", points)

    def span(self, points: Array) -> Array:
        """For each point, the ends of the support, and then any times where the density bends."""
        if self.traits.span is None:
            return np.tile([0.0, np.inf], (len(points), 1))
        if "span" not in self._closed_forms:
            times = (
                pt.as_tensor_variable(np.float64(x) if isinstance(x, float) else x)
                for x in self.traits.span(*self._params)
            )
            self._closed_forms["span"] = [on_arrays(time, self._point) for time in times]
        return np.column_stack([function(*points.T) for function in self._closed_forms["span"]])

    def log_never(self, points: Array) -> Array:
        """The log of the share of the units that never fail."""
        if not self.traits.defective:
            return np.full(len(points), -np.inf)
        logs = self.each(LOGSF, points, _LAST_LOG_TIME).value
        return np.where(logs > -_LAST_LOG_TIME, logs, -np.inf)

    def _spend(self, term: Any, count: int) -> None:
        is_costly = self.integrates_tails and np.any(term != LOGPDF)
        spend(count * (_INTEGRAL_COST if is_costly else 1))

    def each(self, term: Any, points: Array, log_times: Any, order: int = 0) -> Jet:
        """One term for each point, at that point's own time."""
        self._spend(term, len(points))
        rows = make_rows(term, np.ones(len(points)), log_times)
        return self.kernel(points, rows[:, None], order)

    @quiet
    def log_survival(self, points: Array, ages: Array) -> Array:
        """log R for each of the points (..., parameter) at its own age, which may be 0 or inf."""
        is_inside = (ages > 0) & (ages < np.inf)
        logs = np.where(ages > 0, -np.inf, 0.0)
        if is_inside.any():
            logs[is_inside] = self.each(LOGSF, points[is_inside], np.log(ages[is_inside])).value
        return logs

    def grid(self, term: int, points: Array, log_times: Array) -> Array:
        """A term at each of B points and n times, shared (n,) or each point's own (B, n)."""
        self._spend(term, len(points) * log_times.shape[-1])
        return on_grid(self.kernel, term, points, log_times)

    @quiet
    def log_quantile(self, points: Array, logcdf: Any, logsf: Any, start: float = 0.0) -> Array:
        """The log time at which each point has these log-probabilities."""
        if self.traits.is_discrete:
            logs = self.unrounded.log_quantile(points, logcdf, logsf, start)
            return np.log(whole_quantile(np.exp(logs)))
        result = np.log(self._closed("quantile", points, logcdf, logsf))
        # A closed form gives the time itself, which may over- or underflow where its log does not.
        unknown = ~(np.abs(result) < 700)
        if self.traits.defective:
            never = logsf <= self.log_never(points)
            result[never], unknown[never] = np.inf, False
        if len(at := np.flatnonzero(unknown)):
            tails = (np.broadcast_to(x, len(points))[at] for x in (logcdf, logsf))
            result[at] = self._solve(points[at], *tails, start=start)
        return result

    def _solve(self, points: Array, logcdf: Array, logsf: Array, *, start: float) -> Array:
        """Newton's method on log(−log) of the smaller tail, which is nearly linear in log time."""
        is_lower = logcdf < logsf
        goal = np.log(-np.where(is_lower, logcdf, logsf))
        term, sign = np.where(is_lower, LOGCDF, LOGSF), np.where(is_lower, -1.0, 1.0)

        def misses(log_times: Array, which: Array) -> tuple[Array, Array]:
            terms = np.append(term[which], np.full(len(log_times), LOGPDF))
            both = self.each(terms, np.tile(points[which], (2, 1)), np.tile(log_times, 2))
            log_tail, log_density = both.value.reshape(2, -1)
            slope = np.exp(log_density + log_times - log_tail) / -log_tail
            return sign[which] * (np.log(-log_tail) - goal[which]), slope

        def is_settled(_: Array, miss: Array, step: Array) -> Array:
            return (np.abs(step) < 1e-10) & (np.abs(miss) < 1e-8)

        return find_roots(misses, self._first_guesses(points, logcdf, logsf, start), is_settled)

    def _first_guesses(self, points: Array, logcdf: Array, logsf: Array, start: float) -> Array:
        """Many points, as of a posterior, have roots near one another's."""
        if len(points) > _BLOCK:
            few = slice(None, None, len(points) // 50)
            typical = np.median(self._solve(points[few], logcdf[few], logsf[few], start=start))
            start = typical if abs(typical) < _LAST_LOG_TIME else start
        return np.full(len(points), start)

    def log_mean(self, points: Array, start: float = 0.0) -> Array:
        """The log of the mean life; inf where the tail is too heavy to have one."""
        if self.traits.is_discrete:
            return self.log_mean_beyond(points, 0.0, start)
        result = self._closed("logmean", points)
        result[self.log_never(points) > -np.inf] = np.inf
        rest = np.flatnonzero(np.isnan(result) & ~np.isnan(points).any(axis=1))
        if self.is_rough:
            result[rest] = self.log_mean_beyond(points[rest], 0.0, start)
            return result
        early, late = np.log([0.25, 0.75])
        for begin in range(0, len(rest), 2000):
            at = rest[begin : begin + 2000]
            first = self.log_quantile(points[at], early, late, start)
            third = self.log_quantile(points[at], late, early, start)
            result[at] = integrate_log_mean(
                self.grid, points[at], first, third, may_round=may_round(self.family)
            )
        return result

    @property
    def gaps(self) -> int:
        """How many troughs its density may have between separate peaks."""
        return sum(len(mixture.weights) for mixture in self.traits.mixtures)

    @property
    def is_rough(self) -> bool:
        """Whether the density has ends, jumps or separate peaks, which one rule would miss."""
        mixed = any(mixture.weights for mixture in self.traits.mixtures)
        return bool(self.traits.span or self.traits.is_discrete or mixed)

    @quiet
    def log_mean_beyond(self, points: Array, age: float, start: float = 0.0) -> Array:
        """The log of the mean life that remains at an age, for a family that ``is_rough``."""
        result = np.full(len(points), np.inf)
        ending = np.flatnonzero(self.log_never(points) == -np.inf)
        for begin in range(0, len(ending), 2000):
            at = ending[begin : begin + 2000]
            if self.traits.is_discrete:
                result[at] = sum_survival(self.unrounded, points[at], age, start)
            else:
                result[at] = integrate_survival(self, points[at], np.full(len(at), age), start)
        return np.log(result)

    def _closed(self, formula: str, points: Array, *leading: Any) -> Array:
        """A closed form at each point; NaN if the family has none."""
        result = np.full(len(points), np.nan)
        alike = len(points) > 1 and not points.strides[0]  # one point, broadcast
        if formula in self.family._declared and formula not in self._closed_forms:
            first = [pt.dscalar() for _ in leading]
            output = getattr(self.family, formula)(*first, *self._params)
            self._closed_forms[formula] = on_arrays(output, [*first, *self._point])
        if function := self._closed_forms.get(formula):
            for begin in range(0, len(points), _BLOCK):
                at = slice(begin, begin + _BLOCK)
                own = (x[at] if np.size(x) > 1 else x for x in leading)
                result[at] = function(*own, *(points[0] if alike else points[at].T))
        return result


@cache
def compiled(family: Any) -> CompiledFamily:
    check(family)
    return CompiledFamily(family)
