"""Quantities of a lifetime model, from text such as "R(100)" or from a function."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.numerics import (
    Array,
    Exponential,
    Jet,
    Quantity,
    Smooth,
    apply_to_points,
    function_name,
    log_sum_exp,
    other_tail,
    quiet,
)

from .._kernels import make_rows
from .._kernels.terms import LOGCDF, LOGPDF, LOGSF
from .covariates import RegressionSpace
from .parameters import Space

# The trapezoid rule for the mean remaining life, in log time = centre + width × sinh(τ).
_STEP = 1 / 20
_TAU = np.arange(-5, 8, _STEP)


@dataclass(frozen=True, eq=False)
class _AccelerationFactor:
    test: Mapping[str, Any]
    use: Mapping[str, Any]


def acceleration_factor(test: Mapping[str, Any], use: Mapping[str, Any]) -> Any:
    """A quantity: how many times longer a unit lives at the ``use`` condition than at ``test``."""
    return _AccelerationFactor(dict(test), dict(use))


def resolve(
    quantity: Any, space: Space, log_centre: float, at: Any = None, survived: float | None = None
) -> Quantity:
    """The quantity as a function of points. Text is parsed, and never evaluated."""
    if isinstance(quantity, Quantity):
        return quantity
    if isinstance(quantity, _AccelerationFactor):
        return _acceleration(quantity, space)
    if survived is not None and not 0 <= survived < np.inf:
        raise ValueError(f"survived is {survived}; it must be an age, 0 or more")
    view = space if at is None else space.at(at)
    context = ""
    if isinstance(view, RegressionSpace) and at is not None:
        context = f" at {', '.join(f'{name}={at[name]}' for name in view.design.columns)}"
    if callable(quantity):
        name = function_name(quantity) + context
        return Quantity(name, lambda points: apply_to_points(quantity, view.named(points)))
    text = str(quantity).strip()
    if factors := _factors(str(quantity), space.params) or _factors(text, space.params):
        return _product(text + context, factors, view)
    name = text + context + (f" after {survived:g}" if survived else "")
    resolved = _Life(name, view, log_centre, survived or 0.0).parse(text)
    if resolved is None:
        raise ValueError(
            f"unknown quantity {quantity!r}; choose from {', '.join(space.params)}, R(t), F(t), "
            "h(t), B10 (any percentage), median, mean, or a function of a dict of the parameters"
        )
    view.embed(np.zeros((0, space.size)))  # with covariates, this asks for at= now
    return resolved


def _factors(text: str, params: tuple[str, ...]) -> list[str] | None:
    """The names in a product or ratio, with the signs between them. A name may hold a sign."""
    for name in sorted(params, key=len, reverse=True):
        for spelling in (name, f"`{name}`"):
            if text == spelling:
                return [name]
            match = re.fullmatch(rf"(?s){re.escape(spelling)}\s*([*/])\s*(.+)", text)
            if match and (rest := _factors(match[2], params)):
                return [name, match[1], *rest]
    return None


def _acceleration(factor: _AccelerationFactor, space: Space) -> Quantity:
    if not isinstance(space, RegressionSpace):
        raise ValueError("an acceleration factor needs a model with a formula")
    test, use = space.at(factor.test), space.at(factor.use)
    name = "acceleration factor"
    return Exponential(Quantity(name, lambda x: use.log_stretch(x) - test.log_stretch(x)))


def _number(text: str, digits: str, high: float, rule: str) -> float:
    try:
        value = float(digits)
    except ValueError:
        value = np.nan
    if not 0 < value < high:
        raise ValueError(f"cannot read the quantity {text!r}: {rule}")
    return value


@dataclass(frozen=True)
class _Life:
    """Quantities of the life that remains to a unit of some ``age``."""

    name: str
    space: Space
    log_centre: float
    age: float

    def parse(self, text: str) -> Quantity | None:
        if match := re.fullmatch(r"([RFh])\s*\((.*)\)", text):
            time = _number(
                text, match[2], np.inf, "the time must be a positive number, as in R(100)"
            )
            return self._function(match[1], self.age + time)
        if text == "mean":
            return self._from_logs(self._log_mean)
        if match := re.fullmatch(r"B([-+.\d].*)", "B50" if text == "median" else text):
            share = _number(text, match[1], 100, "the percentage must lie between 0 and 100") / 100
            return self._from_logs(lambda whole: self._log_quantile(whole, -np.log1p(-share)))
        return None

    def _from_logs(self, logs: Callable[[Array], Array]) -> Quantity:
        return Exponential(Quantity(self.name, lambda points: logs(self.space.embed(points))))

    def _function(self, letter: str, time: float) -> Quantity:
        """R, F and h are sums of the likelihood's own terms, so they share its derivatives."""
        space, family, log_time = self.space, self.space.compiled, np.log(time)

        def term(kind: int, whole: Array, order: int, at: float = log_time) -> Jet:
            return family.kernel(whole, make_rows([kind], 1, at), order)

        @quiet
        def log(points: Array, order: int) -> Jet:
            whole = space.embed(points)
            jet = term(LOGCDF if letter == "F" and not self.age else LOGSF, whole, order)
            if letter == "h":
                logsf, jet = jet.value, term(LOGPDF, whole, order) + jet.times(-1.0)
                _mend_far_hazards(jet.value, logsf, family, whole, log_time)
            elif self.age:
                jet = jet + term(LOGSF, whole, order, np.log(self.age)).times(-1.0)
            jet = space.restrict(jet)
            return jet.complement() if letter == "F" and self.age else jet

        return Exponential(Smooth(self.name, log), np.inf if letter == "h" else 1.0)

    @quiet
    def _log_quantile(self, whole: Array, hazard: Any) -> Array:
        """The log of the further time in which this much hazard accumulates."""
        family = self.space.compiled
        if not self.age:
            return family.log_quantile(whole, other_tail(-hazard), -hazard, self.log_centre)
        log_age = np.log(self.age)
        logsf = family.each(LOGSF, whole, log_age).value - hazard
        log_time = family.log_quantile(whole, other_tail(logsf), logsf, log_age)
        return log_time + other_tail(np.minimum(log_age - log_time, 0))

    @quiet
    def _log_mean(self, whole: Array) -> Array:
        result = self.space.compiled.log_mean(whole, self.log_centre)
        finite = np.flatnonzero(np.isfinite(result) & (self.age > 0))
        for some in np.array_split(finite, len(finite) // 2000 + 1) if len(finite) else ():
            points, family, log_age = whole[some], self.space.compiled, np.log(self.age)
            early, late = (self._log_quantile(points, -np.log(share)) for share in (0.75, 0.25))
            width = (late - early)[:, None] / 2
            x = (early + late)[:, None] / 2 + width * np.sinh(_TAU)
            logs = family.grid(LOGPDF, points, np.logaddexp(log_age, x)) + 2 * x
            logs = np.where(
                np.isnan(logs) | (x > 700), -np.inf, logs + np.log(width * np.cosh(_TAU) * _STEP)
            )
            # At a great age that sum is lost to rounding, and the remaining life is exponential.
            so_far = family.each(LOGSF, points, log_age).value
            hazard = family.each(LOGPDF, points, log_age).value - so_far
            _mend_far_hazards(hazard, so_far, family, points, log_age)
            result[some] = np.where(so_far < -1e8, -hazard, log_sum_exp(logs, axis=1) - so_far)
        return result


def _mend_far_hazards(
    logs: Array, logsf: Array, family: Any, whole: Array, log_time: float
) -> None:
    """Far out, log f − log R cancels; the slope of the log cumulative hazard does not."""
    if len(far := np.flatnonzero(logsf < -1e6)):
        before, after = (family.each(LOGSF, whole[far], log_time + x).value for x in (-1e-5, 1e-5))
        slope = np.nan_to_num(np.log(after / before) / 2e-5, nan=np.inf, posinf=np.inf)
        logs[far] = np.log(-logsf[far]) + np.log(slope) - log_time


def _product(name: str, factors: list[str], space: Space) -> Quantity:
    """One parameter, or a product or ratio of them such as "a*lam"."""
    names, powers = factors[::2], [1.0] + [1.0 if sign == "*" else -1.0 for sign in factors[1::2]]
    positive = all(space.domain(factor) != "real" for factor in names)
    if positive and not space.constants.issuperset(names):
        columns = [space.params.index(factor) for factor in names]
        return Exponential(Quantity(name, lambda x: space.coordinates(x)[:, columns] @ powers))

    def values(points: Array) -> Array:
        named = space.named(points)
        return np.prod([named[n] ** power for n, power in zip(names, powers, strict=True)], axis=0)

    quantity = Quantity(name, values, 0.0 if positive else -np.inf)
    quantity.location = not positive
    return quantity
