"""Repairs: each row is a system's repair, or the end of its observation.

Under minimal repair, each is a lifetime that came under observation at the repair before.
"""

import numpy as np
import pandas as pd

from estimators import MethodError
from estimators.numerics import Array, other_tail, quiet

from ..._data import Data
from ..._data.labels import MISSING
from ...plans._plan import Plan
from ...plans._samples import Samples
from ..distribution import Effects
from ..example import Example
from .events import MINIMAL_REPAIR
from .lifetimes import Lifetimes
from .plans import share_with_a_cause

_MOST_REPAIRS = 100_000


class Repairs(Lifetimes):
    name = "repairs"
    events = MINIMAL_REPAIR

    @classmethod
    def suits(cls, sample: Data, likelihood: str) -> bool:
        return sample._systems is not None

    @classmethod
    def example(cls, model: Example) -> None:
        """The units of a batch that share a stress become the repairs of one system."""
        rows = model.rows.assign(system=lambda own: 10 * own.batch + own.x)
        ends = rows.drop_duplicates(["system", "sample"]).assign(time=rows.time.max(), event=0)
        model.rows = pd.concat([rows[rows.event == 1], ends], ignore_index=True)
        model.sample = Data.repairs
        model.arguments["system"] = "system"

    def unit_of_row(self) -> Array:
        return self.sample._systems

    @classmethod
    def at_risk(cls, sample: Data) -> tuple[Array, Array]:
        """Every system goes on from its last row."""
        systems = np.asarray(sample._systems)
        latest_first = np.lexsort((-sample.lower, systems))
        rows = latest_first[np.unique(systems[latest_first], return_index=True)[1]]
        return rows, np.ones(len(rows))

    @classmethod
    def plan(cls, sample: Data) -> Plan:
        raise MethodError("Histories of repairs are not a life test; plot them against H(t).")

    def replicate(self, simulated: Samples, index: int) -> Data:
        data = super().replicate(simulated, index)
        data._systems = np.cumsum(data.entry == 0)  # the rows come system by system, from age 0
        return data

    @quiet
    def simulate(self, points: Array, rng: np.random.Generator) -> Samples:
        """Each system is watched until the same age again, or for as many repairs."""
        sample, systems = self.sample, self.sample._systems
        order = np.lexsort((sample.upper, sample.lower, systems))
        last_rows = order[np.append(np.diff(systems[order]) != 0, True)]
        rows, last_ages = self.rows[last_rows], sample.lower[last_rows]
        ends_by_age = sample.upper[last_rows] == np.inf
        effects = self.stratum.new_effects(points, rng)

        # Each system gets more columns than it could need. One absurd point must not set that
        # number for all, so its histories come out undefined.
        expected = -self.stratum.log_survival(points, rows, last_ages, effects)
        is_lost = ~(expected[:, ends_by_age].sum(axis=1) < _MOST_REPAIRS)
        most = np.where(ends_by_age & ~is_lost[:, None], expected, 0).max(axis=0)
        seen = np.unique(systems, return_counts=True)[1]
        lengths = np.where(ends_by_age, most + 8 * np.sqrt(most) + 15, seen).astype(int)
        times, causes = self._first_repairs(points, rows, lengths, effects, rng)

        previous = np.roll(times, 1, axis=1)
        previous[:, np.cumsum(lengths) - lengths] = 0
        ends = np.repeat(np.where(ends_by_age, last_ages, np.inf), lengths)
        is_repair, is_watched = times <= ends, previous < ends
        lower = np.where(is_watched, np.minimum(times, ends), 1.0)
        lower[is_lost] = np.nan
        upper = np.where(is_repair, times, np.inf)
        entry = np.where(is_watched, previous, 0.0)
        if self.stratum.causes:
            share_known = share_with_a_cause([sample], failed=True)
            is_known = is_repair & (rng.random(times.shape) < share_known)
            causes = np.where(is_known, causes, MISSING)
        design_rows = np.repeat(rows, lengths)
        return Samples(lower, upper, 1.0 * is_watched, entry, np.inf, causes, design_rows)

    def _first_repairs(
        self, points: Array, rows: Array, lengths: Array, effects: Effects, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The ages and the causes of so many repairs of each row's system, side by side."""
        system = np.repeat(np.arange(len(rows)), lengths)
        first_column = (np.cumsum(lengths) - lengths)[system]
        by_cause = []
        for distribution in self.stratum.components:
            # In cumulative hazard, a system's repairs come as a Poisson process of rate 1.
            totals = np.cumsum(rng.standard_exponential((len(points), len(system))), axis=1)
            logsf = np.insert(totals, 0, 0.0, axis=1)[:, first_column] - totals
            tails, near = (other_tail(logsf), logsf), self.sample._log_centre
            by_cause.append(distribution.quantiles(points, rows[system], *tails, near, effects))
        if len(by_cause) == 1:
            return by_cause[0], np.full(len(system), MISSING)

        times = np.hstack(by_cause)
        systems = np.broadcast_to(np.tile(system, len(by_cause)), times.shape)
        in_order = np.lexsort((times, systems), axis=1)
        rank = np.arange(len(system)) - first_column
        earliest = in_order[:, len(by_cause) * first_column + rank]
        return np.take_along_axis(times, earliest, axis=1), earliest // len(system)
