"""Running means and variances, so that a study's memory does not grow with its replicates."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from estimators.numerics import Array, quiet

from .answers import Answers, Question

MEASURES = ("mean", "bias", "mae", "mse", "risk", "coverage", "length", "truth")
_UNLIMITED = SimpleNamespace(low=-np.inf, high=np.inf)


@dataclass(frozen=True)
class Tally:
    """Arrays (measure, quantity, loss), and the failures by (quantity, loss, reason).

    ``no_interval`` (quantity, loss) counts the replicates with an estimate but no interval.
    """

    replicates: int
    count: Array
    mean: Array
    squares: Array
    failures: Counter[tuple[int, int, str]]
    no_interval: Array

    @classmethod
    @quiet
    def of(cls, question: Question, answers: Answers, truths: Array, kind: int) -> "Tally":
        """``truths`` is (quantity, sample), and ``kind`` counts among the answers' intervals."""
        failed = ~np.isfinite(answers.values)
        values, truths = np.where(failed, np.nan, answers.values), truths[:, None]
        low = high = np.full(values.shape, np.nan)
        if intervals := question.intervals:
            ends = np.where(failed, np.nan, answers.ends[kind].swapaxes(0, 1)[:, :, None])
            low, high = intervals.level.of(ends, _UNLIMITED)
        errors = values - truths
        risks = [question.loss(i)(values[:, i], truths[:, 0]) for i in range(values.shape[1])]
        slack = 1e-13 * np.abs(truths)  # an interval may be a single value, and the truth rounded
        inside = (low <= truths + slack) & (truths - slack <= high)
        covered = np.where(np.isnan(low) | np.isnan(high), np.nan, inside)
        measures = (
            values,
            errors,
            np.abs(errors),
            errors**2,
            np.stack(risks, 1),
            covered,
            (high - low) * (1 if intervals and intervals.level.side == "both" else np.nan),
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
        no_interval = (np.isnan(covered) & ~failed).sum(axis=-1) * bool(intervals)
        return cls(values.shape[-1], count, mean, squares, failures, no_interval)

    @quiet
    def __add__(self, other: "Tally") -> "Tally":
        count = self.count + other.count
        share = other.count / np.maximum(count, 1)
        gap = other.mean - self.mean
        mean = np.where(np.isfinite(gap), self.mean + share * gap, self.mean + other.mean)
        squares = self.squares + other.squares + gap**2 * self.count * share
        failures = self.failures + other.failures
        replicates, no_interval = (
            self.replicates + other.replicates,
            self.no_interval + other.no_interval,
        )
        return Tally(replicates, count, mean, squares, failures, no_interval)

    @quiet
    def summary(self) -> tuple[Array, Array]:
        """The means and their standard errors."""
        error = np.sqrt(self.squares / (self.count * (self.count - 1)))
        return np.where(self.count > 0, self.mean, np.nan), np.where(self.count > 1, error, np.nan)


class Totals:
    """The tallies of each setting, summed in the tasks' own order.

    So rounding cannot depend on which task finished first, and only those that came early are held.
    """

    def __init__(self, settings: Sequence[Hashable]) -> None:
        self._settings = settings
        self._early: dict[int, list[Tally]] = {}
        # How many tasks are summed, with their sums: replaced in one step, for Ctrl-C's sake.
        self._done: tuple[int, dict[Any, list[Tally]]] = 0, {}

    def _with(self, sums: dict[Any, list[Tally]], number: int) -> dict[Any, list[Tally]]:
        setting, new = self._settings[number], self._early[number]
        if setting in sums:
            new = [a + b for a, b in zip(sums[setting], new, strict=True)]
        return sums | {setting: new}

    def add(self, number: int, tallies: list[Tally]) -> None:
        self._early[number] = tallies
        while (count := self._done[0]) in self._early:
            self._done = count + 1, self._with(self._done[1], count)
            del self._early[count]

    @property
    def partial(self) -> bool:
        return self._done[0] < len(self._settings)

    def by_setting(self) -> dict[Any, list[Tally]]:
        count, sums = self._done
        for number in sorted(number for number in self._early if number >= count):
            sums = self._with(sums, number)
        return sums
