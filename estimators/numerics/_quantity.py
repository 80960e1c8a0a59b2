"""Scalar functions of a model's unconstrained coordinates."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import expit

from ._arrays import Array, quiet
from ._jet import Jet, differentiate, slopes
from ._newton import Mode


class Quantity:
    """A quantity with its range. Subclasses that know their derivatives override ``jet``."""

    location = False  # whether its zero is arbitrary, so that its logarithm has no meaning
    notes: tuple[Any, ...] = ()  # that come from the way in which it was asked for
    reaches: tuple[Any, ...] = ()  # the conditions and ages that it reads, if its model tells

    def __init__(
        self,
        name: str,
        values: Callable[[Array], Array],
        low: float = -np.inf,
        high: float = np.inf,
    ) -> None:
        self.name, self.values, self.low, self.high = name, values, low, high

    def jet(self, points: Array, steps: Array) -> Jet:
        """Value, gradient and Hessian; ``steps`` are for those that must take differences."""
        return differentiate(self.values, points, steps)

    def gradient(self, points: Array, steps: Array) -> Array:
        """That of the jet. Differences find it far sooner alone."""
        if type(self).jet is Quantity.jet:
            return slopes(self.values, points, steps)
        return self.jet(points, steps).gradient

    def log(self) -> "Quantity":
        return _Mapped(self, lambda g: (np.log(g), 1 / g, -1 / g**2))

    @property
    def smooth(self) -> "Quantity":
        """Itself; or, if it moves in steps, a stand-in whose slopes give its standard error."""
        return self

    def round(self, value: Any) -> Any:
        """From a value of ``smooth``, such as the end of an interval, to one of its own."""
        return value

    def at_mode(self, peak: Mode) -> Jet:
        """The jet at a peak or a stack of them, with derivatives per standard deviation."""
        jet = self.jet(np.atleast_2d(peak.point), peak.steps).mapped(peak.axes)
        return jet[0] if peak.point.ndim == 1 else jet

    at_peak = at_mode  # its released name

    def is_positive(self, peak: Mode) -> bool:
        """Whether the range says so, or the quantity stays positive all around the peak."""
        where = self.where_positive(peak)
        return bool(where.any() if self.low >= 0 else where.all())

    @quiet
    def where_positive(self, peak: Mode) -> Array:
        """The same for each of a stack of peaks."""
        points = np.atleast_2d(peak.point)
        if self.low >= 0:
            return self.log().values(points) > -np.inf
        gradient = (self.gradient(points, peak.steps)[:, None] @ peak.axes).mT
        gradient = gradient[0] if peak.point.ndim == 1 else gradient
        steepest = peak.axes @ np.nan_to_num(
            gradient / np.linalg.norm(gradient, axis=-2, keepdims=True)
        )
        directions = np.concatenate([peak.axes, steepest], axis=-1).mT
        moved = [points[:, None] + distance * directions for distance in (-6, -3, 0, 3, 6)]
        values = self.values(np.reshape(moved, (-1, points.shape[1])))
        return ~np.any(values.reshape(len(moved), len(points), -1) <= 0, axis=(0, 2))

    def unbounded(self, peak: Mode) -> tuple["Quantity", Callable[[Any], Any]]:
        """The quantity on the scale where its range is the whole line, and the way back."""
        if (self.low, self.high) == (0, 1):
            return _Mapped(self.log(), logit_of_log), expit
        if (low := self.low) > 0 and self.high == np.inf:
            above = _Mapped(self, lambda g: (np.log(g - low), 1 / (g - low), -1 / (g - low) ** 2))
            return above, lambda log: low + np.exp(log)
        if not self.location and self.is_positive(peak):
            return self.log(), np.exp
        return self, lambda value: value


def logit_of_log(log: Array) -> tuple[Array, Array, Array]:
    complement = -np.expm1(log)
    return log - np.log(complement), 1 / complement, np.exp(log) / complement**2


class _Mapped(Quantity):
    """f(g), for a rule that gives f and its first two derivatives."""

    def __init__(self, inner: Quantity, rule: Callable[[Array], tuple[Array, ...]]) -> None:
        super().__init__(inner.name, quiet(lambda points: rule(inner.values(points))[0]))
        self._inner, self._rule = inner, rule

    @quiet
    def jet(self, points: Array, steps: Array) -> Jet:
        inner = self._inner.jet(points, steps)
        return inner.through(*self._rule(inner.value))

    @quiet
    def gradient(self, points: Array, steps: Array) -> Array:
        slope = self._rule(self._inner.values(points))[1]
        return self._inner.gradient(points, steps) * slope[:, None]


class Exponential(_Mapped):
    """A positive quantity computed from its logarithm, which keeps the digits of both tails."""

    def __init__(self, log: Quantity, high: float = np.inf) -> None:
        super().__init__(log, lambda x: (np.exp(x),) * 3)
        self.low, self.high = 0.0, high

    def log(self) -> Quantity:
        return self._inner


class Smooth(Quantity):
    """A quantity whose derivatives come from a compiled function."""

    def __init__(self, name: str, surface: Callable[[Array, int], Jet]) -> None:
        super().__init__(name, lambda points: surface(points, 0).value)
        self._surface = surface

    def jet(self, points: Array, steps: Array) -> Jet:
        return self._surface(points, 2)


def function_name(function: Callable[..., Any]) -> str:
    name = getattr(function, "__name__", "<lambda>")
    return "the function" if name == "<lambda>" else name


class Variables(dict[str, Any]):
    """What a user's function receives: a dict that names its keys when one is misspelt."""

    def __missing__(self, name: str) -> Any:
        raise ValueError(f"unknown parameter {name!r}; choose from {', '.join(self)}")


@quiet
def apply_to_points(function: Callable[[Any], Any], variables: Mapping[str, Array]) -> Array:
    """Evaluate a function of one point at many, stacked on the first axis of each variable.

    It is tried on all the points at once, and that result is kept if it agrees with single
    calls. So ``math.log`` or an ``if`` in the function only makes it slower.
    """
    count = len(next(iter(variables.values())))

    def call(values: Mapping[str, Any]) -> Array:
        result = function(Variables(values))
        return np.asarray(result.eval() if hasattr(result, "owner") else result, dtype=float)

    def at(index: int) -> float:
        try:
            result = call({name: values[index] for name, values in variables.items()})
        except OverflowError:
            return np.inf
        except ValueError as error:
            if "math domain" in str(error) or str(error).startswith("expected a"):
                return np.nan
            raise
        if result.size != 1:
            raise ValueError(
                f"a quantity must be one number, but the function returned shape {result.shape}"
            )
        return result.item()

    probes = sorted({0, count // 2, count - 1})
    expected = [at(index) for index in probes]
    try:
        together = call({name: np.moveaxis(values, 0, -1) for name, values in variables.items()})
        if together.shape == (count,) and np.allclose(
            together[probes], expected, rtol=1e-12, atol=0, equal_nan=True
        ):
            return together
    except (TypeError, ValueError, IndexError):
        pass
    return np.array([at(index) for index in range(count)])
