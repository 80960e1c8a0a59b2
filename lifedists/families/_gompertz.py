"""Gompertz's and Chen's families, whose cumulative hazard is c (exp(x) − 1) for some x(t)."""

import numpy as np
import pytensor.tensor as pt

from ._functions.logspace import (
    Tensor,
    log1mexp,
    log_complement,
    log_expm1_exp,
    log_neg_log,
    log_softplus,
)
from ._machinery.domains import SIGNED
from ._machinery.family import Family
from ._machinery.traits import Default, Traits
from ._weibull import log_power


def _logsf(log_x: Tensor, c: Tensor) -> Tensor:
    return -pt.exp(pt.log(c) + log_expm1_exp(log_x))


def _logcdf(log_x: Tensor, c: Tensor) -> Tensor:
    # F is 1 long before x overflows, which would spoil the gradient.
    return log_complement(pt.log(c) + log_expm1_exp(pt.switch(log_x > 100, 100.0, log_x)))


def _log_x(logcdf: Tensor, logsf: Tensor, c: Tensor) -> Tensor:
    return log_softplus(log_neg_log(logsf, logcdf) - pt.log(c))


class Gompertz(Family):
    """R = exp(−c (exp(t / scale) − 1)). The hazard starts at c / scale and grows exponentially."""

    params = ("c", "scale")
    time_powers = {"scale": 1}

    @staticmethod
    def logsf(t: Tensor, c: Tensor, scale: Tensor) -> Tensor:
        return _logsf(log_power(t, 1.0, scale), c)

    @staticmethod
    def logcdf(t: Tensor, c: Tensor, scale: Tensor) -> Tensor:
        return _logcdf(log_power(t, 1.0, scale), c)

    @staticmethod
    def loghazard(t: Tensor, c: Tensor, scale: Tensor) -> Tensor:
        return pt.log(c) - pt.log(scale) + t / scale

    @staticmethod
    def quantile(logcdf: Tensor, logsf: Tensor, c: Tensor, scale: Tensor) -> Tensor:
        return scale * pt.exp(_log_x(logcdf, logsf, c))


def _log_exprel(x: Tensor) -> Tensor:
    """log((exp(x) − 1) / x)."""
    small = abs(x) < 0.03125
    near, size = pt.switch(small, x, 0.0), pt.switch(small, 1.0, pt.switch(x > 0, x, -x))
    series = near / 2 + near**2 / 24 - near**4 / 2880 + near**6 / 181440
    return pt.switch(small, series, pt.switch(x > 0, x, 0.0) + log1mexp(-size) - pt.log(size))


def _log_cumhaz(t: Tensor, growth: Tensor, rate: Tensor) -> Tensor:
    return pt.log(rate) + pt.log(t) + _log_exprel(growth * rate * t)


class SignedGompertz(Family):
    """The hazard is rate exp(growth rate t), so it falls with age if growth is negative.

    A share exp(1 / growth) of the units then never fails. The slope of the log hazard is the
    quantity ``"growth*rate"``.
    """

    params = ("growth", "rate")
    domains = {"growth": SIGNED}
    time_powers = {"rate": -1}
    _traits = Traits(defective=True, defaults={"growth": Default(0.0, 0.0, 3.0, slack=0.5)})

    @staticmethod
    def logsf(t: Tensor, growth: Tensor, rate: Tensor) -> Tensor:
        return -pt.exp(_log_cumhaz(t, growth, rate))

    @staticmethod
    def logcdf(t: Tensor, growth: Tensor, rate: Tensor) -> Tensor:
        return log_complement(_log_cumhaz(t, growth, rate))

    @staticmethod
    def loghazard(t: Tensor, growth: Tensor, rate: Tensor) -> Tensor:
        return pt.log(rate) + growth * rate * t

    @staticmethod
    def quantile(logcdf: Tensor, logsf: Tensor, growth: Tensor, rate: Tensor) -> Tensor:
        x = -logsf * growth
        small = abs(x) < 1e-8
        safe = pt.switch(small | (x <= -1), 1.0, x)
        time = -logsf / rate * pt.switch(small, 1 - x / 2, pt.log1p(safe) / safe)
        return pt.switch(x > -1, time, np.inf)


class Chen(Family):
    """R = exp(−lam (exp(t^beta) − 1)). The hazard is a bathtub when beta < 1.

    The family has no time scale, so a fit depends on the unit of time.
    """

    params = ("lam", "beta")
    time_powers = {}

    @staticmethod
    def logsf(t: Tensor, lam: Tensor, beta: Tensor) -> Tensor:
        return _logsf(beta * pt.log(t), lam)

    @staticmethod
    def logcdf(t: Tensor, lam: Tensor, beta: Tensor) -> Tensor:
        return _logcdf(beta * pt.log(t), lam)

    @staticmethod
    def loghazard(t: Tensor, lam: Tensor, beta: Tensor) -> Tensor:
        log_x = beta * pt.log(t)
        x = pt.exp(pt.switch(log_x > 709, 709.0, log_x))  # or log f would be inf − inf
        return pt.log(lam) + pt.log(beta) - pt.log(t) + log_x + x

    @staticmethod
    def quantile(logcdf: Tensor, logsf: Tensor, lam: Tensor, beta: Tensor) -> Tensor:
        return pt.exp(_log_x(logcdf, logsf, lam) / beta)
