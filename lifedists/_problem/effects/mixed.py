"""Mixed effects: slopes with their correlations, and groups that are nested or crossed.

The ``values`` of its methods have a column for each effect, as the clusters number them. Any slopes
in them are about the mean covariates, if they are centred.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from estimators import Note
from estimators.numerics import Array

from ..._data import Data
from ..._errors import DataError
from ..._kernels.clusters import MOST_BY_QUADRATURE, Clusters, MixedEffects, Spreads
from ..._kernels.part import NONE, Part
from ..._text import listed
from ...families._functions.logspace import Tensor
from ..example import Example
from ..identified import covariance_columns, tangled
from ..parameters import Parameters
from . import clusters_given as given
from .batches import Batch, batch_in, check_levels, known_levels
from .blocks import Block, Entry, Groups
from .none import GROUP, Latent, NoEffect
from .normality import is_normal_given_data


@dataclass(frozen=True, eq=False)
class Mixed(NoEffect):
    """Its ``column`` is the first block's first, and a row's group is its cluster.

    Attributes
    ----------
    groups : for each of the ``blocks``, its levels and each row's.
    places : for each block, (level, entry): the number of each effect.
    compiled : the effects, as the kernels take them.
    """

    groups: tuple[Groups, ...] = ()
    places: tuple[Array, ...] = ()
    compiled: MixedEffects = field(kw_only=True)

    nodes = given.SCATTERED_NODES

    @classmethod
    def of(
        cls,
        blocks: Sequence[Block],
        groups: Sequence[Groups],
        parameters: Parameters,
        truncation: str | None,
    ) -> Self:
        # The groupings with the most levels are numbered first.
        places, count = {}, 0
        for index in sorted(range(len(blocks)), key=lambda index: -len(groups[index].levels)):
            shape = len(groups[index].levels), len(blocks[index].entries)
            places[index] = count + np.arange(np.prod(shape)).reshape(shape)
            count += places[index].size
        of_row = np.hstack([places[index][own.codes] for index, own in enumerate(groups)])
        clusters, numbers = Clusters.of(of_row)
        entries = [entry for block in blocks for entry in block.entries]
        compiled = MixedEffects(
            np.array([entry.parameter for entry in entries]),
            np.array([NONE if entry.column is None else entry.column for entry in entries]),
            np.array([entry.factor for entry in entries]),
            _spreads(blocks, parameters),
            clusters,
        )
        return cls(
            blocks[0].grouping[0],
            groups[0].labels,
            clusters.of_row,
            tuple(blocks),
            parameters,
            truncation,
            tuple(groups),
            tuple(numbers[places[index]] for index in range(len(blocks))),
            compiled=compiled,
        )

    def check(self) -> None:
        for block in self.blocks:
            if held := block.covariance.partial & self.parameters.fixed.keys():
                raise ValueError(
                    f"fixed: {min(held)} cannot be set apart from the other correlations; for "
                    "effects that are independent, give them terms of their own"
                )
        pairs = list(zip(self.blocks, self.groups, strict=True))
        for index, (block, groups) in enumerate(pairs):
            for earlier, its_groups in pairs[:index]:
                both = np.unique([groups.codes, its_groups.codes], axis=1).shape[1]
                are_alike = both == len(groups.levels) == len(its_groups.levels) > 1
                if are_alike and _acting(block) & _acting(earlier) and self._is_free(block):
                    raise DataError(
                        f"formula: {block.title} parts the units just as {earlier.title} does, so "
                        "the data cannot tell their effects apart; drop one of the two"
                    )
        if self.selects_groups and len({block.grouping for block in self.blocks}) > 1:
            raise DataError(
                f'truncation="{GROUP}" needs one grouping, whose groups were selected whole, and '
                "these effects have several"
            )

    def check_design(self, design: Array) -> None:
        weights = self.compiled.weights(design)
        for block, groups, own in zip(self.blocks, self.groups, self.spans, strict=True):
            rows = np.unique(np.column_stack([groups.codes, weights[:, own]]), axis=0)
            columns = covariance_columns(rows[:, 1:], block.covariance, rows[:, 0])
            if not self.parameters.fixed.keys() & columns.keys() and tangled(columns, ()):
                raise DataError(
                    f"formula: the covariates vary too little within each {block.title} to tell "
                    f"{listed(block.covariance.names)} apart; drop a slope, or write || for |"
                )

    def _is_free(self, block: Block) -> bool:
        return not set(block.covariance.sds) <= self.parameters.fixed.keys()

    @cached_property
    def entries(self) -> list[Entry]:
        return [entry for block in self.blocks for entry in block.entries]

    @cached_property
    def spans(self) -> list[slice]:
        """Where each block's entries lie among them all."""
        ends = np.cumsum([len(block.entries) for block in self.blocks]).tolist()
        return [slice(end - len(x.entries), end) for x, end in zip(self.blocks, ends, strict=True)]

    @property
    def count(self) -> int:
        return self.compiled.count

    @property
    def levels(self) -> dict[str, tuple[str, ...]]:
        return {x.title: own.labels for x, own in zip(self.blocks, self.groups, strict=True)}

    @property
    def integration(self) -> str:  # type: ignore[override]
        if self.compiled.clusters.sizes.max() <= MOST_BY_QUADRATURE:
            return "adaptive quadrature"
        return "Laplace's method"

    def batch_in(self, at: Mapping[str, Any]) -> Batch | str | None:
        return batch_in(at, self.blocks, self.groups)

    def knows(self, batch: Any) -> bool:
        return isinstance(batch, Batch) and bool(known_levels(batch, self.blocks, self.groups))

    def check_batch(self, batch: Any, others: Sequence[NoEffect]) -> None:
        if isinstance(batch, Batch) and not any(x.knows(batch) for x in others if x is not self):
            check_levels(batch, self.blocks, self.groups)

    def rows_in(self, batch: Any) -> Array:
        levels = known_levels(batch, self.blocks, self.groups)
        return np.all([self.groups[index].codes == x for index, x in levels.items()], axis=0)

    def _regrouped(self, groups: Sequence[Groups]) -> Self:
        return self.of(self.blocks, groups, self.parameters, self.truncation)

    def of_groups(self, labels: Sequence[str], group_of_row: Array) -> Self:
        """Each group is a level of every grouping."""
        used, codes = np.unique(group_of_row, return_inverse=True)
        levels = tuple((str(code),) for code in used)
        return self._regrouped([Groups(levels, codes)] * len(self.blocks))

    def for_units(self, data: Data) -> Self:
        return self._regrouped([Groups.of(data, block.grouping) for block in self.blocks])

    def of_rows(self, rows: Array) -> Self:
        return self.in_levels([own.codes[rows] for own in self.groups])

    def in_levels(self, codes: Sequence[Array]) -> Self:
        """The same effects for other rows, which are in these levels of each block's grouping."""
        clusters = self.compiled.clusters
        of_row = np.hstack([own[x] for own, x in zip(self.places, codes, strict=True)])
        cells, of_cell = np.unique(
            np.vstack([clusters.effects, of_row]), axis=0, return_inverse=True
        )
        order = np.argsort(clusters.of_effect[cells[:, 0]], kind="stable")
        first_cell = np.append(0, np.cumsum(np.bincount(clusters.of_effect[cells[:, 0]])))
        cell_of_row = np.argsort(order)[of_cell.ravel()[len(clusters.effects) :]]
        moved = Clusters(cell_of_row, cells[order], first_cell, clusters.first_effect)
        return replace(
            self,
            group_of_row=moved.of_row,
            groups=tuple(Groups(own.levels, x) for own, x in zip(self.groups, codes, strict=True)),
            compiled=replace(self.compiled, clusters=moved),
        )

    def integrated_out(self, part: Part) -> Part:
        is_normal = is_normal_given_data(part, self.compiled.parameter)
        return replace(part, mixed=replace(self.compiled, normal=is_normal))

    def values_of(self, points: Array, u: Array) -> Array:
        """The effects (point, ..., effect) that have these standard normals."""
        roots, values = self.compiled.spreads.roots(points), np.empty(u.shape)
        for own, places in zip(self.spans, self.places, strict=True):
            values[..., places] = np.einsum("bef,b...f->b...e", roots[:, own, own], u[..., places])
        return values

    def draw_new(self, points: Array, rng: np.random.Generator) -> Array:
        return self.values_of(points, rng.standard_normal((len(points), self.count)))

    def draw_given(self, seen: Part, points: Array, rng: np.random.Generator) -> Array:
        return self.values_of(points, given.draws(seen, points, rng))

    def at_scores(self, seen: Part, points: Array, scores: Array) -> Array:
        return self.values_of(points, given.at_scores(seen, points, scores))

    def medians_given(self, seen: Part, points: Array) -> Array:
        """The modes stand in for them."""
        return self.at_scores(seen, points, np.zeros((len(points), self.count)))

    def narrowed_to(self, seen: Part, rows: Array, batches: Array) -> tuple[Self, Part]:
        return self, seen

    def quadrature(self, seen: Any, points: Array, rows: Array) -> Iterator[tuple[Array, Any]]:
        for u, masses in given.nodes(seen, points):
            yield self.values_of(points, u), masses[:, self.group_of_row[rows]]

    def add_to(
        self, family_points: Array, rows: Array, values: Array | None, design: Array
    ) -> None:
        if values is None:
            return
        amounts = values[:, self.compiled.of_rows(rows)] * self.compiled.weights(design)
        for index, entry in enumerate(self.entries):
            family_points[..., entry.parameter] += amounts[..., index]

    def group_scores(self, seen: Part, point: Array) -> Array:
        return given.cluster_gradients(seen, point)

    def integration_notes(self, seen: Part, point: Array) -> list[Note]:
        return given.integration_notes(seen, point, list(self.levels))

    def variables(self, values: Array) -> Iterator[Latent]:
        for block, groups, places in zip(self.blocks, self.groups, self.places, strict=True):
            reported = block.covariance.at_zero([values[:, own] for own in places.T])
            for entry, own in zip(block.entries, reported, strict=True):
                yield Latent(entry.name, own, block.title, list(groups.labels))

    def in_pymc(self, values: Mapping[str, Tensor], name: Callable[[str], str]) -> list[Tensor]:
        """They are made from standard scores, which NUTS explores more easily."""
        model, found = pm.modelcontext(None), []
        for block, groups in zip(self.blocks, self.groups, strict=True):
            dim, covariance = name(block.title), block.covariance
            model.add_coord(dim, groups.labels)
            scores = [pm.Normal(name(f"{entry.name}_score"), dims=dim) for entry in block.entries]
            root = covariance.root(
                {
                    x: pt.as_tensor(self.parameters.coordinate(x, values[x]))
                    for x in covariance.names
                }
            )
            effects: list[Any] = [
                sum(x * z for x, z in zip(row, scores, strict=True)) for row in root
            ]
            for entry, own in zip(block.entries, covariance.at_zero(effects), strict=True):
                pm.Deterministic(name(entry.name), own, dims=dim)
            found += [own[groups.codes] for own in effects]
        return found


