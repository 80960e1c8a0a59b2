"""Groups of running units, and the failures or repairs that are in store for them.

Each row of a group is ``counts`` units of one age. An array of ``horizons`` has a further length of
time for each row, and a hazard is what one unit accumulates in that time. A row with a negative age
has yet to enter service, which only ``tally`` allows for.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, quiet

from ..._data import Data
from ..._kernels.clusters import product_rule
from ..._kernels.part import ONWARD, Part
from ..distribution import UNKNOWN_EFFECTS, Distribution, Effects
from ..joint_points import JointPoints
from ..lives import Lifetime
from ..observations import Lifetimes
from ..observations.causes import CompetingCauses
from ..observations.events import SingleFailure
from ..observations.stratum import Stratum
from ..observations.succession import Starts
from .tally import Tally, over_causes, tally_of

Outlook = Callable[[Array], Array]
"""From horizons to the hazard (point, row), with any random effects held at one draw."""

_CERTAIN = 1e300  # the hazard of a unit that cannot last
_SIMULATED_UNITS, _MOST_FUTURES = 1_000_000, 40_000


@dataclass(frozen=True, eq=False)
class RunningUnits(ABC):
    ages: Array
    counts: Array
    events: SingleFailure

    @abstractmethod
    def outlook(self, points: Array, rng: np.random.Generator) -> Outlook:
        """One possible future at each point."""

    @abstractmethod
    def expected(self, points: Array, horizons: Array) -> Array:
        """(period, point): the mean number of events within each row of horizons."""

    @abstractmethod
    def work(self, periods: int) -> int:
        """About how many terms ``expected`` evaluates, for one point."""

    @abstractmethod
    def tally(self, points: Array, horizons: Array, rng: np.random.Generator) -> Tally:
        """One future at each point, in which each unit is repaired, or replaced by a spare."""

    @property
    def cost(self) -> int:
        """About how many terms one probability of its distribution takes."""
        return 1

    def starting_at(self, times: Array, counts: Array) -> Self:
        """For a group that is one new unit: so many like it, which enter service at later times."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Independent(RunningUnits):
    """Units that share no effect. Each has the ``life``, at its own row of the ``design``.

    ``causes`` names its competing causes, and ``near`` is a typical log age.
    """

    life: Lifetime
    design: Array
    causes: Sequence[str] = ()
    near: float = 0.0

    def work(self, periods: int) -> int:
        return periods * len(self.ages) * self.life.work

    @property
    def cost(self) -> int:
        return self.life.distribution.work

    def starting_at(self, times: Array, counts: Array) -> Self:
        return replace(self, ages=-times, counts=counts, design=self.design.repeat(len(times), 0))

    def _flat(self, points: Array, columns: Array) -> Array:
        """A value for each row, as one for each pair of a point and a row."""
        return np.tile(columns, (len(points), *[1] * (columns.ndim - 1)))

    def _family_points(self, points: Array) -> Array:
        life = self.life.at_rows(self._flat(points, self.design))
        return life.family_points(np.repeat(points, len(self.ages), axis=0))

    def outlook(self, points: Array, rng: np.random.Generator) -> Outlook:
        ages, counts = self._flat(points, self.ages), self._flat(points, self.counts)
        hazards_by = self.life.drawn_hazards(self._family_points(points), ages, counts, rng)

        def hazards(horizons: Array) -> Array:
            gained = hazards_by(ages + self._flat(points, horizons))
            return np.minimum(gained, _CERTAIN).reshape(len(points), -1)

        return hazards

    def expected(self, points: Array, horizons: Array) -> Array:
        ages, means = self._flat(points, self.ages), []
        hazards_by = self.life.hazards_from(self._family_points(points), ages)
        for period in horizons:
            hazards = hazards_by(ages + self._flat(points, period))
            means.append(self.events.expected(hazards).reshape(len(points), -1) @ self.counts)
        return np.array(means)

    def tally(self, points: Array, horizons: Array, rng: np.random.Generator) -> Tally:
        family_points = self._family_points(points)
        pairs, counts = np.arange(len(family_points)), self._flat(points, self.counts)
        if self.life.keeps_a_draw:
            pairs = np.repeat(pairs, counts.astype(int))
            counts = np.ones(len(pairs))
        point, row = np.divmod(pairs, len(self.ages))
        # A system's virtual age is not known from its age, so its past is simulated too.
        own_age = np.maximum(self.ages[row], 0) * (not self.events.has_memory)
        causes = self.life.causes(family_points[pairs], self.causes, rng)
        causes = [cause._replace(age=own_age) for cause in causes]
        starts = Starts(causes, counts, own_age - self.ages[row], np.zeros(len(pairs)))
        return tally_of(starts, point, row, len(points), horizons, self.events, self.near, rng)


