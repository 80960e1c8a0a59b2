"""The normal approximation on the unconstrained scale, such as the log of a positive value."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from ..marginals import Formula, Marginal, Moment, Note, Working
from ..numerics import Array, Quantity, log_sum_exp, quiet, weighted_cumulant
from ._expansion import ExpandedMarginal, Expansion

_SCORES = np.linspace(-38, 38, 3041)
_LOG_WEIGHTS = -(_SCORES**2) / 2 - log_sum_exp(-(_SCORES**2) / 2)
_REACHES = 38, 12, 8  # in standard deviations; an integrand must have died away at one of them
_NEGLIGIBLE = 20.0
_LOGNORMAL_MEAN = Formula(
    "E[g] = exp(mean + variance / 2)", r"E[g] = \exp(\text{mean} + \text{variance} / 2)"
)
_DIVERGES = Note(
    "undefined",
    "Under a normal on the log scale the expectation behind this loss is infinite, though the "
    "posterior's own may not be; use exact or nuts.",
)


class _OfNormal(Marginal):
    """The marginal of ``back(x)``, for a normal x with a ``centre`` and an ``sd``."""

    centre: float
    sd: float
    back: Callable[[Any], Any]

    @cached_property
    @quiet
    def _values(self) -> Array:
        return self.back(self.centre + self.sd * _SCORES)

    def _nodes(self, log_integrand: Array) -> Array | None:
        """Those within the widest reach at which an integrand has died away; None if none."""
        for reach in _REACHES:
            nodes = np.flatnonzero((np.abs(_SCORES) <= reach) & np.isfinite(self._values))
            terms = (_LOG_WEIGHTS + log_integrand)[nodes]
            if terms[[0, -1]].max() < terms.max() - _NEGLIGIBLE:
                return nodes
        return None

    @quiet
    def _average(self, terms: Array) -> float:
        nodes = self._nodes(np.log(np.abs(terms)))
        return np.inf if nodes is None else float(np.exp(_LOG_WEIGHTS[nodes]) @ terms[nodes])

    def mean(self) -> Moment:
        return Moment.checked(np.nan_to_num(self._average(self._values), posinf=np.nan), _DIVERGES)

    def variance(self) -> float:
        return self._average((self._values - self.mean().value) ** 2)

    @quiet
    def tilted(self, s: float) -> tuple[Moment, float]:
        nodes = self._nodes(s * self._values)
        if nodes is None:
            return Moment.missing(_DIVERGES), np.nan
        weighted = self._values[nodes], _LOG_WEIGHTS[nodes]
        value, cumulant = weighted_cumulant(*weighted, self.mean().value, s)
        return Moment(value), cumulant

    def quantile(self, p: Any) -> Any:
        return self.back(self.centre + self.sd * ndtri(p))

    @quiet
    def _log(self) -> Marginal | None:
        if not self.back(self.centre - 6 * self.sd) > 0:
            return None
        log = _OfNormal()
        log.name, log.centre, log.sd = self.name, self.centre, self.sd
        log.back = (lambda x: x) if self.back is np.exp else lambda x: np.log(self.back(x))
        return log

    def working(self, s: float, origin: float) -> Working:
        text = "The expectation is the integral of u over that normal."
        found = super().working(s, origin)
        terms = {"mean of the normal": self.centre, "its variance": self.sd**2}
        return replace(found, terms=terms, steps=[text])


class _LaplaceLogMarginal(_OfNormal, ExpandedMarginal):
    """The quantity is normal on its own unconstrained scale, by the delta method."""

    has_quantiles = True

    def __init__(self, expansion: Expansion, quantity: Quantity) -> None:
        super().__init__(expansion, quantity)
        linked, self.back = quantity.unbounded(self.peak)
        jet = linked.at_mode(self.peak)
        self.centre, self.sd = float(jet.value), float(np.linalg.norm(jet.gradient))
        self.normal_scale = self.centre, jet.gradient, self.back

    def shape(self) -> tuple[Any, Any, Any]:
        return self.mean().value, np.sqrt(self.variance()), np.nan

    def working(self, s: float, origin: float) -> Working:
        peak = (
            "Each positive parameter is replaced by its logarithm, and each probability by its log "
            "odds. The posterior of those is taken to be normal about its peak, which is not the "
            "peak that laplace uses. Turned back into the parameters, it is:"
        )
        link = {np.exp: "log g", expit: "the log odds of g"}.get(self.back, "g")
        if link == "g" and self.centre != self.value:
            link = f"log(g − {self.low:g})"
        scale = (
            f"Near that peak, {link} is taken to be linear in those coordinates (the delta "
            f"method). So it is normal too, about its value there, where g = {self.value:.7g}."
        )
        normal = super().working(s, origin)
        steps = [peak, self.expansion.table("mode"), scale, *normal.steps]
        if self.back is np.exp and not s:
            steps.append(_LOGNORMAL_MEAN)
        return replace(normal, steps=steps)


class LaplaceLog(Expansion):
    """Its peak is that of the density of the coordinates, which includes their Jacobian."""

    marginal_type = _LaplaceLogMarginal
