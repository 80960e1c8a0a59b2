"""The solution of a system: a draw from each of some independent posteriors, side by side."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from estimators import MethodError, Note
from estimators.marginals import Marginal, Moment
from estimators.numerics import Array, Quantity

from ..._problem.problem import Problem
from ..evidence import Evidence
from ..sampling import Sample
from .base import Solution
from .sampled import Sampled

CHAINS = 4


def side_by_side(parts: Sequence[Solution], draws: int, rng: np.random.Generator) -> Array:
    """Points (chain, draw, parameter), whose autocorrelation shows every part's own error."""
    count, blocks = CHAINS * draws, []
    for index, part in enumerate(parts):
        # Samplers with one seed move in step, so each part's draws start at another place.
        blocks.append(np.roll(part.in_sequence(count, rng), index * count // len(parts), axis=0))
    return np.hstack(blocks).reshape(CHAINS, draws, -1)


class Joined(Sampled):
    """``plug_in`` gives the point at which each part has its MLE, or None if one has none."""

    def __init__(
        self, problem: Problem, method: str, points: Array, plug_in: Callable[[], Array | None]
    ) -> None:
        super().__init__(problem, method, Sample(points), None)
        self._plug_in = plug_in

    def read(self, quantity: Any) -> Marginal:
        resolved = self.problem.quantity(quantity)

        def mle() -> Moment:
            if (point := self._plug_in()) is None:
                text = "A balanced loss needs the MLE, and not every component has one."
                return Moment.missing(Note("no_maximum", text))
            return Moment(float(resolved.values(point)[0]), 0.0)

        marginal = super().read(resolved)
        marginal.mle = mle
        return marginal

    @property
    def trace(self) -> Any:
        raise AttributeError(
            "a system has no parameters of its own, and so no trace; use predict() for draws of "
            "any quantity, or the idata of one of its components"
        )

    def evidence(self) -> Evidence:
        raise MethodError("Ask each of a system's components for its marginal likelihood.")

    def doubts(self, quantity: Quantity | None) -> list[Note]:
        return []
