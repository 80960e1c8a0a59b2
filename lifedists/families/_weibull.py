"""The Weibull family and its relatives, whose log(−log) of one tail is simple in log t."""

import numpy as np
import pytensor.tensor as pt
from scipy.special import zeta

from ._functions.logspace import LOG_2, Tensor, if_tail_allows, log_complement, log_neg_log, split
from ._functions.polynomial import polynomial
from ._machinery.family import Family
from ._makers.generators import exponentiated, kumaraswamy, special_case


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

    @staticmethod
    def logmean(k: Tensor, scale: Tensor) -> Tensor:
        return pt.log(scale) + pt.gammaln(1 + 1 / k)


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

    @staticmethod
    def logmean(k: Tensor, scale: Tensor) -> Tensor:
        return if_tail_allows(k - 1, pt.log(scale) + pt.gammaln(1 - 1 / k))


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


def _log_harmonic(a: Tensor) -> Tensor:
    """log(ψ(1 + a) − ψ(1)), the log mean of the greatest of ``a`` unit exponentials."""
    series = [(-1) ** n * zeta(n + 2) for n in range(8)]
    return split(
        a,
        2**-7,
        lambda a: pt.log(a) + pt.log(polynomial(series, a)),
        lambda a: pt.log(pt.psi(1 + a) + np.euler_gamma),
    )


# Scales are passed as exp(log), which a kernel cancels against the base's log.
Exponential = special_case(
    Weibull,
    "Exponential",
    "R = exp(−rate t). The hazard is constant.",
    {"rate": -1},
    lambda rate: (1.0, pt.exp(-pt.log(rate))),
)
Rayleigh = special_case(
    Weibull,
    "Rayleigh",
    "R = exp(−t² / (2 scale²)). The hazard is proportional to age.",
    {"scale": 1},
    lambda scale: (2.0, pt.exp(pt.log(scale) + LOG_2 / 2)),
)
ExponentiatedWeibull = exponentiated(Weibull)
GeneralizedExponential = special_case(
    ExponentiatedWeibull,
    "GeneralizedExponential",
    "F = (1 − exp(−rate t))^a, Gupta and Kundu's exponentiated exponential.",
    {"rate": -1, "a": 0},
    lambda rate, a: (1.0, pt.exp(-pt.log(rate)), a),
    logmean=lambda rate, a: _log_harmonic(a) - pt.log(rate),
)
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
