"""Simulated events, counted by period and by cause."""

from itertools import islice

import numpy as np

from estimators import MethodError
from estimators.numerics import Array

from ..observations.events import PERFECT_REPAIR, MinimalRepair, SingleFailure
from ..observations.succession import Starts, successive_events

Tally = dict[str | None, Array]
"""For each cause, (period, point): the number of its events up to the end of each period."""

_MOST_EVENTS = 5000  # of one unit
_RUNAWAY_SHARE = 0.002  # of the futures, in which a count may stop there


def over_causes(tally: Tally) -> Array:
    """(period, point): the events of all causes together."""
    return np.sum(list(tally.values()), axis=0)


def tally_of(
    starts: Starts,
    point: Array,
    row: Array,
    points: int,
    horizons: Array,
    events: SingleFailure,
    near: float,
    rng: np.random.Generator,
) -> Tally:
    """Each of the ``starts`` belongs to a ``point``, and to a ``row`` of the ``horizons``' columns.

    A unit that is not repaired is replaced by a new one like it.
    """
    repair = events if isinstance(events, MinimalRepair) else PERFECT_REPAIR
    shape = len(starts.labels), len(horizons), points
    counts, ends = np.zeros(shape, dtype=np.int64), horizons[-1, row]
    succession = successive_events(starts, ends, repair, near, rng)
    for unit, time, cause in islice(succession, _MOST_EVENTS):
        is_ahead = time >= 0
        unit, time, cause = unit[is_ahead], time[is_ahead], cause[is_ahead]
        period = np.zeros(len(unit), dtype=int)
        for period_ends in horizons[:-1]:
            period += time > period_ends[row[unit]]
        np.add.at(counts, (cause, period, point[unit]), 1)
    unfinished = next(succession, None)
    if unfinished and len(np.unique(point[unfinished.unit])) > _RUNAWAY_SHARE * points:
        raise MethodError(
            f"A unit may fail over {_MOST_EVENTS:,} times, which is too many to simulate one by "
            "one; forecast a shorter time, or use a prior that rules out such short lives."
        )
    return dict(zip(starts.labels, counts.cumsum(axis=1), strict=True))
