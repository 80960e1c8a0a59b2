"""The inverse question: the stress at which a quantity has a given value."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from estimators import Note
from estimators.numerics import Array, Quantity, function_name, quiet

from ..._text import listed, short
from ..formulas.covariates import Covariates
from ..formulas.stress_axis import StressAxis, stress_axis
from ..history import timetable_of
from ..population import Population, joined
from .crossings import Misses, every_crossing, nearest_crossing
from .inquiry import Askable, Inquiry
from .predictions import Predicted
from .reach import WHOLE_LIFE, Reach

_RIVAL_WIDTHS = 1.0  # a second solution matters within so many widths of the tested range


@dataclass(frozen=True, eq=False)
class StressFor(Askable):
    """The inquiry has the covariates other than the ``column``."""

    of: Any
    value: float
    column: str

    def __post_init__(self) -> None:
        if not (isinstance(self.value, Real) and isinstance(self.column, str)):
            raise TypeError(
                "stress_for takes a quantity, its value and the name of a covariate, as in "
                "stress_for('B10', 1e6, 'mpa')"
            )

    @property
    def of_in_words(self) -> str:
        return function_name(self.of) if callable(self.of) else str(self.of)

    def __repr__(self) -> str:
        return f"stress_for({self.of_in_words}, {self.value:.12g}, {self.column})"

    def quantity(self, inquiry: Inquiry) -> "SolvedStress":
        covariates = self._covariates(inquiry)
        others = dict(joined(inquiry.at, {}))
        condition = others | {self.column: covariates.typical()[self.column]}
        asked = replace(inquiry, reaches=[]).under(condition, self.of)
        self._check(asked, inquiry.age)
        along = _AlongStress.of(covariates, self.column)
        within = replace(inquiry, structure=replace(inquiry.structure, covariates=along))

        @quiet
        def misses(points: Array, stresses: Array) -> Array:
            each = others | {self.column: _EachPoint(condition[self.column], stresses)}
            own = replace(within, reaches=[]).under(each, self.of).smooth
            if own.low >= 0:
                return np.asarray(own.log().values(points) - np.log(self.value))
            return np.asarray((own.values(points) - self.value) / (abs(self.value) or 1.0))

        axis = stress_axis(covariates, self.column, others)
        found = SolvedStress(f"{self}{inquiry.given_in_words}", self, misses, axis)
        found.notes = asked.notes
        # How far it reads the life is not known until it has been solved.
        inquiry.reaches.append(Reach(inquiry.at, None, inquiry.age, WHOLE_LIFE, inverse=self))
        return found

    def _covariates(self, inquiry: Inquiry) -> Covariates:
        """The model's, if the column is one of them and the condition leaves it open."""
        covariates, at = inquiry.structure.covariates, inquiry.at
        if covariates is None:
            raise ValueError("stress_for needs a model with covariates; give Model a formula")
        if isinstance(covariates, _AlongStress):
            raise ValueError("stress_for cannot stand inside another; ask for one stress at a time")
        if self.column not in (numeric := covariates.stresses):
            choices = f"choose from {', '.join(numeric)}" if numeric else "it has none"
            raise ValueError(
                f"stress_for: {self.column!r} is not a numeric covariate of the formula; {choices}"
            )
        if isinstance(at, Population) or timetable_of(at):
            raise ValueError(
                "stress_for holds each other covariate at one value, and a population or a history "
                "has several; give at= a dict"
            )
        if self.column in joined(at, {}):
            raise ValueError(f"{self} solves for {self.column}, so leave that out of at=")
        return covariates

    def _check(self, asked: Quantity, age: float) -> None:
        if isinstance(asked, Predicted):
            raise ValueError(
                f"{self.of} is an observation to come, which the parameters do not fix, so no "
                "stress gives it one value; ask for a quantile such as 'B10'"
            )
        if not asked.low < self.value < asked.high:
            raise ValueError(
                f"{self}: {self.of_in_words} lies between {asked.low:g} and {asked.high:g}, so no "
                f"stress makes it {self.value:g}"
            )
        if age and asked.smooth is not asked:
            raise ValueError(f"{self} is of whole-numbered lives, so it takes no survived=")


class SolvedStress(Quantity):
    """At each point, the solution that is nearest the tested range.

    Where there is none, it is the end of its own range on the side where the quantity comes closer.
    """

    def __init__(self, name: str, question: StressFor, misses: Misses, axis: StressAxis) -> None:
        self._question, self._misses, self._axis = question, misses, axis
        is_positive = axis.marks[0] > 0

        def values(points: Array) -> Array:
            found = nearest_crossing(misses, points, axis.marks, axis.tested)
            return np.maximum(found, 0.0) if is_positive else found

        super().__init__(name, values, 0.0 if is_positive else -np.inf)

    def solution(self, point: Array) -> tuple[float | None, tuple[Note, ...]]:
        """At a stack of one point: the stress, and a note if there is none or more than one."""
        question, (low, high) = self._question, self._axis.tested
        goal = f"{question.of_in_words} is {short(question.value)}"
        stress, marks = float(self.values(point)[0]), self._axis.marks
        if not self.low < stress < self.high:
            text = (
                f"At the fitted parameters there is no {question.column} from {marks[0]:.2g} to "
                f"{marks[-1]:.2g} at which {goal}; ask for a value that it can reach."
            )
            return None, (Note("undefined", text),)
        margin = _RIVAL_WIDTHS * (high - low)
        near = marks[(marks > low - margin) & (marks < high + margin)]
        rivals = every_crossing(self._misses, point, near)
        if len(rivals) < 2:
            return stress, ()
        text = (
            f"At the fitted parameters {goal} where {question.column} is "
            f"{listed([short(x) for x in rivals])}. This is the solution nearest the tested range, "
            "or the lowest inside it, and its interval may take in another."
        )
        return stress, (Note("not_identified", text),)


class _EachPoint(float):
    """In a condition, a covariate that has one of some ``stresses`` for each point."""

    stresses: Array

    def __new__(cls, typical: float, stresses: Array) -> "_EachPoint":
        own = super().__new__(cls, typical)
        own.stresses = stresses
        return own


class _AlongStress(Covariates):
    """Covariates with a row for each point, so that any quantity can be read at all at once."""

    _plain: Covariates
    _column: str

    @classmethod
    def of(cls, covariates: Covariates, column: str) -> "_AlongStress":
        along = object.__new__(cls)
        vars(along).update(vars(covariates), _plain=covariates, _column=column)
        return along

    def row(self, condition: Mapping[str, Any]) -> Array:
        stress = condition.get(self._column)
        if isinstance(stress, _EachPoint):
            return stress_axis(self._plain, self._column, condition)(stress.stresses)
        return self._plain.row(condition)
