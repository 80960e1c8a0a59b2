"""The interface of a model of degradation, which takes a family's place in a model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, NoReturn, Self

import numpy as np

from estimators.numerics import Array

from ..._data import Data
from ..._data.readings import Readings
from ..._kernels import Kernel
from ..._kernels.part import LinearMap
from ...families._machinery.compiled import CompiledFamily
from ...families._machinery.domains import Domain
from ...families._machinery.traits import Traits
from ..example import Example
from ..parameters import Extra

RISING, FALLING = 1, -1
Normal = tuple[float, float]


class Observed(NamedTuple):
    """The terms of some readings: the reading that each is of, and the kernel's columns for it.

    ``value`` is its first column, and may have a leading axis for a stack of samples.
    """

    reading: Array
    value: Array
    columns: Array


@dataclass(frozen=True, kw_only=True, repr=False)
class Degradation:
    """A model first ``placed_at`` its data, which settles all that the user left open.

    In the methods, ``coordinates`` has those of its ``params`` along a last axis.

    Attributes
    ----------
    side : RISING or FALLING, for the way in which a unit passes the ``limit``; 0 if not yet known.
    guess : rough values of some parameters, by name.
    defaults : for each parameter, the mean and sd of its coordinate under the default prior.
    """

    word: ClassVar[str]
    name: ClassVar[str]

    limit: float
    side: int = 0
    guess: tuple[tuple[str, float], ...] = ()
    defaults: tuple[Normal, ...] = ()

    # What a model reads of any family.

    params: ClassVar[Any]
    time_powers: ClassVar[Mapping[str, float]] = {}
    _traits: ClassVar[Traits] = Traits()
    _declared: ClassVar[Mapping[str, Any]] = {"logsf": None}
    _bases: ClassVar[tuple[Any, ...]] = ()

    @property
    def __name__(self) -> str:
        raise NotImplementedError

    def _domain(self, name: str) -> Domain:
        raise NotImplementedError

    @property
    def logsf(self) -> NoReturn:
        raise ValueError(
            "the life under a model of degradation has no formula from which to make this prior; "
            f"give priors on its parameters, {', '.join(self.params)}"
        )

    logpdf = logcdf = logsf

    # What a kind of degradation provides.

    @classmethod
    def example(cls, model: Example) -> None:
        """Make a small model one of this kind, for the conformance suite."""
        raise NotImplementedError

    def placed_at(self, data: Data, fixed: Mapping[str, float], stated: Collection[str]) -> Self:
        """For some readings. The ``stated`` parameters have priors of the user's."""
        raise NotImplementedError

    def formulas(self, formula: Any) -> dict[str, str]:
        """From a model's ``formula=`` to the formula of each of its designs."""
        raise NotImplementedError

    def check(self, sample: Data) -> None:
        """Raises DataError for readings that it cannot have given."""

    @property
    def kernel(self) -> Kernel:
        """The log-density of a term, from the point that ``for_kernel`` maps to."""
        raise NotImplementedError

    def for_kernel(self, coordinates: LinearMap) -> LinearMap:
        return coordinates

    def observed(self, readings: Readings, values: Array, covariates: Array) -> Observed:
        """For ``values`` (..., reading) at the readings' times, with covariates (reading, name)."""
        raise NotImplementedError

    def simulate(
        self, readings: Readings, coordinates: Array, covariates: Array, rng: np.random.Generator
    ) -> Array:
        """(point, reading): new values at the readings' times."""
        raise NotImplementedError

    def life(self, *, destructive: bool, is_known: bool) -> CompiledFamily:
        """That of new units or, if any ``is_known``, of those whose readings are too."""
        raise NotImplementedError

    def assumption(self, readings: Readings) -> str:
        """What it takes for granted that the readings belie, in words; empty if nothing."""
        raise NotImplementedError

    def share_worn(self, readings: Readings) -> float:
        """How much of the way to the limit the most worn units have gone."""
        raise NotImplementedError

    # What follows from those.

    @property
    def is_placed(self) -> bool:
        return bool(self.defaults)

    @property
    def extras(self) -> dict[str, Extra]:
        """Its parameters, with their default priors."""
        pairs = zip(self.params, self.defaults, strict=False)
        return {name: Extra(self._domain(name), *normal) for name, normal in pairs}

    def is_like(self, placed: Any) -> bool:
        """Whether another is what this would become."""
        if type(placed) is not type(self):
            return False
        given = (own.name for own in fields(self) if getattr(self, own.name) != own.default)
        return all(getattr(self, name) == getattr(placed, name) for name in given)

    def near(self, values: Mapping[str, float]) -> Self:
        """To be placed at these values, where there are no data."""
        return replace(self, guess=tuple((dict(self.guess) | dict(values)).items()))

    def plain(self) -> dict[str, Any]:
        """As a file holds it."""
        return {"kind": self.word} | {own.name: getattr(self, own.name) for own in fields(self)}

    def __repr__(self) -> str:
        return self.__name__

    def _in_words(self) -> str:
        verb = {RISING: "rising to", FALLING: "falling to", 0: "with the limit"}[self.side]
        return f"{verb} {self.limit:g}"
