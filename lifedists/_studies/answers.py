"""What a study asks of each sample, and the arrays that hold one method's answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimators import Loss
from estimators.marginals import Marginal, Moment
from estimators.numerics import Array, Quantity, quiet
from estimators.quadrature import Verdict

from .._inference.methods import FitMethod
from .._inference.replicates.bootstrap import Refits
from .._problem.problem import Problem
from .._problem.quantities.predictions import Predicted
from .._results.intervals import Intervals

UNSETTLED = "unsettled"
"""The reason of an answer that is still to be found, by a single fit."""


@dataclass(frozen=True)
class Question:
    """What is asked of each sample.

    Attributes
    ----------
    problem : the model and the prior.
    options : each method's own, by its name.
    mles : (quantity, sample), the estimates that a balanced loss needs.
    refits : ``refits(problem, point, index, method)`` is the bootstrap of one sample at its fit.
    nested : the probabilities of several equal-tailed intervals, in place of ``intervals``.
    """

    problem: Problem
    quantities: Sequence[Quantity]
    losses: Sequence[Loss]
    intervals: Intervals | None
    options: Mapping[str, Mapping[str, Any]]
    mles: Any = None
    refits: Callable[[Problem, Array, int, FitMethod], Refits] | None = None
    nested: Sequence[float] = ()

    def for_method(self, name: str) -> "Question":
        """The same, less the intervals if a study is not to give this method's."""
        is_left_out = self.intervals and not self.intervals.in_study(name)
        return replace(self, intervals=None) if is_left_out else self

    def loss(self, index: int) -> Loss:
        """One of the losses. If it is balanced, it is about the MLEs (quantity, sample)."""
        loss = self.losses[index]
        return loss._about(self.mles) if loss._needs_mle else loss


class Answers:
    """One method's answers for ``count`` samples. A quantity is named by its index, ``q``.

    Attributes
    ----------
    values : (quantity, loss, sample), the estimates.
    reasons : likewise, the code of the note that says why an estimate is NaN.
    kinds, prob : the kinds of interval, and their probability when two-sided.
    ends : (kind, quantity, 2, sample), the ends of those two-sided intervals.
    """

    def __init__(self, question: Question, method: str, count: int) -> None:
        self._question = question
        intervals = question.intervals
        self.kinds = intervals.kinds_for(method) if intervals else []
        self.prob = intervals.level.central if intervals else np.nan
        self._probs = question.nested or [self.prob] * len(self.kinds)
        if question.nested:
            self.kinds = ["equal_tailed"] * len(question.nested)
        self._is_one_sided = intervals is not None and intervals.level.side != "both"
        quantities = len(question.quantities)
        self.values = np.full((quantities, len(question.losses), count), np.nan)
        self.ends = np.full((len(self.kinds), quantities, 2, count), np.nan)
        self.reasons = np.empty(self.values.shape, dtype=object)
        self.reasons.fill(UNSETTLED)
        self._lacks_interval = np.zeros(count, dtype=bool)

    def credible_intervals(self) -> list[tuple[str, float]]:
        """Each kind and probability. A bound on one side is a quantile, whatever its kind."""
        kinds = ["equal_tailed" if self._is_one_sided else kind for kind in self.kinds]
        return list(zip(kinds, self._probs, strict=True))

    def record(self, which: Array, marginal_of: Callable[[Quantity], Marginal]) -> None:
        """Record every quantity for some samples, from their stacked marginals.

        An observation to come depends on its own sample, so it is left unsettled.
        """
        for q, quantity in enumerate(self._question.quantities):
            if not isinstance(quantity, Predicted):
                self.record_one(q, which, marginal_of(quantity))

    @quiet
    def record_one(self, q: int, which: Any, marginal: Marginal) -> None:
        """Record one quantity's estimates and intervals, for one sample or for several."""
        question = self._question
        marginal.mle = lambda: Moment(question.mles[q, which], 0.0)
        for index, loss in enumerate(question.losses):
            estimate, _ = loss._solve(marginal)
            reasons = self.reasons[q, index]
            self.values[q, index, which] = estimate.value
            reasons[which] = estimate.notes[0].code if estimate.notes else "undefined"
            for note in estimate.notes:
                if isinstance(note, Verdict):  # which holds for only some of the samples
                    reasons[which[note.where]] = note.code
            if loss._needs_mle:
                lacks_mle = np.ravel(np.isnan(question.mles[q, which]))
                reasons[np.ravel(which)[lacks_mle]] = "no_maximum"
        for ends, (kind, prob) in zip(self.ends, self.credible_intervals(), strict=True):
            if kind == "hdi":
                low, high = marginal.shortest_intervals(prob)
            else:
                low = marginal.quantile((1 - prob) / 2)
                high = marginal.quantile((1 + prob) / 2)
            ends[q, 0, which] = low
            ends[q, 1, which] = high

    def fail(self, which: Any, reason: str, q: Any = slice(None)) -> None:
        """Record that some samples have no answer, for one quantity or for any."""
        self.values[q, :, which] = np.nan
        self.ends[:, q, :, which] = np.nan
        self.reasons[q, :, which] = reason

    def reopen_missing_intervals(self, which: Array) -> None:
        """Leave to a single fit any of these samples that lacks an interval it could have."""
        is_missing = np.isnan(self.ends[..., which]).any(axis=(0, 2))
        applies = self.reasons[:, 0, which] != "not_applicable"
        self._lacks_interval[which] = np.any(is_missing & applies, axis=0)

    def unsettled(self) -> Array:
        """The indices of the samples that still need a single fit."""
        is_open = np.isnan(self.values)
        is_open[is_open] = self.reasons[is_open] == UNSETTLED
        return np.flatnonzero(is_open.any(axis=(0, 1)) | self._lacks_interval)

    def average(self, parts: Sequence["Answers"], weights: Array) -> None:
        """Take the E-Bayes answers, which are missing wherever one prior's are."""
        self.values = np.tensordot(weights, [part.values for part in parts], 1)
        self.ends = np.tensordot(weights, [part.ends for part in parts], 1)
        for part in parts:
            self.reasons = np.where(np.isfinite(part.values), self.reasons, part.reasons)
