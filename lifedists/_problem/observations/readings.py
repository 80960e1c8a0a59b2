"""Readings: each row is one unit, whose wear was measured once or from time to time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from estimators import MethodError, Note
from estimators.numerics import Array

from ..._data import Data
from ..._data.labels import label_of
from ..._data.readings import ID, Readings
from ..._kernels.driver import each_term
from ..._kernels.part import Part
from ...plans._plan import Plan
from ...plans._samples import Samples
from ..degradation.base import Observed
from ..degradation.wearing import Seen, Wearing
from ..distribution import Effects
from ..effects.clusters_given import integrals
from .lifetimes import ASSUMED, Lifetimes, Reading, TraceColumns
from .stratum import Stratum

_LITTLE_WEAR = 0.25  # of the way to the limit
_AT_ONCE, _FEW_AT_START = 1e-30, 1e-3  # shares of the test's length, and of the units
_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class WearReadings(Lifetimes):
    """A stack of samples has a column for each reading, whose value is ``lower``.

    Its time is ``upper``. ``units`` is the sample whose units and times all of those have.
    """

    units: Any = None

    name = "readings"
    follows_a_plan = False

    @classmethod
    def suits(cls, sample: Data, reading: Reading) -> bool:
        return sample._readings is not None

    @classmethod
    def of(cls, stratum: Stratum, sample: Any) -> Self:
        return cls(stratum, sample, sample)

    def with_sample(self, sample: Any) -> Self:
        return replace(
            self, sample=sample, units=sample if isinstance(sample, Data) else self.units
        )

    @classmethod
    def as_first_lives(cls, sample: Any) -> Any:
        """The default prior is placed by the readings, so one failure stands in for each sample."""
        if isinstance(sample, Data):
            return Data([1.0])
        ones = np.ones((len(sample.lower), 1))
        return Samples(ones, ones)

    @property
    def wearing(self) -> Wearing:
        assert isinstance(self.stratum.distribution, Wearing)
        return self.stratum.distribution

    @property
    def readings(self) -> Readings:
        return self.units._readings

    @property
    def rows(self) -> Array:
        return self.stratum.first_row + np.arange(len(self.units))

    @cached_property
    def reading_rows(self) -> Array:
        """The row of each reading's unit."""
        return self.rows[self.readings.owner]

    @cached_property
    def observed(self) -> Observed:
        values = self.readings.value if self.sample is self.units else self.sample.lower
        return self.wearing.observed(self.readings, self.reading_rows, values)

    @cached_property
    def _part(self) -> Part:
        """With its terms in the order of the readings."""
        return self.wearing.part_of(self.observed, self.reading_rows)

    @cached_property
    def part(self) -> Part:
        return self._part.by_group()

    @property
    def seen(self) -> Seen:
        return Seen(self.readings, self.stratum.first_row, self)

    def __getstate__(self) -> dict[str, Any]:
        return {"stratum": self.stratum, "sample": self.sample, "units": self.units}

    def check(self) -> None:
        self.wearing.family.check(self.units)

    def notes(self, on_time: list[str]) -> list[Note]:
        text = "" if self.units._stands_in else self.wearing.family.assumption(self.readings)
        return [Note(ASSUMED, text)] if text else []

    def notes_at(self, likely_point: Callable[[], Array]) -> list[Note]:
        notes, rows = super().notes_at(likely_point), self.rows[:: len(self.rows) // 200 + 1]
        at_once = np.full(len(rows), _AT_ONCE * (self.readings.time.max() or 1.0))
        share = -np.expm1(self.wearing.log_survival(likely_point()[None], rows, at_once)).mean()
        text = (
            f"Under this model {100 * share:.2g}% of the units are past the limit from the start, "
            "and count as failing at age 0; check the limit, or model a transformed reading."
        )
        return [*notes, Note("failed_at_start", text)] if share > _FEW_AT_START else notes

    def beyond_the_data(self) -> str:
        share = self.wearing.family.share_worn(self.readings)
        if share >= _LITTLE_WEAR:
            return ""
        return (
            f"No unit has worn more than {max(share, 0):.0%} of the way to the limit, so this "
            "rests on the form of the wear beyond the data."
        )

    def _seen(self) -> dict[Any, Part]:
        return {self.wearing: self.part}

    def selection(self) -> list[Any]:
        return []

    def unit_named(self, at: Any) -> int | None:
        if not hasattr(at, "get") or at.get(ID) is None or self.units.id is None:
            return None
        found = np.flatnonzero(self.units.id == label_of(at[ID]))
        return int(self.rows[found[0]]) if len(found) else None

    def from_now_on(self, rows: Array, ages: Array) -> Stratum:
        return replace(self.stratum, distribution=self.wearing.knowing(self.seen))

    @classmethod
    def at_risk(cls, sample: Data) -> tuple[Array, Array]:
        """A unit with no id is not followed, as in a destructive test."""
        rows = np.flatnonzero((sample.upper == np.inf) & (sample.id is not None))
        return rows, sample.count[rows]

    @classmethod
    def plan(cls, sample: Data) -> Plan:
        raise MethodError("Readings are no life test, so they have no plan of censoring.")

    def values(self, points: Array, effects: Effects, rng: np.random.Generator) -> Array:
        """(point, reading): the readings again."""
        wearing, rows = self.wearing, self.reading_rows
        covariates, found = wearing.covariates_at(wearing.predictor.design[rows]), []
        for some in np.array_split(
            np.arange(len(points)), len(points) * len(rows) // _VALUES_AT_ONCE + 1
        ):
            own = {label: x[some] for label, x in effects.items() if x is not None}
            coordinates = wearing.coordinates(points[some], rows, own)
            found.append(wearing.family.simulate(self.readings, coordinates, covariates, rng))
        return np.concatenate(found)

    def simulate(self, points: Array, rng: np.random.Generator) -> Samples:
        return Samples(self.values(points, self.new_effects(points, rng), rng), self.readings.time)

    def replicate(self, simulated: Samples, index: int) -> Data:
        family, data = self.wearing.family, self.units._take(np.arange(len(self.units)))
        data._readings = replace(self.readings, value=simulated.lower[index])
        family.check(data)
        return data._judged(family.limit, family.side)

    def trace_columns(self) -> TraceColumns:
        readings = self.readings
        constants = {"time": readings.time, "row": self.reading_rows}
        return TraceColumns("reading", readings.value, constants, "measurement")

    def term_logs(self, points: Array, effects: Effects) -> Array:
        """(point, term): each one's log-density, given the effects."""
        logs = each_term(self._part, points, 0, effects.get(self.stratum.label)).value
        return logs.reshape(len(points), -1)

    def _by_unit(self, of_term: Array) -> Array:
        """From a row for each term to the sum of each unit's."""
        totals = np.zeros((len(self.units), *of_term.shape[1:]))
        np.add.at(totals, self.readings.owner[self.observed.reading], of_term)
        return totals

    def pointwise(self, points: Array, effects: Effects) -> Array:
        """A path's own parameters are integrated out, so that a whole unit can be left out."""
        effect = self.wearing.effect
        if effect and not effect.is_shared:
            return integrals(self.part, points)[:, effect.group_of_row[self.rows]]
        return self._by_unit(self.term_logs(points, effects).T).T

    def cluster_scores(self, point: Array) -> tuple[Array, Array]:
        if effect := self.wearing.effect:
            scores = effect.group_scores(self.part, point)
        else:
            scores = self._by_unit(each_term(self._part, point[None], 1).gradient)
        return scores, np.ones(len(scores))

    def normal_scores(self, point: Array) -> Array:
        """For each of the ``observed`` terms, at a point (a stack of one)."""
        return self.wearing.normal_scores(point, self.observed, self.reading_rows, self.seen)
