"""A model's parameters as quantities, at a condition of the covariates."""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from estimators import Note
from estimators.numerics import Array, Exponential, Jet, Quantity, Variables, apply_to_points, quiet

from ..._text import listed
from ..priors.moves import Moves
from ..structure import Structure


def notes_on(quantity: Quantity | None) -> tuple[Note, ...]:
    return () if quantity is None else quantity.notes


class _LinearInPoint(Quantity):
    """A linear function of the coordinates, whose derivatives need no differences."""

    def __init__(self, name: str, values: Callable[[Array], Array], slope: Array) -> None:
        super().__init__(name, values)
        self._slope = slope

    @quiet
    def jet(self, points: Array, steps: Array) -> Jet:
        return replace(Jet.linear(points, self._slope, 2), value=self.values(points))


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
            if any(row[..., column].any() for _, column in terms):
                self._of_baseline.update(self._parameters.components[index].names)
        moved = {shift.target for shift in self._parameters.shifts}
        for component in self._parameters.components:
            intercept = component.name_of.get("Intercept")
            if intercept is not None and intercept in moved:
                self._intercept_of |= dict.fromkeys(component.names[:-1], intercept)

    def product(self, name: str, factors: list[tuple[str, float]]) -> Quantity:
        """One parameter, or a product or ratio of them: each name, with its power of 1 or −1."""
        parameters, row = self._parameters, self._row
        domains = [parameters.domain(factor) for factor, _ in factors]
        is_constant = {factor for factor, _ in factors} <= parameters.constants(row)
        if all(domain.is_logged for domain in domains) and not is_constant:
            return Exponential(self._log_product(name, factors))

        (first, power), *others = factors
        is_moved = bool(parameters.laws.all)  # an unknown may stretch its term's coefficient
        if first in parameters.scales and power == 1 and not (others or is_constant or is_moved):
            return self._coefficient(name, first)

        def values(points: Array) -> Array:
            named = parameters.named(points, row)
            return np.prod([named[factor] ** power for factor, power in factors], axis=0)

        is_positive = all(domain.low >= 0 for domain in domains)
        quantity = Quantity(name, values, 0.0 if is_positive else -np.inf)
        if len(factors) == 1:
            quantity.low, quantity.high = domains[0].low, domains[0].high
        quantity.location = not is_positive
        return quantity

    def _coefficient(self, name: str, coefficient: str) -> Quantity:
        """A plain coefficient is a multiple of its coordinate, whatever the other parameters."""
        index, scale = (
            self._parameters.names.index(coefficient),
            self._parameters.scales[coefficient],
        )
        slope = (np.arange(self._parameters.size) == index) / scale
        quantity = _LinearInPoint(name, lambda points: points[:, index] / scale, slope)
        quantity.location = True
        return quantity

    def _log_product(self, name: str, factors: list[tuple[str, float]]) -> Quantity:
        """For parameters whose coordinates are their logarithms."""
        parameters, row = self._parameters, self._row

        def logs(points: Array) -> Array:
            reported = parameters.reported(points, row)
            return reduce(np.add, (power * reported[factor] for factor, power in factors))

        if parameters.shifts or parameters.recoded:
            return Quantity(name, logs)
        slope = np.zeros(parameters.size)
        for factor, power in factors:
            if factor in parameters.names:
                slope[parameters.names.index(factor)] += power
        return _LinearInPoint(name, logs, slope)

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

    def notes(self, names: list[str]) -> tuple[Note, ...]:
        """A note, if the condition cannot move a quantity that reads these parameters."""
        reason = self._why_unmoved(set(names))
        return (Note("not_used", reason),) if reason else ()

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
