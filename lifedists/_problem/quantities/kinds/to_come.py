"""Observations yet to be made: an order statistic, or a record."""

import re
from dataclasses import replace

import numpy as np

from estimators import MethodError

from ...._data import Data
from ...._manners.notation import IN_BRACKETS
from ....families._machinery.expectation import Beyond, NthFailure, NthRecord, refuse_discrete
from ..inquiry import Inquiry
from ..of_life import Life
from ..predictions import InSample, Predicted
from .base import Worded

_RANK = r"\s*+(?P<rank>\d++)"
_AMONG = r"(?P<count>\d++)(?: ++after ++(?P<age>\S++))?|stage ++(?P<stage>\d++)|running"
_FORMS = (
    "order(2 of 5), order(2 of 5 after 3.1), order(2 of stage 3), order(2 of running) or record(1)"
)


class _ToCome(Worded):
    follows = IN_BRACKETS
    is_random = True

    def _new_life(self, inquiry: Inquiry) -> Life:
        if inquiry.age:
            raise ValueError(
                f"{self.text} takes no survived=; write the age as in order(2 of 5 after 3)"
            )
        life = inquiry.life(self.text, self.label)
        refuse_discrete(life.lifetime.family, life.name)
        return life

    def _parts(self, form: str) -> re.Match[str]:
        """The parts of the argument, which must have this form and a rank of 1 or more."""
        match = re.fullmatch(rf"{form}\s*+", self.argument)
        if match is None or int(match["rank"]) < 1:
            raise ValueError(f"cannot read the quantity {self.text!r}; write it as {_FORMS}")
        return match


class OrderStatistic(_ToCome):
    """The time of a failure of some rank, among new units or among those that left the sample."""

    word, example = "order", "order(2 of 5)"

    def quantity(self, inquiry: Inquiry) -> Predicted:
        life = self._new_life(inquiry)
        parts = self._parts(f"{_RANK} ++of ++(?:{_AMONG})")
        name, lifetime, rank = life.name, life.lifetime, int(parts["rank"])
        first_failure = Beyond(lifetime.family, life.log_centre)

        def event(age: float, count: float) -> Beyond:
            return replace(first_failure, start=age, order=NthFailure(rank, count))

        if parts["count"]:
            count, age = int(parts["count"]), 0.0
            if rank > count:
                raise ValueError(f"{name}: there is no failure number {rank} among {count} units")
            if parts["age"]:
                age = self.number(parts["age"])
                self.require(0 < age < np.inf, "the age must be positive")
            predicted = Predicted(name, lifetime, event(age, count))
            inquiry.reaches.append(predicted.reach(inquiry.at, self.label))
            return predicted

        if lifetime.distribution.varies:
            raise ValueError(
                f"{name} needs units that are alike; give their number, age and covariates, as in "
                "order(2 of 5 after 3.1)"
            )
        stage = int(parts["stage"]) if parts["stage"] else None

        def place(sample: Data) -> Beyond:
            return event(*_withdrawn(name, sample, stage, rank))

        index = inquiry.structure.select(self.label)[0]
        return Predicted(name, lifetime, first_failure, InSample(index, place))


def _withdrawn(name: str, sample: Data, stage: int | None, rank: int) -> tuple[float, float]:
    """The age and the number of the units that left at a failure, or were running at the end."""
    seen = sample.count > 0
    if stage is None:
        age, where = float(sample._times[seen].max()), "were running at the end"
    else:
        exact = np.flatnonzero(seen & (sample.lower == sample.upper))
        in_order = exact[np.argsort(sample.lower[exact], kind="stable")]
        failures = np.cumsum(sample.count[in_order])
        total = failures.max(initial=0)
        if not 1 <= stage <= total:
            raise MethodError(f"{name}: there is no stage {stage} among {total:g} failure times")
        age = float(sample.lower[in_order[np.searchsorted(failures, stage)]])
        where = f"left at failure {stage}"
    count = sample.count[(sample.upper == np.inf) & (sample.lower == age)].sum()
    if count < rank:
        raise MethodError(f"{name}: {count:g} units {where}, which is fewer than {rank}")
    return age, float(count)


class NextRecord(_ToCome):
    """A record of some rank after the last one in the sample."""

    word, example = "record", "record(1)"

    def quantity(self, inquiry: Inquiry) -> Predicted:
        life = self._new_life(inquiry)
        rank = int(self._parts(_RANK)["rank"])
        first_failure = Beyond(life.lifetime.family, life.log_centre)

        def place(sample: Data) -> Beyond:
            if sample._scheme is None or not sample._scheme.records:
                raise MethodError("The data are not records; build them with Data.records.")
            if sample._scheme.record_ranks is not None:
                raise MethodError("Record ranked sets have many series, and so no one next record.")
            records = sample.lower[(sample.lower == sample.upper) & (sample.count > 0)]
            falling = sample._scheme.title.startswith("lower")
            last = records.min() if falling else records.max()
            order = NthRecord(rank, sample.count.sum() / sample.n)
            return replace(first_failure, start=float(last), order=order, falling=falling)

        index = inquiry.structure.select(self.label)[0]
        return Predicted(life.name, life.lifetime, first_failure, InSample(index, place))
