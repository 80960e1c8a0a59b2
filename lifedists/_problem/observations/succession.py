"""One event after another: the repairs of systems, or the failures of a unit and its spares."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.numerics import Array, other_tail, quiet

from ..._kernels.terms import LOGPDF
from ...families._machinery.compiled import CompiledFamily, compiled
from .events import MinimalRepair


class Cause(NamedTuple):
    """One way to fail, for some units: its ``family``, and each unit's point and virtual age.

    ``spare`` has the points of the units that will take their places, if those differ. If the
    family is that of the first of dependent causes, ``among`` has their labels.
    """

    label: str | None
    family: CompiledFamily
    points: Array
    age: Array
    spare: Array | None = None
    among: tuple[str, ...] = ()

    def take(self, units: Array) -> "Cause":
        spare = None if self.spare is None else self.spare[units]
        return self._replace(points=self.points[units], age=self.age[units], spare=spare)

    def after_event(self, age: Array) -> "Cause":
        return self._replace(points=self.points if self.spare is None else self.spare, age=age)


@quiet
def drawn_cause(
    firsts: Sequence[CompiledFamily], points: Array, ages: Array, rng: np.random.Generator
) -> Array:
    """For a failure at each point and age, the index of its cause, from each cause's density."""
    log_ages = np.log(ages.clip(1e-300, 1e300))
    logs = np.array([np.fmax(own.each(LOGPDF, points, log_ages).value, -1e300) for own in firsts])
    return np.argmax(logs + rng.gumbel(size=logs.shape), axis=0)


@dataclass(frozen=True)
class Starts:
    """Some units, each of which stands for ``count`` that are alike and independent.

    Attributes
    ----------
    causes : the independent lifetimes, of which the first to end makes an event.
    time : when each starts, on the clock by which events are timed.
    after_repair : each one's virtual age just after its last repair.
    """

    causes: list[Cause]
    count: Array
    time: Array
    after_repair: Array

    @property
    def labels(self) -> Sequence[str | None]:
        """Those of the causes that an event may have."""
        return self.causes[0].among or [own.label for own in self.causes]

    def take(self, units: Array) -> "Starts":
        causes = [cause.take(units) for cause in self.causes]
        return Starts(causes, self.count[units], self.time[units], self.after_repair[units])


class Events(NamedTuple):
    """The next event of some units: the index of each among the starts, its time and its cause."""

    unit: Array
    time: Array
    cause: Array


@quiet
def _next_events(
    starts: Starts, until: Array, near: float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The units that have an event by their time ``until``, with the wait for it and its cause."""
    horizon = np.maximum(until - starts.time, 0)
    so_far = [own.family.log_survival(own.points, own.age) for own in starts.causes]
    later = [own.family.log_survival(own.points, own.age + horizon) for own in starts.causes]
    # Where a formula has no value, the unit cannot last.
    hazards = np.where(horizon > 0, np.fmin(np.subtract(so_far, later), np.inf).clip(0), 0.0)
    chance = -np.expm1(-hazards.sum(axis=0))
    units = np.repeat(np.arange(len(chance)), rng.binomial(starts.count.astype(np.int64), chance))

    # With the causes' hazards laid end to end, an exponential variable that is known to fall within
    # them picks the first cause in the list that strikes. Those after it have their own chances.
    left = -np.log1p(-chance[units] * rng.random(len(units)))
    waits = np.full((len(hazards), len(units)), np.inf)
    for index, cause in enumerate(starts.causes):
        strikes = left <= hazards[index, units]
        own, logsf = cause.take(units[strikes]), so_far[index][units[strikes]] - left[strikes]
        ages = np.exp(cause.family.log_quantile(own.points, other_tail(logsf), logsf, near))
        if cause.family.traits.is_discrete:  # lest rounding carry it into the next period
            ages = np.rint(ages)
        waits[index, strikes] = np.fmax(ages - own.age, 0)
        left = np.where(strikes, rng.standard_exponential(len(units)), left - hazards[index, units])
    return units, np.minimum(waits.min(axis=0), horizon[units]), waits.argmin(axis=0)


def successive_events(
    starts: Starts, until: Array, repair: MinimalRepair, near: float, rng: np.random.Generator
) -> Iterator[Events]:
    """Every unit's first event, then every second one, and so on, while any comes by ``until``.

    ``repair`` says what an event does to a unit's age, and ``near`` is a typical log age.
    """
    index = np.arange(len(until))
    while len(index):
        units, waits, causes = _next_events(starts, until[index], near, rng)
        starts, index = starts.take(units), index[units]
        first = starts.causes[0]
        if first.among and len(index):
            firsts = [compiled(own) for own in first.family.traits.firsts]
            causes = drawn_cause(firsts, first.points, first.age + waits, rng)
        yield Events(index, starts.time + waits, causes)

        kept = repair.share_kept(first.family, first.points)
        age = repair.age_after(starts.after_repair, first.age + waits, kept)
        repaired = [cause.after_event(age) for cause in starts.causes]
        starts = Starts(repaired, np.ones(len(index)), starts.time + waits, age)
        goes_on = np.flatnonzero(starts.time < until[index])
        starts, index = starts.take(goes_on), index[goes_on]
