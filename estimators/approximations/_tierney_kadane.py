"""Tierney and Kadane's (1986) ratio of two Laplace integrals."""

from dataclasses import replace
from functools import cached_property
from math import factorial
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import polynomial

from ..marginals import Formula, Moment, Note, Working
from ..numerics import Array, Jet, Maximisation, Quantity, maximise
from ._expansion import ExpandedMarginal, Expansion

# Tilts, per standard deviation, at which the cumulant series is fitted. Below the first of
# them the ratio of integrals would lose its digits, and the series takes over.
_UNIT = 0.02
_TILTS = np.array([-3.0, -2.0, -1.0, 1.0, 2.0, 3.0])

_FORMULA = Formula(
    "E[u] ≈ √(det Σ* / det Σ) exp(l*(θ*) − l(θ̂))",
    r"E[u] \approx \sqrt{\det \Sigma^* / \det \Sigma}\;"
    r"\exp\left(l^*(\theta^*) - l(\hat\theta)\right)",
)


class _TierneyKadaneMarginal(ExpandedMarginal):
    """Every expectation is one of exp(s g), which is positive whatever the sign of g."""

    @cached_property
    def _scale(self) -> Any:
        return np.sqrt(self.spread + np.sum(self.hessian**2, axis=(-2, -1)) / 2)

    @cached_property
    def _series(self) -> Array:
        """Taylor coefficients of log E[exp(s (g - value))], in powers of s scale / _UNIT."""
        tilts = np.multiply.outer(_TILTS, _UNIT / self._scale)
        logs = self.expansion.log_ratios(self.quantity, self.value, tilts)
        powers = polynomial.polyvander(_TILTS, len(_TILTS))[:, 1:]
        return np.concatenate([np.zeros_like(logs[:1]), np.linalg.inv(powers) @ logs])

    def _cumulant(self, order: int) -> Any:
        """The derivative at zero of that series: Tierney, Kass and Kadane's (1989) moments."""
        return factorial(order) * self._series[order] * (self._scale / _UNIT) ** order

    def _moment(self, value: Any) -> Moment:
        text = (
            f"The integrand for {self.name} has no peak, so the Tierney–Kadane formula has no "
            "value and the expectation may be infinite; use a smaller loss constant or NUTS."
        )
        return Moment.checked(value, Note("undefined", text))

    def tilted(self, s: float) -> tuple[Moment, Any]:
        x, mean = s * self._scale / _UNIT, self._cumulant(1)
        cumulant = x * x * polynomial.polyval(x, self._series[2:], tensor=False)
        shift, small = mean + cumulant / s, (np.abs(x) < 1) & np.isfinite(mean)
        if not small.all():
            log = self.expansion.log_ratios(self.quantity, self.value, np.full((1, *x.shape), s))[0]
            shift, cumulant = np.where(small, [shift, cumulant], [log / s, log - s * mean])
        return self._moment(self.value + shift), cumulant

    @cached_property
    def _mean_and_variance(self) -> tuple[Moment, Any]:
        if self.log is None:
            return self._moment(self.value + self._cumulant(1)), self._cumulant(2)
        # The fully exponential form of 1986, which the literature uses for a positive g.
        first, excess = self.log.tilted(1.0)
        mean = first.exp()
        return mean, mean.value**2 * np.expm1(self.log.tilted(2.0)[1] - 2 * excess)

    def mean(self) -> Moment:
        return self._mean_and_variance[0]

    def variance(self) -> Any:
        return self._mean_and_variance[1]

    def working(self, s: float, origin: float) -> Working:
        if not s:
            return self.log.working(1.0, 0.0) if self.log else self._working_of_mean()
        expansion = self.expansion
        top = expansion.tilted_peaks(self.quantity, self.value, np.array([s]))
        if not top.converged[0]:
            return Working(np.nan, {}, [self._moment(np.nan).notes[0].text])
        (names, plain), (_, starred) = map(expansion.named, (self.peak, top.mode(0)))
        logs = [2 * np.linalg.slogdet(jet.gradient)[1] for jet in (plain, starred)]
        rise, root = top.jet.value[0] + s * (self.value - origin), np.exp((logs[1] - logs[0]) / 2)
        terms = {
            "l at its mode": self.peak.value,
            "l* at its mode": self.peak.value + rise,
            "det Σ": np.exp(logs[0]),
            "det Σ*": np.exp(logs[1]),
            "root of their ratio": root,
            "expectation": root * np.exp(rise),
        }
        text = (
            "The expectation is a ratio of two integrals, and Tierney and Kadane take Laplace's "
            "approximation to each. Here l is the log of likelihood × prior, and l* is l + log u. "
            "Each has a mode, where Σ or Σ* is the inverse of minus its second derivatives."
        )
        modes = pd.DataFrame({"mode of l": plain.value, "mode of l*": starred.value}, names)
        return Working(terms["expectation"], terms, [text, modes, _FORMULA])

    def _working_of_mean(self) -> Working:
        s = _UNIT / self._scale
        text = (
            "The formula needs a positive u, and this quantity may be negative. So the mean is "
            f"taken as the slope at 0 of log E[exp(s (g − {self.value:.6g}))], plus that constant. "
            f"Here is that expectation at s = {s:.6g}."
        )
        near, mean = self.working(s, float(self.value)), self.mean().value
        terms = {**near.terms, "slope at 0": mean - self.value}
        return replace(near, expectation=mean, terms=terms, steps=[text, *near.steps])

    def shape(self) -> tuple[Any, Any, Any]:
        sd = np.sqrt(self._cumulant(2))
        return self.value + self._cumulant(1), sd, self._cumulant(3) / sd**3


