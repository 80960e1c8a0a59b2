"""The Birnbaum–Saunders fatigue-life family, and its exponentiated and beta forms."""

import pytensor.tensor as pt

from ._functions.logspace import (
    LOG_2,
    LOG_ROOT_2PI,
    Tensor,
    normal_logcdf,
    normal_loghazard,
    normal_quantile,
    softplus,
)
from ._machinery.family import Family
from ._makers.generators import beta_generated, exponentiated
from ._weibull import log_power


def _deviate(t: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return 2 * pt.sinh(log_power(t, 0.5, beta)) / alpha


def _log_slope(t: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    """That of the deviate, in time."""
    return pt.log(pt.cosh(log_power(t, 0.5, beta))) - pt.log(alpha) - pt.log(t)


class BirnbaumSaunders(Family):
    """F = Φ((√(t / beta) − √(beta / t)) / alpha). ``beta`` is the median."""

    params = ("alpha", "beta")
    time_powers = {"beta": 1}

    @staticmethod
    def logcdf(t: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        return normal_logcdf(_deviate(t, alpha, beta))

    @staticmethod
    def logsf(t: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        return normal_logcdf(-_deviate(t, alpha, beta))

    @staticmethod
    def logpdf(t: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        v = _deviate(t, alpha, beta)
        return _log_slope(t, alpha, beta) - v * v / 2 - LOG_ROOT_2PI

    @staticmethod
    def loghazard(t: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        return normal_loghazard(_deviate(t, alpha, beta)) + _log_slope(t, alpha, beta)

    @staticmethod
    def logreversed(t: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        return normal_loghazard(-_deviate(t, alpha, beta)) + _log_slope(t, alpha, beta)

    @staticmethod
    def quantile(logcdf: Tensor, logsf: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        return beta * pt.exp(2 * pt.arcsinh(alpha * normal_quantile(logcdf, logsf) / 2))

    @staticmethod
    def logmean(alpha: Tensor, beta: Tensor) -> Tensor:
        return pt.log(beta) + softplus(2 * pt.log(alpha) - LOG_2)


ExponentiatedBirnbaumSaunders = exponentiated(BirnbaumSaunders)
BetaBirnbaumSaunders = beta_generated(BirnbaumSaunders)
