"""The rows of the design along one covariate, as far as the formula has a value."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.interpolate import CubicSpline

from estimators.numerics import Array, quiet

from ..._errors import DataError
from .covariates import Covariates

_TESTED_MARKS = 7
_STEPS_OUTWARDS = 32  # each twice as long as the last
_MOST_TRIALS = 100  # where the formula ends, the steps shrink again
_LARGEST_TERM = 1e15  # in its own spreads; an exponential would overflow the spline
_MOST_REMEMBERED = 32
_KNOTS_IN_STEP = 48


def _thinned(steps: list[float]) -> list[float]:
    """Far from the data a search need only know on which side a solution lies."""
    return [*steps[:3], *steps[4:35:10], steps[-1]]


@quiet
def _has_values(coded: Callable[[Array], Array], stresses: Array) -> bool:
    try:
        return bool(np.all(np.abs(coded(stresses)) < _LARGEST_TERM))
    except DataError:
        return False


def _outwards(coded: Callable[[Array], Array], start: float, step: float) -> list[float]:
    """Steps away from the data. They close in on an end, as a logarithm has at 0."""
    steps, has_end = [start], False
    for _ in range(_MOST_TRIALS):
        if abs(step) < 1e-9 * abs(steps[-1]) or (len(steps) > _STEPS_OUTWARDS and not has_end):
            break
        # The formula must reach twice as far, or it would bend too much for the spline.
        if not _has_values(coded, steps[-1] + step * np.array([1.0, 2.0])):
            step, has_end = step / 4, True
            continue
        steps.append(steps[-1] + step)
        step *= 1 if has_end else 2
    return steps


class StressAxis:
    """Coding a row takes milliseconds, so a search reads its rows from a spline through many.

    Attributes
    ----------
    tested : the least and the greatest value of the ``column`` in the data.
    marks : rising values of it: evenly spread over those, and then ever sparser on each side.
    """

    def __init__(self, covariates: Covariates, column: str, others: Mapping[str, Any]) -> None:
        coded = partial(covariates.rows_along, others, column)
        values = covariates.tested[column]
        low, high = self.tested = float(values.min()), float(values.max())
        width = high - low or abs(high) or 1.0
        inside = np.linspace(low, high, _TESTED_MARKS)
        if 0 < 4 * low < high:  # a logarithm would bend too much between even marks
            inside = np.geomspace(low, high, _TESTED_MARKS + int(np.log2(high / low)))
        below, above = _outwards(coded, low, -width / 4), _outwards(coded, high, width / 4)
        self.marks = np.unique([*_thinned(below), *inside, *_thinned(above)])
        steps = pairwise(np.unique([*below, *inside, *above]))
        knots = np.unique([np.linspace(*ends, _KNOTS_IN_STEP + 1) for ends in steps])
        self._spline = CubicSpline(knots, coded(knots))

    def __call__(self, stresses: Array) -> Array:
        return np.asarray(self._spline(stresses))


_axes: WeakKeyDictionary[Covariates, dict[str, StressAxis]] = WeakKeyDictionary()


def stress_axis(covariates: Covariates, column: str, condition: Mapping[str, Any]) -> StressAxis:
    """With the other columns as in a condition. An estimate and its checks ask again and again."""
    others = {name: value for name, value in condition.items() if name != column}
    known, key = _axes.get(covariates, {}), repr((column, others))
    if key not in known:
        recent = list(known.items())[-_MOST_REMEMBERED:]
        _axes[covariates] = known = dict([*recent, (key, StressAxis(covariates, column, others))])
    return known[key]
