"""Running means and variances, so that a study's memory does not grow with its replicates."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from estimators._numerics import Array, quiet

from ._solve import Answers, Question

MEASURES = ("mean", "bias", "mae", "mse", "risk", "coverage", "length", "truth")


@dataclass(frozen=True)
class Tally:
    """Arrays (measure, quantity, loss), and the failures by (quantity, loss, reason)."""

    replicates: int
    count: Array
    mean: Array
    squares: Array
    failures: Counter[tuple[int, int, str]]

    @classmethod
    @quiet
    def of(cls, question: Question, answers: Answers, truths: Array) -> "Tally":
        """``truths`` is (quantity, sample)."""
        failed = ~np.isfinite(answers.values)
        values, truths = np.where(failed, np.nan, answers.values), truths[:, None]
        low, high = answers.ends[:, :1], answers.ends[:, 1:]
        errors = values - truths
        risks = [loss(values[:, i], truths[:, 0]) for i, loss in enumerate(question.losses)]
        slack = 1e-13 * np.abs(truths)  # an interval may be a single value, and the truth rounded
        inside = (low <= truths + slack) & (truths - slack <= high)
        covered = np.where(np.isnan(low + high), np.nan, inside)
        measures = (
            values,
            errors,
            np.abs(errors),
            errors**2,
            np.stack(risks, 1),
            covered,
            high - low,
            truths,
        )
        count, mean, squares = np.empty((3, len(MEASURES), *values.shape[:2]))
        for index, measure in enumerate(measures):
            known = ~np.isnan(measure)
            count[index] = known.sum(axis=-1)
            centre = np.where(known, measure, 0).sum(axis=-1) / np.maximum(known.sum(axis=-1), 1)
            mean[index] = centre
            squares[index] = np.where(known, (measure - centre[..., None]) ** 2, 0).sum(axis=-1)
        where = np.nonzero(failed)
        failures = Counter(
            zip(where[0].tolist(), where[1].tolist(), answers.reasons[failed], strict=True)
        )
        return cls(values.shape[-1], count, mean, squares, failures)

    @quiet
    def __add__(self, other: "Tally") -> "Tally":
        count = self.count + other.count
        share = other.count / np.maximum(count, 1)
        gap = other.mean - self.mean
        mean = np.where(np.isfinite(gap), self.mean + share * gap, self.mean + other.mean)
        squares = self.squares + other.squares + gap**2 * self.count * share
        failures = self.failures + other.failures
        return Tally(self.replicates + other.replicates, count, mean, squares, failures)

    @quiet
    def summary(self) -> tuple[Array, Array]:
        """The means and their standard errors."""
        error = np.sqrt(self.squares / (self.count * (self.count - 1)))
        return np.where(self.count > 0, self.mean, np.nan), np.where(self.count > 1, error, np.nan)
