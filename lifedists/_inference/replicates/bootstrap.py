"""The parametric bootstrap: the sample's own test, repeated at the fit and fitted again."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtri

from estimators import MethodError, Note
from estimators.numerics import Array, Quantity, quiet

from ..._limits import MOST_REFITS, check_limit
from ..._problem.observations import LIKELIHOOD
from ..._problem.problem import Problem
from ..._problem.simulation import for_bootstrap
from ...plans._samples import Samples
from ..search.wald import range_note, standard_error
from .bca import bca_shares
from .stack import Maxima, Stack

Repeat: TypeAlias = Callable[[Array], list[Samples]]
"""From points to a simulated test at each."""

Maximise: TypeAlias = Callable[[Stack], Maxima]
"""From a stack of samples to their fits, by the method whose error is wanted."""

Interval: TypeAlias = tuple[tuple[float, float], tuple[Note, ...]]
"""Two ends, and the doubts about them."""

_ROWS_AT_ONCE = 200_000
_FEWEST_BEYOND = 5  # refits beyond each end of an interval
_NO_CORRECTION = Note(
    "undefined",
    "The refits lie too much to one side of the estimate for BCa's corrections; use another kind.",
)


def is_bootstrap(kind: str) -> bool:
    """Whether this kind of interval needs refits."""
    return kind.startswith("bootstrap")


def is_studentised(kind: str) -> bool:
    """Whether this kind of bootstrap divides each refit's error by its standard error."""
    return kind == "bootstrap_t"


@dataclass(frozen=True)
class Refits:
    """The fits of ``count`` simulated tests, in the ``blocks`` in which those were drawn.

    ``scores`` has, for each test with a fit, the gradient of its log-likelihood at the truth.
    """

    count: int
    blocks: list[Maxima]
    scores: Array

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
        blocks, scores = [], []
        for first in range(0, count, size):
            points = np.tile(point, (min(size, count - first), 1))
            stack = Stack(problem, tests(points), points)
            blocks.append(maximise(stack))
            likelihood = stack.using(LIKELIHOOD).likelihood
            scores.append(likelihood(points, 1, np.arange(len(points))).gradient[blocks[-1].found])
        return cls(count, blocks, np.vstack(scores))

    @quiet
    def interval(
        self, quantity: Quantity, estimate: float, error: float, prob: float, kind: str
    ) -> Interval:
        """A bootstrap interval of any kind, about an estimate with a standard error."""
        maxima = [block.maximum for block in self.blocks if len(block.found)]
        values = np.concatenate([[], *(quantity.values(own.point) for own in maxima)])
        if is_studentised(kind):
            errors = np.concatenate([[], *(standard_error(own, quantity) for own in maxima)])
            pivots = (values - estimate) / errors if error else 0 * values
            values = np.where(np.isfinite(pivots), estimate - error * pivots, np.nan)
        if kind == "bootstrap_normal":
            ends, notes = self.normal(values, estimate, prob)
        elif kind == "bootstrap_bca":
            ends, notes = self._between(values, bca_shares(values, self.scores, estimate, prob))
        else:
            ends, notes = self.central(values, prob)
        return ends, notes + range_note(ends, quantity, kind)

    def normal(self, values: Array, centre: float, prob: float) -> Interval:
        """The centre, less and plus so many standard deviations of one value for each refit."""
        known = values[~np.isnan(values)]
        if len(known) < 2:
            return (np.nan, np.nan), self._notes(len(known), 0.5)
        spread = known.std(ddof=1) if np.isfinite(known).all() else np.inf
        half_width = float(ndtri((1 + prob) / 2) * spread)
        return (centre - half_width, centre + half_width), self._notes(len(known), 0.1)

    def central(self, values: Array, prob: float) -> Interval:
        """The central interval of one value for each refit. A NaN counts as a failed refit."""
        return self._between(values, ((1 - prob) / 2, (1 + prob) / 2))

    def _between(self, values: Array, shares: tuple[float, float]) -> Interval:
        """The quantiles of the refits' values at two shares."""
        known = values[~np.isnan(values)]
        if np.isnan(shares).any() and len(known):
            return (np.nan, np.nan), (*self._notes(len(known), 0.5), _NO_CORRECTION)
        notes = self._notes(len(known), np.nan_to_num(min(shares[0], 1 - shares[1]), nan=0.5))
        if not len(known):
            return (np.nan, np.nan), notes
        # The (B + 1) p-th of the ordered values is the one whose tail has probability p.
        ends = np.quantile(known.clip(-1e300, 1e300), shares, method="weibull")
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
            enough = _FEWEST_BEYOND / max(tail, 1e-9)
            remedy = f"take over {enough:.0f}" if enough <= MOST_REFITS else "use another interval"
            text = f"With {used} refits, few lie beyond each end; {remedy}."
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