class TierneyKadane(Expansion):
    """Laplace's method for numerator and denominator, each at its own peak."""

    marginal_type = _TierneyKadaneMarginal

    def _log_integral(self, points: Array, value: Array, hessian: Array) -> Array:
        # At a peak, the Hessian in the named parameters differs by the Jacobian on each side.
        jacobian = self.target.log_jacobian(points, 0).value
        return value - np.linalg.slogdet(-hessian)[1] / 2 + jacobian

    def tilted_peaks(self, quantity: Quantity, origin: Any, tilts: Array) -> Maximisation:
        """Of the log posterior, less its value at the mode, plus s (g - origin) for each tilt."""
        peak, size = self.peak, self.peak.point.shape[-1]
        modes, steps = np.atleast_2d(peak.point), peak.steps.reshape(-1, size, size)
        owner = np.arange(tilts.size) % len(modes)

        def integrand(points: Array, which: Array) -> Jet:
            whose = owner[which]
            jet, posterior = (
                quantity.jet(points, steps[whose]),
                self.target.logpost(points, 2, whose),
            )
            jet.value = jet.value - np.ravel(origin)[whose]
            posterior.value -= np.ravel(peak.value)[whose]
            return posterior + jet.times(tilts.ravel()[which])

        return maximise(integrand, modes[owner], iterations=60, magnitude=np.abs(peak.value).max())

    def log_ratios(self, quantity: Quantity, origin: Any, tilts: Array) -> Array:
        """log E[exp(s (g - origin))] for each row of tilts; NaN where the integrand has no peak."""
        peak, top = self.peak, self.tilted_peaks(quantity, origin, tilts)
        modes = np.atleast_2d(peak.point)
        owner = np.arange(tilts.size) % len(modes)
        found, logs = top.converged, np.full(tilts.size, np.nan)
        logs[found] = self._log_integral(
            top.points[found], top.jet.value[found], top.jet.hessian[found]
        )
        logs -= self._log_integral(modes, np.zeros(len(modes)), peak.hessian)[owner]
        return logs.reshape(tilts.shape)
