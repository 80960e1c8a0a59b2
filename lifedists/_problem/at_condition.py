"""A model's parameters as quantities, at a condition of the covariates."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

from estimators import Note
from estimators.numerics import Array, Jet, Quantity, Variables, apply_to_points

from .._text import listed
from .moves import Moves
from .quantities import product
from .structure import Structure


class Doubted(Quantity):
    """A quantity with ``notes`` that come from the way in which it was asked for."""

    def __init__(self, quantity: Quantity, notes: tuple[Note, ...]) -> None:
        super().__init__(quantity.name, quantity.values, quantity.low, quantity.high)
        self._quantity, self.location, self.notes = quantity, quantity.location, notes

    def jet(self, points: Array, steps: Array) -> Jet:
        return self._quantity.jet(points, steps)

    def log(self) -> Quantity:
        return self._quantity.log()


def notes_on(quantity: Quantity | None) -> tuple[Note, ...]:
    return quantity.notes if isinstance(quantity, Doubted) else ()


class ParametersAt:
    """The parameters of the units at a ``row`` of the design; with none, as they are reported.

    Covariates on the hazard move a Weibull's scale. But a multiple of a lognormal's hazard is no
    lognormal's, so its parameters can only be those of the baseline.
    """

    def __init__(self, structure: Structure, row: Array | None) -> None:
        self._parameters, self._row = structure.parameters, row
        self._of_baseline: set[str] = set()
        if row is None:
            return
        moves = Moves(structure)
        self._parameters = copy.copy(structure.parameters)
        self._parameters.shifts = moves.to(row).shifts
        for index, terms in moves.left_over.items():
            if any(row[column] for _, column in terms):
                self._of_baseline.update(self._parameters.components[index].names)

    def product(self, name: str, factors: list[str]) -> Quantity:
        """From parameters' names, with "*" or "/" between them."""
        return product(name, factors, self._parameters, self._row)

    def function(self, name: str, function: Callable[[Any], Any]) -> Quantity:
        """From a user's function of a dict of the parameters."""
        of_baseline = self._of_baseline

        class Guarded(Variables):
            def __missing__(self, key: str) -> Any:
                if key in of_baseline:
                    raise ValueError(_why_unmoved([key]))
                return super().__missing__(key)

        def guarded(named: Mapping[str, Any]) -> Any:
            return function(Guarded({k: x for k, x in named.items() if k not in of_baseline}))

        def values(points: Array) -> Array:
            return apply_to_points(guarded, self._parameters.named(points, self._row))

        return Quantity(name, values)

    def with_notes(self, quantity: Quantity, names: list[str]) -> Quantity:
        """The quantity, with a note if the condition cannot move these parameters in it."""
        if unmoved := sorted(self._of_baseline.intersection(names)):
            return Doubted(quantity, (Note("not_used", _why_unmoved(unmoved)),))
        return quantity


def _why_unmoved(names: list[str]) -> str:
    return (
        f"The covariates in at= multiply the hazard, and the model has only the baseline's "
        f"{listed(names)}, where they are 0; drop at=, or ask for a quantity of life such as 'B10'."
    )
