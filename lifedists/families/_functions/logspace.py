"""Functions of log-probabilities whose values and derivatives stay right in both tails.

Kernels are compiled without PyTensor's stabilising rewrites, so these are stable as written.
Each branch of a switch gets an argument that is harmless where the branch is not taken:
otherwise its inf or NaN would reach the gradient as 0 × inf.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from ..._kernels.fraction import continued_fraction
from .polynomial import polynomial

Tensor = Any
LOG_2 = np.log(2.0)
LOG_ROOT_2PI = np.log(2 * np.pi) / 2


def split(x: Tensor, at: float, below: Callable[..., Any], above: Callable[..., Any]) -> Tensor:
    """``below(x)`` where x < at, and ``above(x)`` elsewhere."""
    low = x < at
    return pt.switch(low, below(pt.switch(low, x, at)), above(pt.switch(low, at, x)))


def log1mexp(x: Tensor) -> Tensor:
    """log(1 − exp(x)), for x ≤ 0."""
    return split(x, -LOG_2, lambda x: pt.log1p(-pt.exp(x)), lambda x: pt.log(-pt.expm1(x)))


def log_add(a: Tensor, b: Tensor) -> Tensor:
    """log(exp(a) + exp(b)); either may be infinite."""
    larger, smaller = pt.switch(a < b, b, a), pt.switch(a < b, a, b)
    return larger + pt.log1p(pt.exp(pt.switch(smaller > larger - 800, smaller - larger, -800.0)))


def log_tail(logp: Tensor, logq: Tensor) -> Tensor:
    """log p, taken from q = 1 − p where that is the smaller and so has the digits."""
    small = logq < -1
    return pt.switch(small, pt.log1p(-pt.exp(pt.switch(small, logq, -1.0))), logp)


def log_or_least(x: Tensor) -> Tensor:
    """log x, which is −inf at 0 and yet has a finite gradient there."""
    return pt.switch(x > 0, pt.log(pt.switch(x > 0, x, 1.0)), -np.inf)


def log_complement(z: Tensor) -> Tensor:
    """log(1 − p), given z = log(−log p)."""

    def series(z: Tensor) -> Tensor:
        x = pt.exp(z)
        return z - x * (0.5 - x / 24)

    return split(z, -10.0, series, lambda z: log1mexp(-pt.exp(pt.switch(z > 7, 7.0, z))))


def _argument_of(op: Any, x: Tensor) -> Tensor | None:
    """The y for which x is op(y), if it is."""
    node = getattr(x, "owner", None)
    return node.inputs[0] if node is not None and node.op == op else None


def log_neg_log(logp: Tensor, logq: Tensor) -> Tensor:
    """log(−log p), given also q = 1 − p, which holds the digits when p rounds to 1."""
    # A Weibull's log R is written as −exp(z), and z is then the answer.
    if (z := _argument_of(pt.exp, _argument_of(pt.neg, logp))) is not None:
        return z
    near_one = logq < -20
    return pt.switch(near_one, logq + pt.exp(logq) / 2, pt.log(-pt.switch(near_one, -1.0, logp)))


def softplus(x: Tensor) -> Tensor:
    """log(1 + exp(x)). PyTensor's own loses its second derivative for large x."""
    return split(x, 0.0, lambda x: pt.log1p(pt.exp(x)), lambda x: x + pt.log1p(pt.exp(-x)))


def log_softplus(x: Tensor) -> Tensor:
    """log(log(1 + exp(x)))."""
    return split(x, -20.0, lambda x: x - pt.exp(x) / 2, lambda x: pt.log(softplus(x)))


def log_expm1_exp(z: Tensor) -> Tensor:
    """log(exp(exp(z)) − 1), the inverse of ``log_softplus``."""
    return pt.exp(z) + log_complement(z)


def normal_logcdf(v: Tensor) -> Tensor:
    """log Φ(v)."""
    root = np.sqrt(0.5)
    return split(
        v,
        -1.0,
        lambda v: pt.log(pt.erfcx(-root * v) / 2) - v * v / 2,
        lambda v: pt.log1p(-pt.erfc(root * v) / 2),
    )


def mills_ratio(v: Tensor) -> Tensor:
    """(1 − Φ(v)) / φ(v), for v that is not far below 0."""
    return np.sqrt(np.pi / 2) * pt.erfcx(np.sqrt(0.5) * v)


