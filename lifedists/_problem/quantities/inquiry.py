"""What a quantity is asked of: a model, at a condition, for a unit of some age."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from estimators.numerics import Quantity

from ..._data.readings import ID
from ..history import each_step
from ..population import Population
from ..structure import Structure
from .at_condition import ParametersAt
from .of_life import Life
from .reach import Reach


@dataclass(frozen=True)
class Inquiry:
    """All that a kind of quantity needs to become a function of the model's points.

    Attributes
    ----------
    structure : the model.
    log_centre : a typical log time of the sample, from which searches start.
    at : the condition of the covariates and the batch, as the user gave it, or None.
    age : that which the unit has survived; 0 for a new one.
    answer : from what a user may ask for, and an inquiry, to that quantity.
    reaches : where the model is read, as the kinds report it while they build the quantity.
    """

    structure: Structure
    log_centre: float
    at: Any
    age: float
    answer: Callable[[Any, "Inquiry"], Quantity]
    reaches: list[Reach] = field(default_factory=list)

    def reads(
        self,
        label: str | None,
        time: float = 0.0,
        hazard: float = 0.0,
        *,
        limit: float = math.inf,
        counts_events: bool = False,
        of_parameters: bool = False,
    ) -> None:
        """Report that a life is read for a further time, and then for so much more hazard."""
        reach = Reach(self.at, label, self.age + time, hazard, limit, counts_events)
        self.reaches.append(replace(reach, of_parameters=of_parameters))

    def under(self, condition: Any, quantity: Any) -> Quantity:
        """Any quantity of the same unit, under another condition."""
        return self.answer(quantity, replace(self, at=self.structure.used(condition)))

    @cached_property
    def condition(self) -> str:
        """The condition in words. Raises DataError if it does not suit the model."""
        if isinstance(self.at, Population):
            return f" at {self.at}"
        structure, columns = self.structure, []
        has_row = structure.row(each_step(self.at)[0]) is not None
        if has_row and structure.covariates is not None:
            columns += structure.covariates.columns
        if structure.batch(self.at) is not None:
            columns += [name for name in structure.effect.columns if name in self.at]
        if any(own.unit_named(self.at) is not None for own in structure.observations):
            columns = list(dict.fromkeys([*columns, ID]))
        return f" at {', '.join(f'{x}={self.at[x]}' for x in columns)}" if columns else ""

    @property
    def given_in_words(self) -> str:
        """The condition and the age as they were given, where the condition may be only a part."""
        condition = self.at
        if condition and not isinstance(condition, Population):
            condition = ", ".join(f"{name}={value}" for name, value in condition.items())
        return (f" at {condition}" if condition else "") + self._after

    @property
    def _after(self) -> str:
        return f" after {self.age:g}" if self.age else ""

    def name(self, text: str) -> str:
        """The name of a quantity in results, such as "B10 at volts=3 after 100"."""
        return text + self.condition + self._after

    def refuse_age(self, reason: str) -> None:
        if self.age:
            raise ValueError(f"{reason}, so it takes no survived=")

    def life(self, text: str, label: str | None) -> Life:
        """The life that remains to a unit of one sample, or with one cause acting alone."""
        name = self.name(text)
        self.reads(label)
        return Life(name, self.structure.lifetime(self.at, label), self.log_centre, self.age)

    @cached_property
    def parameters(self) -> ParametersAt:
        if self.structure.names_a_known_batch(self.at):
            raise ValueError(
                "the parameters are those of a typical batch; for a known one ask for its "
                "'effect', or for a quantity of life such as 'B10'"
            )
        self.structure.check_batch(self.at, None)
        self.reads(None, of_parameters=True)
        return ParametersAt(self.structure, self.structure.row(self.at))


class Askable(ABC):
    """A quantity that is given as an object, and not as text."""

    @abstractmethod
    def quantity(self, inquiry: Inquiry) -> Quantity:
        """Its function of points, with its range. Raises ValueError if the model has no such."""
