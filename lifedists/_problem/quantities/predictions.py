"""Observations yet to be made, as quantities: an order statistic, or a record to come.

Unlike other quantities these are still random once the parameters are known.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, Exponential, Quantity, quiet

from ..._data import Data
from ...families._machinery.expectation import (
    BLOCK,
    Beyond,
    Order,
    Record,
    average,
    log_average,
    refuse_discrete,
)
from ..lifetime import Lifetime
from .of_life import number_in

_ORDER = r"order\s*\(\s*(\d+) +of +(?:(\d+)(?: +after +(\S+))?|stage +(\d+)|running)\s*\)"
_FORMS = (
    "order(2 of 5), order(2 of 5 after 3.1), order(2 of stage 3), order(2 of running) or record(1)"
)

Placing = Callable[[Data], Beyond]
"""From a sample to where the prediction stands in it."""


@dataclass(frozen=True)
class _Source:
    cohort: int
    place: Placing


class Predicted(Exponential):
    """As a function of the parameters it is the event's median, which is what a fit predicts.

    One that has a ``source`` depends on the sample, and is of use only ``on`` one.
    """

    def __init__(
        self, name: str, lifetime: Lifetime, event: Beyond, source: _Source | None = None
    ) -> None:
        super().__init__(Quantity(name, lambda points: np.log(self.quantile(points, 0.5))))
        self.lifetime, self.event, self._source = lifetime, event, source
        self.low, self.high = (0.0, event.start) if event.falling else (event.start, np.inf)
        self._last: tuple[Any, Any] = None, None

    def on(self, samples: Sequence[Data]) -> "Predicted":
        """Raises MethodError if the sample has no such units."""
        if self._source is None or samples[self._source.cohort]._stands_in:
            return self
        event = self._source.place(samples[self._source.cohort])
        return Predicted(self.name, self.lifetime, event, self._source)

    @quiet
    def quantile(self, points: Array, p: Any) -> Array:
        """Given each point."""
        share = np.reshape(1 - p if self.event.falling else p, (-1, 1))
        hazard = self.event.order.hazard(np.log(share), np.log1p(-share))
        return np.exp(self.event.log_times(self.lifetime.slots(points), hazard)[:, 0])

    def cdf_at(self, points: Array) -> Callable[[float], Array]:
        """The function that gives each point's probability of a value up to a time."""
        so_far = self.event.so_far(slots := self.lifetime.slots(points))

        @quiet
        def cdf(time: float) -> Array:
            passed = self.event.passed(slots, np.log(time), so_far)
            return 1 - passed if self.event.falling else passed

        return cdf

    def _expected(self, function: Callable[[Array, Array], Array]) -> Quantity:
        def nodes(points: Array) -> tuple[Array, Array]:
            key, found = self._last  # several losses ask about the same points in turn
            if key != points.tobytes():
                self._last = (
                    points.tobytes(),
                    (found := self.event.nodes(self.lifetime.slots(points))),
                )
            return found

        @quiet
        def values(points: Array) -> Array:
            blocks = np.array_split(points, len(points) // BLOCK + 1)
            return np.concatenate([function(*nodes(block)) for block in blocks])

        return Quantity(self.name, values)

    def mean(self, *, logged: bool) -> Quantity:
        """E[Y] or E[log Y], given the parameters."""
        return self._expected(average) if logged else Exponential(self._expected(log_average))

    def square(self, *, logged: bool) -> Quantity:
        if logged:
            return self._expected(lambda logs, weights: average(logs**2, weights))
        return Exponential(self._expected(lambda logs, weights: log_average(2 * logs, weights)))

    def tilted(self, s: float, *, logged: bool) -> Quantity:
        """log E[exp(s Y)] / s, or the same of log Y, given the parameters."""
        bounded = self.high < np.inf if s > 0 else self.low > 0 or not logged

        def tilt(logs: Array, weights: Array) -> Array:
            return log_average(s * (logs if logged else np.exp(logs)), weights, bounded=bounded) / s

        return self._expected(tilt)


def _withdrawn(name: str, sample: Data, stage: int | None, rank: int) -> tuple[float, float]:
    """The age and the number of the units that left at a failure, or were running at the end."""
    seen, age = sample.count > 0, float(sample._times[sample.count > 0].max())
    if stage is not None:
        exact = np.flatnonzero(seen & (sample.lower == sample.upper))
        order = exact[np.argsort(sample.lower[exact], kind="stable")]
        if not 1 <= stage <= (failures := np.cumsum(sample.count[order])).max(initial=0):
            total = failures.max(initial=0)
            raise MethodError(f"{name}: there is no stage {stage} among {total:g} failure times")
        age = float(sample.lower[order[np.searchsorted(failures, stage)]])
    count = sample.count[(sample.upper == np.inf) & (sample.lower == age)].sum()
    if count < rank:
        where = "were running at the end" if stage is None else f"left at failure {stage}"
        raise MethodError(f"{name}: {count:g} units {where}, which is fewer than {rank}")
    return age, float(count)


def _after_records(new: Beyond, rank: int, sample: Data) -> Beyond:
    if sample._scheme is None or not sample._scheme.records:
        raise MethodError("The data are not records; build them with Data.records.")
    values = sample.lower[(sample.lower == sample.upper) & (sample.count > 0)]
    falling = sample._scheme.title.startswith("lower")
    last, order = (
        values.min() if falling else values.max(),
        Record(rank, sample.count.sum() / sample.n),
    )
    return replace(new, start=float(last), order=order, falling=falling)


def predicted(name: str, text: str, lifetime: Lifetime, cohort: int, near: float) -> Predicted:
    refuse_discrete(lifetime.family, name)
    new = Beyond(lifetime.family, near)
    record, match = re.fullmatch(r"record\s*\(\s*(\d+)\s*\)", text), re.fullmatch(_ORDER, text)
    if not (either := record or match) or (rank := int(either[1])) < 1:
        raise ValueError(f"cannot read the quantity {text!r}; write it as {_FORMS}")
    if match is None:
        return Predicted(
            name, lifetime, new, _Source(cohort, lambda x: _after_records(new, rank, x))
        )
    if match[2]:
        if rank > int(match[2]):
            raise ValueError(f"{name}: there is no failure number {rank} among {match[2]} units")
        age = number_in(text, match[3], np.inf, "the age must be positive") if match[3] else 0.0
        return Predicted(name, lifetime, replace(new, start=age, order=Order(rank, int(match[2]))))
    if lifetime.law.by_row:
        raise ValueError(
            f"{name} needs units that are alike; give their number, age and covariates, as in "
            "order(2 of 5 after 3.1)"
        )

    def place(sample: Data) -> Beyond:
        age, count = _withdrawn(name, sample, int(match[4]) if match[4] else None, rank)
        return replace(new, start=age, order=Order(rank, count))

    return Predicted(name, lifetime, new, _Source(cohort, place))
