"""Where among the covariates a user's priors hold: at ``prior_at``, or else at zero."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators import Note
from estimators.numerics import Array

from ..._errors import DataError
from ..._text import listed
from ...families._machinery.family import as_double
from ...families._makers.hazards import proportional
from ...priors._base import Factor
from ..parameters import Component, Parameters, Terms
from ..structure import Structure
from .moves import Moves

_FAR = 1.5  # times the distance of the furthest unit from the mean covariates


class PriorCondition:
    """``move`` takes a point's coordinates to those of which the user's priors speak."""

    def __init__(self, structure: Structure, moves: Moves, at: Mapping[str, Any] | None) -> None:
        self._structure, self._parameters, self._moves = structure, structure.parameters, moves
        self.at = at
        self.move = moves.to_zero() if at is None else moves.to(self._row(at))

    def _row(self, at: Mapping[str, Any]) -> Array:
        if (covariates := self._structure.covariates) is None:
            raise ValueError("prior_at= needs a model with covariates; give Model a formula")
        if unused := [name for name in at if name not in covariates.columns]:
            raise DataError(
                f"prior_at= has no use for {unused[0]!r}; the formula uses "
                f"{', '.join(covariates.columns)}"
            )
        try:
            row = covariates.row(at)
        except DataError as error:
            raise DataError(str(error).replace("at=", "prior_at=", 1)) from None
        for law in self._parameters.laws.all:
            if law.may_be_beyond(row, self._parameters.fixed):
                raise DataError(
                    f"prior_at=: {law.scaled.term.text} has no value there in part of the range of "
                    f"{listed(law.unknowns)}; let the priors hold nearer the data, or narrow it"
                )
        return row

    @cached_property
    def _hazard_ratios(self) -> dict[str, tuple[int, Terms]]:
        """Those that no parameter takes up, by the name that a prior on a quantity knows.

        Each is the index of a component, and some of its terms.
        """
        left_over = {} if self.at is None else self._moves.left_over
        return {_ratio_name(index): (index, terms) for index, terms in left_over.items()}

    @property
    def unknowns(self) -> Parameters:
        """The parameters, with each component's life as it is at the condition."""
        if not self._hazard_ratios:
            return self._parameters
        unknowns = copy.copy(self._parameters)
        unknowns.lives = [
            Component(proportional(own.family), (*own.names, _ratio_name(index)))
            if index in self._moves.left_over
            else own
            for index, own in enumerate(unknowns.components)
        ]
        return unknowns

    def values(self, coordinates: Mapping[str, Any]) -> dict[str, Any]:
        """From the symbolic coordinates of a point, every parameter's value at the condition."""
        parameters = self._parameters
        moved = parameters.laws.with_stretch(self.move(coordinates), -1)
        values = {name: as_double(parameters.value(name, x)) for name, x in moved.items()}
        for name in parameters.fixed.keys() - self.move.targets:
            values[name] = as_double(parameters.fixed[name])
        for name, (index, terms) in self._hazard_ratios.items():
            log_ratio = parameters.predictor(index, terms, coordinates, self.move.row)
            values[name] = pt.exp(as_double(log_ratio))
        return values

    def inputs(self, names: Iterable[str]) -> set[str]:
        """The free parameters on which some of those values depend."""
        found: set[Any] = set()
        for name in names:
            found |= {name, *self.move.inputs(name)}
            if name in self._hazard_ratios:
                found |= self._parameters.predictor_inputs(*self._hazard_ratios[name])
        return found.intersection(self._parameters.names)

    def _terms_behind(self, factor: Factor) -> Terms:
        """The covariates' terms on which the meaning of a factor depends."""
        if self._structure.covariates is None:
            return ()
        names = set(factor.stand_in.names if factor.stand_in else factor.names)
        shifts = self._moves.to(self._structure.covariates.origin).shifts
        terms = [term for shift in shifts if shift.target in names for term in shift.terms]
        for index, own in self._moves.left_over.items() if factor.stand_in else ():
            terms += own if names & set(self._parameters.components[index].names) else ()
        return tuple(term for term in dict.fromkeys(terms) if term[0])

    def matters_to(self, factors: Sequence[Factor]) -> bool:
        return any(map(self._terms_behind, factors))

    def _place(self, terms: Terms) -> str:
        if self.at is not None:
            return "at " + ", ".join(f"{name}={value}" for name, value in self.at.items())
        plain = (self._parameters.layout.get(str(name), (str(name),))[0] for name, _ in terms)
        columns = list(dict.fromkeys(name.rpartition("~")[2] for name in plain))
        if len(columns) > 3:
            return "where every term of the formula is 0"
        return f"where {listed(columns)} {'is' if len(columns) == 1 else 'are'} 0"

    def spell(self, factor: Factor) -> str:
        """A factor in words, with where it holds if that matters."""
        words = [factor.text]
        if terms := self._terms_behind(factor):
            words.append(self._place(terms))
        if factor.stand_in and (effect := self._structure.effect):
            words.append(f"in a typical {effect.column}")
        return ", ".join(words)

    def far_note(self, factors: Sequence[Factor]) -> Note | None:
        """A note if an informative prior holds at zero by default, far from every unit."""
        covariates = self._structure.covariates
        if self.at is not None or covariates is None:
            return None
        for factor in factors:
            is_informative = factor.normalised or factor.stand_in
            if not (is_informative and (terms := self._terms_behind(factor))):
                continue
            columns = list(dict.fromkeys(column for _, column in terms))
            distance = covariates.distances(covariates.origin[None], columns)[0]
            if distance > _FAR * np.max(covariates.distances(covariates.rows, columns)):
                subject = factor.text.partition(" ~")[0].removeprefix("soland: ")
                example = ", ".join(f"{name!r}: ..." for name in covariates.columns)
                text = (
                    f"The prior of {subject} holds {self._place(terms)}, which is "
                    f"{distance:.0f} standard deviations of the covariates from the data; say "
                    f"where it should hold, with prior_at={{{example}}}."
                )
                return Note("extrapolation", text)
        return None


def _ratio_name(index: int) -> str:
    return f"the hazard ratio of component {index}"
