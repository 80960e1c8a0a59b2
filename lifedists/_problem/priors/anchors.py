"""Where the data are: the age of a typical failure, and how rare it is to fail by then.

The default prior is placed by these. They are rough on purpose, and need no fit.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from estimators.numerics import Array, quiet

from ..observations.stratum import Stratum

_HAZARD_AT_MEDIAN = np.log(2.0)
_FAILURES_IF_NONE = 0.5
_EARLIEST_IN_INTERVAL = 0.05  # of its end
_SPREAD_IF_HIDDEN = 2.0
_DEEPEST_TRUNCATION = 30.0  # as the log of the share that can be seen


class Anchors(NamedTuple):
    """Each field has a row for every sample of a stack, and a column for each cause or sample.

    Attributes
    ----------
    log_time : the mean log age of the failures; with none, that of all the units.
    rarity : the log of the cumulative hazard at the median life, over that at a typical failure.
        It is 0 for a complete sample, about 7 if one unit in a thousand has failed, and negative
        for systems that are repaired many times.
    spread : how far beyond a typical failure, in log time, lies the last one, or the units that
        outlasted it if they are older. For a Weibull it is about 1 / k. Where the data hide it, it
        errs on the large side.
    failures : how many there are.
    seen : how many the sample itself has, which differs if earlier data placed the prior.
    """

    log_time: Array
    rarity: Array
    spread: Array
    failures: Array
    seen: Array

    def take(self, samples: Any) -> "Anchors":
        return Anchors(*(field[samples] for field in self))

    def of_component(self, index: int) -> "Anchors":
        return Anchors(*(field[:, index] for field in self))


class _Rows(NamedTuple):
    """The columns of a sample, or of a stack of samples. ``time`` is each unit's last age."""

    time: Array
    lower: Array
    failed: Array
    weight: Array
    entry: Array
    cutoff: Array

    @classmethod
    def of(cls, sample: Any) -> "_Rows":
        columns = sample.lower, sample.upper, sample._weight, sample.entry, sample.cutoff
        lower, upper, weight, entry, cutoff = np.atleast_2d(*np.broadcast_arrays(*columns))
        failed = upper < np.inf
        return cls(np.where(failed, upper, lower), lower, failed, weight, entry, cutoff)


def _mean_log(time: Array, weight: Array) -> Array:
    weight = weight * (time > 0)
    total = np.sum(weight * np.log(np.where(weight > 0, time, 1.0)), axis=1)
    return np.nan_to_num(total / weight.sum(axis=1))


def _units_at_risk(rows: _Rows, own: Array, age: Array) -> Array:
    """How many units were watched up to an age. One that was watched less counts in part."""
    watched = np.maximum(rows.time - rows.entry, 0) / np.maximum(rows.time, age)
    seen_whole = (rows.entry == 0) | (rows.cutoff < np.inf)
    counted = np.where(seen_whole, own + (1 - own) * watched, watched)
    return np.sum(rows.weight * counted, axis=1)


def _log_share_seen(rows: _Rows, failures: Array, age: Array) -> Array:
    """Under right truncation, cutoffs below a typical failure show that it is an early one.

    This is the idea of Lynden-Bell's estimate, at one age. Each lower record subtracts about 1.
    """
    earlier = failures * (rows.time <= age)
    could_be_later = (rows.cutoff >= age) | (rows.entry > 0)
    steps = earlier.sum(axis=1) / np.sum(earlier * could_be_later, axis=1)
    return 1 - np.minimum(np.nan_to_num(steps, nan=1.0, posinf=1.0), _DEEPEST_TRUNCATION)


def _spread(rows: _Rows, failures: Array, age: Array) -> Array:
    last = np.log(np.max(rows.time, axis=1, where=failures > 0, initial=0.0))
    outlasting = (rows.weight - failures) * (rows.time > age)
    last = np.where(
        outlasting.any(axis=1), np.maximum(last, _mean_log(rows.time, outlasting)), last
    )
    earliest = np.maximum(rows.lower, rows.time * _EARLIEST_IN_INTERVAL)
    spread = np.where(failures.any(axis=1), last - _mean_log(earliest, failures), 0.0)
    is_truncated = (rows.entry > 0) | (rows.cutoff < np.inf)
    is_hidden = np.any(is_truncated & (failures > 0), axis=1)
    spread = np.where(is_hidden, np.maximum(spread, _SPREAD_IF_HIDDEN), spread)
    return np.where(spread > 1e-9, spread, 1.0)  # failures that are all at one age show none


def _anchor(rows: _Rows, own: Array) -> tuple[Array, ...]:
    """For the component that has the share ``own`` of each row's failures."""
    failures = rows.weight * own
    count = failures.sum(axis=1)
    log_time = _mean_log(rows.time, np.where(count[:, None] > 0, failures, rows.weight))
    age = np.exp(log_time)[:, None]
    at_risk = _units_at_risk(rows, own, age)
    counted = np.where(count > 0, count, _FAILURES_IF_NONE * np.minimum(at_risk, 1))
    share_failed = np.nan_to_num(counted / at_risk, nan=1.0, posinf=1.0)
    if rows.cutoff.min() < np.inf:
        share_failed *= np.exp(_log_share_seen(rows, failures, age))
    # A typical failure comes when half of them have. With repairs there are several to a unit.
    hazard = np.where(
        share_failed < 1, -np.log1p(-share_failed / 2), share_failed * _HAZARD_AT_MEDIAN
    )
    return log_time, np.log(_HAZARD_AT_MEDIAN / hazard), _spread(rows, failures, age), count, count


@quiet
def anchors_of(strata: Sequence[Stratum], samples: Sequence[Any]) -> Anchors:
    """From each stratum's ``Data``, or from its stack of simulated samples."""
    found = []
    for stratum, sample in zip(strata, samples, strict=True):
        rows = _Rows.of(sample)
        found += [_anchor(rows, shares) for shares in stratum.failure_shares(sample)]
    return Anchors(*(np.column_stack(field) for field in zip(*found, strict=True)))


@quiet
def pooled_anchors(strata: Sequence[Stratum], samples: Sequence[Any]) -> Anchors:
    """As the default prior of version 1 has them: as if all units were failures of one kind."""
    rows = _Rows(*map(np.hstack, zip(*map(_Rows.of, samples), strict=True)))
    components = sum(len(stratum.components) for stratum in strata)
    log_time = np.tile(_mean_log(rows.time, rows.weight)[:, None], components)
    return Anchors(log_time, *np.zeros((4, *log_time.shape)))