def _acting(block: Block) -> set[tuple[int, str]]:
    """Each entry's parameter and slope."""
    return {(x.parameter, x.name.rpartition("|")[0]) for x in block.entries}


def _spreads(blocks: Sequence[Block], parameters: Parameters) -> Spreads:
    size, first = sum(len(block.entries) for block in blocks), 0
    spreads = Spreads(np.full((size, size), NONE), np.zeros((size, size)))
    for covariance in (block.covariance for block in blocks):
        places = {(index, index): name for index, name in enumerate(covariance.sds)}
        for (column, row), name in (places | covariance.pairs).items():
            if name in parameters.fixed:
                spreads.fixed[first + row, first + column] = parameters.fixed_coordinates[name]
            else:
                spreads.source[first + row, first + column] = parameters.names.index(name)
        first += len(covariance.sds)
    return spreads


class RandomSlopes(Mixed):
    """All its effects belong to the groups of one grouping."""

    name = "random slopes"

    @classmethod
    def suits(cls, blocks: Sequence[Block]) -> bool:
        return len({block.grouping for block in blocks}) == 1

    @classmethod
    def example(cls, model: Example) -> None:
        model.covariates += ["x", "batch"]
        model.terms.append("x")
        model.random["batch"] = "1 + x"
        model.at.setdefault("x", 3.0)


class CrossedGroups(Mixed):
    """It has several groupings, which may be crossed or nested."""

    name = "crossed groups"

    @classmethod
    def suits(cls, blocks: Sequence[Block]) -> bool:
        return True

    @classmethod
    def example(cls, model: Example) -> None:
        model.covariates += ["batch", "rig"]
        model.random = {"batch": "1", "rig": "1"} | model.random
