"""The parametric bootstrap: the sample's own test, repeated at the fit and fitted again."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimators import MethodError, Note
from estimators.numerics import Array, Quantity, quiet

from ..._limits import MOST_REFITS, check_limit
from ..._problem.problem import Problem
from ..._problem.simulation import repeat
from ...plans._samples import Samples
from ..search.maximum import Maximum
from ..search.wald import standard_error
from .stack import Maxima, Stack

Repeat = Callable[[Array], list[Samples]]
"""From points to a simulated test at each."""

Maximise = Callable[[Stack], Maxima]
"""From a stack of samples to their fits, by the method whose error is wanted."""

_ROWS_AT_ONCE = 200_000


def is_bootstrap(kind: str) -> bool:
    """Whether this kind of interval needs refits."""
    return kind.startswith("bootstrap")


@dataclass(frozen=True)
class Refits:
    count: int
    stacks: list[Maxima]

    @classmethod
    @quiet
    def of(
        cls,
        problem: Problem,
        point: Array,
        count: int,
        rows: int,
        tests: Repeat,
        maximise: Maximise,
    ) -> "Refits":
        """``rows`` is about the size of one sample."""
        check_limit("the number of bootstrap refits", count, MOST_REFITS, "take fewer")
        stacks, size = [], max(1, _ROWS_AT_ONCE // rows)
        for first in range(0, count, size):
            starts = np.tile(point, (min(size, count - first), 1))
            stacks.append(maximise(Stack(problem, tests(starts), starts)))
        return cls(count, stacks)

    @quiet
    def interval(
        self, quantity: Quantity, estimate: float, error: float, prob: float, kind: str
    ) -> tuple[tuple[float, float], tuple[Note, ...]]:
        """The percentile interval, or for "bootstrap_t" that of the studentised estimate."""
        maxima = [own.maximum for own in self.stacks if len(own.found)]
        values = np.concatenate([[], *(quantity.values(own.peak.point) for own in maxima)])
        if kind == "bootstrap_t":
            errors = np.concatenate([[], *(standard_error(own, quantity) for own in maxima)])
            pivots = (values - estimate) / errors if error else 0 * values
            values = np.where(np.isfinite(pivots), estimate - error * pivots, np.nan)
        known = values[~np.isnan(values)]
        shares = [(1 - prob) / 2, (1 + prob) / 2]
        # The (B + 1) p-th of the ordered values is the one whose tail has probability p.
        ends = (
            np.quantile(known.clip(-1e300, 1e300), shares, method="weibull")
            if len(known)
            else [np.nan] * 2
        )
        low, high = (float(x * np.inf if abs(x) > 1e290 else x) for x in ends)
        return (low, high), (*self._failures(len(known), shares[0]), *_outside(quantity, low, high))

    def _failures(self, used: int, tail: float) -> list[Note]:
        notes = []
        if used < self.count:
            reasons = Counter(reason for own in self.stacks for reason in own.reasons.values())
            reasons["undefined"] += max(self.count - used - reasons.total(), 0)
            why = ", ".join(f"{count} {reason}" for reason, count in (+reasons).items())
            text = f"The bootstrap leaves out {self.count - used} of {self.count} refits ({why})."
            notes.append(Note("failed_replicates", text))
        if (used + 1) * tail < 5:
            text = f"With {used} refits, few lie beyond each end; take over {5 / tail:.0f}."
            notes.append(Note("low_ess", text))
        return notes


def _outside(quantity: Quantity, low: float, high: float) -> list[Note]:
    if not (low < quantity.low or high > quantity.high):
        return []
    text = (
        f"The bootstrap-t interval leaves the range of {quantity.name}, [{quantity.low:g}, "
        f"{quantity.high:g}]; use the percentile or the profile interval."
    )
    return [Note("out_of_range", text)]


def refit(
    problem: Problem, maximum: Maximum, count: int, rng: np.random.Generator, maximise: Maximise
) -> Refits:
    """Raises MethodError if the test cannot be repeated."""
    if problem.data._weights is not None:
        raise MethodError(
            "Weighted rows are no test that could be repeated; use a profile interval."
        )
    if problem.scores:
        raise MethodError(
            "A repeated test has new batches; for a known one use a profile interval."
        )
    rows = 4 * max(len(problem.data), min(problem.data.n, _ROWS_AT_ONCE))
    return Refits.of(
        problem, maximum.point, count, rows, lambda x: repeat(problem, x, rng), maximise
    )
