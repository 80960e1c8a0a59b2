"""The interface of a random effect, as a model without one has it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from estimators import Note
from estimators.numerics import Array

from ..._kernels.part import Part
from ...families._functions.logspace import Tensor
from ..example import Example
from ..parameters import Extra

UNIT, GROUP = TRUNCATIONS = "unit", "group"


@dataclass(frozen=True, eq=False)
class NoEffect:
    """An effect adds a value, the same within each group, to one of a family's parameters.

    In the methods, ``values`` has one for each point and group, and ``seen`` is the part of the
    likelihood that tells of them.

    Attributes
    ----------
    column : that of the data which names the groups.
    labels : those of the groups.
    group_of_row : for each row of the model's samples, the index of its group.
    parameter : the index of the family's parameter.
    spreads : the model's names for the parameters of the effect's own distribution.
    parameters : all the model's.
    truncation : the model's ``truncation=``, which is None if it was not given.
    """

    column: str = ""
    labels: tuple[str, ...] = ()
    group_of_row: Any = None
    parameter: int = -1
    spreads: tuple[str, ...] = ()
    parameters: Any = None
    truncation: str | None = None

    name = "no effect"
    nodes = 1  # how many values ``quadrature`` takes

    def __bool__(self) -> bool:
        return bool(self.column)

    @property
    def selects_groups(self) -> bool:
        """Whether a group is in the sample only if every one of its units could be seen."""
        return self.truncation == GROUP

    def truncation_notes(self) -> list[Note]:
        """For a sample whose units were truncated."""
        if not self or self.truncation is not None:
            return []
        text = (
            f"The units are truncated and share the effect of a {self.column}. Each is taken to "
            f"have been selected alone, so that a {self.column} is in the sample whatever its "
            "effect. If one is there only when all its units could be seen, give "
            f'truncation="{GROUP}"; truncation="{UNIT}" confirms this reading.'
        )
        return [Note("truncation_assumed", text)]

    @classmethod
    def take_from(cls, formula: str) -> tuple[str, list[str]]:
        """The formula without the terms of this kind, and the column of each of those."""
        return formula, []

    @classmethod
    def new_parameters(cls, column: str) -> Mapping[str, Extra]:
        """The parameters that the effect adds to a model, by their plain names."""
        return {}

    @classmethod
    def example(cls, model: Example) -> None:
        """Add this kind to a small model, for the conformance suite."""

    def of_groups(self, labels: Sequence[str], group_of_row: Array) -> Self:
        """The same effect, for other units."""
        return replace(self, labels=tuple(labels), group_of_row=group_of_row) if self else self

    def integrated_out(self, part: Part) -> Part:
        """A part of the likelihood, with what the kernels need to integrate over the effect."""
        return part

    def draw_new(self, points: Array, rng: np.random.Generator) -> Array | None:
        """Values for as many new groups as there are old ones."""
        return None

    def draw_given(self, seen: Part, points: Array, rng: np.random.Generator) -> Array | None:
        """Values for the groups, from their distribution given each point and their data."""
        return None

    def medians_given(self, seen: Part, points: Array) -> Array | None:
        """The medians of those distributions."""
        return None

    def quadrature(
        self, seen: Any, points: Array, rows: Array
    ) -> Iterator[tuple[Array | None, Array | float]]:
        """A rule for averages over those distributions: values, with weights (point, row)."""
        yield None, 1.0

    def add_to(self, family_points: Array, rows: Array, values: Array | None) -> None:
        """Add the values to the family's coordinates (point, row, parameter), in place."""

    def group_scores(self, seen: Part, point: Array) -> Array:
        """For each group, the gradient of its log-likelihood with the effect integrated out."""
        raise NotImplementedError

    def in_pymc(self, values: Mapping[str, Tensor], name: Callable[[str], str]) -> Tensor | None:
        """Declare the effect in the current PyMC model, and return its value for each group.

        ``values`` has the model's parameters, and ``name`` makes a name unique in that model.
        """
        return None