@dataclass(frozen=True, eq=False)
class InStratum(RunningUnits):
    """Units at some ``rows`` of a stratum's design, each in one of its batches if it has any.

    Attributes
    ----------
    seen : by the label of a distribution, the terms that tell of those batches' effects.
    bound_for : for a cause, which rows are known to fail of it in the end.
    typical : about the length of a life.
    """

    stratum: Stratum
    rows: Array
    seen: Mapping[str | None, Part] = field(default_factory=dict)
    bound_for: Mapping[str, Array] = field(default_factory=dict)
    typical: float = 1.0

    def starting_at(self, times: Array, counts: Array) -> Self:
        return replace(self, ages=-times, counts=counts, rows=self.rows.repeat(len(times)))

    @property
    def cost(self) -> int:
        return self.stratum.distribution.work

    def informed_by(self, observation: Lifetimes, batches: Array) -> Self:
        """With what an observation has seen of the rows' ``batches``, which are its own codes."""
        evidence, seen = observation.evidence(), {}

        def narrowed(own: Distribution) -> Distribution:
            if not own.effect:
                return own
            effect, seen[own.label] = own.effect.narrowed_to(
                evidence[own.label], self.rows, batches
            )
            return replace(own, effect=effect)

        stratum = self.stratum.changed(narrowed)
        return replace(self, stratum=stratum, seen=seen)

    def work(self, periods: int) -> int:
        integrals = sum(int(rows.sum()) for rows in self.bound_for.values())
        work = periods * (self.cost * len(self.ages) + len(ONWARD[0]) * integrals)
        if not self.seen:
            return work
        return self.stratum.effect.nodes * sum(work + len(x.terms) for x in self.seen.values())

    def _log_survival(self, points: Array, ages: Array, effects: Effects) -> Array:
        """For a row that is bound for a cause, it is also that of then failing of that cause."""
        stratum = self.stratum
        logs = stratum.log_survival(points, self.rows, ages, effects)
        for cause, own in self.bound_for.items():
            assert isinstance(stratum, CompetingCauses)
            first, start, end, _ = stratum.yet_to_fail(cause, ages[own], self.typical, 1.0)
            logs[:, own] = first.log_probabilities(points, self.rows[own], start, end)
        return logs

    def _hazards(self, points: Array, effects: Effects, horizons: Array) -> Iterator[Array]:
        """For each row of horizons in turn."""
        so_far = self._log_survival(points, self.ages, effects)
        for period in horizons:
            yield _gained(so_far, self._log_survival(points, self.ages + period, effects), period)

    def _drawn_effects(self, points: Array, rng: np.random.Generator) -> Effects:
        with_effect = (own for own in self.stratum.components if own.label in self.seen)
        return {x.label: x.effect.draw_given(self.seen[x.label], points, rng) for x in with_effect}

    def tally(self, points: Array, horizons: Array, rng: np.random.Generator) -> Tally:
        if self.bound_for:
            raise MethodError(
                "Some running units are known to fail of a certain cause, which a forecast of "
                "spares cannot use; give their ages alone as fleet=."
            )
        ages, waits = np.maximum(self.ages, 0), np.maximum(-self.ages, 0)
        starts = self.stratum.starts(points, self.rows, ages, self._drawn_effects(points, rng))
        counts, waits = (np.tile(column, len(points)) for column in (self.counts, waits))
        starts = replace(starts, count=counts, time=waits)
        point, row = np.divmod(np.arange(len(starts.count)), len(self.rows))
        near = np.log(self.typical)
        return tally_of(starts, point, row, len(points), horizons, self.events, near, rng)

    def outlook(self, points: Array, rng: np.random.Generator) -> Outlook:
        effects = self._drawn_effects(points, rng)
        # A forecast keeps its outlook and may be stored, which compiled terms cannot be.
        plain = replace(self, seen={})
        so_far = self._log_survival(points, self.ages, effects)

        def hazards(horizons: Array) -> Array:
            later = plain._log_survival(points, plain.ages + horizons, effects)
            return _gained(so_far, later, horizons)

        return hazards

    def expected(self, points: Array, horizons: Array) -> Array:
        if self.events.has_memory:
            return self._simulated_means(points, horizons)
        if self.seen:  # given the data, the causes' effects are still independent
            causes = self.stratum.components
            by_cause = [self._averaged(own, points, horizons) for own in causes]
            per_unit = map(self.events.of_any_cause, zip(*by_cause, strict=True))
        else:
            per_unit = map(self.events.expected, self._hazards(points, UNKNOWN_EFFECTS, horizons))
        return np.array([period @ self.counts for period in per_unit])

    def _simulated_means(self, points: Array, horizons: Array) -> Array:
        """From a fixed seed. Where there are few points, each has many futures."""
        futures = int(np.clip(_SIMULATED_UNITS // self.counts.sum(), 1, _MOST_FUTURES))
        repeats = -(-futures // len(points))
        tally = self.tally(points.repeat(repeats, axis=0), horizons, np.random.default_rng(0))
        return over_causes(tally).reshape(len(horizons), len(points), repeats).mean(axis=2)

    def _averaged(self, cause: Distribution, points: Array, horizons: Array) -> Iterator[Array]:
        """For each period, one unit's events if only this cause acted, averaged over its effect."""
        alone = InStratum(self.ages, self.counts, self.events, Stratum(cause), self.rows)
        rule = cause.effect.quadrature(self.seen.get(cause.label), points, self.rows)
        nodes = [(mass, alone._hazards(points, {cause.label: x}, horizons)) for x, mass in rule]
        for _ in horizons:
            each = [mass * self.events.expected(next(hazards)) for mass, hazards in nodes]
            yield np.sum(each, axis=0)


@dataclass(frozen=True, eq=False)
class InOneBatch(RunningUnits):
    """``units`` whose life reads so many ``scores`` of a known batch, which they all share."""

    units: RunningUnits
    scores: int

    @property
    def _rule(self) -> tuple[Array, Array]:
        return product_rule(self.scores, 5 if self.scores < 3 else 3)

    def work(self, periods: int) -> int:
        return len(self._rule[0]) * self.units.work(periods)

    def starting_at(self, times: Array, counts: Array) -> Self:
        units = self.units.starting_at(times, counts)
        return replace(self, ages=-times, counts=counts, units=units)

    def _drawn(self, points: Array, rng: np.random.Generator) -> Array:
        return np.hstack([points, rng.standard_normal((len(points), self.scores))])

    def outlook(self, points: Array, rng: np.random.Generator) -> Outlook:
        return self.units.outlook(self._drawn(points, rng), rng)

    def tally(self, points: Array, horizons: Array, rng: np.random.Generator) -> Tally:
        return self.units.tally(self._drawn(points, rng), horizons, rng)

    def expected(self, points: Array, horizons: Array) -> Array:
        nodes, log_weights = self._rule
        scored = np.hstack([points.repeat(len(nodes), axis=0), np.tile(nodes, (len(points), 1))])
        at_nodes = self.units.expected(scored, horizons).reshape(len(horizons), len(points), -1)
        return at_nodes @ np.exp(log_weights)


@dataclass(frozen=True, eq=False)
class WhereItHolds(RunningUnits):
    """The ``units`` of the model with this ``index`` in an average. Under another, none fails."""

    units: RunningUnits
    joint: JointPoints
    index: int

    def work(self, periods: int) -> int:
        return self.units.work(periods) // len(self.joint.widths) + 1

    @property
    def cost(self) -> int:
        return self.units.cost

    def starting_at(self, times: Array, counts: Array) -> Self:
        return replace(
            self, ages=-times, counts=counts, units=self.units.starting_at(times, counts)
        )

    def _own(self, points: Array) -> list[tuple[Array, Array]]:
        """The rows at which the model holds, and its points there; or nothing."""
        return [(rows, own) for i, rows, own in self.joint.by_model(points) if i == self.index]

    def outlook(self, points: Array, rng: np.random.Generator) -> Outlook:
        outlooks = [(rows, self.units.outlook(own, rng)) for rows, own in self._own(points)]
        shape = len(points), len(self.ages)

        def hazards(horizons: Array) -> Array:
            found = np.zeros(shape)
            for rows, outlook in outlooks:
                found[rows] = outlook(horizons)
            return found

        return hazards

    def expected(self, points: Array, horizons: Array) -> Array:
        found = np.zeros((len(horizons), len(points)))
        for rows, own in self._own(points):
            found[:, rows] = self.units.expected(own, horizons)
        return found

    def tally(self, points: Array, horizons: Array, rng: np.random.Generator) -> Tally:
        found: Tally = {}
        for rows, own in self._own(points):
            for cause, counts in self.units.tally(own, horizons, rng).items():
                found[cause] = np.zeros((len(horizons), len(points)), dtype=np.int64)
                found[cause][:, rows] = counts
        return found


@quiet
def _gained(logsf_now: Array, logsf_later: Array, horizons: Array) -> Array:
    hazards = logsf_now - logsf_later
    np.maximum(np.fmin(hazards, _CERTAIN, out=hazards), 0, out=hazards)
    hazards[:, ~(horizons > 0)] = 0
    return hazards


def merged(rows: Array, counts: Array, *columns: Array) -> tuple[Array, Array]:
    """One of each set of rows that agree in all the columns, with the count of the whole set."""
    table = np.column_stack([column[rows] for column in columns])
    _, first, index = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return rows[first], np.bincount(index.ravel(), counts)


def known_causes(stratum: Stratum, data: Data, rows: Array) -> dict[str, Array]:
    """For each of the stratum's causes that some of these rows will fail of, which they are."""
    if not stratum.causes or data.cause is None:
        return {}
    is_running, causes = data.upper[rows] == np.inf, data.cause[rows]
    each = {cause: is_running & (causes == cause) for cause in stratum.causes}
    return {cause: own for cause, own in each.items() if own.any()}
