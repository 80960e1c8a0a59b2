"""The posterior of one quantity: all that a loss needs to know about a method."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # its optimize module then loads only when used
from scipy.special import ndtr, softmax

from ..numerics import Array
from ._equal_density import equal_density_interval
from ._notes import Note
from ._working import Working


@dataclass(frozen=True)
class Moment:
    """An expectation, with its first-order numerical uncertainty and any doubts.

    ``noise`` is the influence of each draw, a quadrature's error bound, or NaN when the
    method cannot know its error. All three combine linearly under positive weights.

    For a stack of posteriors the value is an array, and the notes explain its NaNs.
    """

    value: Any
    noise: Any = np.nan
    notes: tuple[Note, ...] = ()

    @classmethod
    def missing(cls, note: Note) -> "Moment":
        return cls(np.nan, notes=(note,))

    @classmethod
    def checked(cls, value: Any, why_not: Note) -> "Moment":
        return cls(value, notes=() if np.all(np.isfinite(value)) else (why_not,))

    def blend(self, other: "Moment", share: Any, sensitivity: Any) -> "Moment":
        """Move ``share`` of the way to ``other``, which has that ``sensitivity`` on the result."""
        return Moment(
            self.value + share * (other.value - self.value),
            (1 - sensitivity) * self.noise + sensitivity * other.noise,
            self.notes + other.notes,
        )

    def scaled(self, factor: float) -> "Moment":
        return Moment(factor * self.value, factor * self.noise, self.notes)

    def exp(self) -> "Moment":
        value = np.exp(self.value)
        return Moment(value, value * self.noise, self.notes)


class Marginal(ABC):
    """One method's view of the posterior of a scalar quantity g."""

    name: str
    low: float = -np.inf
    high: float = np.inf
    has_quantiles = True  # False if they are only a by-product of the first few moments
    _reach = 6.5  # the normal score out to which quantiles can be trusted
    mle: Callable[[], Moment] | None = None  # for a balanced loss, where the model is known

    def decide(self, rule: Callable[["Marginal"], tuple[Moment, Any]]) -> tuple[Moment, Any]:
        """The estimate and the risk that a loss's rule gives."""
        return rule(self)

    @abstractmethod
    def mean(self) -> Moment:
        """E[g]."""

    @abstractmethod
    def variance(self) -> Any:
        """Var[g]."""

    @abstractmethod
    def tilted(self, s: float) -> tuple[Moment, Any]:
        """log E[exp(s g)] / s, and the centred cumulant log E[exp(s (g - E[g]))]."""

    @abstractmethod
    def _log(self) -> "Marginal | None":
        """The marginal of log g, or None if g is not positive."""

    @abstractmethod
    def quantile(self, p: float) -> Any:
        """The value that g stays below with probability p."""

    def working(self, s: float, origin: float) -> Working:
        """For E[u], where u is exp(s (g - origin)), or g itself if s is 0."""
        moment = self.tilted(s)[0] if s else self.mean()
        value, error = moment.value, self.error(moment)
        if s:
            value = np.exp(s * (value - origin))
            error *= abs(s) * value
        text = "The expectation is the integral of u over the posterior, with no expansion."
        return Working(value, {"integral": value, "bound on its error": error}, [text])

    def quantile_moment(self, p: float) -> Moment:
        """A quantile with its uncertainty, for a loss whose estimate it is."""
        return Moment(self.quantile(p))

    def quantile_and_density(self, p: Any) -> tuple[Any, Any]:
        """A quantile, and the density there."""
        step = 1e-4 * np.minimum(p, 1 - p)
        return self.quantile(p), 2 * step / (self.quantile(p + step) - self.quantile(p - step))

    @cached_property
    def atoms(self) -> tuple[Array, Array] | None:
        """Values and weights so fine that they serve for a loss with kinks; None if it has none."""
        return self._atoms_from_quantiles()

    def _atoms_from_quantiles(self) -> tuple[Array, Array] | None:
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        scores = np.linspace(-self._reach, self._reach, 45)
        values = np.array([self.quantile(p) for p in ndtr(scores)])
        fine = np.linspace(-self._reach, self._reach, 20_001)
        scale, back = (np.log, np.exp) if np.all(values > 0) else (np.asarray, np.asarray)
        if not np.all(np.isfinite(values)):
            return None
        return back(CubicSpline(scores, scale(values))(fine)), softmax(-(fine**2) / 2)

    def minimum_noise(self, influence: Array) -> Any:
        """The uncertainty of an estimate found from ``atoms``, given each one's influence on it."""
        return np.nan

    def probability(self, x: float) -> Moment:
        """The probability that g is at most x, for a method that knows the whole distribution."""
        raise NotImplementedError

    @cached_property
    def log(self) -> "Marginal | None":
        return self._log()

    def standard_deviation(self) -> float:
        """The yardstick for gaps; half the central 68% interval if the variance is infinite."""
        variance = self.variance()
        if np.isfinite(variance):
            return float(np.sqrt(max(variance, 0)))
        return (self.quantile(0.8413) - self.quantile(0.1587)) / 2

    def difference(self, first: Any, second: Any) -> Any:
        """The noise of one moment less another."""
        return np.abs(first) + np.abs(second)

    def error(self, moment: Moment) -> float:
        """The numerical error of a moment of this marginal."""
        return float(moment.noise)

    def notes(self) -> tuple[Note, ...]:
        """Doubts that bear on everything computed for this quantity."""
        return ()

    def shortest_intervals(self, prob: float) -> Array:
        """The highest-density intervals (2, ...) of a stack of posteriors."""
        return equal_density_interval(self, prob)

    def shortest_interval(self, prob: float) -> tuple[float, float]:
        """The highest-density interval, found as the shortest with that probability."""
        spare = 1 - prob

        def ends(share: float) -> tuple[float, float]:
            return self.quantile(spare * share), self.quantile(1 - spare * (1 - share))

        def width(share: float) -> float:
            low, high = ends(share)
            return high - low

        best = scipy.optimize.minimize_scalar(
            width, bounds=(0, 1), method="bounded", options={"xatol": 1e-7}
        )
        return ends(best.x)


class Certain(Marginal):
    """A quantity that takes one value, such as a fixed parameter, or that has none (NaN)."""

    def __init__(self, name: str, value: Any, *notes: Note) -> None:
        self.name, self._value, self._notes = name, float(value), notes
        self._spread = 0.0 if np.isfinite(value) else np.nan

    def mean(self) -> Moment:
        return Moment(self._value, self._spread)

    def variance(self) -> Any:
        return self._spread

    def tilted(self, s: float) -> tuple[Moment, Any]:
        return self.mean(), self._spread

    def _log(self) -> Marginal | None:
        return None if self._value <= 0 else Certain(self.name, np.log(self._value))

    def quantile(self, p: float) -> Any:
        return self._value

    def quantile_moment(self, p: float) -> Moment:
        return self.mean()

    def probability(self, x: float) -> Moment:
        return Moment((self._value <= x) + self._spread, self._spread)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        return np.array([self._value]), np.ones(1)

    def shortest_interval(self, prob: float) -> tuple[float, float]:
        return self._value, self._value

    def notes(self) -> tuple[Note, ...]:
        return self._notes
