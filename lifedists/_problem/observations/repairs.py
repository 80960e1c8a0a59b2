"""Repairs: each row is a system's repair, or the end of its observation.

Under minimal repair, each is a lifetime that came under observation at the repair before.
"""

from typing import NamedTuple

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, other_tail, quiet

from ..._data import Data
from ..._data.labels import MISSING
from ..._data.owners import first_of_each, last_of_each
from ..._data.repairs import in_order, resumes_a_watch
from ...plans._plan import Plan
from ...plans._samples import Samples
from ..distribution import Effects
from ..example import Example
from .events import MINIMAL_REPAIR
from .lifetimes import Lifetimes, Reading
from .plans import share_with_a_cause

_MOST_REPAIRS = 100_000


class Watches(NamedTuple):
    """The stretches of age in which a system was watched without a break, under one condition.

    Attributes
    ----------
    rows : the last row of each, among those of all the model's samples.
    start, end : its ages. The end is infinite if the watch was to last for so many repairs.
    repairs : that number, or else inf.
    """

    rows: Array
    start: Array
    end: Array
    repairs: Array


class Repairs(Lifetimes):
    name = "repairs"
    events = MINIMAL_REPAIR

    @classmethod
    def suits(cls, sample: Data, reading: Reading) -> bool:
        return sample._systems is not None

    @classmethod
    def example(cls, model: Example) -> None:
        """The units of a batch that share a stress become the repairs of one system."""
        rows = model.rows.assign(system=lambda own: 10 * own.batch + own.x)
        ends = rows.drop_duplicates(["system", "sample"]).assign(time=rows.time.max(), event=0)
        model.use_repairs(rows[rows.event == 1], ends)

    @property
    def is_selected(self) -> bool:
        """A system that failed before anyone watched it was repaired, and is still there."""
        return False

    def unit_of_row(self) -> Array:
        return self.sample._systems

    @classmethod
    def at_risk(cls, sample: Data) -> tuple[Array, Array]:
        """Every system goes on from its last row."""
        order = in_order(sample)
        rows = order[last_of_each(np.asarray(sample._systems)[order])]
        return rows, np.ones(len(rows))

    @classmethod
    def plan(cls, sample: Data) -> Plan:
        raise MethodError("Histories of repairs are not a life test; plot them against H(t).")

    def replicate(self, simulated: Samples, index: int) -> Data:
        data = super().replicate(simulated, index)
        if data._design_rows is None:  # the rows come system by system, from age 0
            data._systems = np.cumsum(data.entry == 0)
        else:
            system_of_row = np.zeros(self.unobserved.rows(self.sample).max() + 1, dtype=int)
            system_of_row[self.unobserved.rows(self.sample)] = self.sample._systems
            data._systems = system_of_row[data._design_rows]
        return data

    def _watches(self) -> Watches:
        sample, order = self.sample, in_order(self.sample)
        rows, systems = self.unobserved.rows(sample)[order], sample._systems[order]
        predictor = self.unobserved.distribution.predictor
        conditions = predictor.design[predictor.condition_at(rows, 0.0)]
        has_changed = np.append(False, np.diff(conditions, axis=0).any(axis=1))
        first = np.flatnonzero(
            first_of_each(systems) | has_changed | resumes_a_watch(sample)[order]
        )
        last = np.append(first[1:], len(order)) - 1

        is_repair = (sample.upper < np.inf)[order]
        ends_at_repair = is_repair[last] & last_of_each(systems)[last]
        end = np.where(ends_at_repair, np.inf, sample.lower[order][last])
        repairs = np.where(ends_at_repair, np.add.reduceat(1 * is_repair, first), np.inf)
        return Watches(rows[last], sample.entry[order][first], end, repairs)

    @quiet
    def simulate(self, points: Array, rng: np.random.Generator) -> Samples:
        """Each system is watched at the same ages again, or for as many repairs."""
        watches, effects = self._watches(), self.stratum.new_effects(points, rng)
        ends_by_age = watches.end < np.inf

        # Each watch gets more columns than it could need. One absurd point must not set that
        # number for all, so its histories come out undefined.
        ages = watches.start, np.where(ends_by_age, watches.end, watches.start)
        before, after = (self.stratum.log_survival(points, watches.rows, x, effects) for x in ages)
        is_lost = ~((before - after).sum(axis=1) < _MOST_REPAIRS)
        most = np.where(is_lost[:, None], 0, before - after).max(axis=0)
        lengths = np.where(ends_by_age, most + 8 * np.sqrt(most) + 15, watches.repairs).astype(int)
        times, causes = self._first_repairs(points, watches, lengths, effects, rng)
        return self._as_samples(watches, lengths, times, causes, is_lost, rng)

    def _as_samples(
        self,
        watches: Watches,
        lengths: Array,
        times: Array,
        causes: Array,
        is_lost: Array,
        rng: np.random.Generator,
    ) -> Samples:
        """From the ages and the causes of so many repairs in each watch, side by side."""
        previous = np.roll(times, 1, axis=1)
        previous[:, np.cumsum(lengths) - lengths] = watches.start
        ends = np.repeat(watches.end, lengths)
        is_repair = (times <= ends) & (times < np.inf)
        is_watched = (previous < ends) & (is_repair | (ends < np.inf))
        lower = np.where(is_watched, np.minimum(times, ends), 1.0)
        lower[is_lost] = np.nan
        upper = np.where(is_repair, times, np.inf)
        entry = np.where(is_watched, previous, 0.0)
        is_known = np.zeros(times.shape, dtype=bool)
        if self.stratum.causes:
            share_known = share_with_a_cause([self.sample], failed=True)
            is_known = is_repair & (rng.random(times.shape) < share_known)
        causes, design_rows = np.where(is_known, causes, MISSING), np.repeat(watches.rows, lengths)
        return Samples(lower, upper, 1.0 * is_watched, entry, np.inf, causes, design_rows)

    def _first_repairs(
        self,
        points: Array,
        watches: Watches,
        lengths: Array,
        effects: Effects,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        """The ages and the causes of so many repairs in each watch, side by side."""
        watch = np.repeat(np.arange(len(lengths)), lengths)
        rows, first_column = watches.rows[watch], (np.cumsum(lengths) - lengths)[watch]
        by_cause = []
        for distribution in self.stratum.components:
            # In cumulative hazard, a system's repairs come as a Poisson process of rate 1.
            totals = np.cumsum(rng.standard_exponential((len(points), len(watch))), axis=1)
            logsf = np.insert(totals, 0, 0.0, axis=1)[:, first_column] - totals
            logsf += distribution.log_survival(points, watches.rows, watches.start, effects)[
                :, watch
            ]
            tails, near = (other_tail(logsf), logsf), self.sample._log_centre
            by_cause.append(distribution.quantiles(points, rows, *tails, near, effects))
        if len(by_cause) == 1:
            return by_cause[0], np.full(len(watch), MISSING)

        times = np.hstack(by_cause)
        watch_of_column = np.broadcast_to(np.tile(watch, len(by_cause)), times.shape)
        order = np.lexsort((times, watch_of_column), axis=1)
        rank = np.arange(len(watch)) - first_column
        earliest = order[:, len(by_cause) * first_column + rank]
        return np.take_along_axis(times, earliest, axis=1), earliest // len(watch)
