"""The linear predictor, for covariates that stay the same throughout a unit's life."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from estimators.numerics import Array

from ..._data import Data
from ..._kernels.part import NONE, LinearMap, Part
from ...families._functions.logspace import Tensor
from ...families._machinery.compiled import CompiledFamily
from ..example import Example
from ..parameters import Parameters, Terms

NO_COVARIATES = np.zeros((1, 0))

Under = Callable[[Array], Array]
"""From an index in the design for each of some rows to their family's points (point, row, ...)."""


class Present(NamedTuple):
    """The state of some running units: each is as one of an ``age`` under its ``family_points``.

    ``after_repair`` is the age that its last repair left it with. If the family's points hold what
    was seen of the unit, ``when_new`` has those of a spare.
    """

    family_points: Array
    age: Array
    after_repair: Any = 0.0
    when_new: Array | None = None


class Summand(NamedTuple):
    """One summand in the predictor of the family's ``parameter``, which is an index.

    It is the coordinate of the model's parameter ``source``, times a ``column`` of the design.
    Where either is None, 1 takes its place.
    """

    parameter: int
    source: str | None
    column: int | None = None


@dataclass(frozen=True)
class NoLaws:
    """The terms with unknowns that a family adds to its own parameters. Here there are none."""

    def terms_of(self, parameter: int | None) -> Terms:
        """The coefficients of those on one parameter, each with the column that stands in."""
        return ()

    @property
    def paces(self) -> set[int]:
        """The family's parameters that go into those on the time scale."""
        return set()

    def log_stretch(self, params: Sequence[Any]) -> Any:
        """What they add to the log of the time scale, from the family's parameters."""
        return 0.0

    def on_the_clock(self, family_points: Array) -> Array:
        """Points for the same lives, in which all that stretches time is in the time scale."""
        return family_points


@dataclass(frozen=True, eq=False)
class LinearPredictor:
    """Each of a family's ``size`` parameters is, through its link, a sum of ``summands``.

    In the methods, ``rows`` are those of the model's samples, one sample's after another's.

    Attributes
    ----------
    design : a row for each condition that a unit lives under. Here a unit has only one.
    time_scale : the index of the family's parameter that stretches time, if a formula moves it.
    scales : those of all the parameters that are there to stretch time; a series has several.
    laws : any terms with unknowns, which the family adds after this map.
    """

    size: int
    summands: tuple[Summand, ...]
    parameters: Parameters
    design: Array
    time_scale: int | None = None
    scales: tuple[int, ...] = ()
    laws: NoLaws = NoLaws()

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
    def without_columns(cls, data: Data) -> Array:
        """The design of a model that has no covariates."""
        return NO_COVARIATES

    @classmethod
    def of(cls, data: Data, plain: "LinearPredictor") -> Self:
        """This kind for some data, with the summands and the design of a ``plain`` predictor."""
        return cls(**plain.shared_fields)

    @property
    def shared_fields(self) -> dict[str, Any]:
        """Those that every kind has."""
        return {own.name: getattr(self, own.name) for own in fields(LinearPredictor)}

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
        linear = ((source, column) for _, source, column in own if column is not None)
        return *linear, *self.laws.terms_of(parameter)

    def moved_by(self, columns: Array) -> set[int]:
        """The family's parameters that depend on some columns of the design, which are marked."""
        return {index for index, _, own in self.summands if own is not None and columns[own]}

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

    def ages_at(
        self, family: CompiledFamily, under: Under, rows: Array, tails: Array, near: float
    ) -> Array:
        """(point, row): the ages at which log F and log R are the two ``tails``."""
        family_points = under(self.condition_at(rows, 0.0)).reshape(-1, self.size)
        logs = family.log_quantile(family_points, tails[0].ravel(), tails[1].ravel(), near)
        return np.exp(logs).reshape(tails[0].shape)

    def present(self, under: Under, rows: Array, ages: Array) -> Present:
        """The state of each row's unit at its age. Raises MethodError if that is yet to change."""
        family_points = under(self.condition_at(rows, 0.0))
        return Present(family_points, ages + np.zeros(family_points.shape[:-1]))

    def from_now_on(self, rows: Array, ages: Array) -> "LinearPredictor":
        """One that gives these rows the same hazard beyond their ages, and may be cheaper."""
        return self

    def term_in_pymc(
        self, family: Any, key: str, params: list[Tensor], times: Array, rows: Array
    ) -> Tensor:
        """The family's "logpdf", "logcdf" or "logsf", at times whose last axis runs along the rows.

        Each of the ``params`` is one value, or has one for each condition of the design.
        """
        return getattr(family, key)(times, *self.params_when_new(params, rows))

    def params_when_new(self, params: list[Tensor], rows: Array) -> list[Tensor]:
        first = self.condition_at(rows, 0.0)
        return [param[..., first] if param.ndim else param for param in params]

    def quantile_in_pymc(
        self, family: Any, params: list[Tensor], logcdf: Tensor, logsf: Tensor, rows: Array
    ) -> Tensor:
        """As ``ages_at``."""
        return family.quantile(logcdf, logsf, *self.params_when_new(params, rows))
