"""The solution of an average of models: each model's own, with a weight."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from estimators import MethodError
from estimators.marginals import Marginal, MixedMarginal, Moment
from estimators.numerics import Array, Quantity, log_sum_exp, quiet
from estimators.quadrature import Tilt

from ..._problem.average import AveragedProblem
from ..evidence import Evidence
from .base import Solution

_TYPICAL_DRAWS = 500


def typical_point(solution: Solution) -> Array:
    """The median of its draws, or else the point about which it is expanded."""
    if not solution.has_draws:
        return solution.centre  # type: ignore[attr-defined]
    return np.median(solution.draw(_TYPICAL_DRAWS, np.random.default_rng(0)), axis=0)


class Mixed(Solution):
    """The ``parts`` have the ``names`` and ``weights``. It goes by the method of the first."""

    problem: Any

    def __init__(self, parts: Sequence[Solution], names: Sequence[str], weights: Array) -> None:
        self._typical = [typical_point(part) for part in parts]
        problem: Any = AveragedProblem([part.problem for part in parts], names, self._typical)
        super().__init__(problem, parts[0].method)
        self._parts, self._weights = parts, weights
        self.has_draws = all(part.has_draws for part in parts)

    def marginal(self, quantity: Quantity) -> Marginal:
        return self.read(quantity)

    def read(self, quantity: Any) -> Marginal:
        whole = self.problem.quantity(quantity)
        pairs = zip(self._parts, self.problem.members_of(whole), strict=True)
        marginal = MixedMarginal([part.read(own) for part, own in pairs], self._weights)
        marginal.name = whole.name
        return marginal

    def weighted_points(self) -> tuple[Array, Array]:
        all_points, all_weights = [], []
        for index, part in enumerate(self._parts):
            points, weights = part.weighted_points()
            all_points.append(self.problem.joined(index, points))
            all_weights.append(weights * self._weights[index])
        return np.vstack(all_points), np.concatenate(all_weights)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Each model has its share of them, to within one."""
        ends = np.floor(count * np.cumsum(self._weights) + rng.random()).astype(int)
        ends[-1], drawn = count, []
        for index, wanted in enumerate(np.diff(np.minimum(ends, count), prepend=0)):
            if wanted:
                points = self._parts[index].draw(wanted, rng)
                # A chain that is too short is used again.
                drawn.append(
                    self.problem.joined(index, np.resize(points, (wanted, points.shape[1])))
                )
        return rng.permutation(np.vstack(drawn))

    def in_sequence(self, count: int, rng: np.random.Generator) -> Array:
        """Each place is taken from the sequence of a model that is chosen at random."""
        each = [
            self.problem.joined(index, part.in_sequence(count, rng))
            for index, part in enumerate(self._parts)
        ]
        return np.array(each)[rng.choice(len(each), count, p=self._weights), np.arange(count)]

    @property
    def by_chain(self) -> Array:
        return self._points

    @cached_property
    def _points(self) -> Array:
        chains, draws, _ = self._parts[0].by_chain.shape
        return self.draw(chains * draws, np.random.default_rng(0)).reshape(chains, draws, -1)

    @property
    def centre(self) -> Array:
        return self.problem.joined(0, self._typical[0][None])[0]

    @property
    def trace(self) -> Any:
        raise AttributeError(
            "the models of an average have different parameters, so it has no trace; use "
            "predict() for draws of any quantity, or the idata of one of its members"
        )

    def evidence(self) -> Evidence:
        raise MethodError("Ask each of an average's members for its marginal likelihood.")

    @quiet
    def probability_after(self, quantity: Quantity, x: float, log_likelihood: Tilt) -> Moment:
        """Further data reweight the models, as well as each one's parameters."""
        members, log_weights, moments = self.problem.members_of(quantity), [], []
        for index, part in enumerate(self._parts):

            def own_likelihood(points: Array, index: int = index) -> Array:
                return log_likelihood(self.problem.joined(index, points))

            points, weights = part.weighted_points()
            logs = np.log(self._weights[index] * weights) + np.fmax(own_likelihood(points), -np.inf)
            log_weights.append(log_sum_exp(logs))
            moments.append(part.probability_after(members[index], x, own_likelihood))
        shares = softmax(log_weights)
        counted = [(w, moment) for w, moment in zip(shares, moments, strict=True) if w > 1e-9]
        return Moment(
            sum(share * moment.value for share, moment in counted),
            sum(share * moment.noise for share, moment in counted),
            tuple(note for _, moment in counted for note in moment.notes),
        )
