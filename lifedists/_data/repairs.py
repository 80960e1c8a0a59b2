"""Repairable systems. Under minimal repair, a system goes on as one that had never failed.

So each repair is a failure of a unit that came under observation at the repair before.
"""

from typing import Any

import numpy as np

from estimators.numerics import Array

from .columns import reject
from .labels import MISSING, coded


def previous_events(times: Array, repaired: Array, system: Any) -> tuple[Array, Array]:
    """For each row, the time of its system's previous repair or else 0, and its system's code."""
    codes, labels = coded("system", 1 if system is None else system, len(times))
    reject(codes == MISSING, lambda i: "system is missing; give it or drop the row")
    ends = np.full(len(labels), np.inf)
    np.minimum.at(ends, codes[~repaired], times[~repaired])
    reject(
        repaired & (times > ends[codes]),
        lambda i: (
            f"system {labels[codes[i]]} has a repair at {times[i]:g}, after its observation "
            f"ended at {ends[codes[i]]:g}; event 0 marks the end, and 1 a repair"
        ),
    )
    order = np.lexsort((~repaired, times, codes))
    same = np.append(False, np.diff(codes[order]) == 0)
    twice = np.zeros(len(times), dtype=bool)
    twice[order] = same & np.append(False, ~repaired[order][:-1])
    reject(twice, lambda i: f"system {labels[codes[i]]} ends twice; only one row may have event 0")
    previous = np.empty(len(times))
    previous[order] = np.where(same, np.append(0.0, times[order][:-1]), 0.0)
    return previous, codes
