"""Running means and variances, so that a study's memory does not grow with its replicates."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from estimators.numerics import Array, quiet

from .answers import Answers, Question

MEASURES = ("mean", "bias", "mae", "mse", "risk", "coverage", "length", "truth")
PAIRED = ("bias", "mae", "mse", "risk")  # the measures by which methods are ranked
_WHOLE_LINE = SimpleNamespace(low=-np.inf, high=np.inf)  # the open side of a one-sided bound


Measures = dict[str, Array]
"""Each of the ``MEASURES``, as (quantity, loss, sample). It is NaN where a sample has none."""


@dataclass(frozen=True)
class Tally:
    """What some replicates add up to, for one method and one kind of interval.

    Attributes
    ----------
    count, mean, squares : (measure, quantity, loss), for each of the ``MEASURES``: how many
        replicates have it, their mean, and their sum of squares about that.
    failures : how many gave no estimate, by the indices of quantity and loss, and the reason.
    no_interval : (quantity, loss), how many gave an estimate but no interval.
    paired : (3, measure, earlier method, quantity, loss), the same three sums for the gap from each
        earlier method, replicate by replicate, in each of the ``PAIRED`` measures. None if unknown.
    """

    replicates: int
    count: Array
    mean: Array
    squares: Array
    failures: Counter[tuple[int, int, str]]
    no_interval: Array
    paired: Array | None = None

    @classmethod
    @quiet
    def of(
        cls, question: Question, answers: Answers, measures: Measures, earlier: Sequence[Measures]
    ) -> "Tally":
        """From the ``measures`` of the answers, and those of the ``earlier`` methods, if any."""
        has_failed = ~np.isfinite(answers.values)
        quantities, losses, replicates = has_failed.shape
        count, mean, squares = np.empty((3, len(MEASURES), quantities, losses))
        for index, name in enumerate(MEASURES):
            count[index], mean[index], squares[index] = _sums(measures[name])
        paired = None
        if earlier:
            gaps = [[measures[name] - other[name] for other in earlier] for name in PAIRED]
            paired = _sums(np.array(gaps))

        q, loss, _ = np.nonzero(has_failed)
        failures = Counter(zip(q.tolist(), loss.tolist(), answers.reasons[has_failed], strict=True))
        no_interval = np.zeros((quantities, losses), dtype=int)
        if question.intervals:
            no_interval = np.sum(np.isnan(measures["coverage"]) & ~has_failed, axis=-1)
        return cls(replicates, count, mean, squares, failures, no_interval, paired)

    @quiet
    def __add__(self, other: "Tally") -> "Tally":
        """Of both sets of replicates."""
        count, mean, squares = _pooled(*((x.count, x.mean, x.squares) for x in (self, other)))
        lacks_pairs = self.paired is None or other.paired is None
        return Tally(
            replicates=self.replicates + other.replicates,
            count=count,
            mean=mean,
            squares=squares,
            failures=self.failures + other.failures,
            no_interval=self.no_interval + other.no_interval,
            paired=None if lacks_pairs else _pooled(self.paired, other.paired),
        )

    @quiet
    def summary(self) -> tuple[Array, Array]:
        """The means and their standard errors."""
        error = np.sqrt(self.squares / (self.count * (self.count - 1)))
        return np.where(self.count > 0, self.mean, np.nan), np.where(self.count > 1, error, np.nan)


def _sums(values: Array) -> Array:
    """Along the last axis: how many values are known, their mean, and their squares about that."""
    is_known = ~np.isnan(values)
    count = is_known.sum(axis=-1)
    mean = np.where(is_known, values, 0).sum(axis=-1) / np.maximum(count, 1)
    squares = np.where(is_known, (values - mean[..., None]) ** 2, 0).sum(axis=-1)
    return np.array([count, mean, squares])


def _pooled(first: Any, second: Any) -> Array:
    """Those three sums for two sets together, by Chan's formula."""
    (count, mean, squares), (other_count, other_mean, other_squares) = first, second
    total = count + other_count
    share = other_count / np.maximum(total, 1)
    gap = other_mean - mean
    pooled_mean = np.where(np.isfinite(gap), mean + share * gap, mean + other_mean)
    return np.array([total, pooled_mean, squares + other_squares + gap**2 * count * share])


@quiet
def measures_of(question: Question, answers: Answers, truths: Array, kind: int) -> Measures:
    """``truths`` is (quantity, sample), and ``kind`` counts among the answers' intervals."""
    has_failed = ~np.isfinite(answers.values)
    estimates = np.where(has_failed, np.nan, answers.values)
    risks = [question.loss(i)(estimates[:, i], truths) for i in range(len(question.losses))]
    truths = truths[:, None]
    errors = estimates - truths

    low = high = length = np.full(estimates.shape, np.nan)
    if question.intervals:
        level = question.intervals.level
        ends = answers.ends[kind].swapaxes(0, 1)[:, :, None]  # (2, quantity, 1, sample)
        low, high = level.of(np.where(has_failed, np.nan, ends), _WHOLE_LINE)
        if level.side == "both":
            length = high - low
    slack = 1e-13 * np.abs(truths)  # an interval may be a single value, and the truth rounded
    is_covered = (low <= truths + slack) & (truths - slack <= high)
    return {
        "mean": estimates,
        "bias": errors,
        "mae": np.abs(errors),
        "mse": errors**2,
        "risk": np.stack(risks, axis=1),
        "coverage": np.where(np.isnan(low) | np.isnan(high), np.nan, is_covered),
        "length": length,
        "truth": truths,
    }


class _Progress(NamedTuple):
    """How many tasks are summed, and their sums by setting."""

    tasks: int
    sums: dict[Any, list[Tally]]


class Totals:
    """The tallies of each setting, summed in the tasks' own order.

    So rounding cannot depend on which task finished first, and only those that came early are held.
    """

    def __init__(self, settings: Sequence[Hashable]) -> None:
        """``settings`` has that of each task."""
        self._settings = settings
        self._early: dict[int, list[Tally]] = {}
        self._summed = _Progress(0, {})  # replaced in one step, so that Ctrl-C cannot split it

    def add(self, number: int, tallies: list[Tally]) -> None:
        """Take in a task's result, and sum all those whose turn has now come."""
        self._early[number] = tallies
        while self._summed.tasks in self._early:
            number = self._summed.tasks
            self._summed = _Progress(number + 1, self._plus(self._summed.sums, number))
            del self._early[number]

    def _plus(self, sums: dict[Any, list[Tally]], number: int) -> dict[Any, list[Tally]]:
        setting, tallies = self._settings[number], self._early[number]
        if setting in sums:
            tallies = [old + new for old, new in zip(sums[setting], tallies, strict=True)]
        return sums | {setting: tallies}

    @property
    def partial(self) -> bool:
        """Whether any task is missing."""
        return self._summed.tasks < len(self._settings)

    def by_setting(self) -> dict[Any, list[Tally]]:
        """The sums of all that has finished, even out of turn."""
        sums = self._summed.sums
        for number in sorted(self._early):
            if number >= self._summed.tasks:
                sums = self._plus(sums, number)
        return sums
