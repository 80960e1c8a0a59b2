"""The law of w = log(x / a) / Q, where x is gamma with shape a = 1 / Q², for any real Q.

At Q = 0 it is the standard normal. In these terms nothing cancels as the shape grows, so the
gamma family is written in them too.
"""

from fractions import Fraction
from functools import cache
from math import factorial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from ..._kernels.fraction import continued_fraction
from .logspace import LOG_ROOT_2PI, Tails, Tensor, mills_ratio, stirling_error
from .polynomial import polynomial

# Within both bounds, on |Q w| and on Q², the fractions are slow and Temme's expansion is exact
# to rounding.
_CENTRE, _NEARLY_NORMAL = 0.5, 0.02
_EXP_REMAINDER = [1 / factorial(n + 2) for n in range(17)]  # (exp(u) − 1 − u) / u²


def half_deviance(w: Tensor, Q: Tensor) -> Tensor:
    """(exp(Q w) − 1 − Q w) / Q², which is w² / 2 at Q = 0."""
    u = Q * w
    small, overflows = abs(u) < _CENTRE, u > 600
    series = w * w * polynomial(_EXP_REMAINDER, pt.switch(small, u, 0.0))
    u, Q = pt.switch(overflows, 1.0, u), pt.switch(small, 1.0, Q)
    return pt.switch(small, series, pt.switch(overflows, np.inf, (pt.expm1(u) - u) / (Q * Q)))


def log_density(w: Tensor, Q: Tensor) -> Tensor:
    return -half_deviance(w, Q) - (stirling_error(Q * Q) + LOG_ROOT_2PI)


def tails(w: Tensor, Q: Tensor, log_slope: Tensor) -> Tails:
    """The tails of a lifetime t for which w(t) has this law; ``log_slope`` is log dw / dt."""
    central = (abs(Q * w) < _CENTRE) & (Q * Q < _NEARLY_NORMAL)
    expanded = _by_expansion(pt.switch(central, w, 0.0), pt.switch(central, Q, 0.0))
    # The stand-in is far enough out for the fraction to end at once.
    continued = _by_fractions(pt.switch(central, -50.0, w), pt.switch(central, 1.0, Q))
    late = (central & expanded[0]) | (~central & continued[0])
    rate = pt.switch(central, expanded[1], continued[1])
    return Tails(log_density(w, Q) + log_slope, late, rate + log_slope)


def _lower_step(tail: Any, m: Any, a: Any, x: Any) -> Any:
    """Two levels of the fraction x^a exp(−x) / (a γ(a, x))."""
    n = a + 2 * m
    return 1 - (a + m) / n * x / (n + 1) / (1 + (m + 1) / (n + 1) * x / (n + 2) / tail)


def _upper_step(tail: Any, m: Any, a: Any, r: Any) -> Any:
    """One level of Legendre's fraction x^(a − 1) exp(−x) / Γ(a, x), in r = 1 / x."""
    return 1 + (2 * m + 1 - a) * r - (m + 1) * r * ((m + 1 - a) * r) / tail


def _by_fractions(w: Tensor, Q: Tensor) -> tuple[Tensor, Tensor]:
    """Whether w is in the late tail, and the log of the density over its tail's probability."""
    u, q = Q * w, Q * Q
    above = u > pt.log1p(q)
    ratio = pt.exp(pt.switch(above, -u, u))
    lower = continued_fraction(_lower_step, 1 / q, pt.switch(above, 0.0, ratio / q))
    upper = continued_fraction(_upper_step, 1 / q, pt.switch(above, ratio * q, 0.0))
    rate = pt.log(pt.switch(above, upper, lower)) + pt.switch(above, u, 0.0) - pt.log(q) / 2
    return pt.eq(above, Q > 0), rate


def _by_expansion(w: Tensor, Q: Tensor) -> tuple[Tensor, Tensor]:
    """The same by Temme's uniform expansion, R = Φ(−v) + φ(v) Q S, with v² the deviance."""
    u, late = Q * w, w > 0
    v = w * pt.sqrt(2 * polynomial(_EXP_REMAINDER, u))
    shift = Q * polynomial(_expansion(), Q * Q, u)
    ratio = mills_ratio(pt.switch(late, v, -v)) + pt.switch(late, shift, -shift)
    return late, -stirling_error(Q * Q) - pt.log(ratio)


@cache
def _expansion(orders: int = 9, degree: int = 16) -> Any:
    """The coefficients of S = Σ S_k(u) Q^2k, where u = Q w.

    Let η = Q v. Equating −dR / dw with the density gives (exp(u) − 1) S_0 = 1 − η′, and
    (exp(u) − 1) S_k = S′_(k−1) − S′_(k−1)(0).
    """
    length = degree + 2 * orders
    root = [Fraction(1)]  # η / u
    for n in range(1, length):
        known = sum(root[i] * root[n - i] for i in range(1, n))
        root.append((Fraction(2, factorial(n + 2)) - known) / 2)
    right = [-(n + 1) * c for n, c in enumerate(root)]
    rows = []
    for _ in range(orders):
        row: list[Fraction] = []
        for n, c in enumerate(right[1:]):
            row.append(c - sum(row[i] / factorial(n - i + 1) for i in range(n)))
        rows.append(row[:degree])
        right = [n * c for n, c in enumerate(row)][1:]
    table = np.array(rows, dtype=float)
    largest = np.outer(_NEARLY_NORMAL ** np.arange(orders), _CENTRE ** np.arange(degree))
    return np.where(np.abs(table) * largest > 1e-19, table, 0.0)
