"""The life of a unit that is taken at random from a population, whose covariates differ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from estimators.numerics import Array, Jet, log_sum_exp, other_tail, quiet
from estimators.quadrature import spend

from ..._kernels.terms import KIND, LOGCDF, LOGPDF, LOGSF
from ...families._machinery.compiled import CompiledFamily
from ..distribution import Distribution
from ..observations.succession import Cause
from .hazards import Hazards
from .lifetime import Lifetime, Unit, refuse_succession

_PAIRS_AT_ONCE = 200_000  # of a point and a row
_MOST_GAPS = 4

OfPairs = Callable[[Array, Array], Array]
"""From the family's points for pairs of a point and a row, and the index of each one's point."""


@dataclass(frozen=True, eq=False)
class Members:
    """Units with one kind of ``life``, at some ``rows`` of a design, in these ``shares``."""

    life: Lifetime
    rows: Array
    shares: Array

    def family_points(self, points: Array) -> Array:
        """For every pair of a point and a row, the rows running fastest."""
        spend(len(points) * len(self.rows))
        life = self.life.at_rows(np.tile(self.rows, (len(points), 1)))
        return life.family_points(np.repeat(points, len(self.rows), axis=0))

    @quiet
    def log_average(self, points: Array, logs_of: OfPairs) -> Array:
        """At each point, the log of the average of something over the rows."""
        count, averages = len(self.rows), np.empty(len(points))
        step = max(1, _PAIRS_AT_ONCE // count)
        for first in range(0, len(points), step):
            block = np.arange(first, min(first + step, len(points)))
            logs = logs_of(self.family_points(points[block]), np.repeat(block, count))
            averages[block] = log_sum_exp(logs.reshape(-1, count) + np.log(self.shares), axis=1)
        return averages


class OverMembers(CompiledFamily):
    """The mixture of the members' lives, of an ``inner`` family. Its points are the model's."""

    def __init__(self, members: Members, inner: CompiledFamily) -> None:
        vars(self).update(vars(inner), kernel=self._term)
        self._members, self._inner = members, inner

    def __reduce__(self) -> tuple[Any, ...]:
        return OverMembers, (self._members, self._inner)

    def _average(self, points: Array, terms: Array) -> Array:
        def logs(family_points: Array, which: Array) -> Array:
            return self._inner.kernel(family_points, terms[which], 0).value

        return self._members.log_average(points, logs)

    @quiet
    def _term(self, points: Array, terms: Array, order: int) -> Jet:
        """One term of weight 1 at each point: the same for all, or each point's own."""
        assert order == 0
        terms = np.broadcast_to(terms, (len(points), *terms.shape[-2:]))
        logs = self._average(points, terms)
        # A probability near 1 has lost the digits of its complement.
        is_near_one = (terms[:, 0, KIND] != LOGPDF) & (logs > -1e-3)
        others = terms[is_near_one]
        others[..., KIND] = np.where(others[..., KIND] == LOGSF, LOGCDF, LOGSF)
        logs[is_near_one] = other_tail(self._average(points[is_near_one], others))
        return Jet(logs)

    @property
    def unrounded(self) -> CompiledFamily:
        return OverMembers(self._members, self._inner.unrounded)

    @property
    def gaps(self) -> int:
        return self._inner.gaps + min(len(self._members.rows) - 1, _MOST_GAPS)

    def span(self, points: Array) -> Array:
        """The ends of each member's support only mark where R may bend."""
        whole = np.tile([0.0, np.inf], (len(points), 1))
        if self.traits.span is None:
            return whole
        own = self._inner.span(self._members.family_points(points)).reshape(len(points), -1)
        return np.hstack([whole, np.unique(own, axis=1)])

    def log_never(self, points: Array) -> Array:
        if not self.traits.defective:
            return super().log_never(points)
        return self._members.log_average(points, lambda own, _: self._inner.log_never(own))

    def log_mean(self, points: Array, start: float = 0.0) -> Array:
        return self._members.log_average(points, lambda own, _: self._inner.log_mean(own, start))

    def _closed(self, formula: str, points: Array, *leading: Any) -> Array:
        return np.full(len(points), np.nan)


