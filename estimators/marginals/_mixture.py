"""The posterior of a quantity when it is not known which of several models holds."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # its optimize module then loads only when used
from scipy.special import ndtr

from ..numerics import Array, log_sum_exp
from ._marginal import Marginal, Moment
from ._notes import Note, distinct

_FURTHEST_SCORE = 7.0


class MixedMarginal(Marginal):
    """The mixture of some ``parts``, with ``weights`` that sum to 1.

    The parts may come from different methods, so a moment's noise is a plain error.
    """

    def __init__(self, parts: Sequence[Marginal], weights: Array) -> None:
        self.parts, self._weights = parts, weights
        self.name, self.mle = parts[0].name, parts[0].mle
        self.low, self.high = min(x.low for x in parts), max(x.high for x in parts)
        self.has_quantiles = all(part.has_quantiles for part in parts)

    def _each(self, read: Callable[[Marginal], Moment]) -> tuple[Array, Array, tuple[Note, ...]]:
        """One moment of every part: the values, their errors, and all their notes."""
        moments = [read(part) for part in self.parts]
        errors = [
            part.error(moment) if np.isfinite(moment.value) else np.nan
            for part, moment in zip(self.parts, moments, strict=True)
        ]
        notes = distinct(note for moment in moments for note in moment.notes)
        return np.array([moment.value for moment in moments]), np.array(errors), notes

    @cached_property
    def _means(self) -> tuple[Array, Array, tuple[Note, ...]]:
        return self._each(lambda part: part.mean())

    def mean(self) -> Moment:
        means, errors, notes = self._means
        return Moment(self._weights @ means, self._weights @ errors, notes)

    @property
    def _deviations(self) -> Array:
        """Of each part's mean from the mixture's."""
        return self._means[0] - self.mean().value

    def variance(self) -> Any:
        within = np.array([part.variance() for part in self.parts])
        if np.isinf(within).any():
            return np.inf
        return self._weights @ (within + self._deviations**2)

    def tilted(self, s: float) -> tuple[Moment, Any]:
        found = {id(part): part.tilted(s) for part in self.parts}
        values, errors, notes = self._each(lambda part: found[id(part)][0])
        centre = self._weights @ values
        log_mean = self._log_mean_exp(s * (values - centre))
        shares = self._weights * np.exp(s * (values - centre) - log_mean)
        cumulants = np.array([found[id(part)][1] for part in self.parts])
        cumulant = self._log_mean_exp(cumulants + s * self._deviations)
        moment = Moment(centre + log_mean / s, shares @ errors, notes)
        return moment, np.inf if np.isnan(cumulant) else cumulant

    def _log_mean_exp(self, exponents: Array) -> float:
        if np.all(np.abs(exponents) < 1):  # which keeps the digits that a small loss constant needs
            return float(np.log1p(self._weights @ np.expm1(exponents)))
        return float(log_sum_exp(np.log(self._weights) + exponents))

    def _log(self) -> Marginal | None:
        logs = [part.log for part in self.parts if part.log is not None]
        return MixedMarginal(logs, self._weights) if len(logs) == len(self.parts) else None

    def probability(self, x: float) -> Moment:
        chances, errors, notes = self._each(lambda part: _probability(part, x))
        return Moment(self._weights @ chances, self._weights @ errors, notes)

    def _cdf(self, x: float) -> float:
        return self._weights @ [_probability(part, x).value for part in self.parts]

    def quantile(self, p: float) -> Any:
        """It lies between the parts' own."""
        own = np.array([part.quantile(p) for part in self.parts])
        if np.isnan(own).any() or own.min() == own.max():
            return own.max()
        # The search is even in the logarithm, however many orders of magnitude lie between them.
        unit = max(np.abs(own[own != 0]).min(), 1e-100)
        low, high = np.arcsinh(np.clip([own.min(), own.max()], -1e200, 1e200) / unit)

        def miss(stretched: float) -> float:
            return self._cdf(unit * np.sinh(stretched)) - p

        if miss(low) >= 0:
            return own.min()
        if miss(high) <= 0:
            return own.max()
        return unit * np.sinh(scipy.optimize.brentq(miss, low, high, xtol=1e-12))

    def quantile_and_density(self, p: Any) -> tuple[Any, Any]:
        """The step is wide enough for parts that are draws."""
        step = 0.05 * min(p, 1 - p)
        return self.quantile(p), 2 * step / (self.quantile(p + step) - self.quantile(p - step))

    def quantile_moment(self, p: float) -> Moment:
        value, density = self.quantile_and_density(p)
        if not np.isfinite(value):
            return Moment(value, notes=self._each(lambda part: part.quantile_moment(p))[2])
        check = self.probability(value)
        return Moment(value, check.noise / density, check.notes)

    def density(self, x: float) -> float:
        """NaN if a part has only draws."""
        return float(self._weights @ [_density(part, x) for part in self.parts])

    @cached_property
    def atoms(self) -> tuple[Array, Array] | None:
        each = [part.atoms for part in self.parts if part.atoms is not None]
        if len(each) < len(self.parts):
            return None
        weights = [share * own for share, (_, own) in zip(self._weights, each, strict=True)]
        return np.concatenate([values for values, _ in each]), np.concatenate(weights)

    def minimum_noise(self, influence: Array) -> Any:
        sizes = [len(part.atoms[0]) for part in self.parts if part.atoms is not None]
        pairs = zip(self.parts, np.split(influence, np.cumsum(sizes)[:-1]), strict=True)
        return self._weights @ [x.error(Moment(0.0, x.minimum_noise(own))) for x, own in pairs]

    def notes(self) -> tuple[Note, ...]:
        return distinct(note for part in self.parts for note in part.notes())


def _probability(marginal: Marginal, x: float) -> Moment:
    """That of a value up to x. An approximation has only quantiles, which are then inverted."""
    try:
        return marginal.probability(x)
    except NotImplementedError:
        pass

    def miss(score: float) -> float:
        return marginal.quantile(ndtr(score)) - x

    least, most = miss(-_FURTHEST_SCORE), miss(_FURTHEST_SCORE)
    if np.isnan(least + most):
        return Moment(np.nan)
    if not least < 0 < most:
        return Moment(float(most <= 0))
    return Moment(ndtr(scipy.optimize.brentq(miss, -_FURTHEST_SCORE, _FURTHEST_SCORE)))


def _density(marginal: Marginal, x: float) -> float:
    if hasattr(marginal, "density"):
        return marginal.density(x)
    if not hasattr(marginal, "expansion"):
        return np.nan
    share = _probability(marginal, x).value
    return marginal.quantile_and_density(share)[1] if 0 < share < 1 else 0.0
