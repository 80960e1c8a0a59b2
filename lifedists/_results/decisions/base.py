"""What the decisions share."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from estimators import Note
from estimators.numerics import Array

from ..._data.durations import as_time
from ..._errors import NoMaximumError
from ..._inference.maximum import maximum_of
from ..._problem.problem import Problem
from ..._problem.spacings import LIKELIHOOD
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
        return str(Text.of(self._words, *(note.text for note in self.notes)))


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


def plug_in_point(problem: Problem) -> Array | None:
    """The MLE as a stack of one, if there is one."""
    try:
        return maximum_of(problem.using(LIKELIHOOD)).peak.point[None]
    except NoMaximumError:
        return None


def fewer(points: Array, weights: Array, lost: float = 1e-7) -> tuple[Array, Array]:
    """Without the lightest points, which together hold no more than ``lost``."""
    order = np.argsort(weights, kind="stable")
    keep = np.sort(order[np.cumsum(weights[order]) > lost])
    return points[keep], weights[keep] / weights[keep].sum()
