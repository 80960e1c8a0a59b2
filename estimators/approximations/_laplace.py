"""The plain normal approximation at the posterior mode."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..marginals import Marginal, Moment
from ..numerics import Array
from ._expansion import ExpandedMarginal, Expansion


class _Normal(Marginal):
    value: Any
    spread: Any

    def mean(self) -> Moment:
        return Moment(self.value)

    def variance(self) -> Any:
        return self.spread

    def tilted(self, s: float) -> tuple[Moment, Any]:
        return Moment(self.value + s * self.spread / 2), s * s * self.spread / 2

    def quantile(self, p: float) -> Any:
        return self.value + np.sqrt(self.spread) * ndtri(p)

    def shortest_interval(self, prob: float) -> tuple[float, float]:
        return self.quantile((1 - prob) / 2), self.quantile((1 + prob) / 2)

    def _log(self) -> Marginal | None:
        # A normal variable has no logarithm, so take the lognormal of the same mean and variance.
        log = _Normal()
        log.name, log.spread = self.name, np.log1p(self.spread / self.value**2)
        log.value = np.log(self.value) - log.spread / 2
        return log


class _LaplaceMarginal(_Normal, ExpandedMarginal):
    """The quantity is normal too, by the delta method."""

    has_quantiles = True

    def _log(self) -> Marginal | None:
        return super()._log() if self.quantity.is_positive(self.peak) else None

    @cached_property
    def atoms(self) -> tuple[Array, Array] | None:
        return None if np.ndim(self.value) else self._atoms_from_quantiles()

    def shape(self) -> tuple[Any, Any, Any]:
        return self.value, np.sqrt(self.spread), 0.0


class Laplace(Expansion):
    marginal_type = _LaplaceMarginal
