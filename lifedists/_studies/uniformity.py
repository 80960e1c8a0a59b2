"""Whether true values lie below a method's quantiles as often as they should.

The test is that of Säilynoja, Bürkner and Vehtari (2022). At each level the count is binomial. The
statistic is the least of their tail probabilities, and its own distribution is found by simulation.
"""

from functools import cached_property

import numpy as np
from scipy.special import bdtr

from estimators.numerics import Array

_SIMULATIONS = 20_000


class Uniformity:
    """The test for so many ``replicates``, at some ascending ``levels`` of probability."""

    def __init__(self, levels: Array, replicates: int) -> None:
        self._levels, self._replicates = levels, replicates
        counts = np.arange(replicates + 1)[:, None]
        at_most = bdtr(counts, replicates, levels)
        at_least = bdtr(replicates - counts, replicates, 1 - levels)
        self._tails = np.minimum(at_most, at_least)  # (count, level)

    def _least_tail(self, counts: Array) -> Array:
        return self._tails[counts, np.arange(len(self._levels))].min(axis=-1)

    @cached_property
    def _under_the_null(self) -> Array:
        widths = np.diff([0, *self._levels, 1])
        cells = np.random.default_rng(0).multinomial(self._replicates, widths, _SIMULATIONS)
        return self._least_tail(cells.cumsum(axis=1)[:, :-1])

    def p_value(self, counts: Array) -> float:
        """From the number of true values below the quantile at each level."""
        as_extreme = np.count_nonzero(self._under_the_null <= self._least_tail(counts))
        return float((as_extreme + 1) / (_SIMULATIONS + 1))

    def band(self, false_alarms: float) -> tuple[Array, Array]:
        """The least and greatest share at each level. A true method leaves the band so often."""
        is_inside = self._tails >= np.quantile(self._under_the_null, false_alarms)
        least = is_inside.argmax(axis=0)
        greatest = self._replicates - is_inside[::-1].argmax(axis=0)
        return least / self._replicates, greatest / self._replicates
