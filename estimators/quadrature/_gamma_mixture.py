"""A finite mixture of gamma distributions, in closed form."""

from abc import abstractmethod
from typing import Any

import numpy as np
import scipy  # its optimize module then loads only when used
from scipy import special

from ..marginals import Marginal, Moment, infinite_tilt
from ..numerics import Array, exp_remainder, weighted_cumulant

_ORDERS = np.arange(2, 22)[:, None]


class _Mixture(Marginal):
    logged = False

    def __init__(self, name: str, log_weights: Array, shape: Array, log_rate: Array) -> None:
        self.name, self._log_weights = name, log_weights
        self._weights, self._shape, self._log_rate = np.exp(log_weights), shape, log_rate

    @abstractmethod
    def _moments(self) -> tuple[Array, Array]:
        """Each component's mean and variance."""

    @abstractmethod
    def _cumulants(self, s: float) -> Array:
        """Each component's centred cumulant function; not finite where it diverges."""

    @staticmethod
    def _rounded(value: Any) -> Moment:
        return Moment(value, 1e-11 * max(abs(value), 1e-300))

    def quantile_moment(self, p: float) -> Moment:
        return self._rounded(self.quantile(p))

    def minimum_noise(self, influence: Array) -> float:
        return 1e-3 * np.sqrt(self.variance())  # the spacing of the atoms

    def mean(self) -> Moment:
        return self._rounded(self._weights @ self._moments()[0])

    def variance(self) -> float:
        means, variances = self._moments()
        return self._weights @ (variances + (means - self.mean().value) ** 2)

    def tilted(self, s: float) -> tuple[Moment, float]:
        within = self._cumulants(s)
        if not np.isfinite(within).all():
            return Moment.missing(infinite_tilt(self.name, self.logged)), np.nan
        values = self._moments()[0] + within / s
        value, between = weighted_cumulant(values, self._log_weights, self._weights @ values, s)
        error = 1e-11 * (abs(value) + np.sqrt(self.variance()))
        return Moment(value, error), between + self._weights @ within


class GammaMixture(_Mixture):
    low = 0.0

    def _moments(self) -> tuple[Array, Array]:
        means = self._shape * np.exp(-self._log_rate)
        return means, means**2 / self._shape

    def _cumulants(self, s: float) -> Array:
        x = -s * np.exp(-self._log_rate)
        log = np.log1p(x)
        return self._shape * np.where(np.abs(x) < 0.1, exp_remainder(log), x - log)

    def _log(self) -> Marginal:
        return _LogGammaMixture(self.name, self._log_weights, self._shape, self._log_rate)

    def quantile(self, p: float) -> float:
        rate = np.exp(self._log_rate)
        each = special.gammaincinv(self._shape, p) / rate
        if np.ptp(each) <= 1e-12 * each.max():
            return each[0]
        return scipy.optimize.brentq(
            lambda x: self.cdf(x) - p,
            each.min() * (1 - 1e-9),
            each.max() * (1 + 1e-9),
            xtol=1e-300,
            maxiter=2000,
        )

    def cdf(self, x: float) -> float:
        return self._weights @ special.gammainc(self._shape, np.exp(self._log_rate) * max(x, 0))

    def probability(self, x: float) -> Moment:
        return self._rounded(self.cdf(x))

    def density(self, x: float) -> float:
        if x <= 0:
            return 0.0
        log = np.log(x) + self._log_rate
        return (
            self._weights
            @ np.exp(self._shape * log - np.exp(log) - special.gammaln(self._shape))
            / x
        )


class _LogGammaMixture(_Mixture):
    logged = True

    def _moments(self) -> tuple[Array, Array]:
        return special.digamma(self._shape) - self._log_rate, special.polygamma(1, self._shape)

    def _cumulants(self, s: float) -> Array:
        shape = self._shape
        # The first term of each Hurwitz zeta is taken apart, so that a tiny shape cannot overflow.
        terms = (-s / shape) ** _ORDERS + special.zeta(_ORDERS, shape + 1) * (-s) ** _ORDERS
        direct = special.gammaln(shape + s) - special.gammaln(shape) - s * special.digamma(shape)
        direct = np.where(shape + s > 1e-9 * shape, direct, np.inf)
        return np.where(abs(s) < 0.15 * shape, (terms / _ORDERS).sum(axis=0), direct)

    def _log(self) -> None:
        return None

    def quantile(self, p: float) -> float:
        plain = GammaMixture(self.name, self._log_weights, self._shape, self._log_rate)
        return np.log(plain.quantile(p))
