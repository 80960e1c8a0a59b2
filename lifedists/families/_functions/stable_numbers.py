"""Arithmetic that keeps the digits of numbers near 0 and near 1.

A number carries its value, and the logarithm of its size as another such number. A probability
u near 1 is then known by log u, and even by log(−log u), from which 1 − u follows with all its
digits. Nothing is worked out until it is needed, so the graph holds only the forms that are used.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np
import pytensor.tensor as pt

from .logspace import (
    LOG_2,
    Tensor,
    log1mexp,
    log_add,
    log_complement,
    log_expm1_exp,
    log_neg_log,
    log_softplus,
    normal_logcdf,
    softplus,
    split,
)

# It is finite, so that a square which touches 0 there still has finite derivatives.
_LOG_OF_ZERO = np.float64(-1e100)


@dataclass(frozen=True, eq=False)
class Number:
    """A real number in a formula.

    Attributes
    ----------
    sign : 1 or −1 if it has that sign at every time and all parameters; else 0.
    better_log : gives log |x|, if there is a better way to that than through the value.
    coefficient, factors : for a product, its constant and the power of each other factor.
    terms : for a sum, its two terms.
    normal_score : for erf(x), √2 x.
    """

    find_value: Callable[[], Tensor]
    sign: int = 0
    better_log: "Callable[[], Number] | None" = None
    coefficient: float = 1.0
    factors: "Mapping[Number, int] | None" = None
    terms: "tuple[Number, ...]" = ()
    normal_score: "Number | None" = field(default=None, kw_only=True)

    @cached_property
    def value(self) -> Tensor:
        return self.find_value()

    @cached_property
    def log_size(self) -> "Number":
        if self.better_log:
            return self.better_log()
        if self.is_constant and self.coefficient:
            return constant(np.log(abs(self.coefficient)))
        if self.sign:
            return Number(lambda: pt.log(self.value if self.sign > 0 else -self.value))
        return Number(lambda: _unless_at(0.0, self.value, lambda x: pt.log(abs(x))))

    @property
    def is_constant(self) -> bool:
        return self.factors is not None and not self.factors


def _unless_at(zero: float, x: Tensor, log_size: Callable[[Tensor], Tensor]) -> Tensor:
    """The log size of a number that may vanish, which it does where x is ``zero``."""
    vanishes = pt.eq(x, zero)
    return pt.switch(vanishes, _LOG_OF_ZERO, log_size(pt.switch(vanishes, 1.0, x)))


def constant(value: float) -> Number:
    sign = int(np.sign(value)) if np.isfinite(value) else 0
    return Number(lambda: pt.constant(value, dtype="float64"), sign, None, float(value), {})


def plain(value: Tensor, sign: int = 0) -> Number:
    return Number(lambda: value, sign)


def product(powers: Mapping[Number, int], coefficient: float = 1.0) -> Number:
    """Of some numbers to whole powers. A factor above and below the line cancels."""
    count: Counter[Number] = Counter()
    for number, power in powers.items():
        coefficient *= np.float64(number.coefficient) ** power
        for factor, own in ({number: 1} if number.factors is None else number.factors).items():
            count[factor] += power * own
    factors = {factor: power for factor, power in count.items() if power}
    if not factors:
        return constant(coefficient)
    if coefficient == 1 and list(factors.values()) == [1]:
        return next(iter(factors))
    sign = constant(coefficient).sign * int(np.prod([x.sign ** abs(n) for x, n in factors.items()]))
    extreme = [factor for factor in factors if factor.better_log]

    def log_size() -> Number:
        logs = [product({factor.log_size: 1}, power) for factor, power in factors.items()]
        return reduce(add, logs, constant(coefficient).log_size)

    def value() -> Tensor:
        # One factor may overflow where another underflows, as in a × t^b for a large unit of time.
        if sign and len(factors) > 1 and any(factor.sign > 0 for factor in extreme):
            return sign * pt.exp(result.log_size.value)
        above = [x.value for x, power in factors.items() for _ in range(power)]
        below = [x.value for x, power in factors.items() for _ in range(-power)]
        if abs(coefficient) != 1 or not above:
            above.insert(0, constant(abs(coefficient)).value)
        size = reduce(pt.true_div, below, reduce(pt.mul, above))
        return -size if coefficient < 0 else size

    result = Number(value, sign, log_size if extreme else None, float(coefficient), factors)
    return result


def multiply(a: Number, b: Number) -> Number:
    return product(Counter([a, b]))


def negate(x: Number) -> Number:
    return product({x: 1}, -1.0)


def divide(a: Number, b: Number) -> Number:
    if a in b.terms and a.sign and a.sign == b.sign:  # a / (a + c) is near 1 when c is small
        other = b.terms[1] if a is b.terms[0] else b.terms[0]
        return product({one_plus(divide(other, a)): -1})
    return multiply(a, product({b: -1}))


def add(a: Number, b: Number) -> Number:
    if a.is_constant and b.is_constant:
        return constant(a.coefficient + b.coefficient)
    for first, other in ((a, b), (b, a)):
        if first.is_constant and first.coefficient == 0:
            return other
        if first.is_constant and first.sign and _may_cancel(first, other):
            return product(
                {one_plus(product({other: 1}, 1 / first.coefficient)): 1}, first.coefficient
            )
    sign = a.sign if a.sign == b.sign else 0

    def log_size() -> Number:
        return Number(lambda: log_add(a.log_size.value, b.log_size.value))

    has_log = sign and (a.better_log or b.better_log)
    return Number(lambda: a.value + b.value, sign, log_size if has_log else None, terms=(a, b))


def _may_cancel(first: Number, other: Number) -> bool:
    """Whether a constant plus another number is better seen as a multiple of 1 + x."""
    return abs(first.coefficient) in (1, abs(other.coefficient))


def one_plus(x: Number) -> Number:
    if x.factors is not None and len(x.factors) == 1 and abs(x.coefficient) == 1:
        ((inner, power),) = x.factors.items()
        if power == 1 and inner.terms and inner.terms[0] is _ONE:  # 1 − (1 + y)
            return negate(inner.terms[1])
        if power == 1 and inner.normal_score:
            return product({normal_probability(negate(inner.normal_score)): 1}, 2.0)
    if x.normal_score:
        return product({normal_probability(x.normal_score): 1}, 2.0)
    if x.sign < 0 and x.better_log:
        value, sign, log_size = _one_minus_exp(x.log_size)
    elif x.sign > 0:
        value, sign, log_size = (lambda: 1 + x.value), 1, _log_one_plus(x)
    else:
        value, sign, log_size = (
            (lambda: 1 + x.value),
            0,
            Number(lambda: _log_size_near_one(x.value)),
        )
    return Number(value, sign, lambda: log_size, terms=(_ONE, x))


def _log_one_plus(x: Number) -> Number:
    """For a positive x."""
    if not x.better_log:
        return Number(lambda: pt.log1p(x.value), 1)
    log_log = Number(lambda: log_softplus(x.log_size.value))
    return Number(lambda: softplus(x.log_size.value), 1, lambda: log_log)


def _log_size_near_one(x: Tensor) -> Tensor:
    """log |1 + x|."""
    return _unless_at(-1.0, x, lambda x: pt.log1p(pt.switch(x < -1, -2 - x, x)))


def _one_minus_exp(x: Number) -> tuple[Callable[[], Tensor], int, Number]:
    """The value, the sign and the log size of 1 − exp(x)."""

    def log_if_negative() -> Tensor:
        return log_complement(x.log_size.value) if x.better_log else log1mexp(x.value)

    def log_for_either_sign(x: Tensor) -> Tensor:
        return pt.switch(x > 0, x, 0.0) + log1mexp(pt.switch(x > 0, -x, x))

    if x.sign < 0:
        log_log = Number(lambda: log_neg_log(log_size.value, x.value))
        log_size = Number(log_if_negative, -1, lambda: log_log)
    elif x.sign > 0:
        log_size = Number(lambda: log_expm1_exp(x.log_size.value))
    else:
        log_size = Number(lambda: _unless_at(0.0, x.value, log_for_either_sign))
    return lambda: -pt.expm1(x.value), -x.sign, log_size


def exp(x: Number) -> Number:
    return Number(lambda: pt.exp(x.value), 1, lambda: x)


def log(x: Number) -> Number:
    if x.sign > 0:
        return x.log_size
    if x.sign < 0 or not x.better_log:
        return Number(lambda: pt.log(x.value))
    size = _log_unless_negative(x)
    return Number(lambda: pt.switch(size.value < _LOG_OF_ZERO * 1e-20, -np.inf, size.value))


def _log_unless_negative(x: Number) -> Number:
    if x.sign > 0:
        return x.log_size
    return Number(lambda: pt.switch(x.value < 0, np.nan, x.log_size.value))


def power(base: Number, exponent: Number) -> Number:
    is_whole = exponent.is_constant and exponent.coefficient % 1 == 0

    def value() -> Tensor:
        return base.value**exponent.value

    if is_whole and abs(exponent.coefficient) <= 1:
        return product({base: int(exponent.coefficient)})
    if is_whole and (base.sign or base.better_log):
        sign = base.sign if exponent.coefficient % 2 else 1
        return Number(value, sign, lambda: multiply(exponent, base.log_size))
    if base.better_log:
        return exp(multiply(exponent, _log_unless_negative(base)))
    if base.sign > 0:
        return Number(value, 1, lambda: multiply(exponent, base.log_size))
    return Number(value if is_whole else lambda: _power_of_anything(base.value, exponent.value))


def _power_of_anything(base: Tensor, exponent: Tensor) -> Tensor:
    """At a base of 0, as behind a switch, the derivatives of the plain power are NaN."""
    is_zero = pt.eq(base, 0) & (exponent > 0)
    return pt.switch(is_zero, 0.0, pt.switch(is_zero, 1.0, base) ** exponent)


def probability(value: Tensor) -> Number:
    """A probability whose logarithm, when taken, keeps its digits near 1."""
    return Number(lambda: value, 1, lambda: plain(pt.log(value), -1))


def normal_probability(score: Number) -> Number:
    log_log = Number(lambda: log_neg_log(log_size.value, normal_logcdf(-score.value)))
    log_size = Number(lambda: normal_logcdf(score.value), -1, lambda: log_log)
    return exp(log_size)


def erf(x: Number) -> Number:
    score = product({x: 1}, np.sqrt(2))

    def log_value() -> Tensor:
        return split(x.value, 0.5, lambda x: pt.log(pt.erf(x)), lambda x: pt.log1p(-pt.erfc(x)))

    log_log = Number(lambda: log_neg_log(log_size.value, LOG_2 + normal_logcdf(-score.value)))
    log_size = Number(log_value, -1, lambda: log_log)
    better_log = (lambda: log_size) if x.sign > 0 else None
    return Number(lambda: pt.erf(x.value), x.sign, better_log, normal_score=score)


def tanh(x: Number) -> Number:
    if x.sign <= 0:
        return Number(lambda: pt.tanh(x.value), x.sign)
    small = exp(product({x: 1}, -2.0))
    return divide(one_plus(negate(small)), one_plus(small))


_ONE = constant(1.0)
