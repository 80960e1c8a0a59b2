"""The rows of the design along one covariate, as far as the formula has a value."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from estimators.numerics import Array

from ..._errors import DataError
from .covariates import Covariates

_TESTED_MARKS = 7
_STEPS_OUTWARDS = 32  # each twice as long as the last, or half as long where the formula ends
_KNOTS_IN_STEP = 48


def _thinned(steps: list[float]) -> list[float]:
    """Far from the data a search need only know on which side a solution lies."""
    return [*steps[:3], *steps[4::10], steps[-1]]


class StressAxis:
    """Coding a row takes milliseconds, so a search reads its rows from a spline through many.

    Attributes
    ----------
    tested : the least and the greatest value of the ``column`` in the data.
    marks : rising values of it: evenly spread over those, and then ever sparser on each side.
    """

    def __init__(self, covariates: Covariates, column: str, others: Mapping[str, Any]) -> None:
        self._covariates, self._column, self._others = covariates, column, others
        values = covariates.tested[column]
        low, high = self.tested = float(values.min()), float(values.max())
        width = high - low or abs(high) or 1.0
        inside = np.linspace(low, high, _TESTED_MARKS)
        if 0 < 4 * low < high:  # a logarithm would bend too much between even marks
            inside = np.geomspace(low, high, _TESTED_MARKS + int(np.log2(high / low)))
        below, above = self._outwards(low, -width / 4), self._outwards(high, width / 4)
        self.marks = np.unique([*_thinned(below), *inside, *_thinned(above)])
        steps = pairwise(np.unique([*below, *inside, *above]))
        knots = np.unique([np.linspace(*ends, _KNOTS_IN_STEP + 1) for ends in steps])
        self._spline = CubicSpline(knots, self._coded(knots))

    def _coded(self, stresses: Array) -> Array:
        return self._covariates.rows_along(self._others, self._column, stresses)

    def _outwards(self, start: float, step: float) -> list[float]:
        """Marks away from the data. They close in on an end, as a logarithm has at 0."""
        marks, may_grow = [start], True
        for _ in range(_STEPS_OUTWARDS):
            try:
                # The formula must reach twice as far, or it would bend too much for the spline.
                self._coded(marks[-1] + step * np.array([1.0, 2.0]))
            except DataError:
                step, may_grow = step / 4, False
                continue
            marks.append(marks[-1] + step)
            step *= 2 if may_grow else 1
        return marks

    def __call__(self, stresses: Array) -> Array:
        return np.asarray(self._spline(stresses))
