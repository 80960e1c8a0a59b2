"""The life of a unit from one of the sample's own batches.

Given the parameters, the batch's effect is still uncertain. So the model gains a last coordinate,
a standard normal *score* that says where in that conditional distribution the effect lies. It is
independent of the parameters, before and after the data. Each cause with an effect has its own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from estimators.numerics import Array, Jet

from ..._kernels.part import Part
from ..._kernels.terms import Terms
from ...families import LogNormal
from ...families._machinery.compiled import CompiledFamily
from ...families._machinery.domains import REAL
from ..distribution import Distribution
from ..effects.conditional import effect_at_score, one_batch
from ..effects.intercept import RandomIntercept
from ..parameters import Extra, Parameters
from ..predictors import NO_COVARIATES, LinearPredictor, Summand
from .hazards import Hazards
from .lifetime import Lifetime, Unit, WithEffect

_SCORE = "score of the batch"
_NODES = 41


def score_parameters(count: int) -> dict[str, Extra]:
    """So many scores. Their prior is all but flat, since ``score_parts`` gives their density."""
    names = [_SCORE if index == 0 else f"{_SCORE} {index + 1}" for index in range(count)]
    return dict.fromkeys(names, Extra(REAL, mean=0.0, sd=1e6))


def score_names(parameters: Parameters) -> list[str]:
    return [name for name in parameters.extras if name.startswith(_SCORE)]


def score_parts(parameters: Parameters) -> list[Part]:
    """Each score is standard normal, as two halves of a lognormal failure say.

    One whole failure would have no slope at the mode, and so seem to say nothing.
    """
    times, parts = np.exp([-1.0, 1.0]), []
    for name in score_names(parameters):
        predictor = LinearPredictor(2, (Summand(0, name),), parameters, NO_COVARIATES)
        parts.append(
            Distribution(LogNormal, predictor).part(Terms.of(times, times, np.full(2, 0.5)))
        )
    return parts


def first_score(unit: Unit) -> int:
    """The index in a point of the first score of the unit's distribution. Each entry has one."""
    distribution, components = unit.distribution, unit.observation.stratum.components
    parameters = distribution.predictor.parameters
    if not (scores := score_names(parameters)):
        raise ValueError(
            f"a known {distribution.effect.column} cannot be asked for here; leave it out of at="
        )
    earlier = components[: components.index(distribution)]
    before = sum(len(block.entries) for own in earlier for block in own.effect.blocks)
    return parameters.names.index(scores[before])


@dataclass(frozen=True, eq=False)
class InKnownBatch(WithEffect):
    """``seen`` has the batch's own terms, and ``score`` is the index of its score in a point."""

    seen: Part
    score: int

    name = "a known batch"
    is_linear = False

    @classmethod
    def suits(cls, unit: Unit) -> bool:
        effect = unit.distribution.effect
        return (
            unit.has_effect and isinstance(effect, RandomIntercept) and unit.batch in effect.labels
        )

    @classmethod
    def of(cls, unit: Unit, life_of: Callable[[Unit], Lifetime]) -> Self:
        distribution, observation = unit.distribution, unit.observation
        effect, score = distribution.effect, first_score(unit)
        evidence = observation.evidence()[distribution.label]
        seen = one_batch(evidence, effect.labels.index(str(unit.batch)))
        typical = life_of(replace(unit, is_typical=True))
        return cls(distribution, unit.row, observation.events, typical, seen, score)

    @property
    def scores(self) -> dict[Distribution, int]:
        return {self.distribution: self.score}

    @property
    def known(self) -> Self:
        return self

    def effects(self, points: Array) -> Array:
        """The batch's effect at each point."""
        return effect_at_score(self.seen, points, points[:, [self.score]], _NODES)[:, 0]

    @property
    def work(self) -> int:  # type: ignore[override]
        return self.typical.work

    @property
    def family(self) -> CompiledFamily:
        return self.typical.family

    def family_points(self, points: Array) -> Array:
        assert self.seen.effect is not None
        typical_points = self.typical.family_points(points)
        return self._moved(typical_points, self.seen.effect.parameter, self.effects(points))

    def log_hazard(self, family_points: Array, time: float, order: int) -> Jet:
        return self.typical.log_hazard(family_points, time, order)

    def log_cumulative_hazard(
        self, family_points: Array, age: float, time: float, order: int
    ) -> Jet:
        return self.typical.log_cumulative_hazard(family_points, age, time, order)

    def hazards_from(self, family_points: Array, start: Array) -> Hazards:
        return self.typical.hazards_from(family_points, start)
