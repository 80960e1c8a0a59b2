"""Check numerically, once, that a user's formulas describe one distribution.

The range in which a family's parameters make sense is unknown, so it is enough that the tail
is a distribution at some of the trial points. The other formulas must agree with it there.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import ancestors, toposort

from estimators.numerics import Array, find_roots, quiet

from ..._kernels.terms import LOGPDF
from .closed_form import on_arrays
from .domains import by_column
from .mean import integrate_log_mean
from .powers import shifted
from .support import ADVICE

_LOG_TIMES = np.sinh(np.linspace(-7.24, 7.24, 161))  # times from 1e-302 to 1e302
_SHARES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_ORDINARY = 16
_TOLERANCE = 1e-4
_TAILS = ("logsf", "cumhaz", "logcdf")
_STEPS = (ps.Floor, ps.Ceil, ps.Trunc, ps.RoundHalfToEven, ps.RoundHalfAwayFromZero, ps.IntDiv)
_DISCRETE = "for whole-numbered lives, write the continuous tail and pass the family to ld.discrete"
_LEVELS_OFF = "R(t) does not fall to 0"


def is_built_in(family: Any) -> bool:
    """Also true of a family generated from a built-in one, which takes its base's module."""
    return bool(family.__module__.startswith(("lifedists.families.", "lifedists._problem.")))


def check(family: Any) -> None:
    """Raise unless the family is a distribution. The built-in ones are known to be."""
    if bases := vars(family).get("_bases"):
        for base in bases:
            check(base)
    elif not is_built_in(family):
        valid_points(family)


def is_typed(family: Any) -> bool:
    """Whether a user wrote any of its formulas."""
    if bases := vars(family).get("_bases"):
        return any(map(is_typed, bases))
    return not is_built_in(family)


def may_round(family: Any) -> bool:
    """Whether a user wrote its tail, perhaps as 1 − F, which has no digits far out."""
    if bases := vars(family).get("_bases"):
        return any(map(may_round, bases))
    return not is_built_in(family) and not family._declared.keys().isdisjoint(_TAILS)


def has_integrated_tails(family: Any) -> bool:
    """Whether it rests on a density alone, so that each value of a tail is an integral."""
    if bases := vars(family).get("_bases"):
        return any(map(has_integrated_tails, bases))
    return family._declared.keys().isdisjoint(_TAILS)


def has_hidden_end(family: Any) -> bool:
    """Whether its lives begin or end at a time that is neither declared nor a parameter."""
    if bases := vars(family).get("_bases"):
        return any(map(has_hidden_end, bases))
    return not (is_built_in(family) or has_integrated_tails(family)) and _stops_short(family)


@cache
@quiet
def _stops_short(family: Any) -> bool:
    """At an end a tail vanishes as a power of the distance, which underflow does not mimic."""
    formulas, points = _Formulas(family), valid_points(family)
    medians = formulas.log_times(points, *formulas.survey(points))[:, 2:3]
    for end, tail, side in zip(family.support, ("logcdf", "logsf"), (-1, 1), strict=True):
        if end:
            continue
        inside, outside = medians, medians + 30 * side
        for _ in range(50):
            middle = (inside + outside) / 2
            alive = formulas(tail, points, np.exp(middle)) > -np.inf
            inside, outside = np.where(alive, middle, inside), np.where(alive, outside, middle)
        logs = formulas(tail, points, np.exp(inside - side * np.array([1e-10, 1e-7, 1e-4])))
        steps = np.diff(logs)
        if np.any((steps[:, 0] > 0.1) & (np.abs(steps[:, 1] / steps[:, 0] - 1) < 0.05)):
            return True
    return False


