"""The parametric bootstrap: the sample's own test, repeated at the fit and fitted again."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from estimators import MethodError, Note
from estimators.numerics import Array, Quantity, quiet

from ..._limits import MOST_REFITS, check_limit
from ..._problem.problem import Problem
from ..._problem.simulation import for_bootstrap
from ...plans._samples import Samples
from ..search.wald import standard_error
from .stack import Maxima, Stack

Repeat: TypeAlias = Callable[[Array], list[Samples]]
"""From points to a simulated test at each."""

Maximise: TypeAlias = Callable[[Stack], Maxima]
"""From a stack of samples to their fits, by the method whose error is wanted."""

Interval: TypeAlias = tuple[tuple[float, float], tuple[Note, ...]]
"""Two ends, and the doubts about them."""

_ROWS_AT_ONCE = 200_000
_FEWEST_BEYOND = 5  # refits beyond each end of an interval


def is_bootstrap(kind: str) -> bool:
    """Whether this kind of interval needs refits."""
    return kind.startswith("bootstrap")


def is_studentised(kind: str) -> bool:
    """Whether this kind of bootstrap divides each refit's error by its standard error."""
    return kind == "bootstrap_t"


@dataclass(frozen=True)
class Refits:
    """The fits of ``count`` simulated tests, in the ``blocks`` in which those were drawn."""

    count: int
    blocks: list[Maxima]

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
        """Run ``tests`` at a point, and fit each. ``rows`` is about the size of one sample."""
        check_limit("the number of bootstrap refits", count, MOST_REFITS, "take fewer")
        size = max(1, _ROWS_AT_ONCE // rows)
        blocks = []
        for first in range(0, count, size):
            points = np.tile(point, (min(size, count - first), 1))
            blocks.append(maximise(Stack(problem, tests(points), points)))
        return cls(count, blocks)

    @quiet
    def interval(
        self, quantity: Quantity, estimate: float, error: float, prob: float, kind: str
    ) -> Interval:
        """The percentile or the studentised interval, about an estimate with a standard error."""
        maxima = [block.maximum for block in self.blocks if len(block.found)]
        values = np.concatenate([[], *(quantity.values(own.point) for own in maxima)])
        if is_studentised(kind):
            errors = np.concatenate([[], *(standard_error(own, quantity) for own in maxima)])
            pivots = (values - estimate) / errors if error else 0 * values
            values = np.where(np.isfinite(pivots), estimate - error * pivots, np.nan)
        (low, high), notes = self.central(values, prob)
        if low < quantity.low or high > quantity.high:
            text = (
                f"The bootstrap-t interval leaves the range of {quantity.name}, [{quantity.low:g}, "
                f"{quantity.high:g}]; use the percentile or the profile interval."
            )
            notes += (Note("out_of_range", text),)
        return (low, high), notes

    def central(self, values: Array, prob: float) -> Interval:
        """The central interval of one value for each refit. A NaN counts as a failed refit."""
        known = values[~np.isnan(values)]
        tail = (1 - prob) / 2
        notes = self._notes(len(known), tail)
        if not len(known):
            return (np.nan, np.nan), notes
        # The (B + 1) p-th of the ordered values is the one whose tail has probability p.
        ends = np.quantile(known.clip(-1e300, 1e300), [tail, (1 + prob) / 2], method="weibull")
        low, high = np.where(np.abs(ends) > 1e290, np.copysign(np.inf, ends), ends).tolist()
        return (low, high), notes

    def _notes(self, used: int, tail: float) -> tuple[Note, ...]:
        notes = []
        if used < self.count:
            reasons = Counter(reason for own in self.blocks for reason in own.reasons.values())
            reasons["undefined"] += max(self.count - used - reasons.total(), 0)
            why = ", ".join(f"{count} {reason}" for reason, count in reasons.items() if count)
            text = f"The bootstrap leaves out {self.count - used} of {self.count} refits ({why})."
            notes.append(Note("failed_replicates", text))
        if (used + 1) * tail < _FEWEST_BEYOND:
            enough = _FEWEST_BEYOND / tail
            text = f"With {used} refits, few lie beyond each end; take over {enough:.0f}."
            notes.append(Note("low_ess", text))
        return tuple(notes)


def refit(problem: Problem, point: Array, count: int, seed: Any, maximise: Maximise) -> Refits:
    """The fits of the problem's own test at a point. Raises MethodError if it has none."""
    data = problem.data
    if data._weights is not None:
        raise MethodError(
            "Weighted rows are no test that could be repeated; use a profile interval."
        )
    rng = np.random.default_rng(seed)
    rows = 4 * max(len(data), min(data.n, _ROWS_AT_ONCE))
    tests = partial(for_bootstrap, problem, rng=rng)
    return Refits.of(problem, point, count, rows, tests, maximise)
