"""The parametric bootstrap of a quantity of a known batch.

The batch's effect is random, so it is predicted and not estimated. A repeated test draws new
effects, and the spread of its refits is then that among batches, which is not what is asked. What
is wanted is the error of each refit's prediction, against that replicate's own true effect.

Given a replicate's data, that effect has its conditional distribution at the parameters which
made them. So it is drawn from there, by a new normal score, and the pair of data and effect has
just the distribution that the simulation gave it.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from estimators import MethodError
from estimators.numerics import Array, Mode, Quantity, quiet

from ..._problem.problem import Problem
from ..._problem.simulation import repeat
from ..search.local_maximum import Maximum
from ..search.wald import standard_error
from .bootstrap import Interval, Maximise, is_studentised, refit


class BatchRefits:
    """So many refits of a ``problem`` that has a known batch's scores, about its ``maximum``."""

    def __init__(
        self, problem: Problem, maximum: Maximum, count: int, seed: Any, maximise: Maximise
    ) -> None:
        rng = np.random.default_rng(seed)
        self._problem = problem
        self._maximum = maximum
        self._plain = problem.without_known_batch()
        self._point = maximum.point[: -problem.scores]
        # The samples could fill the memory, so they are drawn again whenever they are needed.
        self._seed = int(rng.integers(2**63))
        self._refits = refit(self._plain, self._point, count, self._seed, maximise)
        self._true_scores = rng.standard_normal((count, problem.scores))

    @quiet
    def interval(
        self, quantity_of: Callable[[Problem], Quantity], prob: float, kind: str
    ) -> Interval:
        """The prediction, plus the quantiles of the refits' errors, plain or studentised.

        ``quantity_of(problem)`` is the quantity, given that problem's data on the batch. The errors
        are taken on the scale where its range is the whole line.
        """
        if kind == "bootstrap_bca":
            raise MethodError(
                "BCa corrects an estimate, but a known batch's effect is predicted; use bootstrap "
                "or bootstrap_t."
            )
        quantity = quantity_of(self._problem)
        linked, back = self._linked(quantity)
        prediction = linked.values(self._maximum.point[None])[0]
        own_error = standard_error(self._maximum, linked)
        errors = []
        for replicate, maximum, truth in self._replicates():
            linked, _ = self._linked(quantity_of(replicate))
            true_value, predicted = linked.values(np.array([truth, maximum.point]))
            error = true_value - predicted
            if is_studentised(kind):
                error = error * own_error / standard_error(maximum, linked) if own_error else 0.0
            errors.append(error)
        if kind == "bootstrap_normal":
            ends, notes = self._refits.normal(np.array(errors), 0.0, prob)
        else:
            ends, notes = self._refits.central(np.array(errors), prob)
        low, high = quantity.round(back(prediction + np.array(ends))).tolist()
        return (low, high), notes

    def _linked(self, quantity: Quantity) -> tuple[Quantity, Callable[[Any], Any]]:
        """The scale follows from the range alone, so that every replicate has the same."""
        if (quantity.low, quantity.high) == (0, 1):
            return quantity.smooth.unbounded(self._maximum.mode)
        if quantity.low >= 0:
            return quantity.smooth.log(), np.exp
        return quantity.smooth, lambda value: value

    def _replicates(self) -> Iterator[tuple[Problem, Maximum, Array]]:
        """For each test that has a fit: its problem, that fit, and its true point."""
        rng, first = np.random.default_rng(self._seed), 0
        for block in self._refits.blocks:
            size = len(block.found) + len(block.reasons)
            tests = repeat(self._plain, np.tile(self._point, (size, 1)), rng)
            for place, index in enumerate(block.found):
                replicate = self._problem.with_samples(self._plain.as_data(tests, index))
                maximum = _with_scores(block.maximum.take(place), self._problem.scores)
                yield replicate, maximum, np.append(self._point, self._true_scores[first + index])
            first += size


def _with_scores(maximum: Maximum, count: int) -> Maximum:
    """The same maximum, with so many standard normal scores at their mode."""
    extended = Mode(
        np.pad(maximum.point, (0, count)),
        maximum.mode.value,
        block_diag(maximum.mode.hessian, -np.eye(count)),
    )
    return Maximum(
        extended,
        np.pad(maximum.held, (0, count)),
        np.pad(maximum.unidentified, ((0, count), (0, 0))),
        limited=np.pad(maximum.limited, (0, count)),
    )