@dataclass(frozen=True, eq=False)
class InPopulation(Lifetime):
    """Its ``row`` is the mean of its ``members``' rows."""

    members: Members

    name = "a population"
    is_linear = False

    @classmethod
    def suits(cls, unit: Unit) -> bool:
        return unit.shares is not None

    @classmethod
    def of(cls, unit: Unit, life_of: Callable[[Unit], Lifetime]) -> Self:
        assert unit.shares is not None
        life = life_of(replace(unit, row=unit.row[0], shares=None))
        members = Members(life, unit.row, unit.shares)
        return cls(unit.distribution, unit.shares @ unit.row, unit.observation.events, members)

    @property
    def work(self) -> int:  # type: ignore[override]
        return len(self.members.rows) * self.members.life.work

    @cached_property
    def family(self) -> CompiledFamily:
        return OverMembers(self.members, self.members.life.family)

    def family_points(self, points: Array) -> Array:
        return points

    def at_rows(self, rows: Array) -> Self:
        """Its units keep their own covariates."""
        return self

    def counts_accurately(self, points: Array, age: float) -> bool:
        return self.members.life.at_rows(self.row).counts_accurately(points, age)

    def first_of(self, cause: str, densities: Any) -> Lifetime:
        life = self.members.life.first_of(cause, densities)
        return replace(self, members=replace(self.members, life=life))

    @property
    def scores(self) -> dict[Distribution, int]:
        return self.members.life.scores

    def causes(
        self, family_points: Array, labels: Sequence[str], rng: np.random.Generator
    ) -> list[Cause]:
        raise refuse_succession("units that are taken at random from a population")

    @quiet
    def nodes(
        self, family_points: Array, near: float, age: float, cut: float | None = None
    ) -> tuple[Array, Array]:
        """Each member's own, weighted by its share of the units that reach the age."""
        life, own = self.members.life, self.members.family_points(family_points)
        log_ages, log_weights = life.nodes(own, near, age, cut)
        spend(log_ages.size)
        log_shares = np.tile(np.log(self.members.shares), (len(family_points), 1))
        if age:
            log_shares += life.family.each(LOGSF, own, np.log(age)).value.reshape(log_shares.shape)
            log_shares -= log_sum_exp(log_shares, axis=1)[:, None]
        log_weights = log_weights + log_shares.reshape(-1, 1, 1)
        shape = len(family_points), -1, log_ages.shape[-1]
        return log_ages.reshape(shape), log_weights.reshape(shape)


class SystemInPopulation(InPopulation):
    """A frail system is repaired and stays, so the expected repairs are the members' average."""

    name = "a population of systems"

    @classmethod
    def suits(cls, unit: Unit) -> bool:
        return super().suits(unit) and unit.observation.events.goes_on

    def log_hazard(self, family_points: Array, time: float, order: int) -> Jet:
        def logs(own: Array, _: Array) -> Array:
            return self.members.life.log_hazard(own, time, 0).value

        return Jet(self.members.log_average(family_points, logs))

    def log_cumulative_hazard(
        self, family_points: Array, age: float, time: float, order: int
    ) -> Jet:
        def logs(own: Array, _: Array) -> Array:
            return self.members.life.log_cumulative_hazard(own, age, time, 0).value

        return Jet(self.members.log_average(family_points, logs))

    def hazards_from(self, family_points: Array, start: Array) -> Hazards:
        def repairs_by(end: Array) -> Array:
            def logs(own: Array, which: Array) -> Array:
                return np.log(self.members.life.hazards_from(own, start[which])(end[which]))

            return np.exp(self.members.log_average(family_points, logs))

        return repairs_by

    def drawn_hazards(
        self, family_points: Array, start: Array, counts: Array, rng: np.random.Generator
    ) -> Hazards:
        """Each system draws its covariates, and keeps them."""
        members = self.members
        dealt = rng.multinomial(counts.astype(np.int64), members.shares)
        group, row = np.nonzero(dealt)
        own = members.life.at_rows(members.rows[row]).family_points(family_points[group])
        repairs_by = members.life.drawn_hazards(own, start[group], dealt[group, row], rng)
        shares = dealt[group, row] / counts[group]
        return lambda end: np.bincount(group, shares * repairs_by(end[group]), len(family_points))
