"""What the decisions share."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from estimators import Note
from estimators.interface import Level
from estimators.numerics import Array

from ..._data.durations import as_time
from ..._errors import NoMaximumError
from ..._inference.search.maximum import maximum_of
from ..._problem.observations import LIKELIHOOD
from ..._problem.problem import Problem
from ..._text import Text, short


@dataclass(frozen=True, repr=False, eq=False)
class Decision:
    """``curve`` is what :func:`lifedists.plots.decision` draws: its first column is the choice."""

    curve: pd.DataFrame
    notes: tuple[Note, ...]
    _words: str
    _y_label: str
    _marks: dict[str, tuple[Any, float]]  # for some of the curves, the point that was chosen

    def __repr__(self) -> str:
        return str(Text.of(self._words, *map(str, self.notes)))


def amount(name: str, value: Any, *, may_be_zero: bool = False) -> float:
    number = float(value) if isinstance(value, Real) else np.nan
    if not (0 < number < np.inf or (may_be_zero and number == 0)):
        rule = "a number, 0 or more" if may_be_zero else "a positive number"
        raise ValueError(f"{name} is {value!r}; it must be {rule}")
    return number


def duration(name: str, value: Any, problem: Problem) -> float:
    return amount(name, as_time(name, value, problem.data.unit))


def spelt(time: float, problem: Problem, *, given: bool = False) -> str:
    """An answer has three digits, and a time that the user has ``given`` keeps up to six."""
    number = f"{float(f'{time:.6g}'):,.10g}" if given else short(time)
    return number + (f" {problem.data.unit}" if problem.data.unit else "")


def time_label(name: str, problem: Problem) -> str:
    return name + (f" ({problem.data.unit})" if problem.data.unit else "")


def prediction_interval(simulated: Array, level: Level) -> Array:
    """Its lower and upper ends, from simulated futures along the last axis."""
    shares = [(1 - level.prob) / 2, (1 + level.prob) / 2]
    return np.quantile(simulated, shares, axis=-1, method="inverted_cdf")


def _mle(model: Problem) -> Array | None:
    try:
        return maximum_of(model.using(LIKELIHOOD)).mode.point[None]
    except NoMaximumError:
        return None


def plug_in_point(problem: Problem) -> Array | None:
    """The MLE as a stack of one, if there is one. That of an average is its first model's."""
    point = _mle(problem.models[0])
    return None if point is None else problem.joined(0, point)


def plug_in_points(problem: Problem) -> tuple[Array, Array] | None:
    """The MLE with weights, if there is one. A known batch's effect is uncertain even there."""
    model = problem.models[0]
    if (point := _mle(model)) is None:
        return None
    nodes, masses = np.polynomial.hermite_e.hermegauss(15 if model.scores < 3 else 5)
    points, weights = point, np.ones(1)
    for index in range(-model.scores, 0):
        points = np.repeat(points, len(nodes), axis=0)
        points[:, index] = np.tile(nodes, len(weights))
        weights = np.outer(weights, masses / masses.sum()).ravel()
    return problem.joined(0, points), weights
