"""The long-run cost, for each unit of time, of replacing a unit at a given age."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from estimators import Note
from estimators.numerics import Array, other_tail, quiet

from ..._kernels.terms import LOGSF
from ...families._machinery.curves import SurvivalCurves
from .lifetime import Lifetime

Rates = Callable[[Array], Array]
"""From log ages of replacement to the cost rates (point, age)."""

# Between neighbouring ages. That for a sampler's draws still has more digits than their curves.
_RULE, _RULE_OF_DRAWS = map(np.polynomial.legendre.leggauss, (4, 3))
_QUANTILES = 98
_IN_CACHE = 100_000  # numbers; fresh memory for a longer array costs more than its sums
_FEW_CURED = 0.01
_NOT_RISING = "its hazard does not rise enough to repay the cost."


@dataclass(frozen=True)
class CostRates(ABC):
    """The costs of a ``planned`` replacement and of a ``failure``. ``near`` is a typical log age.

    In the methods, ``weights`` are a posterior's, one for each of the ``family_points``.
    ``of_draws`` says that those are a sampler's.
    """

    life: Lifetime
    planned: float
    failure: float
    near: float
    of_draws: bool = False

    can_run_to_failure = True  # whether never replacing has a cost rate of its own
    log_last_hazard = 3.4  # no later age is worth trying
    most_points = 20_000  # of a posterior

    def ages_to_try(self, family_points: Array, weights: Array) -> Array:
        """Log ages that are close together wherever a typical point's failures lie."""
        family, typical = self.life.family, family_points[[weights.argmax()]]
        if len(family_points) > 1 and np.ptp(weights) == 0:
            typical = np.median(family_points, axis=0, keepdims=True)
        logsf = -np.exp(np.linspace(-16, self.log_last_hazard, _QUANTILES))
        logs = family.log_quantile(
            typical.repeat(_QUANTILES, 0), other_tail(logsf), logsf, self.near
        )
        logs = logs[np.abs(logs) < 600]
        between = np.arange(logs[0], logs[-1], 0.5)
        earlier = logs[0] - np.arange(1, 21)
        later = logs[-1] + 0.1 * np.arange(1, 11) ** 1.5
        bends = np.log(family.span(typical)[0])
        ages = np.sort(np.concatenate([logs, between, earlier, later, bends[np.isfinite(bends)]]))
        # Between two that differ by rounding alone, the costs would not show which way is down.
        return ages[np.diff(ages, prepend=-np.inf) > 1e-7]

    @abstractmethod
    def rates(self, family_points: Array, grid: Array) -> Rates:
        """``grid`` has the log ages to try."""

    @abstractmethod
    def never(self, family_points: Array, weights: Array, at_last_age: float) -> float:
        """The mean cost rate of never replacing, given that at the last age that was tried."""

    def why_never(self, family_points: Array, weights: Array, never: float) -> str:
        """The reason why no age of replacement pays, where never replacing costs ``never``."""
        return _NOT_RISING

    def doubts(self, family_points: Array, weights: Array, age: float) -> list[Note]:
        """The notes on the mean cost rate at an age."""
        return []


