"""Run each censoring scheme again on simulated lifetimes.

A test is simulated on the scale of the cumulative hazard, where the wait for the next failure
is exponential at the rate of the number at risk. So only the failures are ever drawn.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from estimators._numerics import Array, quiet

Quantile = Callable[[Array, Array], Array]
"""The times at which log F and log R take the given values."""


@quiet
def _other_tail(log: Array) -> Array:
    return np.where(log < -0.7, np.log1p(-np.exp(log)), np.log(-np.expm1(log)))


class _Test:
    """A life test in progress."""

    def __init__(self, quantile: Quantile, rng: Generator) -> None:
        self._quantile, self._rng = quantile, rng

    def hazards(self, at_risk: Array, start: float = 0.0) -> Array:
        return start + np.cumsum(self._rng.standard_exponential(len(at_risk)) / at_risk)

    def times(self, hazards: Array) -> Array:
        # Root finding could leave two all but equal times a rounding error out of order.
        return np.maximum.accumulate(self._quantile(_other_tail(-hazards), -hazards))

    def failures(self, at_risk: Array) -> Array:
        return self.times(self.hazards(at_risk))

    def until(self, n: int, end: float, least: int = 0) -> Array:
        """The failures among n units up to a time, or the first ``least`` if they are more."""
        hazards = np.zeros(1)
        while True:
            left = n + 1 - len(hazards)
            batch = left - np.arange(min(left, max(least, 64, len(hazards))), dtype=float)
            hazards = np.append(hazards, self.hazards(batch, hazards[-1]))
            times = self.times(hazards[1:])
            if len(times) == n or times[-1] > end:
                return times[: max(least, int(np.sum(times <= end)))]


def _at_risk(removed: Array) -> Array:
    return np.cumsum((removed + 1)[::-1])[::-1]


def type1(n: int, end: float, cls: Any, quantile: Quantile, rng: Generator) -> Any:
    return cls.type1(_Test(quantile, rng).until(n, end), n, end)


def doubly_censored(
    n: int, unseen: int, seen: int, cls: Any, quantile: Quantile, rng: Generator
) -> Any:
    times = _Test(quantile, rng).failures(n - np.arange(unseen + seen, dtype=float))
    return cls.doubly_censored(times[unseen:], n, unseen) if unseen else cls.type2(times, n)


def first_failure(removed: Array, k: int, cls: Any, quantile: Quantile, rng: Generator) -> Any:
    times = _Test(quantile, rng).failures(k * _at_risk(removed))
    return cls.progressive_first_failure(times, removed, k)


def progressive_type1(
    n: int, stages: Array, planned: Array, cls: Any, quantile: Quantile, rng: Generator
) -> Any:
    # Fix each unit's withdrawal stage by stage, among those that are then still running.
    waiting = _Test(quantile, rng).until(n, stages[-1])
    lasting, failures, removed = n - len(waiting), [], []
    for stage, count in zip(stages, planned, strict=True):
        failures.append(waiting[waiting <= stage])
        waiting = waiting[waiting > stage]
        running = len(waiting) + lasting
        removed.append(running if stage == stages[-1] else min(int(count), running))
        chosen = rng.choice(running, removed[-1], replace=False)
        lasting -= int(np.sum(chosen >= len(waiting)))
        waiting = np.delete(waiting, chosen[chosen < len(waiting)])
    return cls.progressive_type1(np.concatenate(failures), stages, removed)


def adaptive_progressive(
    planned: Array, threshold: float, cls: Any, quantile: Quantile, rng: Generator
) -> Any:
    test, at_risk = _Test(quantile, rng), _at_risk(planned)
    hazards = test.hazards(at_risk)
    early = int(np.sum(test.times(hazards) <= threshold))
    if early < len(planned):
        unremoved = at_risk[early] - np.arange(1, len(planned) - early)
        hazards[early + 1 :] = test.hazards(unremoved, hazards[early])
    return cls.adaptive_progressive(test.times(hazards), planned, threshold)


def hybrid(
    n: int, r: int, end: float, first: bool, cls: Any, quantile: Quantile, rng: Generator
) -> Any:
    test = _Test(quantile, rng)
    if first:
        times = test.failures(n - np.arange(r, dtype=float))
        return cls.hybrid_type1(times[times <= end], n, r, end)
    return cls.hybrid_type2(test.until(n, end, least=r), n, r, end)


def progressive_hybrid(
    planned: Array, end: float, cls: Any, quantile: Quantile, rng: Generator
) -> Any:
    times = _Test(quantile, rng).failures(_at_risk(planned))
    return cls.progressive_hybrid(times[times <= end], planned, end)


def records(count: int, kind: str, k: int, cls: Any, quantile: Quantile, rng: Generator) -> Any:
    tail = -_Test(quantile, rng).hazards(np.full(count, float(k)))
    tails = (tail, _other_tail(tail))
    return cls.records(quantile(*tails[:: 1 if kind == "lower" else -1]), kind, k)
