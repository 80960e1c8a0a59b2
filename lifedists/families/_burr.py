"""Burr's type XII family."""

import pytensor.tensor as pt

from ._family import Family
from ._logspace import Tensor, log_complement, log_expm1_exp, log_neg_log, log_softplus, softplus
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
