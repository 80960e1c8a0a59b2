"""Families that live on part of the positive line."""

import pytensor.tensor as pt

from ._functions.logspace import Tensor, if_tail_allows, log_beta, log_complement, log_neg_log
from ._machinery.family import Family


class Pareto(Family):
    """R = (scale / t)^alpha, for t at or above scale."""

    params = ("alpha", "scale")
    time_powers = {"scale": 1}
    support = ("scale", None)

    @staticmethod
    def logsf(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
        is_near = t < 2 * scale  # further out, the ratio may overflow
        near = pt.log1p((pt.switch(is_near, t, scale) - scale) / scale)
        return -alpha * pt.switch(is_near, near, pt.log(t) - pt.log(scale))

    @staticmethod
    def loghazard(t: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
        return pt.log(alpha) - pt.log(t)

    @staticmethod
    def quantile(logcdf: Tensor, logsf: Tensor, alpha: Tensor, scale: Tensor) -> Tensor:
        return scale * pt.exp(-logsf / alpha)

    @staticmethod
    def logmean(alpha: Tensor, scale: Tensor) -> Tensor:
        return if_tail_allows(alpha - 1, pt.log(scale) - pt.log1p(-1 / alpha))


def _log_rest(t: Tensor, a: Tensor) -> Tensor:
    """log(1 − t^a)."""
    return log_complement(pt.log(a) + pt.log(-pt.log(t)))


class Kumaraswamy(Family):
    """R = (1 − t^a)^b, for t between 0 and 1."""

    params = ("a", "b")
    time_powers = {}
    support = (0, 1)

    @staticmethod
    def logsf(t: Tensor, a: Tensor, b: Tensor) -> Tensor:
        return b * _log_rest(t, a)

    @staticmethod
    def logcdf(t: Tensor, a: Tensor, b: Tensor) -> Tensor:
        return log_complement(pt.log(b) + log_neg_log(_log_rest(t, a), a * pt.log(t)))

    @staticmethod
    def loghazard(t: Tensor, a: Tensor, b: Tensor) -> Tensor:
        return pt.log(a) + pt.log(b) + (a - 1) * pt.log(t) - _log_rest(t, a)

    @staticmethod
    def quantile(logcdf: Tensor, logsf: Tensor, a: Tensor, b: Tensor) -> Tensor:
        return pt.exp(log_complement(log_neg_log(logsf, logcdf) - pt.log(b)) / a)

    @staticmethod
    def logmean(a: Tensor, b: Tensor) -> Tensor:
        return pt.log(b) + log_beta(1 + 1 / a, b)