class _Formulas:
    """A family's formulas at (B, p) points and (B, n) values, without compiling any C."""

    def __init__(self, family: Any) -> None:
        self.family, self._functions = family, dict[str, Any]()
        self.tail = next((key for key in _TAILS if key in family._declared), "logpdf")
        for key in family._declared:
            self._trace(key)

    def _trace(self, key: str) -> None:
        count = len(self.family.params) + len(self.family._leading(key))
        name = f"{self.family.__name__}.{key}"
        inputs = [pt.dscalar() for _ in range(count)]
        try:
            output = getattr(self.family, key)(*inputs)
        except Exception as error:
            raise TypeError(
                f"{name} fails on PyTensor variables ({type(error).__name__}: {error}). It must "
                "return an expression built with pytensor.tensor: pt.exp and pt.switch, in "
                "place of math, NumPy, SciPy and `if`"
            ) from error
        for node in toposort([output]) if self.family._leading(key) == ("t",) else ():
            is_step = isinstance(getattr(node.op, "scalar_op", None), _STEPS)
            if is_step and inputs[0] in ancestors(node.inputs):
                raise TypeError(
                    f"{name} rounds the time, so it is a step function. Write the tail of the "
                    f"lifetime before its rounding, and use ld.discrete({self.family.__name__})"
                )
        if output.ndim:
            raise TypeError(f"{name} must give one number for one time, not an array")

    def __call__(self, key: str, points: Array, *leading: Array) -> Array:
        arrays = np.broadcast_arrays(*leading, *self.parameters(points).T[:, :, None])
        if key not in self._functions:
            self._functions[key] = self._function(getattr(self.family, key), len(arrays))
        values = self._functions[key](*(array.flatten() for array in arrays))
        return np.broadcast_to(values, arrays[0].size).reshape(arrays[0].shape)

    @staticmethod
    def _function(formula: Any, count: int) -> Any:
        scalars, vectors = ([kind() for _ in range(count)] for kind in (pt.dscalar, pt.dvector))
        return on_arrays(formula(*scalars), scalars) or pytensor.function(
            vectors, formula(*vectors), mode=Mode("py", None), on_unused_input="ignore"
        )

    def parameters(self, points: Array) -> Array:
        return by_column(self.family, "value", points)

    def survival(self, points: Array, log_times: Array) -> Array:
        """R from the defining formula alone, which may lie outside [0, 1]."""
        values = self("logsf" if self.tail == "logpdf" else self.tail, points, np.exp(log_times))
        if self.tail == "logcdf":
            return -np.expm1(values)
        return np.exp(-values if self.tail == "cumhaz" else values)

    def faults(self, points: Array, grid: Array, survival: Array) -> list[str]:
        """For each point, why the family is no distribution there; empty if it is one."""
        faults = [_fault(x, r, self.tail) for x, r in zip(grid, survival, strict=True)]
        if self.tail == "logpdf":
            heights = np.nan_to_num(self("logpdf", points, np.exp(grid)) + grid, nan=-np.inf)
            peaks = np.take_along_axis(grid, heights.argmax(axis=1)[:, None], axis=1)
            for i, total in enumerate(np.exp(self("logtotal", points, np.exp(peaks))[:, 0])):
                if not abs(total - 1) < 1e-6:
                    faults[i] = (
                        f"the density integrates to {total:.6g}, not to 1. Check its constant; "
                        f"{ADVICE}; {_DISCRETE}"
                    )
        return faults

    def survey(self, points: Array) -> tuple[Array, Array]:
        """Log times over the whole range, denser where each point's R falls, and R at them."""
        coarse = self.survival(points, _LOG_TIMES)
        falling = np.abs(coarse - 0.5) < 0.499
        # Where it falls between two nodes, the range is that step.
        falling[np.arange(len(points)), (coarse < 0.5).argmax(axis=1)] = True
        first, last = falling.argmax(axis=1), len(_LOG_TIMES) - 1 - falling[:, ::-1].argmax(axis=1)
        low, high = (_LOG_TIMES[np.clip(i, 2, len(_LOG_TIMES) - 3)] for i in (first - 1, last + 1))
        dense = np.linspace(low, high, 100, axis=1)
        grid = np.sort(np.hstack([np.tile(_LOG_TIMES, (len(points), 1)), dense]), axis=1)
        return grid, self.survival(points, grid)

    def log_times(self, points: Array, grid: Array, survival: Array) -> Array:
        """The log time of each share, from between two of the grid's times."""
        reached = survival[:, None, :] < 1 - _SHARES[:, None]
        reached &= np.maximum.accumulate(survival > 0.99, axis=1)[:, None, :]
        index = reached.argmax(axis=2)
        low, high = (np.take_along_axis(grid, i, axis=1) for i in (index - 1, index))
        each_point, goals = np.repeat(points, len(_SHARES), axis=0), np.tile(_SHARES, len(points))

        def misses(log_times: Array, which: Array) -> tuple[Array, None]:
            failed = 1 - self.survival(each_point[which], log_times[:, None])[:, 0]
            return np.nan_to_num(failed, nan=1.0) - goals[which], None

        def is_settled(_: Array, miss: Array, step: Array) -> Array:
            return (np.abs(step) < 1e-12) & (np.abs(miss) < 1e-9)

        # Where a share is never reached, the ends are the grid's last time and its first.
        low, high = np.minimum(low, high).ravel(), high.ravel()
        roots = find_roots(misses, (low + high) / 2, is_settled, low, high)
        return roots.reshape(index.shape)

    def describe(self, point: Array) -> str:
        pairs = zip(self.family.params, self.parameters(point), strict=True)
        return ", ".join(f"{name} = {value:.3g}" for name, value in pairs)


