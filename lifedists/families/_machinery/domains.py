"""The range of a parameter, and the link that stretches that range over the whole line.

Searches, samplers and kernels work with the linked value, which is called the *coordinate*: the
logarithm of a positive parameter, the logit of a share, and a real parameter as it is.
"""

from dataclasses import dataclass
from math import inf
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import expit

from estimators.numerics import Array, quiet

from .._functions.logspace import softplus


def _is_symbolic(x: Any) -> bool:
    return isinstance(x, pt.TensorVariable)


@dataclass(frozen=True)
class Domain:
    """A range. If it is ``closed``, its finite ends belong to it, at infinite coordinates.

    The methods take numbers, arrays or PyTensor variables alike.
    """

    low: float = -inf
    high: float = inf
    closed: bool = False

    @property
    def is_real(self) -> bool:
        return self.low == -inf and self.high == inf

    @property
    def is_logged(self) -> bool:
        """Whether the coordinate is the plain logarithm."""
        return self.low == 0 and self.high == inf

    @property
    def is_bounded(self) -> bool:
        return self.low > -inf and self.high < inf

    @property
    def ends(self) -> tuple[float, ...]:
        """The coordinates of the ends that a parameter may take."""
        return (-inf,) * (self.closed and self.low > -inf) + (inf,) * (
            self.closed and self.high < inf
        )

    def __str__(self) -> str:
        if self.is_real or self.is_logged:
            return "real" if self.is_real else "nonnegative" if self.closed else "positive"
        if self.is_bounded:
            return f"between {self.low:g} and {self.high:g}"
        words = ("at least", "at most") if self.closed else ("above", "below")
        return f"{words[0]} {self.low:g}" if self.high == inf else f"{words[1]} {self.high:g}"

    def contains(self, value: Any) -> Any:
        if self.closed:
            return (value >= self.low) & (value <= self.high)
        return (value > self.low) & (value < self.high)

    def check(self, name: str, value: Any, where: str) -> float:
        """A value that a user gave, as a number."""
        number = float(value) if isinstance(value, Real) else np.nan
        if not (self.contains(number) and np.isfinite(number)):
            plain = str(self) in BY_NAME
            rule = f"a finite, {self} number" if plain else f"a number {self}"
            raise ValueError(f"{where}: {name} is {value!r}; it must be {rule}")
        return number

    @quiet
    def value(self, coordinate: Any) -> Any:
        exp, logistic = (pt.exp, pt.sigmoid) if _is_symbolic(coordinate) else (np.exp, expit)
        if self.is_real:
            return coordinate
        if self.is_logged:
            return exp(coordinate)
        low, high = np.float64(self.low), np.float64(self.high)
        if self.is_bounded:
            return low + (high - low) * logistic(coordinate)
        return low + exp(coordinate) if high == inf else high - exp(-coordinate)

    @quiet
    def coordinate(self, value: Any) -> Any:
        log = pt.log if _is_symbolic(value) else np.log
        if self.is_real:
            return value
        if self.is_logged:
            return log(value)
        above = log(value - np.float64(self.low)) if self.low > -inf else 0.0
        return above - (log(np.float64(self.high) - value) if self.high < inf else 0.0)

    @quiet
    def log_slope(self, coordinate: Any) -> Any:
        """The log of the value's derivative in the coordinate."""
        if self.is_real:
            return np.zeros(np.shape(coordinate)) if not _is_symbolic(coordinate) else 0.0
        if not self.is_bounded:
            return coordinate if self.high == inf else -coordinate
        plus = softplus if _is_symbolic(coordinate) else lambda x: np.logaddexp(0, x)
        return np.log(self.high - self.low) - plus(coordinate) - plus(-coordinate)

    def log_slope_derivatives(self, coordinate: Array) -> tuple[Any, Any]:
        if not self.is_bounded:
            return float(self.low > -inf) - float(self.high < inf), 0.0
        share = expit(coordinate)
        return 1 - 2 * share, -2 * share * (1 - share)

    def _transform(self) -> Any:
        low, high = (float(end) if np.isfinite(end) else None for end in (self.low, self.high))
        return None if low is high is None else pm.distributions.transforms.Interval(low, high)

    def flat_variable(self, label: str) -> Any:
        """A variable of the current PyMC model, with a constant density over the range."""
        if self.is_logged:
            return pm.HalfFlat(label)
        start = None if self.is_real else self.value(0.0)
        return pm.Flat(label, default_transform=self._transform(), initval=start)

    def normal_variable(self, label: str, mean: Any, sd: Any) -> Any:
        """A variable of the current PyMC model, whose coordinate is normal."""
        if self.is_real or self.is_logged:
            return (pm.Normal if self.is_real else pm.LogNormal)(label, mean, sd)

        def logp(value: Any, mean: Any, sd: Any) -> Any:
            coordinate = self.coordinate(value)
            return pm.logp(pm.Normal.dist(mean, sd), coordinate) - self.log_slope(coordinate)

        return pm.CustomDist(
            label,
            mean,
            sd,
            dist=lambda mean, sd, size: self.value(pm.Normal.dist(mean, sd, size=size)),
            logp=logp,
            support_point=lambda rv, size, mean, sd: self.value(mean),
            default_transform=self._transform(),
        )


