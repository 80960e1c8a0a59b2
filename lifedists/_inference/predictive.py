"""The posterior predictive distribution of an observation to come, as a marginal like any other.

An expectation of it is the posterior's expectation of a conditional one, which is an ordinary
quantity. So every method gives its moments, and sees in its own way when they are infinite.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from estimators.marginals import Marginal, Moment, Note, distinct, equal_density_interval
from estimators.numerics import Array, Quantity, quiet, root_outward

from .._problem.quantities.predictions import Predicted

Weighted = Callable[[], tuple[Array, Array]]


@quiet
def positive_quantile(cdf: Callable[[float], float], p: float, log_guess: float) -> float:
    """Of a positive variable; inf if its distribution function never reaches p."""

    def miss(log: float) -> float:
        return cdf(np.exp(np.clip(log, -700, 700))) - p

    distances = 2.0 ** np.arange(1, 12) - 1
    return float(np.exp(root_outward(miss, log_guess, distances, 1e-12)))


class Predictive(Marginal):
    """Without ``weighted`` points it has moments only. A moment's noise is a plain error."""

    def __init__(
        self,
        quantity: Predicted,
        marginal_of: Callable[[Quantity], Marginal],
        weighted: Weighted | None,
        *,
        logged: bool = False,
    ) -> None:
        self._quantity, self._marginal_of, self._weighted = quantity, marginal_of, weighted
        self.name, self.has_quantiles, self._logged = quantity.name, bool(weighted), logged
        if not logged:
            self.low, self.high = quantity.low, quantity.high

    def _expect(self, given: Quantity, read: Callable[[Marginal], Moment]) -> Moment:
        moment = read(inner := self._marginal_of(given))
        error = inner.error(moment) if np.isfinite(moment.value) else np.nan
        return Moment(moment.value, error, distinct((*inner.notes(), *moment.notes)))

    @cached_property
    def _mean(self) -> Moment:
        return self._expect(self._quantity.mean(logged=self._logged), lambda x: x.mean())

    def mean(self) -> Moment:
        return self._mean

    @cached_property
    def _variance(self) -> float:
        square = self._expect(self._quantity.square(logged=self._logged), lambda x: x.mean())
        return float(np.nan_to_num(square.value - self._mean.value**2, nan=np.inf, posinf=np.inf))

    def variance(self) -> float:
        return self._variance

    def tilted(self, s: float) -> tuple[Moment, float]:
        given = self._quantity.tilted(s, logged=self._logged)
        moment = self._expect(given, lambda x: x.tilted(s)[0])
        risk = s * (moment.value - self._mean.value)
        return moment, np.inf if np.isnan(risk) else risk

    def _log(self) -> Marginal | None:
        if self._logged:
            return None
        return Predictive(self._quantity, self._marginal_of, self._weighted, logged=True)

    @cached_property
    def _distribution(self) -> tuple[Callable[[float], float], Array]:
        """The distribution function, and a typical point."""
        assert self._weighted is not None
        points, weights = self._weighted()
        given = self._quantity.cdf_at(points)
        return lambda x: float(weights @ given(x)), points[[weights.argmax()]]

    def cdf(self, x: float) -> float:
        return float(x >= self.high) if not self.low < x < self.high else self._distribution[0](x)

    @quiet
    def quantile(self, p: float) -> float:
        if self._weighted is None:
            return np.nan
        wait = self._quantity.quantile(self._distribution[1], p)[0] - self.low
        guess = np.log(wait) if 0 < wait < np.inf else self._quantity.event.near
        return self.low + positive_quantile(lambda x: self.cdf(self.low + x), p, guess)

    def _slope(self, x: float) -> float:
        step = 1e-5 * min(x - self.low, self.high - x)
        return np.divide(self.cdf(x + step) - self.cdf(x - step), 2 * step)

    def density(self, x: float) -> float:
        return np.nan if self._weighted is None else self._slope(x)

    def quantile_and_density(self, p: Any) -> tuple[Any, Any]:
        return (value := self.quantile(p)), self.density(value)

    def quantile_moment(self, p: float) -> Moment:
        value, density = self.quantile_and_density(p)
        if value == np.inf:
            text = f"With this probability {self.name} never comes; use an earlier quantile."
            return Moment.missing(Note("infinite", text))
        check = self.probability(value)
        return Moment(value, check.noise / density, check.notes)

    def probability(self, x: float) -> Moment:
        if not self.low < x < self.high:
            return Moment(float(x >= self.high), 0.0)
        given = Quantity(self.name, lambda points: self._quantity.cdf_at(points)(x))
        return self._expect(given, lambda marginal: marginal.mean())

    def shortest_interval(self, prob: float) -> tuple[float, float]:
        low, high = equal_density_interval(self, prob, 1e-6)
        return low, high
