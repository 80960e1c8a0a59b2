"""The solution by draws that carry importance weights."""

from dataclasses import replace

import numpy as np

from estimators.marginals import Marginal
from estimators.numerics import Array, Quantity

from ..._problem.problem import Problem
from ..evidence import Evidence
from ..importance import Importance
from ..sampling import Run
from .base import Normalised


class Weighted(Normalised):
    """The weighted draws of ``importance``, from which the trace of the ``run`` is resampled."""

    source = "resampled importance draws"

    def __init__(self, problem: Problem, method: str, run: Run, importance: Importance) -> None:
        super().__init__(problem, method, run)
        self.importance = importance
        self.notes = importance.notes

    def evidence(self) -> Evidence:
        return Evidence(self.importance.log_evidence, self.importance.evidence_error)

    def marginal(self, quantity: Quantity) -> Marginal:
        return self.importance.marginal(quantity)

    def weighted_points(self) -> tuple[Array, Array]:
        return self.importance.weighted_points()

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.importance.draw(count, rng)

    def in_sequence(self, count: int, rng: np.random.Generator) -> Array:
        points, chosen = self.importance.points, self.importance.resampled(count, rng)
        # The proposal's own order is lost, but the copies of a point stay together.
        places = rng.permutation(len(points))[chosen]
        return points[chosen[np.argsort(places)]]

    def with_scores(self, larger: Problem) -> "Weighted":
        points = self._beside_scores(self.importance.points, larger)
        importance = replace(self.importance, points=points)
        return Weighted(larger, self.method, self._run, importance)
