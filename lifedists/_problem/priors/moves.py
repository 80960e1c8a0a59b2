"""A model's parameters at a condition of the covariates, which is where a prior holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from estimators.numerics import Array

from ..parameters import Component, Parameters, Shift, Terms
from ..predictors import LinearPredictor
from ..structure import Structure


@dataclass(frozen=True, eq=False)
class Move:
    """From a point's coordinates to those at a ``row`` of the design. Its Jacobian is 1."""

    parameters: Parameters
    shifts: tuple[Shift, ...] = ()
    row: Any = None

    def __call__(self, coordinates: Mapping[str, Any]) -> dict[str, Any]:
        """The coordinates may be numbers, arrays or symbols."""
        return self.parameters.shifted(coordinates, self.shifts, self.row)

    @cached_property
    def targets(self) -> frozenset[str]:
        return frozenset(shift.target for shift in self.shifts)

    def amount(self, name: str, coordinates: Mapping[str, Any]) -> Any:
        """How far one coordinate moves, which does not depend on that coordinate."""
        return self({**coordinates, name: 0.0})[name] if name in self.targets else 0.0

    def inputs(self, name: str) -> set[str]:
        """The parameters on which that amount depends."""
        found: set[str] = set()
        for shift in self.shifts:
            if shift.target == name:
                found |= self.parameters.predictor_inputs(
                    self.parameters.owner_index(name), shift.terms
                )
                found |= {shift.by, *self.inputs(shift.by)} if shift.by else set()
        return found


def _hazard_terms(component: Component, predictor: LinearPredictor) -> Terms:
    index = len(component.names)  # the hazard ratio comes first after the family's own parameters
    return () if index == predictor.time_scale else predictor.terms_of(index)


def _hazard_shifts(parameters: Parameters, component: Component, terms: Terms) -> list[Shift]:
    """Empty unless free parameters of the component can take up its hazard ratio."""
    shifts = component.hazard_shifts(terms, centred=False)
    for shift in shifts:
        inputs = {shift.by, *(coefficient for coefficient, _ in terms)}
        users = [other for other in parameters.components if shift.target in other.names]
        alike = all(other.family is component.family for other in users)
        differs_by_label = not (alike and inputs.isdisjoint(parameters.layout))
        if shift.target in parameters.fixed or (len(users) > 1 and differs_by_label):
            return []
    return shifts


class Moves:
    """The moves of one model.

    Covariates on the hazard move a Weibull's scale, since a multiple of its hazard is another
    Weibull's. Where no parameter can take that up, the hazard ratio is left over.
    """

    def __init__(self, structure: Structure) -> None:
        self._structure, self._parameters = structure, structure.parameters

    @cached_property
    def _of_hazard(self) -> tuple[tuple[Shift, ...], dict[int, Terms]]:
        shifts: list[Shift] = []
        left_over = {}
        if any(shift.on_hazard for shift in self._parameters.shifts):  # they are centred
            return (), {}
        pairs = zip(self._parameters.components, self._structure.components, strict=True)
        for index, (component, distribution) in enumerate(pairs):
            if terms := _hazard_terms(component, distribution.predictor):
                shifts += (own := _hazard_shifts(self._parameters, component, terms))
                if not own:
                    left_over[index] = terms
        return tuple(dict.fromkeys(shifts)), left_over

    @property
    def left_over(self) -> dict[int, Terms]:
        """By a component's index, the terms of a log hazard ratio that moves no parameter."""
        return self._of_hazard[1]

    def to(self, row: Array) -> Move:
        return Move(self._parameters, (*self._parameters.shifts, *self._of_hazard[0]), row)

    def to_zero(self) -> Move:
        """To where the covariates, as they were given, are zero."""
        centred = tuple(shift for shift in self._parameters.shifts if shift.centred)
        return Move(self._parameters, centred, self._parameters.origin)

    def to_baseline_hazard(self) -> Move:
        """To where the covariates on the hazard are zero, and no others have moved."""
        of_hazard = tuple(shift for shift in self._parameters.shifts if shift.on_hazard)
        return Move(self._parameters, of_hazard, self._parameters.origin)

    def to_mean(self) -> Move:
        """To the mean covariates, where a centred coordinate is already."""
        if (covariates := self._structure.covariates) is None:
            return Move(self._parameters)
        whole = self.to(covariates.mean_row)
        uncentred = tuple(shift for shift in whole.shifts if not shift.centred)
        return Move(self._parameters, uncentred, whole.row)
