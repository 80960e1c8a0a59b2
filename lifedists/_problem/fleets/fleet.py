"""A fleet: some groups of running units, taken together."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from estimators import MethodError, Note
from estimators.marginals import distinct
from estimators.numerics import Array, quiet

from ..._errors import DataError
from ..._kernels.pool import on_threads
from ..observations.events import Futures, most_general
from .groups import Outlook, RunningUnits, WhereItHolds
from .tally import Tally, over_causes

_TERMS_AT_ONCE = 200_000  # so that a block stays in the processor's cache
_SIMULATED_AT_ONCE = 2_000_000  # where the means are simulated, which costs as much for each block

# Where events are simulated one by one.
_UNITS_AT_ONCE = 1_000_000
_MOST_EVENTS = 5_000_000
_TRIAL_FUTURES, _FEWEST_FUTURES, _MOST_FUTURES = 5, 400, 20_000


class Fleet:
    """A repairable system counts as one unit, which goes on.

    Attributes
    ----------
    ages, counts : those of all the groups' rows, as the columns of ``horizons`` are.
    events : what is in store for each unit.
    notes : the doubts about how the fleet was read.

    Under an average of ``models``, each unit is in the groups once for every one of them.
    """

    def __init__(
        self, groups: Sequence[RunningUnits], notes: Sequence[Note] = (), models: int = 1
    ) -> None:
        self._groups, self.notes, self._models = groups, tuple(notes), models
        self._sizes = [len(group.ages) for group in groups]
        self.ages = np.concatenate([group.ages for group in groups])
        self.counts = np.concatenate([group.counts for group in groups])
        self.events = most_general([group.events for group in groups])
        if any(group.events.goes_on != self.events.goes_on for group in groups):
            raise DataError("only some of the samples are repairable systems; choose one with of=")

    def __str__(self) -> str:
        return self.events.units_in_words(self.size())

    @classmethod
    def under(cls, problem: Any, of_model: Callable[[Any], "Fleet"]) -> "Fleet":
        """The fleet under a problem, given a function that finds it under one of its models."""
        fleets = [of_model(model) for model in problem.models]
        if len(fleets) == 1:
            return fleets[0]
        groups = [
            WhereItHolds(own.ages, own.counts, own.events, own, problem.joint, index)
            for index, fleet in enumerate(fleets)
            for own in fleet._groups
        ]
        return cls(groups, distinct(x for fleet in fleets for x in fleet.notes), len(fleets))

    def in_model(self, index: int) -> tuple["Fleet", Array]:
        """Under an average, the fleet of the model with this index, and which rows are its own."""
        if self._models == 1:
            return self, np.ones(len(self.ages), dtype=bool)
        groups: list[Any] = list(self._groups)
        is_own = [group.index == index for group in groups]
        own = Fleet([group.units for group in groups if group.index == index])
        return own, np.repeat(is_own, self._sizes)

    def size(self, younger_than: float = np.inf) -> float:
        """The number of its units, or of those below an age."""
        return self.counts[self.ages < younger_than].sum() / self._models

    @property
    def cost(self) -> int:
        """About how many terms one unit's probability takes, where that is most."""
        return max(group.cost for group in self._groups)

    def work(self, periods: int) -> int:
        """About how many terms ``expected`` evaluates, for one point."""
        return sum(group.work(periods) for group in self._groups)

    def _blocks(self, points: Array) -> list[Array]:
        at_once = _SIMULATED_AT_ONCE if self.events.has_memory else _TERMS_AT_ONCE
        count = len(points) * self.work(1) // at_once + 1
        return np.array_split(points, min(count, len(points)))

    def _by_group(self, horizons: Array) -> list[Array]:
        """Each group's own columns of the horizons. One column may stand for all."""
        for_every_row = np.broadcast_to(horizons, (len(horizons), len(self.ages)))
        return np.split(for_every_row, np.cumsum(self._sizes)[:-1], axis=1)

    def outlooks(self, points: Array, rng: np.random.Generator) -> Iterator[Callable[[Any], Array]]:
        """For each block of the points in turn, a possible future. A horizon may be one for all."""
        return (self._outlook(block, rng) for block in self._blocks(points))

    def _outlook(self, points: Array, rng: np.random.Generator) -> Callable[[Any], Array]:
        outlooks = [group.outlook(points, rng) for group in self._groups]
        return partial(_side_by_side, outlooks, self._sizes)

    def expected(self, points: Array, horizons: Array) -> Array:
        """(period, point): the mean number of events within each row of horizons."""
        tasks = [partial(self._expected_in_block, own, horizons) for own in self._blocks(points)]
        return np.hstack(on_threads(tasks))

    @quiet
    def _expected_in_block(self, points: Array, horizons: Array) -> Array:
        pairs = zip(self._groups, self._by_group(horizons), strict=True)
        return np.sum([group.expected(points, own) for group, own in pairs], axis=0)

    @quiet
    def simulate(self, points: Array, horizons: Array, rng: np.random.Generator) -> Array:
        """(period, point): a draw of the number of events up to the end of each period."""
        if self.events.has_memory:
            return over_causes(self.tally(points, horizons, rng))
        blocks = self._blocks(points)
        tasks = [
            partial(self._simulate_block, *pair, horizons)
            for pair in zip(blocks, rng.spawn(len(blocks)), strict=True)
        ]
        return np.hstack(on_threads(tasks))

    @quiet
    def _simulate_block(self, points: Array, rng: np.random.Generator, horizons: Array) -> Array:
        outlook = self._outlook(points, rng)
        at_risk, before, counts = self.counts.astype(np.int64), np.zeros(1), []
        for so_far in map(outlook, horizons):
            count, at_risk = self.events.draw(np.maximum(so_far - before, 0), at_risk, rng)
            counts.append(count)
            before = so_far
        return np.cumsum(counts, axis=0)

    @quiet
    def tally(self, points: Array, horizons: Array, rng: np.random.Generator) -> Tally:
        """One future at each point, in which each unit is repaired, or replaced by a spare."""
        by_group = self._by_group(horizons)
        found: Tally = defaultdict(lambda: np.zeros((len(horizons), len(points)), dtype=np.int64))
        count = int(len(points) * self.counts.sum() // _UNITS_AT_ONCE) + 1
        for block in np.array_split(np.arange(len(points)), min(count, len(points))):
            for group, own in zip(self._groups, by_group, strict=True):
                for cause, counts in group.tally(points[block], own, rng).items():
                    found[cause][:, block] += counts
        return dict(found)

    def _affordable_futures(self, horizons: Array, draw: Any) -> int:
        """How many to simulate event by event. Raises MethodError if even a few are too many."""
        rng = np.random.default_rng(0)
        trial = self.tally(draw(_TRIAL_FUTURES, rng), horizons[-1:], rng)
        events = float(np.median(over_causes(trial)))
        if events * _FEWEST_FUTURES > 10 * _MOST_EVENTS:
            raise MethodError(
                f"About {events:,.0f} events lie ahead, which is too many to simulate one by one; "
                "forecast a part of the fleet, or a shorter time."
            )
        affordable = _MOST_EVENTS // (events + self.work(1) / self._models)
        return int(np.clip(affordable, _FEWEST_FUTURES, _MOST_FUTURES))

    def simulated_futures(self, horizons: Array, draw: Any) -> Tally:
        """Many futures, each at a ``draw`` from a posterior, from a fixed seed."""
        rng, count = np.random.default_rng(0), self._affordable_futures(horizons, draw)
        points = draw(count, rng)
        return self.tally(np.resize(points, (count, points.shape[1])), horizons, rng)

    def joined_by(self, other: "Fleet") -> "Fleet":
        notes = distinct([*self.notes, *other.notes])
        return Fleet([*self._groups, *other._groups], notes, self._models)

    def starting_at(self, times: Array, counts: Array) -> "Fleet":
        """For a fleet that is one new unit: so many like it, which enter service at later times."""
        groups = [own.starting_at(times, counts) for own in self._groups]
        return Fleet(groups, self.notes, self._models)

    def futures(self, horizon: float, points: Array, weights: Array, draw: Any) -> Futures:
        """What lies within a horizon under a posterior. Any effects are drawn from a fixed seed."""

        def hazards(at: Array) -> Iterator[Array]:
            return (outlook(horizon) for outlook in self.outlooks(at, np.random.default_rng(0)))

        def simulate() -> Array:
            by_cause = self.simulated_futures(np.array([[horizon]]), draw)
            return over_causes(by_cause)[0]

        return Futures(horizon, self.size(), self.counts, points, weights, draw, hazards, simulate)


def _side_by_side(outlooks: Sequence[Outlook], sizes: Sequence[int], horizons: Any) -> Array:
    """The hazards of several groups, which have these numbers of rows."""
    by_group = np.split(np.broadcast_to(horizons, sum(sizes)), np.cumsum(sizes)[:-1])
    each = [outlook(own) for outlook, own in zip(outlooks, by_group, strict=True)]
    return np.hstack(each) if len(each) > 1 else each[0]