def normal_loghazard(v: Tensor) -> Tensor:
    """log(φ(v) / (1 − Φ(v)))."""

    def far(v: Tensor) -> Tensor:
        """The asymptotic series. Here the derivatives of Mills's ratio would cancel."""
        u = 1 / v / v
        return pt.log(v) + pt.log1p(u * polynomial([1.0, -2.0, 10.0, -74.0, 706.0, -8162.0], u))

    return split(
        v,
        0.0,
        lambda v: -v * v / 2 - LOG_ROOT_2PI - pt.log1p(-pt.erfc(-np.sqrt(0.5) * v) / 2),
        lambda v: split(v, 40.0, lambda v: -pt.log(mills_ratio(v)), far),
    )


def normal_quantile(logp: Tensor, logq: Tensor) -> Tensor:
    """The v at which log Φ(v) = logp and log(1 − Φ(v)) = logq."""

    def far(log: Tensor) -> Tensor:
        v = -pt.sqrt(-2 * log - pt.log(-4 * np.pi * log))
        for _ in range(2):  # Newton's method, from a start that is within 1e-4
            v = v + (normal_logcdf(v) - log) / (v + 1 / v)
        return v

    lower = logp < logq
    smaller = pt.switch(lower, logp, logq)
    v = split(smaller, -690.0, far, lambda log: -np.sqrt(2) * pt.erfcinv(2 * pt.exp(log)))
    return pt.switch(lower, v, -v)


def stirling_error(q: Tensor) -> Tensor:
    """log Γ(a) less Stirling's formula for it, at a = 1 / q. It is 0 at q = 0."""
    series = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]

    def direct(q: Tensor) -> Tensor:
        return pt.gammaln(1 / q) + (1 / q - 0.5) * pt.log(q) + 1 / q - LOG_ROOT_2PI

    return split(q, 0.09375, lambda q: q * polynomial(series, q * q), direct)


def log_gamma_ratio(a: Tensor, h: Tensor) -> Tensor:
    """log(Γ(a + h) / Γ(a)), which keeps its digits when a is large."""
    errors = stirling_error(1 / (a + h)) - stirling_error(1 / a)
    return h * pt.log(a) + (a + h - 0.5) * pt.log1p(h / a) - h + errors


def if_tail_allows(margin: Tensor, logmean: Tensor) -> Tensor:
    """A log mean life that is infinite unless the margin is positive, by more than rounding."""
    return pt.switch(margin > 1e-14, logmean, np.inf)


class Tails(NamedTuple):
    """Both tails from the density and one rate: log f / R where ``late``, else log f / F."""

    logpdf: Tensor
    late: Tensor
    rate: Tensor

    def logsf(self) -> Tensor:
        return pt.switch(self.late, self.logpdf - self.rate, self._other(~self.late))

    def logcdf(self) -> Tensor:
        return pt.switch(self.late, self._other(self.late), self.logpdf - self.rate)

    def loghazard(self) -> Tensor:
        return pt.switch(self.late, self.rate, self.logpdf - self._other(~self.late))

    def logreversed(self) -> Tensor:
        return pt.switch(self.late, self.logpdf - self._other(self.late), self.rate)

    def _other(self, wanted: Tensor) -> Tensor:
        near = self.logpdf - self.rate
        return log1mexp(pt.switch(~wanted | (near < -800), -800.0, near))


def log_beta(a: Tensor, b: Tensor) -> Tensor:
    """log B(a, b), which keeps its digits when one of the two is far the larger."""
    smaller, larger = pt.switch(a < b, a, b), pt.switch(a < b, b, a)
    return pt.gammaln(smaller) - log_gamma_ratio(larger, smaller)


def _beta_step(tail: Any, m: Any, a: Any, b: Any, x: Any) -> Any:
    """Two levels of the fraction for the incomplete beta function (DLMF 8.17.22)."""
    n = a + 2 * m
    odd = -(a + m) / n * (a + b + m) * x / (n + 1)
    even = (m + 1) / (n + 1) * (b - m - 1) * x / (n + 2)
    return 1 + odd / (1 + even / tail)


def beta_logcdf(a: Tensor, b: Tensor, logx: Tensor, logy: Tensor) -> Tensor:
    """log I_x(a, b), given log x and log y = log(1 − x); differentiable in all four."""
    # The fraction converges on one side of the mean; the other side is the mirror image.
    direct = logx - logy < pt.log((a + 1) / (b + 1))
    first, second = pt.switch(direct, a, b), pt.switch(direct, b, a)
    x = pt.exp(pt.switch(direct, logx, logy))
    fraction = continued_fraction(_beta_step, first, second, x)
    tail = a * logx + b * logy - log_beta(a, b) - pt.log(first * fraction)
    return pt.switch(direct, tail, log1mexp(pt.switch(direct, -1.0, tail)))
