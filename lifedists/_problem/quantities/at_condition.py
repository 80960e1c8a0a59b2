"""A model's parameters as quantities, at a condition of the covariates."""

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from estimators import Note
from estimators.numerics import Array, Jet, Quantity, Variables, apply_to_points

from ..._text import listed
from ..priors.moves import Moves
from ..structure import Structure
from .of_life import product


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
    lognormal's, so its parameters can only be those of the baseline. And in a family with no time
    scale, covariates on time move only the ``Intercept`` that it has gained.
    """

    def __init__(self, structure: Structure, row: Array | None) -> None:
        self._parameters, self._row = structure.parameters, row
        self._of_baseline: set[str] = set()
        self._intercept_of: dict[str, str] = {}  # for each parameter that needs one beside it
        if row is None:
            return
        moves = Moves(structure)
        self._parameters = copy.copy(structure.parameters)
        self._parameters.shifts = moves.to(row).shifts
        for index, terms in moves.left_over.items():
            if any(row[column] for _, column in terms):
                self._of_baseline.update(self._parameters.components[index].names)
        moved = {shift.target for shift in self._parameters.shifts}
        for component in self._parameters.components:
            intercept = component.name_of.get("Intercept")
            if intercept is not None and intercept in moved:
                self._intercept_of |= dict.fromkeys(component.names[:-1], intercept)

    def product(self, name: str, factors: list[str]) -> Quantity:
        """From parameters' names, with "*" or "/" between them."""
        return product(name, factors, self._parameters, self._row)

    def function(self, name: str, function: Callable[[Any], Any]) -> Quantity:
        """From a user's function of a dict of the parameters."""

        def checked(named: Mapping[str, Any]) -> Any:
            watched = _Watched(named)
            value = function(watched)
            if reason := self._why_unmoved(watched.read):
                raise ValueError(reason)
            return value

        def values(points: Array) -> Array:
            return apply_to_points(checked, self._parameters.named(points, self._row))

        return Quantity(name, values)

    def with_notes(self, quantity: Quantity, names: list[str]) -> Quantity:
        """The quantity, with a note if the condition cannot move these parameters in it."""
        reason = self._why_unmoved(set(names))
        return Doubted(quantity, (Note("not_used", reason),)) if reason else quantity

    def _why_unmoved(self, names: set[str]) -> str:
        """Why what reads only these parameters would miss the condition; empty if it would not."""
        advice = "drop at=, or ask for a quantity of life such as 'B10'."
        if unmoved := sorted(names & self._of_baseline):
            return (
                "The covariates in at= multiply the hazard, and the model has only the baseline's "
                f"{listed(unmoved)}, where they are 0; {advice}"
            )
        for name in sorted(names & self._intercept_of.keys()):
            if (intercept := self._intercept_of[name]) not in names:
                return (
                    f"The covariates in at= stretch lives by exp({intercept}), and leave {name} as "
                    f"it is; use {intercept} too, {advice}"
                )
        return ""


class _Watched(Variables):
    """The dict that a user's function is given. It records which parameters are ``read``."""

    def __init__(self, named: Mapping[str, Any]) -> None:
        super().__init__(named)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self.read.add(name)
        return super().get(name, default)

    def __iter__(self) -> Iterator[str]:
        """With this, ``**`` and ``dict()`` read each value through ``__getitem__``."""
        return iter(self.keys())

    def values(self) -> Any:
        return dict(self).values()

    def items(self) -> Any:
        return dict(self).items()
