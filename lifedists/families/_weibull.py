"""The Weibull family and its relatives, whose log(−log) of one tail is simple in log t."""

import pytensor.tensor as pt

from ._family import Family
from ._generators import kumaraswamy, special_case
from ._logspace import Tensor, log_complement, log_neg_log


def log_power(t: Tensor, k: Tensor | float, scale: Tensor) -> Tensor:
    """log (t / scale)^k, which never overflows."""
    return k * (pt.log(t) - pt.log(scale))


class Weibull(Family):
    """R = exp(−(t / scale)^k). The hazard falls with age when k < 1 and rises when k > 1."""

    params = ("k", "scale")
    time_powers = {"scale": 1}

    @staticmethod
    def logsf(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return -pt.exp(log_power(t, k, scale))

    @staticmethod
    def logcdf(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return log_complement(log_power(t, k, scale))

    @staticmethod
    def loghazard(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return pt.log(k) - pt.log(t) + log_power(t, k, scale)

    @staticmethod
    def quantile(logcdf: Tensor, logsf: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return scale * pt.exp(log_neg_log(logsf, logcdf) / k)


class InverseWeibull(Family):
    """F = exp(−(scale / t)^k), also called the Fréchet family."""

    params = ("k", "scale")
    time_powers = {"scale": 1}

    @staticmethod
    def logcdf(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return -pt.exp(-log_power(t, k, scale))

    @staticmethod
    def logsf(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return log_complement(-log_power(t, k, scale))

    @staticmethod
    def logreversed(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return pt.log(k) - pt.log(t) - log_power(t, k, scale)

    @staticmethod
    def quantile(logcdf: Tensor, logsf: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return scale * pt.exp(-log_neg_log(logcdf, logsf) / k)


class ModifiedInverseWeibull(Family):
    """F = exp(−alpha t^−beta exp(−lam t)). With lam = 0 it is the inverse Weibull."""

    params = ("alpha", "beta", "lam")
    domains = {"lam": "nonnegative"}
    time_powers = {"alpha": "beta", "lam": -1}

    @staticmethod
    def logcdf(t: Tensor, alpha: Tensor, beta: Tensor, lam: Tensor) -> Tensor:
        return -pt.exp(_modified(t, alpha, beta, lam))

    @staticmethod
    def logsf(t: Tensor, alpha: Tensor, beta: Tensor, lam: Tensor) -> Tensor:
        return log_complement(_modified(t, alpha, beta, lam))

    @staticmethod
    def logreversed(t: Tensor, alpha: Tensor, beta: Tensor, lam: Tensor) -> Tensor:
        return pt.log(beta + lam * t) - pt.log(t) + _modified(t, alpha, beta, lam)


def _modified(t: Tensor, alpha: Tensor, beta: Tensor, lam: Tensor) -> Tensor:
    return pt.log(alpha) - beta * pt.log(t) - lam * t


InverseExponential = special_case(
    InverseWeibull,
    "InverseExponential",
    "F = exp(−lam / t).",
    {"lam": 1},
    lambda lam: (1.0, lam),
)
InverseRayleigh = special_case(
    InverseWeibull,
    "InverseRayleigh",
    "F = exp(−lam / t²).",
    {"lam": 2},
    lambda lam: (2.0, pt.exp(pt.log(lam) / 2)),
)
KumaraswamyInverseExponential = kumaraswamy(InverseExponential)
KumaraswamyInverseRayleigh = kumaraswamy(InverseRayleigh)
