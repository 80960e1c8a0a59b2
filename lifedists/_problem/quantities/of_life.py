"""Quantities of a lifetime model, such as R(100), B10 or a product of parameters."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from estimators.numerics import (
    Array,
    Exponential,
    Jet,
    Quantity,
    Smooth,
    log_sum_exp,
    other_tail,
    quiet,
)

from ..._kernels.terms import LOGCDF, LOGPDF, LOGSF
from ...families._machinery.compiled import whole_quantile
from ...families._machinery.expectation import BLOCK, Beyond, average, log_average, refuse_discrete
from ..hazards import log_survival, mend_far_hazards, term_at
from ..lifetime import Lifetime
from ..parameters import Parameters

# The trapezoid rule for the mean remaining life, in log time = centre + width × sinh(τ).
_STEP = 1 / 20
_TAU = np.arange(-5, 8, _STEP)


def number_in(text: str, digits: str, high: float, rule: str) -> float:
    try:
        value = float(digits)
    except ValueError:
        value = np.nan
    if not 0 < value < high:
        raise ValueError(f"cannot read the quantity {text!r}: {rule}")
    return value


class Rounded(Quantity):
    """A discrete family's quantile, less an age.

    It has no slope, so a confidence interval is found for the ``smooth`` one and then rounded.
    """

    def __init__(self, smooth: Quantity, age: float) -> None:
        self.smooth, self._age = smooth, age
        super().__init__(smooth.name, lambda points: self.round(smooth.values(points)), 0.0)

    def round(self, time: Any) -> Any:
        return whole_quantile(time) - self._age


@dataclass(frozen=True)
class Life:
    """Quantities of the life that remains to a unit of some ``age``."""

    name: str
    lifetime: Lifetime
    log_centre: float
    age: float

    def parse(self, text: str) -> Quantity:
        if match := re.fullmatch(r"([RFhH])\s*\((.*)\)", text):
            rule = "the time must be a positive number, as in R(100)"
            return self.function(match[1], self.age + number_in(text, match[2], np.inf, rule))
        if match := re.fullmatch(r"mrl\s*\((.*)\)", text):
            rule = "the age must be a number, 0 or more, as in mrl(100)"
            is_zero = re.fullmatch(r"\s*0+\.?0*\s*", match[1])
            more = 0.0 if is_zero else number_in(text, match[1], np.inf, rule)
            return replace(self, age=self.age + more).parse("mean")
        if text in ("entropy", "cv"):
            return self._entropy() if text == "entropy" else self._variation()
        if text == "mean":
            return self._from_logs(self._log_mean)
        digits = "50" if text == "median" else text[1:]
        share = number_in(text, digits, 100, "the percentage must lie between 0 and 100") / 100
        hazard = -np.log1p(-share)
        if self.lifetime.family.traits.is_discrete:
            return Rounded(self._from_logs(lambda slots: self._unrounded(slots, hazard)), self.age)
        return self._from_logs(lambda slots: self._log_quantile(slots, hazard))

    @quiet
    def _unrounded(self, slots: Array, hazard: float) -> Array:
        """The log age at which a discrete family's quantile lies, before it is rounded down."""
        family = self.lifetime.family
        logsf = (family.each(LOGSF, slots, np.log(self.age)).value if self.age else 0.0) - hazard
        return family.unrounded.log_quantile(slots, other_tail(logsf), logsf, self.log_centre)

    def _from_logs(self, logs: Callable[[Array], Array]) -> Quantity:
        return Exponential(Quantity(self.name, lambda points: logs(self.lifetime.slots(points))))

    def _over_nodes(self, function: Callable[[Array, Array, Array], Array]) -> Quantity:
        """From a function of the family's points, and of their nodes' log times and log weights."""
        refuse_discrete(self.lifetime.family, self.name)
        life = Beyond(self.lifetime.family, self.log_centre, self.age)

        @quiet
        def values(points: Array) -> Array:
            blocks = np.array_split(self.lifetime.slots(points), len(points) // BLOCK + 1)
            return np.concatenate([function(slots, *life.nodes(slots)) for slots in blocks])

        return Quantity(self.name, values)

    def _entropy(self) -> Quantity:
        family = self.lifetime.family
        if family.traits.defective:
            raise ValueError(f"{self.name} has no meaning where a share of the units never fails")

        def entropy(slots: Array, times: Array, weights: Array) -> Array:
            logs = family.grid(LOGPDF, slots, times.reshape(len(slots), -1)).reshape(times.shape)
            # Beside an end of the support, rounding can put a node of no weight outside it.
            logs[~np.isfinite(logs) & (weights < -8)] = 0
            return Beyond(family, start=self.age).so_far(slots) - average(logs, weights)

        quantity = self._over_nodes(entropy)
        quantity.location = True
        return quantity

    def _variation(self) -> Quantity:
        def log_cv(slots: Array, times: Array, weights: Array) -> Array:
            logs = times + other_tail(np.minimum(np.log(self.age) - times, 0))
            ratios = logs - (mean := log_average(logs, weights))[:, None, None]
            misses = np.maximum(ratios, 0) + other_tail(-np.abs(ratios))
            return np.where(mean == np.inf, np.inf, log_average(2 * misses, weights) / 2)

        return Exponential(self._over_nodes(log_cv))

    def function(self, letter: str, time: float) -> Quantity:
        """R, F, h and H come from the likelihood's own terms, so they share its derivatives."""
        lifetime, age = self.lifetime, self.age

        @quiet
        def log(points: Array, order: int) -> Jet:
            slots = lifetime.slots(points)
            if letter == "h":
                jet = lifetime.log_hazard(slots, time, order)
            elif letter == "H":
                jet = lifetime.log_cumulative_hazard(slots, age, time, order)
            elif letter == "R":
                jet = log_survival(lifetime.family, slots, age, time, order)
            elif age:
                jet = log_survival(lifetime.family, slots, age, time, order).complement()
            else:
                jet = term_at(lifetime.family, LOGCDF, slots, time, order)
            return lifetime.in_model(jet)

        logs: Quantity = Smooth(self.name, log)
        if not lifetime.is_linear:
            logs = Quantity(self.name, logs.values)
        return Exponential(logs, np.inf if letter in "hH" else 1.0)

    @quiet
    def _log_quantile(self, slots: Array, hazard: Any) -> Array:
        """The log of the further time in which this much hazard accumulates."""
        family = self.lifetime.family
        if not self.age:
            return family.log_quantile(slots, other_tail(-hazard), -hazard, self.log_centre)
        log_age = np.log(self.age)
        logsf = family.each(LOGSF, slots, log_age).value - hazard
        log_time = family.log_quantile(slots, other_tail(logsf), logsf, log_age)
        return log_time + other_tail(np.minimum(log_age - log_time, 0))

    @quiet
    def _log_mean(self, slots: Array) -> Array:
        if self.age and self.lifetime.family.is_rough:
            return self.lifetime.family.log_mean_beyond(slots, self.age, self.log_centre)
        result = self.lifetime.family.log_mean(slots, self.log_centre)
        finite = np.flatnonzero(np.isfinite(result) & (self.age > 0))
        for some in np.array_split(finite, len(finite) // 2000 + 1) if len(finite) else ():
            points, family, log_age = slots[some], self.lifetime.family, np.log(self.age)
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
            mend_far_hazards(hazard, so_far, family, points, log_age)
            result[some] = np.where(so_far < -1e8, -hazard, log_sum_exp(logs, axis=1) - so_far)
        return result


class _Linear(Quantity):
    """A linear function of the coordinates, whose derivatives need no differences."""

    def __init__(self, name: str, values: Callable[[Array], Array], slope: Array) -> None:
        super().__init__(name, values)
        self._slope = slope

    @quiet
    def jet(self, points: Array, steps: Array) -> Jet:
        return replace(Jet.linear(points, self._slope, 2), value=self.values(points))


def product(name: str, factors: list[str], parameters: Parameters, row: Array | None) -> Quantity:
    """One parameter, or a product or ratio of them such as "a*lam"."""
    names, powers = factors[::2], [1.0] + [1.0 if sign == "*" else -1.0 for sign in factors[1::2]]
    pairs, domains = list(zip(names, powers, strict=True)), [parameters.domain(n) for n in names]
    if all(domain.is_logged for domain in domains) and not parameters.constants(row) >= set(names):

        def logs(points: Array) -> Array:
            reported = parameters.reported(points, row)
            return reduce(np.add, (power * reported[factor] for factor, power in pairs))

        if parameters.shifts:
            return Exponential(Quantity(name, logs))
        slope = np.array([sum(x for own, x in pairs if own == n) for n in parameters.names], float)
        return Exponential(_Linear(name, logs, slope))

    def values(points: Array) -> Array:
        named = parameters.named(points, row)
        return np.prod([named[factor] ** power for factor, power in pairs], axis=0)

    positive = all(domain.low >= 0 for domain in domains)
    quantity = Quantity(name, values, 0.0 if positive else -np.inf)
    if len(names) == 1:
        quantity.low, quantity.high = domains[0].low, domains[0].high
    quantity.location = not positive
    return quantity
