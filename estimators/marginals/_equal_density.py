"""Highest-density intervals of a whole stack of posteriors at once."""

from typing import Any

import numpy as np
from scipy.special import expit

from ..numerics import Array, quiet

_FURTHEST = 10.0  # the log odds at which one tail is taken to have no probability


@quiet
def equal_density_interval(marginal: Any, prob: float, tolerance: float = 1e-4) -> Array:
    """The ends (2, ...) at which the density is equal, or which lie against an end of the range.

    The unknown is the log odds of the lower tail against the upper. The log of the ratio of the
    two densities is nearly linear in that, so the secant method needs few steps.
    """

    def at(odds: Any) -> tuple[Array, Array]:
        low, first = marginal.quantile_and_density((1 - prob) * expit(odds))
        high, second = marginal.quantile_and_density(1 - (1 - prob) * expit(-odds))
        return np.array([low, high]), np.log(first / second)

    ends, gap = at(0.0)
    odds, slope = np.zeros(np.shape(gap)), np.ones(np.shape(gap))
    below, above = odds - np.inf, odds + np.inf
    for _ in range(30):
        below, above = np.where(gap < 0, odds, below), np.where(gap > 0, odds, above)
        trial = np.clip(odds - gap / np.maximum(slope, 1e-3), -_FURTHEST, _FURTHEST)
        trial = np.where((below <= trial) & (trial <= above), trial, (below + above) / 2)
        if not (going := np.abs(trial - odds) > tolerance).any():
            break
        trial = np.where(going, trial, odds)
        ends, found = at(trial[()])
        odds, gap, slope = trial, found, np.where(going, (found - gap) / (trial - odds), slope)
    for side, limit in enumerate((marginal.low, marginal.high)):
        near = np.abs(ends[side] - limit) < 1e-3 * (ends[1] - ends[0])
        if (against := near & (odds == (2 * side - 1) * _FURTHEST)).any():
            other = marginal.quantile_and_density(1 - prob if side else prob)[0]
            ends = np.where(against, np.broadcast_arrays(limit, other)[:: 1 - 2 * side], ends)
    return ends
