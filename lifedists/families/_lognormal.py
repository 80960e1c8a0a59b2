"""The lognormal family."""

import pytensor.tensor as pt

from ._functions.logspace import (
    LOG_ROOT_2PI,
    Tensor,
    normal_logcdf,
    normal_loghazard,
    normal_quantile,
)
from ._machinery.family import Family


class LogNormal(Family):
    """F = Φ((log t − mu) / sigma). The median is exp(mu)."""

    params = ("mu", "sigma")
    domains = {"mu": "real"}
    time_powers = {"mu": 1}

    @staticmethod
    def logpdf(t: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        v = (pt.log(t) - mu) / sigma
        return -v * v / 2 - pt.log(t) - (pt.log(sigma) + LOG_ROOT_2PI)

    @staticmethod
    def logcdf(t: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        return normal_logcdf((pt.log(t) - mu) / sigma)

    @staticmethod
    def logsf(t: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        return normal_logcdf((mu - pt.log(t)) / sigma)

    @staticmethod
    def loghazard(t: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        return normal_loghazard((pt.log(t) - mu) / sigma) - pt.log(sigma) - pt.log(t)

    @staticmethod
    def logreversed(t: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        return normal_loghazard((mu - pt.log(t)) / sigma) - pt.log(sigma) - pt.log(t)

    @staticmethod
    def quantile(logcdf: Tensor, logsf: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        return pt.exp(mu + sigma * normal_quantile(logcdf, logsf))

    @staticmethod
    def logmean(mu: Tensor, sigma: Tensor) -> Tensor:
        return mu + sigma * sigma / 2