@cache
@quiet
def valid_points(family: Any) -> Array:
    """Trial points at which the family is a distribution, the most ordinary first."""
    formulas = _Formulas(family)
    reach = np.repeat([1.0, 4.0, 15.0], [_ORDINARY, 40, 40])[:, None]
    points = reach * np.random.default_rng(0).uniform(-1, 1, (len(reach), len(family.params)))
    points[:4] = -np.abs(points[:4])  # for parameters that are probabilities
    for count in (_ORDINARY, len(points)):
        grid, survival = formulas.survey(points[:count])
        faults = formulas.faults(points[:count], grid, survival)
        valid = np.flatnonzero([not fault for fault in faults])[:7]
        if len(valid) >= 3:
            break
    # Extreme parameters can push a plateau below rounding, so they do not excuse one.
    level = [i for i in range(_ORDINARY) if faults[i].startswith(_LEVELS_OFF)]
    # Likewise, a wrong constant in a density is close to 1 somewhere.
    few = formulas.tail == "logpdf" and sum(not fault for fault in faults[:_ORDINARY]) < 2
    if few or not len(valid) or (level and valid[0] >= _ORDINARY):
        shown = level[0] if level else next(i for i, fault in enumerate(faults) if fault)
        raise ValueError(
            f"{family.__name__}.{formulas.tail} does not describe a lifetime distribution: at "
            f"{formulas.describe(points[shown])}, {faults[shown]}"
        )
    points = points[valid]
    log_times = formulas.log_times(points, grid[valid], survival[valid])
    for key, found, expected in _comparisons(formulas, points, log_times):
        wrong = ~np.isclose(found, expected, rtol=0, atol=_TOLERANCE)
        # Rounding may spoil a sound formula at the odd point, but hardly at most of them.
        if wrong.any(axis=1).mean() > 0.5:
            i, j = np.argwhere(wrong)[0]
            time = "" if key == "logmean" else f" and t = {np.exp(log_times[i, j]):.3g}"
            what = {"quantile": "log t = ", "time_powers": "a rescaled R = "}.get(key, "")
            raise ValueError(
                f"{family.__name__}.{key} disagrees with its {formulas.tail}: at "
                f"{formulas.describe(points[i])}{time} it gives {what}{found[i, j]:.6g}, "
                f"not {expected[i, j]:.6g}. Correct it, or leave it out to have it derived"
                + f"; {_DISCRETE}"
                * (key == "logpdf")
            )
    return points


