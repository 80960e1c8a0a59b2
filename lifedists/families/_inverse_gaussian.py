"""The inverse Gaussian family: the time at which a drifting Brownian motion reaches a level."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from .._kernels.fraction import continued_fraction
from ._functions.logspace import LOG_ROOT_2PI, Tails, Tensor, mills_ratio
from ._machinery.family import Family
from ._weibull import log_power


def _mills_step(tail: Any, m: Any, r: Any) -> Any:
    return 1 + (m + 2) * r / tail


def _mills(x: Tensor) -> tuple[Tensor, Tensor]:
    """Mills' ratio M, and −M′ = 1 − x M, which far out needs Laplace's fraction."""
    near = x < 4
    small, large = pt.switch(near, x, 0.0), pt.switch(near, 4.0, x)
    fraction = continued_fraction(_mills_step, pt.switch(near, 0.0, 1 / (large * large)))
    excess, ratio = 1 / (large * fraction), mills_ratio(small)
    return (
        pt.switch(near, ratio, 1 / (large + excess)),
        pt.switch(near, 1 - small * ratio, excess / (large + excess)),
    )


def _deviate(t: Tensor, mu: Tensor, lam: Tensor) -> Tensor:
    return 2 * pt.exp(log_power(lam, 0.5, mu)) * pt.sinh(log_power(t, 0.5, mu))


def _logpdf(t: Tensor, mu: Tensor, lam: Tensor) -> Tensor:
    v = _deviate(t, mu, lam)
    return log_power(lam, 0.5, t) - pt.log(t) - v * v / 2 - LOG_ROOT_2PI


def _tails(t: Tensor, mu: Tensor, lam: Tensor) -> Tails:
    """With h = √(lam / t): F = φ(v) (M(−v) + M(v + 2 h)), and R = φ(v) (M(v) − M(v + 2 h))."""
    v, log_h = _deviate(t, mu, lam), log_power(lam, 0.5, t)
    late, h = v > -1, pt.exp(log_h)
    # Where that difference would cancel, −M′ is integrated by Gauss's two-point rule.
    narrow = late & (h < 2e-3 * (1 + v + h))
    early_node, late_node = 1 - np.sqrt(1 / 3), 1 + np.sqrt(1 / 3)
    first = _mills(pt.switch(narrow, v + early_node * h, pt.switch(late, v, -v)))
    second = _mills(v + pt.switch(narrow, late_node * h, 2 * h))
    ratios = first[0] + pt.switch(late, -second[0], second[0])
    rate = pt.switch(narrow, 0.0, log_h) - pt.log(pt.switch(narrow, first[1] + second[1], ratios))
    return Tails(_logpdf(t, mu, lam), late, rate - pt.log(t))


class InverseGaussian(Family):
    """f = √(lam / (2π t³)) exp(−lam (t − mu)² / (2 mu² t)). ``mu`` is the mean life."""

    params = ("mu", "lam")
    time_powers = {"mu": 1, "lam": 1}

    logpdf = staticmethod(_logpdf)

    @staticmethod
    def logcdf(t: Tensor, mu: Tensor, lam: Tensor) -> Tensor:
        return _tails(t, mu, lam).logcdf()

    @staticmethod
    def logsf(t: Tensor, mu: Tensor, lam: Tensor) -> Tensor:
        return _tails(t, mu, lam).logsf()

    @staticmethod
    def loghazard(t: Tensor, mu: Tensor, lam: Tensor) -> Tensor:
        return _tails(t, mu, lam).loghazard()

    @staticmethod
    def logreversed(t: Tensor, mu: Tensor, lam: Tensor) -> Tensor:
        return _tails(t, mu, lam).logreversed()

    @staticmethod
    def logmean(mu: Tensor, lam: Tensor) -> Tensor:
        return pt.log(mu)
