"""What a study asks of each sample, and the arrays that hold one method's answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators import Loss
from estimators.marginals import Marginal, Moment
from estimators.numerics import Array, Quantity, quiet
from estimators.quadrature import Verdict

from .._inference.replicates.bootstrap import Refits
from .._problem.problem import Problem
from .._problem.quantities.predictions import Predicted
from .._results.intervals import Intervals
from ..plans import Plan


@dataclass(frozen=True)
class Question:
    """What is asked of each sample; ``problem`` gives the model and the prior.

    ``mles`` (quantity, sample) are for a balanced loss. ``refits(problem, point, sample)`` repeats
    a sample's test at a point, for its bootstrap. The ``plan`` is the one that made the samples.
    """

    problem: Problem
    quantities: Sequence[Quantity]
    losses: Sequence[Loss]
    intervals: Intervals | None
    options: Mapping[str, Mapping[str, Any]]
    mles: Any = None
    refits: Callable[[Problem, Array, int], Refits] | None = None
    plan: Plan | None = None

    def loss(self, index: int, where: Any) -> Loss:
        """A loss as it is for some of the quantities and samples."""
        loss = self.losses[index]
        return loss._about(self.mles[where]) if loss._needs_mle else loss


class Answers:
    """``values`` (quantity, loss, sample), and why any are NaN.

    The ``ends`` (kind, quantity, 2, sample) are those of a two-sided interval at ``prob``.
    """

    def __init__(self, question: Question, method: str, count: int) -> None:
        self._question, intervals = question, question.intervals
        self.kinds = intervals.kinds_for(method) if intervals else []
        self.prob = intervals.level.central if intervals else np.nan
        self._is_one_sided = bool(intervals and intervals.level.side != "both")
        shape = len(question.quantities), len(question.losses), count
        self.values = np.full(shape, np.nan)
        self.ends = np.full((len(self.kinds), shape[0], 2, count), np.nan)
        self.reasons = np.empty(shape, dtype=object)
        self.reasons.fill("unsettled")
        self.open_ended = np.zeros(count, dtype=bool)  # whose intervals need a single fit

    def credible_kinds(self) -> list[str]:
        """A bound on one side is a quantile, whichever kind was asked for."""
        return ["equal_tailed" if self._is_one_sided else kind for kind in self.kinds]

    def record(self, which: Array, marginal_of: Callable[[Quantity], Marginal]) -> None:
        """For a stack of posteriors. A prediction depends on its own sample, so it is left out."""
        for q, quantity in enumerate(self._question.quantities):
            if isinstance(quantity, Predicted):
                self.reasons[q, :, which] = "unsettled"
            else:
                self.record_one(q, which, marginal_of(quantity))

    @quiet
    def record_one(self, q: int, which: Any, marginal: Marginal) -> None:
        question = self._question
        marginal.mle = lambda: Moment(question.mles[q, which], 0.0)
        for index, loss in enumerate(question.losses):
            moment = loss._solve(marginal)[0]
            self.values[q, index, which] = moment.value
            self.reasons[q, index, which] = moment.notes[0].code if moment.notes else "undefined"
            for note in moment.notes:
                if isinstance(note, Verdict):
                    self.reasons[q, index, which[note.where]] = note.code
            if loss._needs_mle:
                lost = np.ravel(which)[np.ravel(np.isnan(question.mles[q, which]))]
                self.reasons[q, index, lost] = "no_maximum"
        for own, kind in zip(self.ends, self.credible_kinds(), strict=True):
            if kind == "hdi":
                ends = marginal.shortest_intervals(self.prob)
            else:
                ends = np.array([marginal.quantile((1 + x * self.prob) / 2) for x in (-1, 1)])
            own[q, 0, which], own[q, 1, which] = ends

    def fail(self, which: Any, reason: str, q: Any = slice(None)) -> None:
        self.values[q, :, which] = self.ends[:, q, :, which] = np.nan
        self.reasons[q, :, which] = reason

    def unsettled(self) -> Array:
        values = np.isnan(self.values)
        values[values] = self.reasons[values] == "unsettled"
        return np.flatnonzero(values.any(axis=(0, 1)) | self.open_ended)

    def average(self, parts: Sequence["Answers"], weights: Array) -> None:
        """Take the E-Bayes answers, which are missing wherever one prior's are."""
        self.values = np.tensordot(weights, [part.values for part in parts], 1)
        self.ends = np.tensordot(weights, [part.ends for part in parts], 1)
        for part in parts:
            self.reasons = np.where(np.isfinite(part.values), self.reasons, part.reasons)