def _fault(grid: Array, survival: Array, tail: str) -> str:
    """Why these values on the grid are no survival function; empty if they are one."""
    # Far out, a formula may overflow after it has reached its limit.
    starts = np.flatnonzero((np.abs(survival - 1) < 1e-12) & (grid < -30))
    ends = np.flatnonzero((np.abs(survival) < 1e-12) & (grid > 30))
    keep = slice(max(starts, default=0), min(ends, default=len(survival)) + 1)
    times, values = np.exp(grid[keep]), survival[keep]
    known = ~np.isnan(values)
    before = np.maximum.accumulate(values < 0.99)
    after = np.maximum.accumulate(values[::-1] > 0.01)[::-1]
    seen = values[known]
    missing = ~known & before & after
    if len(seen) and (seen[0] < 0.99 or seen[-1] > 0.01):
        missing |= ~known & (np.abs(np.log(times)) < 30)
    if (outside := (values > 1 + 1e-9) | (values < -1e-9)).any():
        i = _most_ordinary(times, outside)
        sign = "negative" if tail == "cumhaz" else "positive"
        where = f"it is {sign} at t = {times[i]:.3g}"
        return f"{where}, so a probability exceeds 1; check its sign or, {ADVICE}"
    if len(seen) < 2 or missing.any():
        i = _most_ordinary(times, missing if missing.any() else ~known)
        return f"it is NaN at t = {times[i]:.3g}; {ADVICE}"
    if (rises := np.diff(seen) > 1e-9).any():
        i = int(np.argmax(np.diff(seen) * rises))
        return (
            f"R(t) rises from {seen[i]:.6g} to {seen[i + 1]:.6g} after t = {times[known][i]:.3g}; "
            "check that logsf and logcdf are not swapped"
        )
    # A tail as slow as 1 / log t is still on its way at the end of the grid.
    if seen[0] < 1 - 1e-9 and (seen[0] < 0.99 or seen[0] - seen[1] < 1e-3 * (1 - seen[0])):
        return f"R(t) starts at {seen[0]:.6g}, not at 1; {_DISCRETE}"
    if seen[-1] > 1e-9 and (seen[-1] > 0.01 or seen[-2] - seen[-1] < 1e-3 * seen[-1]):
        return (
            f"{_LEVELS_OFF}: it is still {seen[-1]:.6g} at t = {times[known][-1]:.3g}; if some "
            "units never fail, write the family of those that do and pass it to ld.cured"
        )
    return ""


def _most_ordinary(times: Array, among: Array) -> int:
    return int(np.argmin(np.where(among, np.abs(np.log(times)), np.inf)))


def _comparisons(
    formulas: _Formulas, points: Array, log_times: Array
) -> Iterator[tuple[str, Array, Array]]:
    """Each further declaration, with its values and those that the defining tail implies."""
    family, times = formulas.family, np.exp(log_times)
    survival = formulas.survival(points, log_times)
    logsf, logcdf = np.log(survival), np.log1p(-survival)
    step = 1e-5 * np.abs(np.gradient(log_times, axis=1))
    earlier, later = (formulas.survival(points, log_times + move) for move in (-step, step))
    logpdf = np.log((earlier - later) / (2 * step)) - log_times
    implied = {"logcdf": logcdf, "cumhaz": -logsf, "logpdf": logpdf}
    implied |= {"loghazard": logpdf - logsf, "logreversed": logpdf - logcdf}
    for key, expected in implied.items():
        if key in family._declared and key != formulas.tail:
            yield key, formulas(key, points, times), expected
    if "quantile" in family._declared:
        yield "quantile", np.log(formulas("quantile", points, logcdf, logsf)), log_times
    if "logmean" in family._declared and not family._traits.span:

        def grid(term: int, some: Array, x: Array) -> Array:
            return formulas("logpdf" if term == LOGPDF else "logsf", some, np.exp(x))

        mean = integrate_log_mean(grid, points, log_times[:, 1], log_times[:, 3], may_round=True)
        yield "logmean", formulas("logmean", points), mean[:, None]
    if family.time_powers:
        moved = shifted(family, family.time_powers, points, 0.7)
        yield "time_powers", formulas.survival(moved, log_times + 0.7), survival
