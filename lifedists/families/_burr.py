"""Burr's type XII family, and its special cases: the loglogistic and Lomax families."""

import pytensor.tensor as pt

from ._functions.logspace import (
    Tensor,
    if_tail_allows,
    log_complement,
    log_expm1_exp,
    log_gamma_ratio,
    log_neg_log,
    log_softplus,
    softplus,
)
from ._machinery.family import Family
from ._makers.generators import special_case
from ._weibull import log_power


class BurrXII(Family):
    """R = (1 + (t / scale)^c)^−k. The mean life is finite when c k > 1."""

    params = ("c", "k", "scale")
    time_powers = {"scale": 1}

    @staticmethod
    def logsf(t: Tensor, c: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return -k * softplus(log_power(t, c, scale))

    @staticmethod
    def logcdf(t: Tensor, c: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return log_complement(pt.log(k) + log_softplus(log_power(t, c, scale)))

    @staticmethod
    def loghazard(t: Tensor, c: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return pt.log(c) + pt.log(k) - pt.log(t) - softplus(-log_power(t, c, scale))

    @staticmethod
    def quantile(logcdf: Tensor, logsf: Tensor, c: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return scale * pt.exp(log_expm1_exp(log_neg_log(logsf, logcdf) - pt.log(k)) / c)

    @staticmethod
    def logmean(c: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        gammas = pt.gammaln(1 + 1 / c) + log_gamma_ratio(k, -1 / c)
        return if_tail_allows(c * k - 1, pt.log(scale) + gammas)


class LogLogistic(Family):
    """R = 1 / (1 + (t / scale)^k). ``scale`` is the median; the mean life is finite when k > 1."""

    params = ("k", "scale")
    time_powers = {"scale": 1}

    @staticmethod
    def logsf(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return -softplus(log_power(t, k, scale))

    @staticmethod
    def logcdf(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return -softplus(-log_power(t, k, scale))

    @staticmethod
    def loghazard(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return pt.log(k) - pt.log(t) - softplus(-log_power(t, k, scale))

    @staticmethod
    def logreversed(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return pt.log(k) - pt.log(t) - softplus(log_power(t, k, scale))

    @staticmethod
    def quantile(logcdf: Tensor, logsf: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return scale * pt.exp((logcdf - logsf) / k)

    @staticmethod
    def logmean(k: Tensor, scale: Tensor) -> Tensor:
        return if_tail_allows(k - 1, pt.log(scale) + pt.gammaln(1 + 1 / k) + pt.gammaln(1 - 1 / k))


Lomax = special_case(
    BurrXII,
    "Lomax",
    "R = (1 + t / scale)^−alpha. The mean life is finite when alpha > 1.",
    {"alpha": 0, "scale": 1},
    lambda alpha, scale: (1.0, alpha, scale),
    logmean=lambda alpha, scale: if_tail_allows(alpha - 1, pt.log(scale) - pt.log(alpha - 1)),
)
