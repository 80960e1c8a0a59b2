"""The linear predictor, for covariates that stay the same throughout a unit's life."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from estimators.numerics import Array

from ..._data import Data
from ..._kernels.part import NONE, LinearMap, Part
from ...families._functions.logspace import Tensor
from ..example import Example
from ..parameters import Parameters, Terms

NO_COVARIATES = np.zeros((1, 0))


class Summand(NamedTuple):
    """One summand in the predictor of the family's ``parameter``, which is an index.

    It is the coordinate of the model's parameter ``source``, times a ``column`` of the design.
    Where either is None, 1 takes its place.
    """

    parameter: int
    source: str | None
    column: int | None = None


@dataclass(frozen=True, eq=False)
class LinearPredictor:
    """Each of a family's ``size`` parameters is, through its link, a sum of ``summands``.

    In the methods, ``rows`` are those of the model's samples, one sample's after another's.

    Attributes
    ----------
    design : a row for each condition that a unit lives under. Here a unit has only one.
    time_scale : the index of the family's parameter that stretches time, if a formula moves it.
    """

    size: int
    summands: tuple[Summand, ...]
    parameters: Parameters
    design: Array
    time_scale: int | None = None

    name = "covariates"
    is_constant = True  # whether a unit stays under one condition

    @classmethod
    def suits(cls, data: Data) -> bool:
        """Whether this is the kind of predictor for these data."""
        return True

    @classmethod
    def check(
        cls, data: Data, families: Collection[Any], columns: Mapping[str | None, Sequence[str]]
    ) -> None:
        """Refuse a model that this kind cannot serve.

        ``columns`` has those that each formula uses, by what it acts on. None stands for time.
        """

    @classmethod
    def of(cls, data: Data, plain: "LinearPredictor") -> Self:
        """This kind for some data, with the summands and the design of a ``plain`` predictor."""
        return cls(plain.size, plain.summands, plain.parameters, plain.design, plain.time_scale)

    @classmethod
    def example(cls, model: Example) -> None:
        model.covariates.append("x")
        model.terms.append("x")
        model.at["x"] = 2.0

    @cached_property
    def map(self) -> LinearMap:
        """The summands, as the kernels take them."""
        free, fixed = self.parameters.names, self.parameters.fixed_coordinates
        summands = sorted(self.summands, key=lambda summand: summand.source not in free)
        sources = [summand.source for summand in summands]
        return LinearMap(
            self.size,
            np.array([summand.parameter for summand in summands]),
            np.array([free.index(name) if name in free else NONE for name in sources]),
            np.array([NONE if column is None else column for *_, column in summands]),
            np.array([fixed.get(name, 1.0) if name else 1.0 for name in sources], dtype=float),
        )

    @property
    def varies(self) -> bool:
        """Whether the units differ from one another."""
        return self.design is not NO_COVARIATES

    def terms_of(self, parameter: int | None) -> Terms:
        """The coefficients that act on one of the family's parameters, each with its column."""
        own = (summand for summand in self.summands if summand.parameter == parameter)
        return tuple((source, column) for _, source, column in own if column is not None)

    def acting_on(self, part: Part) -> Part:
        """A part of the likelihood, with whatever the kernels need beside the map."""
        return part

    def condition_at(self, rows: Array, ages: Array | float) -> Array:
        """The index in the design of the condition under which each row's unit reaches an age."""
        return rows * self.varies

    def lives_only_under(self, chosen: Array) -> Array:
        """For each row, whether all its conditions are among those ``chosen`` from the design."""
        return chosen

    def for_each_condition(self, of_row: Array) -> Array:
        """From a value for each row to one for each condition of the design."""
        return of_row

    def family_points(self, points: Array, rows: Array) -> Array:
        """(point, row, parameter): the family's coordinates for each row's unit when it is new."""
        return self.map(points[:, None], self.design[self.condition_at(rows, 0.0)])

    def ages_at_failure(self, lives: Array, points: Array, rows: Array) -> Array:
        """From the ``lives`` (point, row) that the units would have under their first condition."""
        return lives

    def formula_in_pymc(
        self, formula: Any, params: list[Tensor], times: Array, rows: Array, *, is_density: bool
    ) -> Tensor:
        """A family's ``formula`` at times whose last axis runs along the rows.

        Each of the ``params`` is one value, or has one for each condition of the design.
        """
        return formula(times, *self.params_when_new(params, rows))

    def params_when_new(self, params: list[Tensor], rows: Array) -> list[Tensor]:
        first = self.condition_at(rows, 0.0)
        return [param[..., first] if param.ndim else param for param in params]

    def ages_in_pymc(self, lives: Tensor, params: list[Tensor], rows: Array) -> Tensor:
        """As ``ages_at_failure``."""
        return lives
