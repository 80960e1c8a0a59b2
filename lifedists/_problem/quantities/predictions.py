"""Observations yet to be made, as quantities: an order statistic, or a record to come.

Unlike other quantities these are still random once the parameters are known.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.numerics import Array, Exponential, Quantity, quiet

from ..._data import Data
from ...families._machinery.expectation import (
    BLOCK,
    Beyond,
    average,
    log_average,
)
from ..lives.lifetime import Lifetime
from .reach import Reach


@dataclass(frozen=True)
class InSample:
    """The ``index`` of the sample that a prediction goes on from, and its ``place`` in that."""

    index: int
    place: Callable[[Data], Beyond]


class Predicted(Exponential):
    """As a function of the parameters it is the event's median, which is what a fit predicts.

    One that has a ``source`` depends on the sample, and is of use only ``on`` one.
    """

    def __init__(
        self, name: str, lifetime: Lifetime, event: Beyond, source: InSample | None = None
    ) -> None:
        super().__init__(Quantity(name, lambda points: np.log(self.quantile(points, 0.5))))
        self.lifetime, self.event, self._source = lifetime, event, source
        self.low, self.high = (0.0, event.start) if event.falling else (event.start, np.inf)
        self._last: tuple[Any, Any] = None, None

    def on(self, samples: Sequence[Data]) -> "Predicted":
        """Raises MethodError if the sample has no such units."""
        if self._source is None or samples[self._source.index]._stands_in:
            return self
        event = self._source.place(samples[self._source.index])
        placed = Predicted(self.name, self.lifetime, event, self._source)
        placed.reaches = tuple(placed.reach(own.at, own.label) for own in self.reaches)
        return placed

    def check_has_sample(self, samples: Sequence[Data]) -> None:
        if self._source is not None and samples[self._source.index]._stands_in:
            raise ValueError(
                f"{self.name} goes on from a sample, and there is none; for new units write it as "
                "order(2 of 5)"
            )

    def reach(self, at: Any, label: Any) -> Reach:
        """How far into a unit's life the event's median lies."""
        if self.event.falling:
            return Reach(at, label)
        half = np.log([[0.5]])
        return Reach(at, label, self.event.start, self.event.order.hazard(half, half).item())

    @quiet
    def quantile(self, points: Array, p: Any) -> Array:
        """Given each point."""
        share = np.reshape(1 - p if self.event.falling else p, (-1, 1))
        hazard = self.event.order.hazard(np.log(share), np.log1p(-share))
        return np.exp(self.event.log_times(self.lifetime.family_points(points), hazard)[:, 0])

    def cdf_at(self, points: Array) -> Callable[[float], Array]:
        """The function that gives each point's probability of a value up to a time."""
        so_far = self.event.so_far(family_points := self.lifetime.family_points(points))

        @quiet
        def cdf(time: float) -> Array:
            passed = self.event.passed(family_points, np.log(time), so_far)
            return 1 - passed if self.event.falling else passed

        return cdf

    def _expected(self, function: Callable[[Array, Array], Array]) -> Quantity:
        def nodes(points: Array) -> tuple[Array, Array]:
            key, found = self._last  # several losses ask about the same points in turn
            if key != points.tobytes():
                self._last = (
                    points.tobytes(),
                    (found := self.event.nodes(self.lifetime.family_points(points))),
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
