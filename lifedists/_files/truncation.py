"""The doubt that a column which was not used holds ages at entry, or at right truncation.

Such a column never passes the time, but neither does a covariate on a smaller scale. So it must
also come close to the times, or keep to its side of them more often than chance would have it.
"""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from estimators.numerics import Array

from .names import names_a_condition, plain
from .refusals import listed, option
from .table import Column, Table

_ENOUGH = np.log(50)
_NAMED = re.compile(r"trunc|ent(er|ry)|delay|burn ?in|enrol")


def about_truncation(
    table: Table, time: Array, failed: Array, unused: Mapping[Column, Array], given: set[str]
) -> Iterator[str]:
    """``given`` are the roles that some column already has."""
    tests = {"entry": _evidence_of_entry, "cutoff": _evidence_of_cutoff}
    meanings = {
        "entry": "the age at which each unit came under observation",
        "cutoff": "the age after which a failure would have gone unrecorded",
    }
    for role, test in tests.items():
        if role in given:
            continue
        evidence = {column: test(column, own, time, failed) for column, own in unused.items()}
        likely = [column for column in evidence if evidence[column] >= _ENOUGH]
        if not likely:
            continue
        likely.sort(key=lambda column: (not _NAMED.search(plain(column.name)), -evidence[column]))
        first, *others = map(table.label, likely)
        also = f", as may {listed(others, 4)}" if others else ""
        yield (
            f"column {listed([first])} was not used, but may hold {meanings[role]}{also}, so give "
            f"{option(role, first)} if it does, or {option('ignore', first)} if not"
        )


def _evidence_of_order(below: Array, above: Array) -> float:
    """Minus the log of the chance that, shuffled, no row of ``below`` would pass ``above``."""
    placed = np.arange(len(above))
    fitting = np.searchsorted(np.sort(below), np.sort(above), side="right") - placed
    return float(-np.log(fitting / (len(above) - placed)).sum())


def _are_codes(numbers: Array) -> bool:
    """Whether they number the rows, or a few groups."""
    distinct = np.unique(numbers)
    runs_on = (np.diff(distinct) == 1).all() and distinct[0] == np.floor(distinct[0])
    return bool(runs_on and distinct[0] <= 1)


def _evidence_of_entry(column: Column, numbers: Array, time: Array, failed: Array) -> float:
    entry = np.nan_to_num(numbers)  # a blank is a unit that was watched from new
    is_tied = (entry == time) & (time > 0)
    if not entry.any() or (entry < 0).any() or (entry > time).any():
        return 0.0
    if (is_tied & failed).any() or is_tied.mean() > 0.2 or set(entry) <= {0, 1}:
        return 0.0
    evidence = _evidence_of_order(entry, time)
    if _NAMED.search(plain(column.name)):
        return evidence + _ENOUGH
    is_a_persons_age = plain(column.name) == "age" and entry.min() >= 15 and entry.max() <= 110
    if _are_codes(entry) or names_a_condition(column.name) or is_a_persons_age:
        # Times that were sorted and then numbered keep above their numbers for that reason.
        is_in_step = (np.diff(entry[np.argsort(time, kind="stable")]) >= 0).all()
        return 0.0 if is_in_step else evidence - _ENOUGH
    nearest = (entry[time > 0] / time[time > 0]).max()
    is_varied = len(np.unique(entry)) > min(8, len(entry) / 2)
    if is_varied:
        reaches_down = entry.min() <= entry.max() / 6
        matters = entry.sum() >= time.sum() / 50
        is_near = matters and nearest >= (0.05 if reaches_down else 0.5)
    else:
        is_near = nearest >= 0.25
    return evidence + _ENOUGH * (is_near and len(time) >= 5)


def _evidence_of_cutoff(column: Column, numbers: Array, time: Array, failed: Array) -> float:
    """A sample that is truncated on the right seldom has survivors."""
    if not (numbers >= time).all() or (numbers == time).mean() > 0.5:
        return 0.0
    if "trunc" in plain(column.name):
        return _ENOUGH
    if not failed.all():
        return 0.0
    # The same times in another unit, or from another origin, also keep to one side.
    rises = np.diff(numbers[np.argsort(time)])
    if names_a_condition(column.name) or ((rises >= 0).all() and rises.any()):
        return 0.0
    is_near = len(time) >= 8 and (time >= 0.8 * numbers).any()
    return _evidence_of_order(time, numbers) + _ENOUGH * is_near
