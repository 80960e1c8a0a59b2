"""Competing causes that are not independent: joined by a copula, or by a shock common to all."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from estimators import MethodError, Note
from estimators.numerics import Array, log_sum_exp, other_tail, quiet

from ..._kernels.part import WIDE_LOG_WEIGHTS, WIDE_SHARES, WITHIN
from ..._kernels.terms import LOGPDF, LOGSF
from ...families._machinery.compiled import compiled
from ...families._machinery.expectation import BLOCK, Beyond, average
from ...families._makers.copulas import Copula, joined
from ..distribution import UNKNOWN_EFFECTS, Distribution, Effects, Window
from ..predictors import Summand
from .causes import NEAR_ZERO, CompetingCauses
from .stratum import Contribution, Stratum
from .succession import Cause, Starts, drawn_cause

_USUAL_SWEEP = (0.0, 0.25, 0.5, 0.75)  # of Kendall's τ


@dataclass(frozen=True, eq=False)
class DependentCauses(CompetingCauses):
    """What both kinds share. Their units have no random effect, and stay under one condition."""

    are_independent = False
    kendall_varies = False  # whether it depends on the covariates

    def kendall(self, points: Array, row: Any, near: float) -> Array:
        """Kendall's τ between two causes' lives, at a row of the design."""
        raise NotImplementedError

    @property
    def least_kendall(self) -> float:
        return 0.0


@dataclass(frozen=True, eq=False)
class JoinedCauses(DependentCauses):
    """Each of the ``causes`` is a margin of the ``copula``, whose parameter is named ``theta``."""

    copula: Copula = field(kw_only=True)
    theta: str = field(kw_only=True)

    are_separable = False

    @classmethod
    def joining(cls, independent: CompetingCauses, copula: Copula, theta: str) -> Self:
        whole = independent.distribution
        size, summands = whole.predictor.size, whole.predictor.summands
        predictor = replace(
            whole.predictor, size=size + 1, summands=(*summands, Summand(size, theta))
        )
        family = joined(tuple(own.family for own in independent.components), copula)
        distribution = replace(whole, family=family, predictor=predictor)
        others = independent.label, independent.first_row, independent.causes
        return cls(distribution, *others, copula=copula, theta=theta)

    @cached_property
    def first_to_fail(self) -> dict[str, Distribution]:
        firsts = zip(self.causes, self.distribution.family._traits.firsts, strict=True)
        return {x: replace(self.distribution, family=own, integral=WITHIN) for x, own in firsts}

    def timed(self, lower: Array, upper: Array, cause: Array, factor: Any) -> list[Contribution]:
        is_running = upper == np.inf
        found = [Contribution(self.distribution, lower, upper, factor * is_running)]
        for index, first in enumerate(self.first_to_fail.values()):
            found.append(Contribution(first, lower, upper, factor * (cause == index)))
        return found

    @property
    def ideal_failures(self) -> list[tuple[Distribution, Distribution]]:
        return [(self.distribution, first) for first in self.first_to_fail.values()]

    def log_survival(self, points: Array, rows: Array, ages: Array, effects: Effects) -> Array:
        return self.distribution.log_survival(points, rows, ages, effects)

    def log_cause_weights(self, point: Array, rows: Array, lower: Array, upper: Array) -> Array:
        start = np.maximum(lower, NEAR_ZERO * upper)
        each = self.first_to_fail.values()
        return np.array([own.log_probabilities(point, rows, start, upper)[0] for own in each])

    @quiet
    def log_survival_as_seen(
        self, cause: str | None, point: Array, rows: Array, ages: Array, effects: Effects
    ) -> Array:
        """With the other causes' failures as survivors, the data show the cause-specific hazard."""
        if cause is None:
            return self.log_survival(point, rows, ages, effects)[0]
        logs, inside = (
            np.where(ages > 0, -np.inf, 0.0),
            np.flatnonzero((ages > 0) & (ages < np.inf)),
        )
        for begin in range(0, len(inside), BLOCK):
            at = inside[begin : begin + BLOCK]
            own, nodes = (
                self._family_points(point, rows[at]),
                np.log(np.outer(ages[at], WIDE_SHARES)),
            )
            log_densities = self.first_to_fail[cause].compiled.grid(LOGPDF, own, nodes)
            log_hazards = log_densities - self.distribution.compiled.grid(LOGSF, own, nodes)
            log_means = log_sum_exp(np.fmax(log_hazards, -np.inf) + WIDE_LOG_WEIGHTS, axis=1)
            logs[at] = -ages[at] * np.exp(log_means)
        return logs

    # Simulation draws the time of the first failure, and then its cause.

    def _family_points(self, points: Array, rows: Array) -> Array:
        """For each point and row, the rows running fastest."""
        now = self.distribution.present(points, rows, np.zeros(len(rows)), UNKNOWN_EFFECTS)
        return now.family_points.reshape(-1, self.distribution.predictor.size)

    def _with_causes(
        self, points: Array, rows: Array, lives: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        firsts = [compiled(own) for own in self.distribution.family._traits.firsts]
        causes = drawn_cause(firsts, self._family_points(points, rows), lives.ravel(), rng)
        return lives, causes.reshape(lives.shape)

    def drawn_from(self, cutoff: Array) -> list[Distribution]:
        return [self.distribution]

    def draw(
        self,
        points: Array,
        rows: Array,
        window: Window,
        near: float,
        rng: np.random.Generator,
        effects: Effects = UNKNOWN_EFFECTS,
    ) -> tuple[Array, Array]:
        lives = self.distribution.draw(points, rows, window, near, rng)
        return self._with_causes(points, rows, lives, rng)

    def draw_new(
        self,
        points: Array,
        rows: Array,
        hazard: float,
        near: float,
        rng: np.random.Generator,
        effects: Effects,
    ) -> tuple[Array, Array]:
        logsf = -rng.standard_exponential((len(points), len(rows))) / hazard
        lives = self.distribution.quantiles(points, rows, other_tail(logsf), logsf, near)
        return self._with_causes(points, rows, lives, rng)

    def starts(self, points: Array, rows: Array, ages: Array, effects: Effects) -> Starts:
        size, family = len(points) * len(rows), self.distribution.compiled
        own = Cause(None, family, self._family_points(points, rows), np.tile(ages, len(points)))
        own = own._replace(among=tuple(self.causes))
        return Starts([own], np.ones(size), np.zeros(size), np.zeros(size))

    # The dependence itself.

    def kendall(self, points: Array, row: Any, near: float) -> Array:
        parameters = self.distribution.predictor.parameters
        return self.copula.kendall(parameters.named(points)[self.theta])

    @property
    def least_kendall(self) -> float:
        return -1.0 if self.copula.domain.is_real else 0.0

    @property
    def dependence_parameters(self) -> tuple[str, ...]:
        is_free = self.theta in self.distribution.predictor.parameters.names
        return (self.theta,) * is_free

    def dependence_notes(self) -> list[Note]:
        text = (
            f"Data cannot tell dependent causes from independent ones, so all that they say of "
            f"{self.theta} comes from the form of the families and of the copula. Each cause's own "
            "life rests on that; see how it moves with model.sensitivity."
        )
        return [Note("families_decide", text)] if self.dependence_parameters else []

    def fixed_for(self, kendalls: Any) -> dict[float, Mapping[str, float]]:
        found: dict[float, Mapping[str, float]] = {}
        for kendall in _USUAL_SWEEP if kendalls is None else kendalls:
            if not (0 <= kendall < 1 or self.least_kendall < kendall < 0):
                lowest = "above −1" if self.least_kendall else "at least 0"
                raise ValueError(
                    f"dependence has {kendall!r}; under this copula Kendall's tau is {lowest}, "
                    "and below 1"
                )
            found[kendall] = {self.theta: self.copula.theta_for(kendall)}
        return found


@dataclass(frozen=True, eq=False)
class CommonShock(DependentCauses):
    """Marshall and Olkin's model. The ``causes`` are independent shocks.

    One of them, the ``shock``, ends all the lives at once, and each other ends only its own. So
    the likelihood is that of independent causes, but a cause's life is the first of two shocks.
    """

    shock: str = field(kw_only=True)

    kendall_varies = True

    @classmethod
    def among(cls, independent: CompetingCauses, shock: str) -> Self:
        others = independent.label, independent.first_row, independent.causes
        return cls(independent.distribution, *others, shock=shock)

    def ending(self, cause: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys([cause, self.shock]))

    @cached_property
    def _alone(self) -> dict[str | None, Stratum]:
        found: dict[str | None, Stratum] = {}
        for cause, own in self.causes.items():
            if cause != self.shock:
                shocks = {name: self.causes[name] for name in self.ending(cause)}
                found[cause] = CompetingCauses.of(shocks, own.label, self.first_row)
        return found

    def with_only(self, cause: str | None) -> Stratum:
        return self._alone.get(cause) or super().with_only(cause)

    @quiet
    def kendall(self, points: Array, row: Any, near: float) -> Array:
        """Of two units, the lives are more often concordant only if a common shock comes first."""
        if len(self.causes) > 3:
            raise MethodError(
                "Under a common shock each pair of causes has its own Kendall's tau; for the "
                f"share of failures that are simultaneous, ask for incidence(inf)[{self.shock}]."
            )
        shock, whole = self.causes[self.shock], self.distribution
        shock_points = shock.predictor.map(points, row)
        log_times, log_weights = Beyond(shock.compiled, near).nodes(shock_points, step=1 / 16)
        flat = log_times.reshape(len(points), -1).clip(-700, 700)
        all_last = whole.compiled.grid(LOGSF, whole.predictor.map(points, row), flat)
        others_last = 2 * all_last - shock.compiled.grid(LOGSF, shock_points, flat)
        chances = np.nan_to_num(np.exp(others_last)).reshape(log_times.shape)
        return 2 * average(chances * (log_times < np.inf), log_weights)
