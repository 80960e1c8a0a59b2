"""Draws of which a minority are infinite: they have quantiles, and no moments."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics import Array
from ._marginal import Marginal, Moment
from ._notes import Note


class PartlyInfinite(Marginal):
    """``of_draws(name, values)`` is the marginal of finite values in the place of these.

    Each infinite draw is stood in for by a value beyond all the finite ones, which keeps the ranks.
    """

    def __init__(
        self, name: str, values: Array, of_draws: Callable[[str, Array], Marginal]
    ) -> None:
        self.name, self._values, self._of_draws = name, values, of_draws
        finite = values[np.isfinite(values)]
        self._least, self._greatest = finite.min(), finite.max()
        room = np.abs(finite).max() or 1.0
        self._ranked = of_draws(name, np.clip(values, self._least - room, self._greatest + room))

    def mean(self) -> Moment:
        text = (
            f"The value of {self.name} is infinite in {np.isinf(self._values).sum()} of "
            f"{self._values.size} draws, so it has no mean; use absolute_error or an interval."
        )
        return Moment.missing(Note("infinite_expectation", text))

    def variance(self) -> float:
        return np.inf

    def tilted(self, s: float) -> tuple[Moment, float]:
        return self.mean(), np.nan

    def _log(self) -> Marginal | None:
        is_positive = (self._values > 0).all()
        return (
            PartlyInfinite(self.name, np.log(self._values), self._of_draws) if is_positive else None
        )

    def quantile(self, p: float) -> float:
        value = self._ranked.quantile(p)
        return -np.inf if value < self._least else np.inf if value > self._greatest else value

    def quantile_moment(self, p: float) -> Moment:
        return self._ranked.quantile_moment(p) if np.isfinite(self.quantile(p)) else self.mean()

    @cached_property
    def atoms(self) -> None:
        return None

    def probability(self, x: float) -> Moment:
        just_below_all = np.nextafter(self._least, -np.inf)
        return self._ranked.probability(float(np.clip(x, just_below_all, self._greatest)))

    def shortest_interval(self, prob: float) -> tuple[float, float]:
        shares = np.linspace(0, 1 - prob, 200)
        ends = np.array([(self.quantile(x), self.quantile(min(x + prob, 1))) for x in shares])
        widths = np.nan_to_num(ends[:, 1] - ends[:, 0], nan=np.inf, posinf=np.inf)
        # Where every one is endless, that which starts furthest from the other end says most.
        last = len(shares) - 1 if np.isposinf(ends[-1, 1]) else 0
        low, high = ends[np.argmin(widths) if np.isfinite(widths).any() else last]
        return low, high

    def difference(self, first: Any, second: Any) -> Any:
        return self._ranked.difference(first, second)

    def error(self, moment: Moment) -> float:
        return self._ranked.error(moment) if np.ndim(moment.noise) else np.nan

    def notes(self) -> tuple[Note, ...]:
        return self._ranked.notes()


def is_partly_infinite(values: Array) -> bool:
    return not np.isnan(values).any() and 0 < np.isinf(values).mean() < 0.5
