"""A random intercept, as in ``(1|batch)``: normal, with a mean of 0 and an sd to estimate."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm

from estimators.numerics import Array

from ..._kernels.part import NONE, Effect, Part
from ...families._functions.logspace import Tensor
from ...families._machinery.domains import NONNEGATIVE
from ..example import Example
from ..parameters import Extra
from .conditional import EffectGrid, batch_gradients, effect_at_score
from .none import NoEffect

_TERM = re.compile(
    r"(?:\+|(?<!\s))\s*+\(\s*+1\s*+\|\s*+(?:`([^`]+)`|([^()`|\s]++(?:\s++[^()`|\s]++)*+))\s*+\)\s*"
)
_NODES_FOR_DRAWS = 21


class RandomIntercept(NoEffect):
    name = "a random effect"
    nodes = 31

    @classmethod
    def take_from(cls, formula: str) -> tuple[str, list[str]]:
        columns = [quoted or bare for quoted, bare in _TERM.findall(formula)]
        return _TERM.sub(" ", formula), columns

    @classmethod
    def new_parameters(cls, column: str) -> Mapping[str, Extra]:
        return {f"sd({column})": Extra(NONNEGATIVE, mean=-1.0, sd=1.25)}

    @classmethod
    def example(cls, model: Example) -> None:
        model.covariates.append("batch")
        model.terms.append("(1|batch)")

    @cached_property
    def compiled(self) -> Effect:
        """The effect, as the kernels take it."""
        (sd,), free = self.spreads, self.parameters.names
        source = free.index(sd) if sd in free else NONE
        fixed_log_sd = self.parameters.fixed_coordinates.get(sd, 0.0)
        return Effect(self.parameter, source, fixed_log_sd, self.group_of_row, len(self.labels))

    def integrated_out(self, part: Part) -> Part:
        return replace(part, effect=self.compiled)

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

    def add_to(self, family_points: Array, rows: Array, values: Array | None) -> None:
        if values is not None:
            family_points[..., self.parameter] += values[:, self.group_of_row[rows]]

    def group_scores(self, seen: Part, point: Array) -> Array:
        return batch_gradients(seen, point)

    def in_pymc(self, values: Mapping[str, Tensor], name: Callable[[str], str]) -> Tensor:
        """It is made from standard scores, which NUTS explores more easily."""
        dim = name(self.column)
        pm.modelcontext(None).add_coord(dim, self.labels)
        scores = pm.Normal(name("effect_score"), dims=dim)
        return pm.Deterministic(name("effect"), values[self.spreads[0]] * scores, dims=dim)
