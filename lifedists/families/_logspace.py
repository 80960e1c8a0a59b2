"""Functions of log-probabilities whose values and derivatives stay right in both tails.

Kernels are compiled without PyTensor's stabilising rewrites, so these are stable as written.
Each branch of a switch gets an argument that is harmless where the branch is not taken:
otherwise its inf or NaN would reach the gradient as 0 × inf.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt

from .._kernel.fraction import continued_fraction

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


def log_complement(z: Tensor) -> Tensor:
    """log(1 − p), given z = log(−log p)."""

    def series(z: Tensor) -> Tensor:
        x = pt.exp(z)
        return z - x * (0.5 - x / 24)

    return split(z, -10.0, series, lambda z: log1mexp(-pt.exp(pt.switch(z > 7, 7.0, z))))


def log_neg_log(logp: Tensor, logq: Tensor) -> Tensor:
    """log(−log p), given also q = 1 − p, which holds the digits when p rounds to 1."""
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


def log_beta(a: Tensor, b: Tensor) -> Tensor:
    return pt.gammaln(a) + pt.gammaln(b) - pt.gammaln(a + b)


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
