"""The interface of a random effect, as a model without one has it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from estimators import Note
from estimators.numerics import Array

from ..._data import Data
from ..._data.labels import label_of
from ..._errors import DataError
from ..._kernels.part import Part
from ...families._functions.logspace import Tensor
from ..example import Example
from ..history import Varying
from ..parameters import Parameters
from .blocks import Block, Groups

UNIT, GROUP = TRUNCATIONS = "unit", "group"
TYPICAL = "typical"  # the batch whose effect is 0


class Latent(NamedTuple):
    """An unobserved variable, with ``values`` (point, label) along a dimension."""

    name: str
    values: Array
    dimension: str
    labels: list[str]


def label_in(at: Mapping[str, Any], column: str) -> str | None:
    """The group that a condition names in a column. It is None for a new one."""
    given = at.get(column)
    if isinstance(given, Varying):
        raise DataError(f"at=: a unit stays in one {column}; give it a single value")
    return None if given is None or given != given else label_of(given)


@dataclass(frozen=True, eq=False)
class NoEffect:
    """An effect adds a value, the same within each group, to some of a family's parameters.

    In the methods, ``values`` has one for each point and group, and ``seen`` is the part of the
    likelihood that tells of them.

    Attributes
    ----------
    column : that of the data which names the groups.
    labels : those of the groups.
    group_of_row : for each row of the model's samples, the index of its group.
    blocks : what it adds to which parameter, and the names of its own distribution's.
    parameters : all the model's.
    truncation : the model's ``truncation=``, which is None if it was not given.
    """

    column: str = ""
    labels: tuple[str, ...] = ()
    group_of_row: Any = None
    blocks: tuple[Block, ...] = ()
    parameters: Any = None
    truncation: str | None = None

    name = "no effect"
    nodes = 1  # how many values ``quadrature`` takes
    is_shared = True  # whether several units may have the same values
    integration = ""  # how it is integrated out, if a summary is to say so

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
    def suits(cls, blocks: Sequence[Block]) -> bool:
        """Whether this is the kind for a family's random terms."""
        return not blocks

    @classmethod
    def of(
        cls,
        blocks: Sequence[Block],
        groups: Sequence[Groups],
        parameters: Parameters,
        truncation: str | None,
    ) -> Self:
        """``groups`` has those of each block."""
        return cls()

    def check(self) -> None:
        """Refuse a model that this kind cannot serve."""

    def check_design(self, design: Array) -> None:
        """Raises DataError for spreads that these rows, one for each unit, cannot tell apart."""

    @property
    def columns(self) -> list[str]:
        """All those of the data that name groups."""
        return list(dict.fromkeys(column for block in self.blocks for column in block.grouping))

    @property
    def count(self) -> int:
        """How many values it has."""
        return len(self.labels)

    @property
    def levels(self) -> dict[str, tuple[str, ...]]:
        """The labels of each grouping's groups."""
        return {self.column: self.labels} if self else {}

    def batch_in(self, at: Mapping[str, Any]) -> Any:
        """The group that a condition names: None for a new one, or perhaps TYPICAL."""
        return label_in(at, self.column) if self else None

    def knows(self, batch: Any) -> bool:
        """Whether the data tell of that group."""
        return batch in self.labels

    def check_batch(self, batch: Any, others: Sequence["NoEffect"]) -> None:
        """Raises DataError for a group that none of the ``others`` has, itself among them."""
        labels = list(dict.fromkeys(label for own in others for label in own.labels))
        if batch not in labels:
            raise DataError(
                f"at=: {self.column} has no level {batch!r}; choose from "
                f"{', '.join(labels[:20])}, give {TYPICAL!r} for no effect, or leave it out for a "
                "new one"
            )

    def rows_in(self, batch: Any) -> Array:
        """For each row, whether it lies in a known group."""
        return np.asarray(self.group_of_row == self.labels.index(batch))

    @classmethod
    def example(cls, model: Example) -> None:
        """Add this kind to a small model, for the conformance suite."""

    def of_groups(self, labels: Sequence[str], group_of_row: Array) -> Self:
        """The same effect, for other units."""
        return replace(self, labels=tuple(labels), group_of_row=group_of_row) if self else self

    def for_units(self, data: Data) -> Self:
        """The same effect, for the units of other data."""
        if not self:
            return self
        groups = Groups.of(data, [self.column])
        return self.of_groups(groups.labels, groups.codes)

    def of_rows(self, rows: Array) -> Self:
        """The same groups, for other rows, each of which is like one of its own."""
        return self.of_groups(self.labels, self.group_of_row[rows]) if self else self

    def narrowed_to(self, seen: Part, rows: Array, batches: Array) -> tuple[Self, Part]:
        """The effect and its evidence, as far as some rows need them that lie in these groups."""
        raise NotImplementedError

    def integrated_out(self, part: Part) -> Part:
        """A part of the likelihood, with what the kernels need to integrate over the effect."""
        return part

    def draw_new(self, points: Array, rng: np.random.Generator) -> Array | None:
        """Values for as many new groups as there are old ones."""
        return None

    def draw_given(self, seen: Part, points: Array, rng: np.random.Generator) -> Array | None:
        """Values for the groups, from their distribution given each point and their data."""
        return None

    def at_scores(self, seen: Part, points: Array, scores: Array) -> Array:
        """The values for the scores that a sampler drew, if ``seen`` is a part that it samples."""
        raise NotImplementedError

    def medians_given(self, seen: Part, points: Array) -> Array | None:
        """The medians of those distributions."""
        return None

    def quadrature(
        self, seen: Any, points: Array, rows: Array
    ) -> Iterator[tuple[Array | None, Array | float]]:
        """A rule for averages over those distributions: values, with weights (point, row)."""
        yield None, 1.0

    def add_to(
        self, family_points: Array, rows: Array, values: Array | None, design: Array
    ) -> None:
        """Add the values to the family's coordinates (point, row, parameter), in place.

        ``design`` has the condition of each row.
        """

    def group_scores(self, seen: Part, point: Array) -> Array:
        """For each group, the gradient of its log-likelihood with the effect integrated out."""
        raise NotImplementedError

    def integration_notes(self, seen: Part, point: Array) -> list[Note]:
        """The doubts about its integral, near a likely point."""
        return []

    def variables(self, values: Array) -> Iterator[Latent]:
        """Its values, as a trace holds them."""
        yield Latent("effect", values, self.column, list(self.labels))

    def in_pymc(self, values: Mapping[str, Tensor], name: Callable[[str], str]) -> list[Tensor]:
        """Declare the effect in the current PyMC model, and return each entry's value in each row.

        ``values`` has the model's parameters, and ``name`` makes a name unique in that model.
        """
        return []
