"""Episodes: several rows that follow one unit, each from its entry to its time.

They become one row, whose covariates change in steps. So whatever counts rows counts units.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._errors import DataError
from .columns import nearly_equal, reject
from .labels import MISSING, coded
from .owners import first_of_each, last_of_each, predecessors
from .steps import Steps


class Units(NamedTuple):
    """The units that some episodes follow, in the order in which they first appear.

    Attributes
    ----------
    ids : their labels.
    first, last : the row of each one's first episode, and of its last.
    steps : the covariates that change within some unit, and any gaps; None if there is neither.
    """

    ids: Array
    first: Array
    last: Array
    steps: Steps | None


def units_of(rows: Any, ids: Any) -> Units:
    """From ``Data`` with a row for each episode. Raises RowError if they are no histories."""
    if np.ndim(ids) == 0 and len(rows) > 1:
        raise DataError(f"id is {ids!r}; give a column with a label for each row")
    codes, labels = coded("id", ids, len(rows))
    reject(codes == MISSING, lambda i: "id is missing; give it or drop the row")
    unit, code_of_unit = pd.factorize(codes)
    names = np.array(labels, dtype=object)[code_of_unit]
    order = np.lexsort((rows._times, rows.entry, unit))
    _check_histories(rows, order, unit, names)

    order = _without_empty_episodes(rows, order, unit)
    is_first, is_last = first_of_each(unit[order]), last_of_each(unit[order])
    return Units(names, order[is_first], order[is_last], _steps(rows, order, is_first))


def _check_histories(rows: Any, order: Array, unit: Array, names: Array) -> None:
    """``order`` has the rows of each unit in turn, by age."""
    before, follows = predecessors(order, unit)
    entry, time = rows.entry, rows._times

    def span(i: Any) -> str:
        return f"from {entry[i]:g} to {time[i]:g}"

    overlaps = follows & (entry < time[before]) & ~nearly_equal(entry, time[before])
    advice = "give each row the age at which it starts as entry=" if not entry.any() else "mend one"
    reject(
        overlaps,
        lambda i: (
            f"unit {names[unit[i]]} has one row {span(before[i])} and another {span(i)}, which "
            f"overlap; {advice}, or drop id= if they are separate units"
        ),
    )
    reject(
        follows & (rows.upper[before] < np.inf),
        lambda i: (
            f"unit {names[unit[i]]} has a row {span(i)}, after it failed at {time[before[i]]:g}; "
            "if it was repaired and went on, give the id as system=, in ld.read or Data.repairs"
        ),
    )
    for name, column in ("count", rows.count), ("weights", rows.weights), ("cutoff", rows.cutoff):

        def differs(i: int, name: str = name, column: Array = column) -> str:
            return (
                f"{name} is {column[i]:g}, but {column[before[i]]:g} in another row of unit "
                f"{names[unit[i]]}; it belongs to the whole unit, so make it the same"
            )

        reject(follows & (column != column[before]), differs)


def _without_empty_episodes(rows: Any, order: Array, unit: Array) -> Array:
    """An episode of no length tells nothing, but a unit that has no other keeps one."""
    has_length = (rows._times > rows.entry)[order]
    has_any = np.bincount(unit[order], has_length) > 0
    is_last = last_of_each(unit[order])
    return order[has_length | (is_last & ~has_any[unit[order]])]


def _changing_columns(table: pd.DataFrame, is_first: Array) -> list[str]:
    """Those that differ between two episodes of some unit. Blanks are equal to one another."""
    codes = {str(name): pd.factorize(column)[0] for name, column in table.items()}
    return [name for name, own in codes.items() if np.any((np.diff(own) != 0) & ~is_first[1:])]


def _steps(rows: Any, order: Array, is_first: Array) -> Steps | None:
    """A step for each episode, and one for each gap, which keeps the covariates from before it."""
    table = pd.DataFrame(index=range(len(rows))) if rows.covariates is None else rows.covariates
    table = table.iloc[order]
    starts, ends = rows.entry[order], rows._times[order]
    next_start = np.roll(starts, -1)
    precedes_gap = np.append(~is_first[1:], False) & ~nearly_equal(ends, next_start)
    changing = _changing_columns(table, is_first)
    if not (changing or precedes_gap.any()):
        return None

    episode = np.repeat(np.arange(len(order)), 1 + precedes_gap)
    is_gap = ~first_of_each(episode)
    first = np.append(np.flatnonzero(is_first[episode] & ~is_gap), len(episode))
    until = np.where(is_gap, next_start[episode], ends[episode])
    covariates = table[changing].iloc[episode].reset_index(drop=True)
    return Steps(first, until, covariates, is_gap if is_gap.any() else None, are_episodes=True)


def as_episodes(units: pd.DataFrame, steps: Steps, entry: Array) -> pd.DataFrame:
    """From a table with a row for each unit to one with a row for each of its episodes."""
    owners = steps.owners
    is_last = last_of_each(owners)
    frame = units.iloc[owners].reset_index(drop=True)
    frame["entry"] = np.maximum(steps.starts, entry[owners])
    frame["lower"] = frame["lower"].where(is_last, steps.until)
    frame["upper"] = frame["upper"].where(is_last, np.inf)
    if "cause" in frame:
        frame["cause"] = frame["cause"].where(is_last, None)
    frame = pd.concat([frame, steps.table], axis=1)
    return frame[steps.is_watched].reset_index(drop=True)
