"""The solution under an E-Bayes prior: an average of solutions."""

from typing import Any

import numpy as np

from estimators import Note
from estimators.marginals import Averaged, Marginal, distinct
from estimators.numerics import Array, Quantity, log_sum_exp

from ..._problem.problem import Problem
from ..evidence import Evidence
from ..hyperpriors import Members, members_of
from ..sampling import Run
from .base import Normalised, Solution


class EBayes(Normalised):
    """One method's solutions, the ``parts``, under each of the priors that are the ``members``.

    Its estimates are the average of theirs, and its draws are of their average posterior.
    """

    source = "draws of the average of the posteriors"
    is_one_posterior = False

    def __init__(self, problem: Problem, members: Members, parts: list[Solution], run: Run) -> None:
        super().__init__(problem, parts[0].method, run)
        self._parts = parts
        self._weights = members.weights
        self._probes = members.probes
        self.has_draws = parts[0].has_draws
        self.notes = distinct(note for part in parts for note in part.notes)

    def marginal(self, quantity: Quantity) -> Marginal:
        marginals = [part.read(quantity) for part in self._parts]
        average = Averaged(marginals, self._weights, self._probes)
        average.mle = marginals[0].mle
        return average

    def read(self, quantity: Any) -> Marginal:
        return self.marginal(self.problem.quantity(quantity))

    def weighted_points(self) -> tuple[Array, Array]:
        all_points, all_weights = [], []
        for part, share in zip(self._parts, self._weights, strict=True):
            points, weights = part.weighted_points()
            all_points.append(points)
            all_weights.append(weights * share)
        return np.vstack(all_points), np.concatenate(all_weights)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(count, self._weights / self._weights.sum())
        drawn = []
        for part, wanted in zip(self._parts, counts, strict=True):
            if wanted:
                points = part.draw(wanted, rng)
                # A chain that is too short is used again.
                drawn.append(np.resize(points, (wanted, points.shape[1])))
        return rng.permutation(np.vstack(drawn))

    @property
    def centre(self) -> Array:
        """The average of the points about which the parts are expanded."""
        return self._weights @ [part.centre for part in self._parts]  # type: ignore[attr-defined]

    @property
    def trace(self) -> Any:
        return super().trace if self.has_draws else self._parts[0].trace

    def evidence(self) -> Evidence:
        parts = [part.evidence() for part in self._parts]
        logs = np.log(self._weights) + [part.log for part in parts]
        log_total = float(log_sum_exp(logs))
        shares = np.exp(logs - log_total)
        of_parts = shares * [part.error for part in parts]
        of_rule = self._probes @ (shares / self._weights)
        error = float(np.linalg.norm([*of_parts, *of_rule]))
        return Evidence(log_total, error, distinct(note for part in parts for note in part.notes))

    def doubts(self, quantity: Quantity | None) -> list[Note]:
        return [note for part in self._parts for note in part.doubts(quantity)]

    def with_scores(self, larger: Problem) -> "EBayes | None":
        members = members_of(larger)
        assert members is not None
        parts = []
        for part, problem in zip(self._parts, members.problems, strict=True):
            scored = part.with_scores(problem)
            if scored is None:
                return None
            parts.append(scored)
        return EBayes(larger, members, parts, self._run)
