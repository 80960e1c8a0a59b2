"""Repairs that make a system younger: perfect repair, and Kijima's two kinds of imperfect repair.

After a repair the system is as one of some *virtual age* that had never failed.
"""

from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, ClassVar, Self

import numpy as np

from estimators import MethodError, Note
from estimators.numerics import Array, quiet

from ..._data import Data
from ..._data.columns import reject
from ..._data.labels import MISSING
from ..._data.owners import first_of_each
from ..._data.repairs import in_order, resumes_a_watch
from ..._kernels.histories import EarlierRepairs
from ..._kernels.part import NONE
from ...families._makers.hazards import AGE_KEPT, SHARE
from ...plans._samples import Samples
from ..distribution import Distribution
from ..example import Example
from ..parameters import Extra
from ..predictors.virtual_age import AsNew, Younger
from .events import KIJIMA_1, KIJIMA_2, PERFECT_REPAIR, ImperfectRepair
from .lifetimes import ASSUMED, Reading
from .repairs import Repairs
from .stratum import Stratum
from .succession import successive_events

_MOST_REPAIRS = 5000  # of one simulated system


def _earlier_repairs(sample: Any, first_row: int) -> EarlierRepairs:
    """For the rows of a sample, or those of every sample of a stack in turn, from a first row on.

    A simulated sample has no labels: its rows come system by system, each from age 0.
    """
    columns = np.broadcast_arrays(sample.lower, sample.upper, sample.entry, sample.count)
    lower, upper, entry, count = (column.ravel() for column in columns)
    if isinstance(sample, Data):
        order = in_order(sample)
        is_first = first_of_each(sample._systems[order])  # type: ignore[index]
    else:
        order = np.flatnonzero(count > 0)
        is_first = entry[order] == 0
    places = np.arange(len(order))
    first_place = np.maximum.accumulate(places * is_first)
    latest_repair = np.maximum.accumulate(np.where(upper[order] < np.inf, places, NONE))
    before = np.append(NONE, latest_repair[:-1])
    last = np.full(first_row + len(lower), NONE)
    last[first_row + order] = np.where(before >= first_place, first_row + order[before], NONE)
    return EarlierRepairs(last, np.append(np.ones(first_row), lower))


@quiet
def _has_constant_hazard(own: Distribution) -> bool:
    """Whatever its free parameters are, as judged at values that no family treats apart."""
    predictor, ages = own.predictor, np.array([0.3, 0.7, 1.9])
    any_point = np.linspace(0.31, 0.57, predictor.parameters.size)
    family_points = predictor.map(any_point, predictor.design[:1]).repeat(len(ages), axis=0)
    rates = -own.compiled.log_survival(family_points, ages) / ages
    return bool(0 < rates[0] < np.inf and np.allclose(rates, rates[0], rtol=1e-10, atol=0))


