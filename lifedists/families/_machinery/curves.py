"""The survival curves of many points, worked out once and then read at any ages.

The log of the cumulative hazard is nearly a straight line in the log of the age. So a few
polynomials hold a curve to about eight digits, however costly each of its values is.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from estimators.numerics import Array, quiet

from ..._kernels.terms import LOGSF
from .._functions import chebyshev
from .compiled import CompiledFamily

_TOLERANCE = 1e-7  # for the last coefficients; the error is less
_TOLERANCE_OF_DRAWS = 1e-4  # far below the Monte Carlo error of any average over them
_MOST_HALVINGS = 4
_FEWEST_POINTS = 20  # for which a table repays its making
# A life has not begun to end under the first of these hazards, and is over beyond the second.
_LEAST_HAZARD, _GREATEST_HAZARD = 1e-30, 745.0


class _Panel(NamedTuple):
    """The curves of the points that ``which`` lists, between two places."""

    low: float
    high: float
    which: Array
    coefficients: Array | None  # None if no polynomial will do


class SurvivalCurves:
    """log R at some ``points`` of a family, between the ``first`` and the ``last`` log age.

    The polynomials' nodes are closest together within ``width`` of the log age ``centre``. A curve
    that is not smooth is worked out directly, as is any at an age beyond that range. If the points
    ``are_draws`` of a sampler, the curves need fewer digits.
    """

    @quiet
    def __init__(
        self,
        family: CompiledFamily,
        points: Array,
        first: float,
        last: float,
        centre: float,
        width: float,
        *,
        are_draws: bool = False,
    ) -> None:
        self._tolerance = _TOLERANCE_OF_DRAWS if are_draws else _TOLERANCE
        self._family, self._points = family, points
        self._centre, self._width = centre, max(width, 1e-9)
        low, high = self._place(np.array([first, last]))
        high = np.nextafter(high, np.inf)  # a panel does not hold its upper end
        everyone = np.arange(len(points))
        self._panels = [_Panel(-np.inf, low, everyone, None), _Panel(high, np.inf, everyone, None)]
        if family.is_rough or len(points) < _FEWEST_POINTS:
            self._panels.append(_Panel(low, high, everyone, None))
            return
        for ends in pairwise([low, 0.0, high] if low < 0 < high else [low, high]):
            self._cover(*ends, everyone, _MOST_HALVINGS)

    def __len__(self) -> int:
        return len(self._points)

    def _place(self, log_ages: Array) -> Array:
        return np.arcsinh((log_ages - self._centre) / self._width)

    def _cover(self, low: float, high: float, which: Array, halvings: int) -> None:
        """Add the panels that these points need between two places."""
        log_ages = self._centre + self._width * np.sinh(chebyshev.nodes(low, high))
        hazards = -self._family.grid(LOGSF, self._points[which], log_ages)
        hazards[hazards[:, -1] < _LEAST_HAZARD] = _LEAST_HAZARD
        hazards[hazards[:, 0] > _GREATEST_HAZARD] = _GREATEST_HAZARD
        coefficients = chebyshev.coefficients_of(np.log(hazards))
        is_smooth = chebyshev.error_of(coefficients) < self._tolerance
        if is_smooth.any():
            self._panels.append(_Panel(low, high, which[is_smooth], coefficients[is_smooth]))
        if is_smooth.all():
            return
        if not halvings:
            self._panels.append(_Panel(low, high, which[~is_smooth], None))
            return
        self._cover(low, (low + high) / 2, which[~is_smooth], halvings - 1)
        self._cover((low + high) / 2, high, which[~is_smooth], halvings - 1)

    @quiet
    def __call__(self, log_ages: Array) -> Array:
        """(age, point): log R at each of some finite log ages."""
        if np.any(np.diff(log_ages) < 0):
            order = np.argsort(log_ages)
            return self(log_ages[order])[np.argsort(order)]
        places = self._place(log_ages)
        logs = np.empty((len(log_ages), len(self._points)))
        for low, high, which, coefficients in self._panels:
            ages = slice(*places.searchsorted([low, high]))
            if ages.start == ages.stop:
                continue
            if coefficients is None:
                own = self._family.grid(LOGSF, self._points[which], log_ages[ages]).T
            else:
                own = chebyshev.basis(places[ages], low, high) @ coefficients.T
                np.negative(np.exp(own, out=own), out=own)
            if own.shape == logs.shape:
                return own
            logs[ages, which if len(which) < len(self._points) else slice(None)] = own
        return logs
