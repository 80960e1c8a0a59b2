"""Arithmetic on quantities and numbers. Each result has the range that its operands imply.

A range decides which losses apply, and on which scale a normal approximation is made. It may be
wider than the truth but never narrower. Positive results are worked out in logarithms, which keeps
the digits of both tails.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from estimators.numerics import Array, Exponential, Jet, Mode, Quantity, other_tail, quiet

Value = Quantity | float
"""A plain number stays one for as long as it meets only other numbers."""

_WHOLE_LINE = -np.inf, np.inf
_USUAL_RANGES = (_WHOLE_LINE, (0, np.inf), (0, 1))


class _Derived(Quantity):
    """A result of arithmetic, whose range may have any ends."""

    def __init__(
        self, name: str, values: Callable[[Array], Array], ends: tuple[Any, Any] = _WHOLE_LINE
    ) -> None:
        # Adding 0 turns -0.0 into 0.0, whose reciprocal has the right sign.
        super().__init__(name, quiet(values), float(ends[0]) + 0.0, float(ends[1]) + 0.0)
        self.location = self.low < 0

    def unbounded(self, peak: Mode) -> tuple[Quantity, Callable[[Any], Any]]:
        """The log of the distance from the range's one end, or the log odds between its two."""
        name, low, high = self.name, self.low, self.high
        if (low, high) in _USUAL_RANGES:
            return super().unbounded(peak)
        if high == np.inf:
            above = _Linear(name, self, 1.0, -low)
            return above.log(), lambda x: low + np.exp(x)
        if low == -np.inf:
            below = _Linear(name, self, -1.0, high)
            return _Linear(name, below.log(), -1.0), lambda x: high - np.exp(-x)
        share = _Linear(name, self, 1 / (high - low), -low / (high - low))
        share.low, share.high = 0.0, 1.0  # whatever the rounding
        return share.unbounded(peak)[0], lambda x: low + (high - low) * expit(x)


class _Linear(_Derived):
    """``slope`` times a quantity, plus a ``shift``. It keeps that one's own derivatives."""

    def __init__(self, name: str, inner: Quantity, slope: float = 1.0, shift: float = 0.0) -> None:
        ends = sorted(slope * end + shift for end in (inner.low, inner.high))
        super().__init__(name, lambda x: slope * inner.values(x) + shift, (ends[0], ends[1]))
        self._inner, self._slope, self._shift = inner, slope, shift

    @quiet
    def jet(self, points: Array, steps: Array) -> Jet:
        jet = self._inner.jet(points, steps).times(self._slope)
        jet.value = jet.value + self._shift
        return jet

    def log(self) -> Quantity:
        inner, slope, shift = self._inner, self._slope, self._shift
        if slope > 0 and shift == 0 and inner.low >= 0:
            return _Linear(self.name, inner.log(), 1.0, np.log(slope))
        if slope == -shift < 0 and inner.low >= 0 and inner.high <= 1:
            # The complement of a probability, whose digits a subtraction would lose.
            logs = inner.log()
            return _Derived(self.name, lambda x: np.log(shift) + other_tail(logs.values(x)))
        return super().log()


class _FromLogs(_Derived):
    """A positive quantity, from its logarithm."""

    def __init__(self, name: str, logs: Quantity, ends: tuple[Any, Any]) -> None:
        self._exponential = Exponential(_Linear(name, logs))
        super().__init__(name, self._exponential.values, ends)

    def jet(self, points: Array, steps: Array) -> Jet:
        return self._exponential.jet(points, steps)

    def log(self) -> Quantity:
        return self._exponential.log()


def _split(pairs: Sequence[tuple[Value, float]]) -> tuple[list[Any], list[tuple[Quantity, float]]]:
    """The pairs that begin with a number, and those that begin with a quantity."""
    numbers = [(np.float64(x), other) for x, other in pairs if isinstance(x, float)]
    quantities = [(x, other) for x, other in pairs if not isinstance(x, float)]
    return numbers, quantities


def _finite(name: str, number: Any) -> float:
    if not np.isfinite(number):
        raise ValueError(f"the numbers in {name} come to {number}; they must give a finite one")
    return float(number)


@quiet
def added(name: str, terms: Sequence[tuple[Value, float]]) -> Value:
    """The sum of some terms, each with its sign of 1 or −1."""
    numbers, quantities = _split(terms)
    shift = _finite(name, sum(sign * number for number, sign in numbers))
    if not quantities:
        return shift
    if len(quantities) == 1:
        return _Linear(name, *quantities[0], shift)

    def total(points: Array) -> Any:
        return sum(sign * term.values(points) for term, sign in quantities) + shift

    low = shift + sum(min(sign * term.low, sign * term.high) for term, sign in quantities)
    high = shift + sum(max(sign * term.low, sign * term.high) for term, sign in quantities)
    # A difference that may have either sign is compared with 0, on its own scale.
    return _Derived(name, total, _WHOLE_LINE if low < 0 < high else (low, high))


