"""The gamma family, and Prentice's generalized gamma."""

import numpy as np
import pytensor.tensor as pt

from ._functions.incomplete_gamma import half_deviance, log_density, tails
from ._functions.logspace import Tails, Tensor, if_tail_allows, stirling_error
from ._machinery.family import Family


def _gamma(t: Tensor, k: Tensor, scale: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    w = (pt.log(t) - pt.log(scale) - pt.log(k)) * pt.sqrt(k)
    return w, 1 / pt.sqrt(k), pt.log(k) / 2 - pt.log(t)


class Gamma(Family):
    """f = t^(k − 1) exp(−t / scale) / (Γ(k) scale^k)."""

    params = ("k", "scale")
    time_powers = {"scale": 1}

    @staticmethod
    def logpdf(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        w, Q, log_slope = _gamma(t, k, scale)
        return log_density(w, Q) + log_slope

    @staticmethod
    def logcdf(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return tails(*_gamma(t, k, scale)).logcdf()

    @staticmethod
    def logsf(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return tails(*_gamma(t, k, scale)).logsf()

    @staticmethod
    def loghazard(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return tails(*_gamma(t, k, scale)).loghazard()

    @staticmethod
    def logreversed(t: Tensor, k: Tensor, scale: Tensor) -> Tensor:
        return tails(*_gamma(t, k, scale)).logreversed()

    @staticmethod
    def logmean(k: Tensor, scale: Tensor) -> Tensor:
        return pt.log(k) + pt.log(scale)


def _prentice(t: Tensor, mu: Tensor, sigma: Tensor, Q: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    return (pt.log(t) - mu) / sigma, Q, -pt.log(sigma) - pt.log(t)


class Maxwell(Family):
    """f = √(2 / π) t² exp(−t² / (2 scale²)) / scale³, the length of a normal vector in space."""

    params = ("scale",)
    time_powers = {"scale": 1}

    @staticmethod
    def logpdf(t: Tensor, scale: Tensor) -> Tensor:
        return _maxwell(t, scale).logpdf

    @staticmethod
    def logcdf(t: Tensor, scale: Tensor) -> Tensor:
        return _maxwell(t, scale).logcdf()

    @staticmethod
    def logsf(t: Tensor, scale: Tensor) -> Tensor:
        return _maxwell(t, scale).logsf()

    @staticmethod
    def loghazard(t: Tensor, scale: Tensor) -> Tensor:
        return _maxwell(t, scale).loghazard()

    @staticmethod
    def logmean(scale: Tensor) -> Tensor:
        return pt.log(scale) + np.log(8 / np.pi) / 2


def _maxwell(t: Tensor, scale: Tensor) -> Tails:
    """t² / (2 scale²) is gamma with shape 3/2."""
    root = np.sqrt(1.5)
    w = (2 * (pt.log(t) - pt.log(scale)) - np.log(3.0)) * root
    return tails(w, pt.constant(1 / root, dtype="float64"), np.log(2 * root) - pt.log(t))


class GeneralizedGamma(Family):
    """Prentice's form: with w = (log t − mu) / sigma, exp(Q w) / Q² is gamma with shape 1 / Q².

    Q = 0 is the lognormal, 1 the Weibull, −1 the inverse Weibull, and Q = sigma the gamma.
    The mean life is finite when sigma Q > −1.
    """

    params = ("mu", "sigma", "Q")
    domains = {"mu": "real", "Q": "real"}
    time_powers = {"mu": 1}

    @staticmethod
    def logpdf(t: Tensor, mu: Tensor, sigma: Tensor, Q: Tensor) -> Tensor:
        w, Q, log_slope = _prentice(t, mu, sigma, Q)
        return log_density(w, Q) + log_slope

    @staticmethod
    def logcdf(t: Tensor, mu: Tensor, sigma: Tensor, Q: Tensor) -> Tensor:
        return tails(*_prentice(t, mu, sigma, Q)).logcdf()

    @staticmethod
    def logsf(t: Tensor, mu: Tensor, sigma: Tensor, Q: Tensor) -> Tensor:
        return tails(*_prentice(t, mu, sigma, Q)).logsf()

    @staticmethod
    def loghazard(t: Tensor, mu: Tensor, sigma: Tensor, Q: Tensor) -> Tensor:
        return tails(*_prentice(t, mu, sigma, Q)).loghazard()

    @staticmethod
    def logreversed(t: Tensor, mu: Tensor, sigma: Tensor, Q: Tensor) -> Tensor:
        return tails(*_prentice(t, mu, sigma, Q)).logreversed()

    @staticmethod
    def logmean(mu: Tensor, sigma: Tensor, Q: Tensor) -> Tensor:
        # mu + log(Γ(a + sigma / Q) / Γ(a)) − log(a) sigma / Q, by Stirling's formula.
        z = sigma * Q
        tiny = abs(z) < 1e-8
        w = -pt.switch(tiny, sigma * (1 - z / 2), pt.log1p(z) / pt.switch(tiny, 1.0, Q))
        errors = stirling_error(Q * Q / (1 + z)) - stirling_error(Q * Q)
        return if_tail_allows(1 + z, mu + (1 + z) * half_deviance(w, Q) - pt.log1p(z) / 2 + errors)
