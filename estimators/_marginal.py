"""The posterior of one quantity: all that a loss needs to know about a method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ._notes import Note


@dataclass(frozen=True)
class Moment:
    """An expectation, with its first-order numerical uncertainty and any doubts.

    ``noise`` is the influence of each draw, a quadrature's error bound, or NaN when the
    method cannot know its error. All three combine linearly under positive weights.
    """

    value: float
    noise: Any = np.nan
    notes: tuple[Note, ...] = ()

    @classmethod
    def missing(cls, note: Note) -> "Moment":
        return cls(np.nan, notes=(note,))

    def blend(self, other: "Moment", share: float, sensitivity: float) -> "Moment":
        """Move ``share`` of the way to ``other``, which has that ``sensitivity`` on the result."""
        return Moment(
            self.value + share * (other.value - self.value),
            (1 - sensitivity) * self.noise + sensitivity * other.noise,
            self.notes + other.notes,
        )

    def exp(self) -> "Moment":
        value = float(np.exp(self.value))
        return Moment(value, value * self.noise, self.notes)


class Marginal(ABC):
    """One method's view of the posterior of a scalar quantity g."""

    name: str
    low: float = -np.inf
    high: float = np.inf

    @abstractmethod
    def mean(self) -> Moment:
        """E[g]."""

    @abstractmethod
    def variance(self) -> float:
        """Var[g]."""

    @abstractmethod
    def tilted(self, s: float) -> tuple[Moment, float]:
        """log E[exp(s g)] / s, and the centred cumulant log E[exp(s (g - E[g]))]."""

    @abstractmethod
    def _log(self) -> "Marginal | None":
        """The marginal of log g, or None if g is not positive."""

    @abstractmethod
    def quantile(self, p: float) -> float:
        """The value that g stays below with probability p."""

    @cached_property
    def log(self) -> "Marginal | None":
        return self._log()

    def standard_deviation(self) -> float:
        """The yardstick for gaps; half the central 68% interval if the variance is infinite."""
        variance = self.variance()
        if np.isfinite(variance):
            return float(np.sqrt(max(variance, 0)))
        return (self.quantile(0.8413) - self.quantile(0.1587)) / 2

    def error(self, moment: Moment) -> float:
        """The numerical error of a moment of this marginal."""
        return float(moment.noise)

    def notes(self) -> tuple[Note, ...]:
        """Doubts that bear on everything computed for this quantity."""
        return ()

    def shortest_interval(self, prob: float) -> tuple[float, float]:
        """The highest-density interval, found as the shortest with that probability."""
        spare = 1 - prob

        def ends(share: float) -> tuple[float, float]:
            return self.quantile(spare * share), self.quantile(1 - spare * (1 - share))

        def width(share: float) -> float:
            low, high = ends(share)
            return high - low

        best = minimize_scalar(width, bounds=(0, 1), method="bounded", options={"xatol": 1e-7})
        return ends(best.x)


class Certain(Marginal):
    """A quantity that takes one value, such as a fixed parameter, or that has none (NaN)."""

    def __init__(self, name: str, value: float, *notes: Note) -> None:
        self.name, self._value, self._notes = name, float(value), notes
        self._spread = 0.0 if np.isfinite(value) else np.nan

    def mean(self) -> Moment:
        return Moment(self._value, self._spread)

    def variance(self) -> float:
        return self._spread

    def tilted(self, s: float) -> tuple[Moment, float]:
        return self.mean(), self._spread

    def _log(self) -> Marginal | None:
        return None if self._value <= 0 else Certain(self.name, np.log(self._value))

    def quantile(self, p: float) -> float:
        return self._value

    def shortest_interval(self, prob: float) -> tuple[float, float]:
        return self._value, self._value

    def notes(self) -> tuple[Note, ...]:
        return self._notes
