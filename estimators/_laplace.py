"""The plain normal approximation at the posterior mode."""

import numpy as np
from scipy.special import ndtri

from ._expansion import ExpandedMarginal, Expansion
from ._marginal import Marginal, Moment


class _Normal(Marginal):
    value: float
    spread: float

    def mean(self) -> Moment:
        return Moment(self.value)

    def variance(self) -> float:
        return self.spread

    def tilted(self, s: float) -> tuple[Moment, float]:
        return Moment(self.value + s * self.spread / 2), s * s * self.spread / 2

    def quantile(self, p: float) -> float:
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

    def _log(self) -> Marginal | None:
        return super()._log() if self.quantity.is_positive(self.peak) else None

    def shape(self) -> tuple[float, float, float]:
        return self.value, np.sqrt(self.spread), 0.0


class Laplace(Expansion):
    marginal_type = _LaplaceMarginal
