"""The life that remains to one unit: its curves, quantiles and averages, as quantities."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.numerics import (
    Array,
    Exponential,
    Jet,
    Quantity,
    Smooth,
    other_tail,
    quiet,
)

from ..._kernels.terms import LOGCDF, LOGPDF, LOGSF
from ...families._machinery.compiled import whole_quantile
from ...families._machinery.expectation import BLOCK, refuse_discrete
from ...families._machinery.mean import integrate_log_mean
from ..lives.hazards import log_survival, mend_far_hazards, term_at
from ..lives.lifetime import Lifetime


class Stepped(Quantity):
    """A quantity that moves in steps. It has no slope, so a ``smooth`` one gives its intervals."""

    def __init__(self, exact: Quantity, smooth: Quantity) -> None:
        super().__init__(exact.name, exact.values, exact.low, exact.high)
        self.location, self._smooth = exact.location, smooth

    @property
    def smooth(self) -> Quantity:
        return self._smooth


class Rounded(Stepped):
    """A discrete family's quantile, less an age: that of the ``unrounded`` lives, rounded down."""

    def __init__(self, unrounded: Quantity, age: float) -> None:
        self._age = age
        exact = Quantity(unrounded.name, lambda points: self.round(unrounded.values(points)), 0.0)
        super().__init__(exact, unrounded)

    def round(self, value: Any) -> Any:
        return whole_quantile(value) - self._age


@dataclass(frozen=True)
class Life:
    """Quantities of the life that remains to a unit of some ``age``."""

    name: str
    lifetime: Lifetime
    log_centre: float
    age: float

    def quantile(self, share: float) -> Quantity:
        """The further time in which this share of such units fails."""
        hazard = -np.log1p(-share)
        if self.lifetime.family.traits.is_discrete:
            return Rounded(
                self.from_logs(lambda family_points: self._unrounded(family_points, hazard)),
                self.age,
            )
        return self.from_logs(lambda family_points: self._log_quantile(family_points, hazard))

    def mean(self) -> Quantity:
        return self.from_logs(self._log_mean)

    @quiet
    def log_remaining(self, log_ages: Array) -> Array:
        """The log of the time from the unit's own age to each of these."""
        if not self.age:
            return log_ages
        return log_ages + other_tail(np.minimum(np.log(self.age) - log_ages, 0))

    @quiet
    def _unrounded(self, family_points: Array, hazard: float) -> Array:
        """The log age at which a discrete family's quantile lies, before it is rounded down."""
        family = self.lifetime.family
        logsf = (
            family.each(LOGSF, family_points, np.log(self.age)).value if self.age else 0.0
        ) - hazard
        return family.unrounded.log_quantile(
            family_points, other_tail(logsf), logsf, self.log_centre
        )

    def from_logs(self, logs: Callable[[Array], Array]) -> Quantity:
        """A positive quantity, from its logarithm as a function of the family's points."""
        return Exponential(
            Quantity(self.name, lambda points: logs(self.lifetime.family_points(points)))
        )

    def over_nodes(
        self, function: Callable[[Array, Array, Array], Array], cut: float | None = None
    ) -> Quantity:
        """An average over the unit's age at failure, by a rule that suits any continuous family.

        The function is given the family's points, and the log ages and log weights of their nodes.
        ``cut`` is an age at which what it averages bends.
        """
        refuse_discrete(self.lifetime.family, self.name)
        lifetime = self.lifetime

        def of_block(family_points: Array) -> Array:
            nodes = lifetime.nodes(family_points, self.log_centre, self.age, cut)
            return function(family_points, *nodes)

        @quiet
        def values(points: Array) -> Array:
            count = min(len(points) * lifetime.work // BLOCK, len(points) - 1) + 1
            blocks = np.array_split(lifetime.family_points(points), max(count, 1))
            return np.concatenate([of_block(block) for block in blocks])

        return Quantity(self.name, values)

    def function(self, letter: str, time: float) -> Quantity:
        """R, F, h and H come from the likelihood's own terms, so they share its derivatives."""
        lifetime, age = self.lifetime, self.age

        @quiet
        def log(points: Array, order: int) -> Jet:
            family_points = lifetime.family_points(points)
            if letter == "h":
                jet = lifetime.log_hazard(family_points, time, order)
            elif letter == "H":
                jet = lifetime.log_cumulative_hazard(family_points, age, time, order)
            elif letter == "R":
                jet = log_survival(lifetime.family, family_points, age, time, order)
            elif age:
                jet = log_survival(lifetime.family, family_points, age, time, order).complement()
            else:
                jet = term_at(lifetime.family, LOGCDF, family_points, time, order)
            return lifetime.in_model(jet)

        logs: Quantity = Smooth(self.name, log)
        if not lifetime.is_linear:
            logs = Quantity(self.name, logs.values)
        return Exponential(logs, np.inf if letter in "hH" else 1.0)

    @quiet
    def _log_quantile(self, family_points: Array, hazard: Any) -> Array:
        """The log of the further time in which this much hazard accumulates."""
        family = self.lifetime.family
        if not self.age:
            return family.log_quantile(family_points, other_tail(-hazard), -hazard, self.log_centre)
        log_age = np.log(self.age)
        logsf = family.each(LOGSF, family_points, log_age).value - hazard
        return self.log_remaining(
            family.log_quantile(family_points, other_tail(logsf), logsf, log_age)
        )

    @quiet
    def _log_mean(self, family_points: Array) -> Array:
        family = self.lifetime.family
        if self.age and family.is_rough:
            return family.log_mean_beyond(family_points, self.age, self.log_centre)
        result = family.log_mean(family_points, self.log_centre)
        if self.age:
            finite = np.flatnonzero(np.isfinite(result))
            for begin in range(0, len(finite), BLOCK):
                some = finite[begin : begin + BLOCK]
                result[some] = self._log_mean_remaining(family_points[some])
        return result

    def _log_mean_remaining(self, family_points: Array) -> Array:
        """What remains is a life of its own, whose mean is found like any other's."""
        family, log_age = self.lifetime.family, np.log(self.age)
        so_far = family.each(LOGSF, family_points, log_age).value
        # At a great age the integral is lost to rounding, and the remaining life is exponential.
        log_hazard = family.each(LOGPDF, family_points, log_age).value - so_far
        mend_far_hazards(log_hazard, so_far, family, family_points, log_age)
        result = -log_hazard

        def remaining_life(term: int, points: Array, log_times: Array) -> Array:
            """A point's last entry is its log probability of having reached the age."""
            logs = family.grid(term, points[:, :-1], np.logaddexp(log_age, log_times))
            return logs - points[:, -1:]

        usual = np.flatnonzero(~(so_far < -1e8))
        first, third = (self._log_quantile(family_points[usual], -np.log(x)) for x in (0.75, 0.25))
        points = np.column_stack([family_points[usual], so_far[usual]])
        result[usual] = integrate_log_mean(remaining_life, points, first, third)
        return result
