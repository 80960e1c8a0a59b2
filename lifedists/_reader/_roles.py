"""Decide which column holds what, from the user's options, the names and the cells."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._data._columns import RowError
from .._errors import DataError
from ._dates import holds_dates
from ._names import plain, understand
from ._refusals import listed, option, shown
from ._status import could_be_status, is_plainly_status
from ._table import Column, Table

Label = str | int

_WAYS = (("time",), ("lower", "upper"), ("start", "end"))
_STATUS = ("event", "censored", "either status")
_SUMMARY = re.compile(
    r"(grand |sub ?)?totals?( \w+)?|sum|summe|gesamt|mean|average|avg|median|std ?dev|mt[tb]f"
)


@dataclass
class Roles:
    """The column of each role, the status columns with their senses, and all the others."""

    columns: dict[str, Column]
    status: list[tuple[Column, str]]
    others: list[Column]


def _find(table: Table, what: str, label: Label) -> Column:
    """A column by its name, however it is spelt, or by its number from 1."""
    wanted, columns = str(label).strip(), table.columns
    tests = (
        lambda name: name == wanted,
        lambda name: plain(name) == plain(wanted) != "",
        lambda name: understand(name).words == plain(wanted) != "",
    )
    for test in tests:
        found = [column for column in columns if test(column.name)]
        if len(found) > 1:
            raise DataError(f"several columns are named {label!r}; give {what} as a number, from 1")
        if found:
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return columns[int(wanted) - 1]
    raise DataError(f"{what} is {label!r}, but the columns are {_names(columns)}")


def _names(columns: Sequence[Column]) -> str:
    return listed(column.name for column in columns if column.name)


def _guess(column: Column) -> str | None:
    name = understand(column.name)
    if name.role is None or name.role in ("start", "end"):
        return name.role
    if holds_dates(column):
        if name.role in ("entry", "lower"):
            return "start"
        return "end" if name.role in ("upper", "removed", "event") or "exit" in name.words else None
    if name.role == "maybe event":
        return "maybe event" if could_be_status(column) else None
    if name.role == "maybe count":
        numeric = column.sample and all(re.fullmatch(r"[\d.,]+", cell) for cell in column.sample)
        return name.role if numeric else None
    return name.role


def _only(role: str, candidates: Sequence[Column]) -> Column:
    if len(candidates) > 1:
        raise DataError(
            f"each of the columns {_names(candidates)} could be the {role}; choose one with "
            f"{option(role)}"
        )
    return candidates[0]


def assign(table: Table, given: Mapping[str, Label], ignore: Sequence[Label]) -> Roles:
    columns = {role: _find(table, role, label) for role, label in given.items()}
    taken = list(columns.values())
    for role, column in columns.items():
        if taken.count(column) > 1:
            raise DataError(f"{column} is given as {role} and as something else; choose one")
    taken += [_find(table, "ignore", label) for label in ignore]
    free = [c for c in table.columns if c not in taken and (c.name or not table.headed)]
    found: dict[str | None, list[Column]] = defaultdict(list)
    for column in free:
        found[_guess(column)].append(column)
    _assign_times(table, columns, found)

    status = [(columns.pop(role), role) for role in _STATUS if role in columns]
    if not status:
        tallies = [c for c in found["event"] if understand(c.name).words in ("failures", "events")]
        if tallies and ("lower" in columns or "removed" in columns or found["removed"]):
            found["event"].remove(tallies[0])  # a life table: so many failed, so many removed
            found["count"].append(tallies[0])
        status = [(column, role) for role in _STATUS for column in found[role]]
    if not status:
        plainly = [c for c in found[None] if c not in columns.values() and is_plainly_status(c)]
        status = [(column, "event") for column in plainly or found["maybe event"]]
    found["count"] = found["count"] or found["maybe count"]
    for role in ("count", "entry", "cutoff", "removed"):
        if role not in columns and found[role]:
            columns[role] = _only(role, found[role])
            _check_not_numbering(role, columns[role])

    used = [*columns.values(), *(column for column, _ in status)]
    others = [column for column in table.columns if column not in used]
    _check_footer(table, others)
    return Roles(columns, status, [column for column in others if column.name and table.headed])


def _assign_times(
    table: Table, columns: dict[str, Column], found: dict[str | None, list[Column]]
) -> None:
    """Settle on one of the three ways to state a lifetime."""
    ways = [way for way in _WAYS if columns.keys() & way]
    if len(ways) > 1:
        raise DataError("give time, or lower and upper, or start and end, but only one of those")
    times = found["time"] or found["maybe time"]
    if found["time"] and not any("time" in understand(c.name).words for c in times):
        times = times + [c for c in found["maybe time"] if understand(c.name).words == "age"]
    found["time"] = times
    ways = ways or [way for way in _WAYS[:2] if all(found[role] for role in way)]
    if len(ways) > 1 and all(understand(c.name).role == "maybe time" for c in times):
        ways = ways[1:]
    if len(ways) > 1:
        raise DataError(
            f"the lifetimes could be in {times[0]}, or between {found['lower'][0]} and "
            f"{found['upper'][0]}; give {option('time')}, or {option('lower')} and "
            f"{option('upper')}"
        )
    if found["start"] and found["end"] and not columns.keys() & {r for w in _WAYS for r in w}:
        if not ways:
            _check_dated(found["start"][0], found["end"][0])
            ways = [_WAYS[2]]
        elif ways == [_WAYS[0]] and all(understand(c.name).role == "maybe time" for c in times):
            raise DataError(
                f"the lifetimes could be in {times[0]}, or run from {found['start'][0]} to "
                f"{found['end'][0]}; give {option('time')}, or {option('start')} and "
                f"{option('end')}"
            )
    if not ways:
        columns["time"] = _last_resort(table, found)
        return
    for role in ways[0]:
        if role not in columns:
            if not found[role]:
                raise DataError(f"no column is named like {role!r}; choose it with {option(role)}")
            columns[role] = _only(role, found[role])


def _check_dated(start: Column, end: Column) -> None:
    named = all("date" in plain(column.name) for column in (start, end))
    if not (named or holds_dates(start, compact=True)):
        raise DataError(
            f"{start} and {end} hold no dates; give {option('start')} and {option('end')} to "
            f"subtract them, {option('lower')} and {option('upper')} if each failure lies between "
            f"them, or {option('entry')} and {option('time')} for late entry"
        )


def _last_resort(table: Table, found: dict[str | None, list[Column]]) -> Column:
    """With no familiar name, the times are the one column that is left."""
    left = [column for column in found[None] if column.sample]
    if len(left) > 1:
        left = [column for column in left if not is_plainly_status(column)]
    if len(left) == 1 and not re.search(r"\b(id|serial|no|index)\b", plain(left[0].name)):
        return left[0]
    if found["end"] and not found["start"] and understand(found["end"][0].name).role == "end":
        hint = f", or the dates with {option('start')} and {option('end')}"
    else:
        hint = ""
    if not table.headed:
        raise DataError(
            f"there are several columns and no header; add one, or number them from 1 with "
            f"{option('time', placeholder='NUMBER')} and {option('event', placeholder='NUMBER')}"
        )
    raise DataError(
        f"none of the columns {_names(table.columns)} is named like a time; choose it with "
        f"{option('time')}{hint}"
    )


def _check_not_numbering(role: str, column: Column) -> None:
    """A column named "n" or "entry" that runs 1, 2, 3 most likely numbers the rows."""
    if understand(column.name).words in ("n", "number", "num", "units", "entry"):
        cells = [cell.removesuffix(".0") for cell in column.sample]
        if len(cells) > 2 and cells == [str(n + 1) for n in range(len(cells))]:
            raise DataError(
                f"{column} runs 1, 2, 3, so it may only number the rows; give "
                f"{option('ignore', column.name)} if so, or else {option(role, column.name)}"
            )


def _check_footer(table: Table, others: Sequence[Column]) -> None:
    """A total under the times would pass for one more lifetime."""
    for row in range(max(1, len(table) - 10), len(table)):
        for column in others:
            if column.stored is not None and not np.isnan(column.stored[row]):
                continue
            cell = column.text[row]
            # The same word in other rows is a level of a covariate, such as a total loss.
            if _SUMMARY.fullmatch(plain(cell[:40])) and _is_lone_label(table, column, row):
                raise RowError(row, f"{shown(cell)} marks a summary and not a unit; delete the row")


def _is_lone_label(table: Table, column: Column, row: int) -> bool:
    before = table.columns[: table.columns.index(column)]
    leads = all(other.text[row] == "" for other in before)
    alone = np.count_nonzero(column.text != "") == 1 and row == len(table) - 1
    return bool((leads or alone) and np.count_nonzero(column.text == column.text[row]) == 1)