def negated(name: str, value: Value) -> Value:
    return added(name, [(value, -1.0)])


@quiet
def multiplied(name: str, factors: Sequence[tuple[Value, float]]) -> Any:
    """The product of some factors, each with its power of 1 or −1."""
    numbers, quantities = _split(factors)
    scale = _finite(name, np.prod([number**power for number, power in numbers]))
    if not quantities:
        return scale
    if scale == 0:
        raise ValueError(f"{name} multiplies a quantity by 0; leave that term out")
    product = _product(name, quantities)
    return product if scale == 1 else _Linear(name, product, scale)


def _product(name: str, factors: list[tuple[Quantity, float]]) -> Quantity:
    if len(factors) == 1 and factors[0][1] == 1:
        return _Linear(name, factors[0][0])
    if any(factor.low < 0 < factor.high for factor, _ in factors):

        def values(points: Array) -> Array:
            return np.prod([factor.values(points) ** power for factor, power in factors], axis=0)

        return _Derived(name, values)

    # Every sign is known, so the size can be found from logarithms.
    sign, sizes = 1.0, []
    for factor, power in factors:
        if factor.low < 0:
            sign, factor = -sign, _Linear(name, factor, -1.0)
        sizes.append((factor, power))
    logs = [(size.log(), power) for size, power in sizes]

    def log_values(points: Array) -> Array:
        return np.sum([power * log.values(points) for log, power in logs], axis=0)

    ends = np.prod([_ends_of_power(size, power) for size, power in sizes], axis=0)
    size = _FromLogs(name, _Derived(name, log_values), _widened(*ends))
    return size if sign > 0 else _Linear(name, size, -1.0)


def _ends_of_power(base: Quantity, exponent: float) -> Array:
    """The range of the power of a quantity's positive values."""
    return np.sort(np.array([max(base.low, 0.0), base.high], dtype=float) ** exponent)


def _widened(low: Any, high: Any) -> tuple[Any, Any]:
    """A positive range, without an end that has overflowed or underflowed."""
    return low if low < np.inf else 0.0, high if high > 0 else np.inf


@quiet
def raised(name: str, base: Value, exponent: Value) -> Value:
    """``base ** exponent``. It is NaN where the base is negative and the exponent is not whole."""
    if not isinstance(exponent, float):
        log_base = logarithm(name, base)
        return exponential(name, multiplied(name, [(exponent, 1.0), (log_base, 1.0)]))
    if isinstance(base, float):
        return _finite(name, np.float64(base) ** exponent)
    if exponent == 0:
        return 1.0
    if exponent == 1:
        return _Linear(name, base)
    if base.low < 0 and exponent.is_integer():
        return _whole_power(name, base, exponent)
    logs = _Linear(name, _log_of(name, base), exponent)
    return _FromLogs(name, logs, _widened(*_ends_of_power(base, exponent)))


def _whole_power(name: str, base: Quantity, exponent: float) -> Quantity:
    """Of a quantity that can be negative."""
    ends = _WHOLE_LINE
    if exponent % 2 == 0:
        ends = 0.0, np.inf
    elif base.high <= 0:
        ends = -np.inf, 0.0
    return _Derived(name, lambda points: base.values(points) ** exponent, ends)


def _log_of(name: str, quantity: Quantity) -> Quantity:
    if quantity.high <= 0:
        raise ValueError(
            f"{name} takes the logarithm or a root of what is never positive; check its signs"
        )
    return quantity.log()


@quiet
def logarithm(name: str, value: Value) -> Value:
    """It is NaN where the value is negative."""
    if isinstance(value, float):
        return _finite(name, np.log(value))
    logs = _Linear(name, _log_of(name, value))
    logs.low, logs.high = np.log([max(value.low, 0.0), value.high]).tolist()
    logs.location = logs.low < 0
    return logs


@quiet
def exponential(name: str, value: Value) -> Value:
    if isinstance(value, float):
        return _finite(name, np.exp(value))
    return _FromLogs(name, value, _widened(*np.exp([value.low, value.high])))


def square_root(name: str, value: Value) -> Value:
    return raised(name, value, 0.5)


FUNCTIONS: dict[str, Callable[[str, Value], Value]] = {
    "exp": exponential,
    "log": logarithm,
    "sqrt": square_root,
}
