"""Tierney and Kadane's (1986) ratio of two Laplace integrals."""

from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from ._expansion import ExpandedMarginal, Expansion
from ._jet import Jet
from ._marginal import Moment
from ._newton import climb
from ._notes import Note
from ._numerics import Array
from ._quantity import Quantity

# Tilts, per standard deviation, at which the cumulant series is fitted. Below the first of
# them the ratio of integrals would lose its digits, and the series takes over.
_UNIT = 0.02
_TILTS = np.array([-3.0, -2.0, -1.0, 1.0, 2.0, 3.0])


class _TierneyKadaneMarginal(ExpandedMarginal):
    """Every expectation is one of exp(s g), which is positive whatever the sign of g."""

    @cached_property
    def _scale(self) -> float:
        return np.sqrt(self.spread + np.sum(self.hessian**2) / 2)

    @cached_property
    def _series(self) -> Array:
        """Taylor coefficients of log E[exp(s (g - value))], in powers of s scale / _UNIT."""
        logs = self.expansion.log_ratios(self.quantity, self.value, _TILTS * _UNIT / self._scale)
        powers = polynomial.polyvander(_TILTS, len(_TILTS))[:, 1:]
        return np.concatenate([[0.0], np.linalg.solve(powers, logs)])

    def _cumulant(self, order: int) -> float:
        """The derivative at zero of that series: Tierney, Kass and Kadane's (1989) moments."""
        return polynomial.polyder(self._series, order)[0] * (self._scale / _UNIT) ** order

    def _moment(self, value: float) -> Moment:
        if np.isfinite(value):
            return Moment(value)
        text = (
            f"The integrand for {self.name} has no peak, so the Tierney–Kadane formula has no "
            "value and the expectation may be infinite; use a smaller loss constant or NUTS."
        )
        return Moment.missing(Note("undefined", text))

    def tilted(self, s: float) -> tuple[Moment, float]:
        x = s * self._scale / _UNIT
        if abs(x) < 1:
            cumulant = x * x * polynomial.polyval(x, self._series[2:])
            return self._moment(self.value + self._cumulant(1) + cumulant / s), cumulant
        log = self.expansion.log_ratios(self.quantity, self.value, np.array([s]))[0]
        return self._moment(self.value + log / s), log - s * self._cumulant(1)

    @cached_property
    def _mean_and_variance(self) -> tuple[Moment, float]:
        if self.log is not None:
            # The fully exponential form of 1986, which the literature uses for a positive g.
            first, first_excess = self.log.tilted(1.0)
            if not first.notes:
                mean = first.exp()
                return mean, mean.value**2 * np.expm1(self.log.tilted(2.0)[1] - 2 * first_excess)
            return first, np.nan
        return self._moment(self.value + self._cumulant(1)), self._cumulant(2)

    def mean(self) -> Moment:
        return self._mean_and_variance[0]

    def variance(self) -> float:
        return self._mean_and_variance[1]

    def shape(self) -> tuple[float, float, float]:
        sd = np.sqrt(self._cumulant(2))
        return self.value + self._cumulant(1), sd, self._cumulant(3) / sd**3


class TierneyKadane(Expansion):
    """Laplace's method for numerator and denominator, each at its own peak."""

    marginal_type = _TierneyKadaneMarginal

    def log_ratios(self, quantity: Quantity, origin: float, tilts: Array) -> Array:
        """log E[exp(s (g - origin))] for each tilt s; NaN where the integrand has no peak."""
        tilts = np.append(tilts, 0.0)

        def integrand(points: Array, which: Array) -> Jet:
            jet = quantity.jet(points, self.peak.steps)
            jet.value = jet.value - origin
            return self.target.logpost(points, 2) + jet.times(tilts[which])

        top = climb(integrand, np.tile(self.peak.point, (len(tilts), 1)))
        points, jet = top.points[top.converged], top.jet[top.converged]
        # At a peak, the Hessian in the named parameters differs by the Jacobian on each side.
        logs = np.full(len(tilts), np.nan)
        logs[top.converged] = (
            (jet.value - self.peak.value)
            - np.linalg.slogdet(-jet.hessian)[1] / 2
            + self.target.log_jacobian(points, 0).value
        )
        return logs[:-1] - logs[-1]
