"""Groups of running units, and the failures or repairs that are in store for them.

Each row of a group is ``counts`` units of one age. An array of ``horizons`` has a further length of
time for each row, and a hazard is what one unit accumulates in that time.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from estimators.numerics import Array, quiet

from ..._kernels.part import ONWARD, Part
from ..observations.stratum import Cohort
from ..effects.conditional import EffectGrid, effect_at_score
from ..lives.lifetime import Lifetime

Outlook = Callable[[Array], Array]
"""From horizons to the hazard (point, row), with any random effects held at one draw."""

_NODES = 31  # over a batch's effect, for a mean
_NEW_BATCH_WORK = 50  # about the nodes over the effect of a new one
_CERTAIN = 1e300  # the hazard of a unit that cannot last


def events(hazards: Array, is_repaired: bool) -> Array:
    """The expected repairs of one system, or the chance that one unit fails."""
    return hazards if is_repaired else -np.expm1(-hazards)


@dataclass(frozen=True, eq=False)
class Group(ABC):
    ages: Array
    counts: Array
    is_repaired: bool

    @abstractmethod
    def outlook(self, points: Array, rng: np.random.Generator) -> Outlook:
        """One possible future at each point."""

    @abstractmethod
    def expected(self, points: Array, horizons: Array) -> Array:
        """(period, point): the mean number of events within each row of horizons."""

    @abstractmethod
    def work(self, periods: int) -> int:
        """About how many terms ``expected`` evaluates, for one point."""


@dataclass(frozen=True, eq=False)
class Independent(Group):
    """Units that share no effect. Each has the ``life``, at its own row of the ``design``."""

    life: Lifetime
    design: Array

    def work(self, periods: int) -> int:
        return periods * len(self.ages) * (_NEW_BATCH_WORK if self.life.law.effect else 1)

    def _flat(self, points: Array, columns: Array) -> Array:
        """A value for each row, as one for each pair of a point and a row."""
        return np.tile(columns, (len(points), *[1] * (columns.ndim - 1)))

    def _slots(self, points: Array) -> Array:
        life = replace(self.life, row=self._flat(points, self.design))
        return life.slots(np.repeat(points, len(self.ages), axis=0))

    def outlook(self, points: Array, rng: np.random.Generator) -> Outlook:
        ages, counts = self._flat(points, self.ages), self._flat(points, self.counts)
        until = self.life.drawn_hazards(self._slots(points), ages, counts, rng)

        def hazards(horizons: Array) -> Array:
            gained = until(ages + self._flat(points, horizons))
            return np.minimum(gained, _CERTAIN).reshape(len(points), -1)

        return hazards

    def expected(self, points: Array, horizons: Array) -> Array:
        ages, means = self._flat(points, self.ages), []
        until = self.life.hazards_from(self._slots(points), ages)
        for own in horizons:
            hazards = until(ages + self._flat(points, own))
            means.append(events(hazards, self.is_repaired).reshape(len(points), -1) @ self.counts)
        return np.array(means)


@dataclass(frozen=True, eq=False)
class InCohort(Group):
    """Units at some ``rows`` of a cohort's design, each in one of its batches if it has any.

    Attributes
    ----------
    seen : the terms that tell of those batches' effects.
    bound_for : for a cause, which rows are known to fail of it in the end.
    typical : about the length of a life.
    """

    cohort: Cohort
    rows: Array
    seen: Part | None = None
    bound_for: Mapping[str, Array] = field(default_factory=dict)
    typical: float = 1.0

    def work(self, periods: int) -> int:
        integrals = sum(int(own.sum()) for own in self.bound_for.values())
        work = periods * (len(self.ages) + len(ONWARD[0]) * integrals)
        return work if self.seen is None else _NODES * (work + len(self.seen.terms))

    def _log_survival(self, points: Array, ages: Array, effects: Array | None) -> Array:
        logs = self.cohort.log_survival(points, self.rows, ages, effects)
        for cause, own in self.bound_for.items():
            where = points, self.rows[own], ages[own]
            logs[:, own] = self.cohort.log_survival_then(cause, *where, self.typical)
        return logs

    def _hazards(self, points: Array, effects: Array | None, horizons: Array) -> Iterator[Array]:
        """For each row of horizons in turn."""
        so_far = self._log_survival(points, self.ages, effects)
        return (
            _gained(so_far, self._log_survival(points, self.ages + own, effects), own)
            for own in horizons
        )

    def outlook(self, points: Array, rng: np.random.Generator) -> Outlook:
        effects = None
        if self.seen is not None and self.seen.effect is not None:
            scores = rng.standard_normal((len(points), self.seen.effect.count))
            effects = effect_at_score(self.seen, points, scores, 21)
        # A forecast keeps its outlook and may be stored, which compiled terms cannot be.
        alone = replace(self, seen=None)
        return lambda horizons: next(alone._hazards(points, effects, horizons[None]))

    def expected(self, points: Array, horizons: Array) -> Array:
        def given(effects: Array | None, mass: Array | float) -> Array:
            each = (events(x, self.is_repaired) for x in self._hazards(points, effects, horizons))
            return np.array([(mass * own) @ self.counts for own in each])

        if self.seen is None or self.cohort.law.batches is None:
            return given(None, 1.0)
        grid = EffectGrid(self.seen, points, _NODES)
        batch = self.cohort.law.batches.of_row[self.rows]
        nodes = enumerate(grid.grid)
        return np.sum([given(grid.effects(x), grid.mass[:, batch, i]) for i, x in nodes], axis=0)


@quiet
def _gained(logsf_now: Array, logsf_later: Array, horizons: Array) -> Array:
    hazards = np.fmin(logsf_now - logsf_later, _CERTAIN).clip(0)
    return np.where(horizons > 0, hazards, 0.0)