class _Signed(Domain):
    """The whole line, for a parameter of either sign that may span orders of magnitude."""

    is_real = False

    def __str__(self) -> str:
        return "real"

    @quiet
    def value(self, coordinate: Any) -> Any:
        return (pt if _is_symbolic(coordinate) else np).sinh(coordinate)

    def coordinate(self, value: Any) -> Any:
        return (pt if _is_symbolic(value) else np).arcsinh(value)

    @quiet
    def log_slope(self, coordinate: Any) -> Any:
        library = pt if _is_symbolic(coordinate) else np
        return library.log(library.cosh(coordinate))

    def log_slope_derivatives(self, coordinate: Array) -> tuple[Any, Any]:
        return np.tanh(coordinate), 1 - np.tanh(coordinate) ** 2


@dataclass(frozen=True)
class Scaled(Domain):
    """The whole line, for a parameter that has a unit: its distance from a centre, in widths."""

    centre: float = 0.0
    width: float = 1.0

    is_real = False

    def __str__(self) -> str:
        return "real"

    def value(self, coordinate: Any) -> Any:
        return np.float64(self.centre) + np.float64(self.width) * coordinate

    def coordinate(self, value: Any) -> Any:
        return (value - np.float64(self.centre)) / np.float64(self.width)

    def log_slope(self, coordinate: Any) -> Any:
        return np.full(() if _is_symbolic(coordinate) else np.shape(coordinate), np.log(self.width))

    def normal_variable(self, label: str, mean: Any, sd: Any) -> Any:
        return pm.Normal(label, self.value(mean), self.width * sd)


@dataclass(frozen=True)
class Rescaled(Domain):
    """The whole line, for a parameter that lies near a ``centre`` and matters in ``step``s."""

    centre: float = 0.0
    step: float = 1.0

    is_real = False

    def __str__(self) -> str:
        return "real"

    def value(self, coordinate: Any) -> Any:
        return np.float64(self.centre) + np.float64(self.step) * coordinate

    def coordinate(self, value: Any) -> Any:
        return (value - np.float64(self.centre)) / np.float64(self.step)

    def log_slope(self, coordinate: Any) -> Any:
        shape = () if _is_symbolic(coordinate) else np.shape(coordinate)
        return np.full(shape, np.log(self.step))[()]

    def normal_variable(self, label: str, mean: Any, sd: Any) -> Any:
        return pm.Normal(label, self.value(mean), np.float64(self.step) * sd)


REAL, POSITIVE, NONNEGATIVE = Domain(), Domain(0.0), Domain(0.0, closed=True)
SIGNED = _Signed()
BY_NAME = {"positive": POSITIVE, "nonnegative": NONNEGATIVE, "real": REAL}


def as_domain(declared: Any) -> Domain | None:
    """From a name, or a pair of ends that belong to the range; None if it is neither."""
    if isinstance(declared, Domain | str):
        return BY_NAME.get(declared) if isinstance(declared, str) else declared
    if not (isinstance(declared, tuple | list) and len(declared) == 2):
        return None
    low, high = (x if end is None else end for end, x in zip(declared, (-inf, inf), strict=True))
    if not (isinstance(low, Real) and isinstance(high, Real) and low < high):
        return None
    return Domain(float(low), float(high), closed=(low, high) != (-inf, inf))


def by_column(family: Any, method: str, array: Array) -> Array:
    """A method of each parameter's domain, on that parameter's column of an array."""
    columns = zip(family.params, np.moveaxis(array, -1, 0), strict=True)
    return np.stack([getattr(family._domain(name), method)(x) for name, x in columns], axis=-1)
