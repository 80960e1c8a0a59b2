"""Repairable systems. Under minimal repair, a system goes on as one that had never failed.

So each repair is a failure of a unit that came under observation at the repair before, or at the
start of its window of observation if that is later.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.numerics import Array

from .._errors import DataError
from .columns import MAX_ROWS, nearly_equal, reject
from .labels import MISSING, coded
from .owners import first_of_each, predecessors


class Records(NamedTuple):
    """Histories in which each repair has a row of its own.

    Attributes
    ----------
    rows : the given row that each comes from.
    entry : the age since which its system has been watched without a repair.
    systems : a code for its system.
    """

    rows: Array
    entry: Array
    systems: Array


def read_records(times: Array, is_end: Array, repairs: Array, since: Array, system: Any) -> Records:
    """Each given row is an end, or so many ``repairs``, in a watch kept ``since`` some age.

    A row's ``since`` is that at which its window opened, or the time of the row before. So repairs
    at 5 and 9 in a window from 2 may have 2 and 2, or 2 and 5; but 2 and 3 would overlap.
    """
    codes, labels = coded("system", 1 if system is None else system, len(times))
    reject(codes == MISSING, lambda i: "system is missing; give it or drop the row")
    reject(
        (since < 0) | (since > times),
        lambda i: f"entry is {since[i]:g}; it must be from 0 to the row's time, {times[i]:g}",
    )
    # A watch that opens just as another ends comes after it.
    order = np.lexsort((is_end, since, times, codes))
    before, follows = predecessors(order, codes)
    previous = np.where(follows, times[before], 0.0)

    is_adjacent = nearly_equal(since, previous)
    goes_back = follows & (since < previous) & ~is_adjacent
    reopening = "a later window needs its start as entry="
    reject(
        goes_back & is_end[before] & ~is_end,
        lambda i: (
            f"system {labels[codes[i]]} has a repair at {times[i]:g}, after its observation "
            f"ended at {previous[i]:g}; event 0 marks the end, and 1 a repair, and {reopening}"
        ),
    )
    reject(
        goes_back & is_end[before],
        lambda i: (
            f"system {labels[codes[i]]} ends twice; only one row may have event 0, and {reopening}"
        ),
    )
    opened = np.empty(len(times))  # the age at which each row's unbroken watch began
    opens = (~follows | is_end[before] | ((since > previous) & ~is_adjacent))[order]
    opened[order] = since[order][opens][np.cumsum(opens) - 1]
    is_tied = (times == previous) & (since >= opened)
    reject(
        goes_back & (since != since[before]) & (since != opened) & ~is_tied,
        lambda i: (
            f"system {labels[codes[i]]} has a row from {since[i]:g} to {times[i]:g}, which "
            f"overlaps one that ends at {previous[i]:g}; entry is the start of a window, or the "
            "time of the row before"
        ),
    )
    entry = np.where(is_adjacent, previous, np.maximum(since, previous))
    return _one_for_each_repair(times, repairs, entry, codes)


def _one_for_each_repair(times: Array, repairs: Array, entry: Array, codes: Array) -> Records:
    """Of several repairs at one age, all but the first come after no time at all."""
    copies = np.maximum(repairs, 1)
    if copies.sum() > MAX_ROWS:
        raise DataError(f"there are {repairs.sum():,.0f} repairs, over the limit of {MAX_ROWS:,}")
    rows = np.repeat(np.arange(len(times)), copies.astype(int))
    is_copy = ~first_of_each(rows)
    return Records(rows, np.where(is_copy, times[rows], entry[rows]), codes[rows])


def in_order(sample: Any) -> Array:
    """The rows of each system in turn, by age."""
    return np.lexsort((sample.upper, sample.entry, sample.lower, sample._systems))


def resumes_a_watch(sample: Any) -> Array:
    """Which rows begin after a time, since age 0 or the row before, that nobody watched."""
    order = in_order(sample)
    is_first = first_of_each(sample._systems[order])
    watched_until = np.where(is_first, 0.0, np.roll(sample.lower[order], 1))
    resumes = np.empty(len(order), dtype=bool)
    resumes[order] = sample.entry[order] > watched_until
    return resumes
