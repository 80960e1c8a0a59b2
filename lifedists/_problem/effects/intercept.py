"""A random intercept, as in ``(1|batch)``: normal, with a mean of 0 and an sd to estimate."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pymc as pm

from estimators.numerics import Array

from ..._kernels.part import NONE, Effect, Part
from ...families._functions.logspace import Tensor
from ..example import Example
from ..parameters import Parameters
from .blocks import Block, Groups
from .conditional import EffectGrid, batch_gradients, effect_at_score, some_batches
from .none import NoEffect

_NODES_FOR_DRAWS = 21


class RandomIntercept(NoEffect):
    name = "a random effect"
    nodes = 31

    @classmethod
    def suits(cls, blocks: Sequence[Block]) -> bool:
        block, *others = blocks
        is_intercept = [entry.column for entry in block.entries] == [None]
        return is_intercept and len(block.grouping) == 1 and not others

    @classmethod
    def of(
        cls,
        blocks: Sequence[Block],
        groups: Sequence[Groups],
        parameters: Parameters,
        truncation: str | None,
    ) -> Self:
        (block,), (own,) = blocks, groups
        return cls(block.title, own.labels, own.codes, (block,), parameters, truncation)

    @property
    def parameter(self) -> int:
        """The index of the family's parameter."""
        return self.blocks[0].entries[0].parameter

    @property
    def sd(self) -> str:
        return self.blocks[0].covariance.sds[0]

    @property
    def source(self) -> int:
        return self.compiled.source

    def log_sds_at(self, points: Array, row: Array) -> Array:
        return self.compiled.log_sds(points)

    @classmethod
    def example(cls, model: Example) -> None:
        model.covariates.append("batch")
        model.random.setdefault("batch", "1")

    @cached_property
    def compiled(self) -> Effect:
        """The effect, as the kernels take it."""
        sd, free = self.sd, self.parameters.names
        source = free.index(sd) if sd in free else NONE
        fixed_log_sd = self.parameters.fixed_coordinates.get(sd, 0.0)
        return Effect(self.parameter, source, fixed_log_sd, self.group_of_row, len(self.labels))

    def integrated_out(self, part: Part) -> Part:
        return replace(part, effect=self.compiled)

    def narrowed_to(self, seen: Part, rows: Array, batches: Array) -> tuple[Self, Part]:
        needed, places = np.unique(batches, return_inverse=True)
        group_of_row = np.zeros(rows.max() + 1, dtype=int)
        group_of_row[rows] = places
        return self.of_groups(list(map(str, needed)), group_of_row), some_batches(seen, needed)

    def draw_new(self, points: Array, rng: np.random.Generator) -> Array:
        sd = np.exp(self.compiled.log_sds(points))
        return sd[:, None] * rng.standard_normal((len(points), len(self.labels)))

    def draw_given(self, seen: Part, points: Array, rng: np.random.Generator) -> Array:
        scores = rng.standard_normal((len(points), len(self.labels)))
        return effect_at_score(seen, points, scores, _NODES_FOR_DRAWS)

    def medians_given(self, seen: Part, points: Array) -> Array:
        scores = np.zeros((len(points), len(self.labels)))
        return effect_at_score(seen, points, scores, _NODES_FOR_DRAWS)

    def quadrature(self, seen: Any, points: Array, rows: Array) -> Iterator[tuple[Array, Array]]:
        given, groups = EffectGrid(seen, points, self.nodes), self.group_of_row[rows]
        for index, node in enumerate(given.grid):
            yield given.effects(node), given.mass[:, groups, index]

    def add_to(
        self, family_points: Array, rows: Array, values: Array | None, design: Array
    ) -> None:
        if values is not None:
            family_points[..., self.parameter] += values[:, self.group_of_row[rows]]

    def group_scores(self, seen: Part, point: Array) -> Array:
        return batch_gradients(seen, point)

    def in_pymc(self, values: Mapping[str, Tensor], name: Callable[[str], str]) -> list[Tensor]:
        """It is made from standard scores, which NUTS explores more easily."""
        dim = name(self.column)
        pm.modelcontext(None).add_coord(dim, self.labels)
        scores = pm.Normal(name("effect_score"), dims=dim)
        of_group = pm.Deterministic(name("effect"), values[self.sd] * scores, dims=dim)
        return [of_group[self.group_of_row]]
