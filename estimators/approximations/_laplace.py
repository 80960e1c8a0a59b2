"""The plain normal approximation at the posterior mode."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..marginals import Formula, Marginal, Moment, Working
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

    def working(self, s: float, origin: float) -> Working:
        terms = {"mean": self.value, "variance": self.spread}
        if not s:
            return Working(self.value, terms)
        formula = Formula(
            "for a normal x,  E[exp(s x)] = exp(s mean + s² variance / 2)",
            r"\text{for a normal } x, \quad E[e^{s x}] = "
            r"\exp(s \cdot \text{mean} + s^2 \cdot \text{variance} / 2)",
        )
        return Working(np.exp(s * (self.tilted(s)[0].value - origin)), terms, [formula])

    def _log(self) -> Marginal | None:
        log = _Logarithm()
        log.whole = self
        log.name, log.spread = self.name, np.log1p(self.spread / self.value**2)
        log.value = np.log(self.value) - log.spread / 2
        return log


class _Logarithm(_Normal):
    whole: _Normal

    def working(self, s: float, origin: float) -> Working:
        text = (
            "A normal variable has no logarithm, so g is taken to be the lognormal with its mean, "
            f"{self.whole.value:.7g}, and variance, {self.whole.spread:.7g}. Below, x is log g."
        )
        normal = super().working(s, origin)
        return replace(normal, steps=[*self.whole.working(0, 0).steps, text, *normal.steps])


class _LaplaceMarginal(_Normal, ExpandedMarginal):
    """The quantity is normal too, by the delta method."""

    has_quantiles = True

    def working(self, s: float, origin: float) -> Working:
        text = (
            "The posterior is taken to be normal about its mode. So is the quantity, by the delta "
            "method: its mean is its value there, and its variance follows from its slopes."
        )
        normal = super().working(s, origin)
        return replace(normal, steps=[text, self.expansion.table("mode"), *normal.steps])

    def _log(self) -> Marginal | None:
        return super()._log() if self.quantity.is_positive(self.peak) else None

    @cached_property
    def atoms(self) -> tuple[Array, Array] | None:
        return None if np.ndim(self.value) else self._atoms_from_quantiles()

    @property
    def normal_scale(self) -> tuple[Any, Array, Any]:
        """Its mean and its slopes on the scale where it is normal, and the way back from that."""
        return self.value, self.gradient, np.asarray

    def shape(self) -> tuple[Any, Any, Any]:
        return self.value, np.sqrt(self.spread), 0.0


class Laplace(Expansion):
    marginal_type = _LaplaceMarginal