@dataclass(frozen=True, eq=False)
class _Rejuvenating(Repairs):
    """Its ``stratum`` knows the repairs before each row, and so is made anew for each sample.

    Attributes
    ----------
    plain : the stratum without them, as ``unobserved`` gives it.
    own_rows : the index of each of the sample's rows in its own ``stratum``.
    """

    plain: Stratum = field(kw_only=True)
    own_rows: Array = field(kw_only=True)

    repair: ClassVar[str]
    events: ClassVar[ImperfectRepair]

    @classmethod
    def suits(cls, sample: Data, reading: Reading) -> bool:
        return sample._systems is not None and reading.repair == cls.repair

    @classmethod
    def example(cls, model: Example) -> None:
        """Each system of the example for minimal repair has its units one after another."""
        rows = model.rows.assign(system=lambda own: 10 * own.batch + own.x)
        failed = rows[rows.event == 1].copy()
        by_system = failed.groupby(["system", "sample"]).time
        # Later lives are shorter, as they would be if the repairs were imperfect.
        failed["time"] /= 1 + (cls.repair != "perfect") * by_system.cumcount() / 4
        failed["time"] = failed.groupby(["system", "sample"]).time.cumsum()
        ends = rows.drop_duplicates(["system", "sample"]).assign(time=200 * model.unit, event=0)
        model.use_repairs(failed[failed.time < 200 * model.unit], ends)
        model.options["repair"] = cls.repair

    @classmethod
    def of(cls, stratum: Stratum, sample: Any) -> Self:
        shape = np.broadcast_shapes(np.shape(sample.lower), np.shape(sample.count))
        rows = np.broadcast_to(stratum.rows(sample), shape).ravel()
        first_row = stratum.first_row
        plain_rows = np.append(np.zeros(first_row, dtype=int), rows)
        repairs = _earlier_repairs(sample, first_row)

        def knowing_repairs(own: Distribution) -> Distribution:
            conditions = own.predictor.condition_at(plain_rows, 0.0)
            predictor, effect = cls._predictor(own, repairs, conditions), own.effect
            if sample._design_rows is not None:
                effect = effect.of_rows(plain_rows)
            return replace(own, predictor=predictor, effect=effect)

        own_rows = first_row + np.arange(len(rows)).reshape(shape)
        return cls(stratum.changed(knowing_repairs), sample, plain=stratum, own_rows=own_rows)

    @classmethod
    def _predictor(cls, own: Distribution, repairs: EarlierRepairs, conditions: Array) -> AsNew:
        """A distribution's own, for rows that follow some repairs."""
        raise NotImplementedError

    @property
    def unobserved(self) -> Stratum:
        return self.plain

    @property
    def rows(self) -> Array:
        return self.own_rows

    def check(self) -> None:
        sample = self.sample
        reject(
            resumes_a_watch(sample),
            lambda i: (
                f"its system was not watched before {sample.entry[i]:g}, so the repairs that set "
                f"its age are unknown; repair={self.repair!r} needs whole histories, and "
                "'minimal' does not"
            ),
        )

    def _refuse_ties(self) -> None:
        sample = self.sample
        reject(
            sample.entry == sample.upper,
            lambda i: (
                f"its system has several repairs at {sample.upper[i]:g}, but one that is as new "
                "cannot fail at once; count them as one, or choose another repair="
            ),
        )

    @classmethod
    def as_first_lives(cls, sample: Any) -> Any:
        """The times between repairs. A repair that follows another at once is left out."""
        is_seen = sample.lower > sample.entry
        lower = np.where(is_seen, sample.lower - sample.entry, sample.lower)
        columns = {"lower": lower, "upper": np.where(sample.upper < np.inf, lower, np.inf)}
        columns |= {"entry": np.zeros(lower.shape), "count": sample.count * is_seen}
        if not isinstance(sample, Data):
            return replace(sample, **columns)
        lives = sample._take(np.arange(len(sample)))
        vars(lives).update(columns, _design_rows=sample._design_rows, _stands_in=sample._stands_in)
        return lives

    @quiet
    def simulate(self, points: Array, rng: np.random.Generator) -> Samples:
        """Each system is watched until the same age again, or for as many repairs."""
        watches = self._watches()
        if len(watches.rows) > len(np.unique(self.sample._systems)):
            raise MethodError(
                "A system's covariates change from row to row, so its history cannot be simulated "
                f"under repair={self.repair!r}; use a Wald or a profile interval."
            )
        shape = len(points), len(watches.rows)
        effects = self.plain.new_effects(points, rng)
        starts = self.plain.starts(points, watches.rows, np.zeros(shape[1]), effects)
        until, most = np.tile(watches.end, len(points)), np.tile(watches.repairs, len(points))

        times, causes = [], []
        events = successive_events(starts, until, self.events, self.sample._log_centre, rng)
        for number, event in enumerate(islice(events, _MOST_REPAIRS), 1):
            times.append(np.full(len(until), np.inf))
            causes.append(np.full(len(until), MISSING))
            times[-1][event.unit], causes[-1][event.unit] = event.time, event.cause
            until[most == number] = 0
        is_unfinished = (times[-1] < np.inf) & (len(times) == _MOST_REPAIRS)
        is_lost = np.asarray(is_unfinished.reshape(shape).any(axis=1))

        # Each system has a column for every repair, and one more for the end of its watch.
        times.append(np.full(len(until), np.inf))
        causes.append(np.full(len(until), MISSING))
        lengths = np.full(shape[1], len(times))
        ages, codes = (np.column_stack(x).reshape(len(points), -1) for x in (times, causes))
        return self._as_samples(watches, lengths, ages, codes, is_lost, rng)


class PerfectRepairs(_Rejuvenating):
    name = "perfect repair"
    repair = "perfect"
    events = PERFECT_REPAIR

    @classmethod
    def _predictor(cls, own: Distribution, repairs: EarlierRepairs, conditions: Array) -> AsNew:
        return AsNew(**own.predictor.shared_fields, repairs=repairs, conditions=conditions)

    def check(self) -> None:
        super().check()
        self._refuse_ties()


class FirstKijima(_Rejuvenating):
    """A repair keeps the share q of the age that was gained since the repair before."""

    name = "Kijima I"
    repair = "kijima1"
    events = KIJIMA_1

    @classmethod
    def new_parameters(cls) -> dict[str, Extra]:
        """The default prior of q is nearly uniform."""
        return {"q": Extra(SHARE, mean=0.0, sd=1.7)}

    @classmethod
    def _predictor(cls, own: Distribution, repairs: EarlierRepairs, conditions: Array) -> AsNew:
        return Younger(
            **own.predictor.shared_fields,
            repairs=repairs,
            conditions=conditions,
            compounds=cls.events.compounds,
            kept=own.family.params.index(AGE_KEPT),
        )

    def check(self) -> None:
        super().check()
        predictor: Any = self.stratum.components[0].predictor
        (name,) = (own.source for own in predictor.summands if own.parameter == predictor.kept)
        fixed_share = predictor.parameters.fixed.get(name)
        if fixed_share == 0:
            self._refuse_ties()
        if fixed_share is None and all(map(_has_constant_hazard, self.stratum.components)):
            raise ValueError(
                f"under a constant hazard a system's age makes no difference, so {name} cannot be "
                "estimated; drop repair=, or choose a family that can wear out"
            )

    def notes(self, on_time: list[str]) -> list[Note]:
        if not (ties := np.count_nonzero(self.sample.entry == self.sample.upper)):
            return []
        text = (
            f"{ties:,} of the repairs came at the same age as another, and are taken as failures "
            "at once after a repair. Those speak for a high hazard at a low virtual age; if one "
            "visit mended several parts, count it as one repair."
        )
        return [Note(ASSUMED, text)]


class SecondKijima(FirstKijima):
    """A repair keeps the share q of the system's whole virtual age."""

    name = "Kijima II"
    repair = "kijima2"
    events = KIJIMA_2