def _service(curves: SurvivalCurves, first: Array, last: Array, rule: tuple[Array, Array]) -> Array:
    """(pair, point): the integral of R between pairs of log ages."""
    places, shares = rule
    nodes = first[:, None] + (last - first)[:, None] * (places + 1) / 2
    weights = np.exp(nodes) * shares * (last - first)[:, None] / 2
    integrals = np.empty((len(nodes), len(curves)))
    at_once = max(_IN_CACHE // (len(places) * len(curves)), 1)
    for pairs in (slice(start, start + at_once) for start in range(0, len(nodes), at_once)):
        logs = curves(nodes[pairs].ravel()).reshape(*nodes[pairs].shape, -1)
        survival = np.exp(np.fmax(logs, -np.inf, out=logs), out=logs)
        integrals[pairs] = (weights[pairs, None] @ survival)[:, 0]
    return integrals


class AgeReplacement(CostRates):
    """A unit is replaced at the age T, or on failing before that.

    It costs (planned R(T) + failure F(T)) / ∫₀ᵀ R.
    """

    def _few_cured(self, family_points: Array, weights: Array) -> float:
        """The share that never fails, if it is so small that no plan would wait for one; else 0."""
        cured = float(weights @ np.exp(self.life.family.log_never(family_points)))
        return cured if cured < _FEW_CURED else 0.0

    def ages_to_try(self, family_points: Array, weights: Array) -> Array:
        ages = super().ages_to_try(family_points, weights)
        if not self._few_cured(family_points, weights):
            return ages
        surviving = weights @ np.exp(self.life.family.grid(LOGSF, family_points, ages))
        return ages[: np.count_nonzero(surviving > 2 * _FEW_CURED) + 1]

    def doubts(self, family_points: Array, weights: Array, age: float) -> list[Note]:
        if not (cured := self._few_cured(family_points, weights)):
            return []
        text = (
            f"A share of {cured:.1g} of the units never fails, so for ever one of those would cost "
            f"nothing; here no unit is kept beyond the age that {2 * _FEW_CURED:.0%} reach."
        )
        return [Note("cured_share", text)]

    def rates(self, family_points: Array, grid: Array) -> Rates:
        centre, later = np.quantile(grid, [0.75, 0.9])  # where a typical point's failures lie
        places = grid[0], grid[-1], centre, later - centre
        curves = SurvivalCurves(self.life.family, family_points, *places, are_draws=self.of_draws)
        rule = _RULE_OF_DRAWS if self.of_draws else _RULE
        up_to_grid = np.empty((len(grid), len(family_points)))
        up_to_grid[0], up_to_grid[1:] = np.exp(grid[0]), _service(curves, grid[:-1], grid[1:], rule)
        for earlier, own in pairwise(up_to_grid):
            own += earlier

        def rates(log_ages: Array) -> Array:
            before = np.searchsorted(grid, log_ages, "right").clip(1) - 1
            service, is_between = up_to_grid[before], log_ages != grid[before]
            if is_between.any():
                start = grid[before[is_between]]
                service[is_between] += _service(curves, start, log_ages[is_between], rule)
            share_failed = -np.expm1(np.fmax(curves(log_ages), -np.inf))
            return ((self.planned + (self.failure - self.planned) * share_failed) / service).T

        return rates

    def never(self, family_points: Array, weights: Array, at_last_age: float) -> float:
        if self._few_cured(family_points, weights):
            return at_last_age
        return float(
            self.failure * weights @ np.exp(-self.life.family.log_mean(family_points, self.near))
        )

    @quiet
    def why_never(self, family_points: Array, weights: Array, never: float) -> str:
        if self.planned >= self.failure:
            return "that costs no less than a failure does."
        if never != 0:
            return _NOT_RISING
        cured = weights @ np.exp(self.life.family.log_never(family_points))
        if not cured:
            return "its mean life is infinite, so in the long run failures cost nothing."
        return (
            f"a cured share of the units, {100 * cured:.3g}%, never fails. Sooner or later one "
            "of those is in place and nothing more is spent, so the long-run cost is 0. That "
            "says nothing of the cost over a limited time."
        )


class PeriodicReplacement(CostRates):
    """A system is replaced at the age T, and repaired until then.

    It costs (planned + failure H(T)) / T.
    """

    can_run_to_failure = False
    log_last_hazard = 9.0

    def _repairs(self, family_points: Array, log_ages: Array) -> Array:
        """(point, age): a system's expected repairs by then."""
        repairs_by = self.life.hazards_from(family_points, np.zeros(len(family_points)))
        return np.column_stack(
            [repairs_by(np.full(len(family_points), age)) for age in np.exp(log_ages)]
        )

    def rates(self, family_points: Array, grid: Array) -> Rates:
        def rates(log_ages: Array) -> Array:
            return (self.planned + self.failure * self._repairs(family_points, log_ages)) / np.exp(
                log_ages
            )

        return rates

    def never(self, family_points: Array, weights: Array, at_last_age: float) -> float:
        return at_last_age

    def doubts(self, family_points: Array, weights: Array, age: float) -> list[Note]:
        return self.life.events.doubts(self._repairs(family_points, np.log([age]))[:, 0], weights)


class ReplacementAfterImperfectRepairs(PeriodicReplacement):
    """Its expected repairs are costly to find, so fewer ages are tried, at fewer points."""

    most_points = 1000

    def ages_to_try(self, family_points: Array, weights: Array) -> Array:
        """Repairs may keep a system going for many times its first life."""
        half = np.log([0.5])
        typical = family_points[[weights.argmax()]]
        log_median = self.life.family.log_quantile(typical, half, half, self.near)
        return log_median + np.linspace(-7, 6, 27)


def cost_rates(life: Lifetime, planned: float, failure: float, near: float) -> CostRates:
    """Those of the policy that suits the life's events."""
    policy: type[CostRates] = PeriodicReplacement if life.events.goes_on else AgeReplacement
    if life.events.has_memory:
        policy = ReplacementAfterImperfectRepairs
    return policy(life, planned, failure, near)
