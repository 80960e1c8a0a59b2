"""Decide which column holds what, from the user's options, the names and the cells."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._data.columns import RowError
from .._errors import DataError
from .dates import holds_dates
from .endpoints import is_named_as_time, own_status, own_time
from .names import FOREIGN_TIMES, UNITS, WEAK_TIMES, plain, understand
from .numbers import holds_numbers
from .phrases import phrase_of
from .refusals import listed, option, shown
from .status import (
    could_be_status,
    few_codes,
    has_blanks,
    is_plainly_status,
    marks_survivors,
    modes_in,
)
from .table import Column, Table
from .watches import marks_ends, records_repairs
from .words import ANSWERS, kind_of

Label = str | int

_WAYS = (("time",), ("lower", "upper"), ("start", "end"))
_STATUS = ("event", "censored", "either status")
# Roles that a column takes only if no column has a better claim. Until then it has none.
_RESERVES = (
    *("failure flag", "survivor flag", "mode", "maybe mode"),
    *("tally", "survivor tally", "maybe start", "maybe end", "inspected"),
)
SUMMARY = re.compile(
    r"(grand |sub ?)?totals?( \w+)?|sum|summe|gesamt|mean|average|avg|median|std ?dev|mt[tb]f"
)


@dataclass
class Roles:
    """The column of each role, the status columns with their senses, and the covariates.

    ``unused`` are the columns that nothing accounts for, and ``given`` the user's own choices.
    """

    columns: dict[str, Column]
    status: list[tuple[Column, str]]
    others: list[Column]
    unused: list[Column]
    given: set[str]
    cause: Column | None = None
    system: Column | None = None
    id: Column | None = None


def find(table: Table, what: str, label: Label) -> Column:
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
    if name.role is None and (column.unit or "").lower() in UNITS:
        return "maybe time"
    if name.words == "in service" and could_be_status(column):
        return "survivor flag"
    if name.role is None or name.role in ("start", "end"):
        return name.role
    if holds_dates(column):
        if name.role in ("entry", "lower") or name.words == "last inspected":
            return "start"
        if name.role in ("maybe start", "maybe end", "failure flag"):
            return "maybe end" if name.role == "failure flag" else name.role
        return "end" if name.role in ("upper", "removed", "event") or "exit" in name.words else None
    if name.role in ("maybe start", "maybe end"):
        dated = "date" in name.words and (not column.sample or holds_numbers(column))
        return name.role if dated else None
    if name.role in ("maybe event", "failure flag", "survivor flag"):
        return name.role if could_be_status(column) else None
    if name.role in ("maybe count", "tally", "survivor tally"):
        return name.role if holds_numbers(column) else None
    if name.role == "inspected":
        return name.role if holds_numbers(column) or not column.sample else None
    return name.role


def _only(role: str, candidates: Sequence[Column]) -> Column:
    if len(candidates) > 1:
        raise DataError(
            f"each of the columns {_names(candidates)} could be the {role}; choose one with "
            f"{option(role)}"
        )
    return candidates[0]


def assign(
    table: Table, chosen: Mapping[str, Column], ignored: Sequence[Column], *, failed: bool
) -> Roles:
    """``chosen`` are the columns that options name, and ``failed`` whether that option is given."""
    columns = dict(chosen)
    cause = columns.pop("cause", None)
    taken = [*columns.values(), *ignored]
    system, identifier = columns.pop("system", None), columns.pop("id", None)
    free = [c for c in table.columns if c not in taken and (c.name or not table.headed)]
    found: dict[str | None, list[Column]] = defaultdict(list)
    for column in free:
        guess = "mode" if column is cause else _guess(column)
        found[guess].append(column)
        if guess in _RESERVES:
            found[None].append(column)
    if system or identifier:
        _take_start_and_stop(columns, found)
    _assign_times(table, columns, found)

    status = [(columns.pop(role), role) for role in _STATUS if role in columns]
    if not status:
        status = _find_status(columns, found, failed=failed)
        status = _of_this_endpoint(status, columns, free)
    left = [column for column in found[None] if column not in columns.values()]
    if not status:
        tells_of_repairs = marks_ends if system else records_repairs
        records = [column for column in left if tells_of_repairs(column)][:1]
        status = [(column, "mode" if _named_for_modes(column) else "event") for column in records]
    status = [(column, "mode" if _holds_modes(column) else role) for column, role in status]
    found["count"] = found["count"] or found["maybe count"]
    if system and not found["count"]:
        found["count"] = [column for column in left if _counts_repairs(column)]
    if not status and not found["count"]:
        _find_tallies(columns, found)
    for role in ("count", "entry", "cutoff", "removed"):
        if role not in columns and found[role]:
            columns[role] = _only(role, found[role])
            _check_not_numbering(role, columns[role])
    inspections = [column for column in found["inspected"] if column not in columns.values()]
    if "time" in columns and inspections:
        columns["inspected"] = _only("lower", inspections)

    used = [*columns.values(), *(column for column, _ in status)]
    rest = [column for column in table.columns if column not in used]
    check_footer(table, rest)
    modes = [column for column, role in status if role == "mode" or _named_for_modes(column)]
    # A column that is only "maybe" of modes counts where it also marks the survivors.
    named = [c for c in found["mode"] if c in rest] + [
        c for c in found["maybe mode"] if c in rest and marks_survivors(c, blanks=True)
    ]
    cause = cause or next(iter([column for column, role in status if role == "mode"] + named), None)
    others = [c for c in table.columns if (c in rest or c in modes) and c.name and table.headed]
    unused = [column for column in rest if column not in (*ignored, *chosen.values())]
    given = {*chosen, *["failed"] * failed}
    return Roles(columns, status, others, unused, given, cause, system, identifier)


def _take_start_and_stop(columns: dict[str, Column], found: dict[str | None, list[Column]]) -> None:
    """In a history, numbers under "start" and "stop" are the ages between which a row runs."""
    if columns.keys() & {"lower", "upper", "start", "end"}:
        return
    starts, stops = (
        [c for c in found[role] if holds_numbers(c) and not holds_dates(c, compact=True)]
        for role in ("start", "end")
    )
    if "time" not in columns and not found["time"] and len(stops) == 1:
        columns["time"] = stops[0]
    is_stop = "time" in columns and understand(columns["time"].name).role == "end"
    if is_stop and "entry" not in columns and not found["entry"] and len(starts) == 1:
        columns["entry"] = starts[0]


def _counts_repairs(column: Column) -> bool:
    counted = r"((number|no|num|n)( of)? )?(repairs|replacements|failures|events|recurrences)"
    is_named = re.fullmatch(counted, plain(column.name)) is not None
    return (is_named or _guess(column) == "tally") and holds_numbers(column)


def _of_this_endpoint(
    status: list[tuple[Column, str]], columns: Mapping[str, Column], free: Sequence[Column]
) -> list[tuple[Column, str]]:
    """In place of these, a status that is named for the time's own endpoint."""
    left = [column for column in free if column not in columns.values()]
    own = own_status(columns["time"], left) if "time" in columns else None
    if own:
        return [(own, dict(status).get(own, "event"))]
    worded = [c for c in left if phrase_of(c.name).is_status and could_be_status(c)]
    return status or [(column, "event") for column in worded]


def _find_status(
    columns: dict[str, Column], found: dict[str | None, list[Column]], *, failed: bool
) -> list[tuple[Column, str]]:
    """The columns that say which units failed: by a sure name, by their cells, or by both."""
    tallies = [c for c in found["event"] if understand(c.name).words in ("failures", "events")]
    withdrawals = "removed" in columns or found["removed"]
    if tallies and ("lower" in columns or withdrawals or found["survivor tally"]):
        found["event"].remove(tallies[0])  # a life table: so many failed, so many removed
        found["count"].append(tallies[0])
        found["removed"] = found["removed"] or found["survivor tally"]
    if status := [(column, role) for role in _STATUS for column in found[role]]:
        return status
    left = [column for column in found[None] if column not in columns.values()]
    if plainly := [column for column in left if is_plainly_status(column)] or found["maybe event"]:
        return [(column, "event") for column in plainly]
    flags = [(column, "event") for column in found["failure flag"]]
    flags += [(column, "censored") for column in found["survivor flag"]]
    named = [column for column in found["mode"] + found["maybe mode"] if column in left]
    # A blank mode is an unknown one where the times themselves mark the survivors.
    blanks = bool(named) and not (withdrawals or _times_mark_survivors(columns))
    modes = [column for column in named if failed or marks_survivors(column, blanks=blanks)]
    modes = modes or [column for column in left if modes_in(column)]
    return flags or [(column, "mode") for column in modes[:1]]


def _times_mark_survivors(columns: Mapping[str, Column]) -> bool:
    if "time" not in columns:
        return "lower" in columns or has_blanks(columns["end"])
    time = columns["time"]
    if time.stored is not None and not np.isnan(time.stored).any():
        return False
    return bool((np.strings.endswith(time.text, "+") | np.strings.startswith(time.text, ">")).any())


def _named_for_modes(column: Column) -> bool:
    return understand(column.name).role in ("mode", "maybe mode")


def _holds_modes(column: Column) -> bool:
    """Whether a status column names each failure's mode, where others would say "failed"."""
    codes, modes = few_codes(column), modes_in(column)
    if _named_for_modes(column):
        answers = len(codes) > 1 and codes <= ANSWERS.keys()
        return not (answers or is_plainly_status(column)) and marks_survivors(column, blanks=True)
    if (
        understand(column.name).words in ("failure", "failure code")
        and len(codes) > 1
        and not modes
    ):
        return has_blanks(column) and not any(c in ANSWERS or kind_of(c) is not None for c in codes)
    # Beside "failed", another word may be a slip, or a way to leave the test unfailed.
    plain_failure = modes & {"f", "fail", "failed", "failure", "dead", "died", "death", "event"}
    return not plain_failure and any(kind_of(code) is None for code in modes)


def _find_tallies(columns: dict[str, Column], found: dict[str | None, list[Column]]) -> None:
    """With no status, "number failed" counts a row's units, and "number suspended" the rest."""
    tallies = [column for column in found["tally"] if column not in columns.values()]
    if len(tallies) != 1:
        return
    found["removed"] = found["removed"] or found["survivor tally"]
    life_table = "lower" in columns or "removed" in columns or found["removed"]
    # Alone, a column with zeros in it may be each unit's own record of failures.
    if life_table or not {"0", "0.0"} & set(tallies[0].levels[1]):
        found["count"] = tallies


def _assign_times(
    table: Table, columns: dict[str, Column], found: dict[str | None, list[Column]]
) -> None:
    """Settle on one of the three ways to state a lifetime."""
    ways = [way for way in _WAYS if columns.keys() & way]
    if len(ways) > 1:
        raise DataError("give time, or lower and upper, or start and end, but only one of those")
    if "lower" not in columns and not found["lower"] and ("upper" in columns or found["upper"]):
        found["lower"] = found["inspected"]
    if "lower" in columns and not found["upper"] and len(found["time"]) == 1:
        found["upper"] = found["time"]
    # Beside an English name, "temps" and "tempo" are English words too.
    english = [c for c in found["maybe time"] if understand(c.name).words not in FOREIGN_TIMES]
    times = found["time"] or english or found["maybe time"]
    ages = [column for column in found["maybe time"] if understand(column.name).words == "age"]
    if found["time"] and not any(map(_speaks_of_lifetimes, times)):
        times = times + ages
    if not found["time"]:
        times = _by_their_words(times, found)
    status = columns.get("event") or columns.get("censored")
    if status and len(times) > 1 and (own := own_time(status, times)):
        times = [own]
    found["time"] = times
    ways = ways or [way for way in _WAYS[:2] if all(found[role] for role in way)]
    is_unsure = all(understand(column.name).role != "time" for column in times)
    if len(ways) > 1 and is_unsure:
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
        elif ways == [_WAYS[0]] and is_unsure:
            start, end = found["start"][0], found["end"][0]
            remedies = f"{option('start')} and {option('end')}"
            if not _are_dated(start, end):
                remedies = f"{_as_ages(start, end)}; or {remedies} to subtract them"
            raise DataError(
                f"the lifetimes could be in {times[0]}, or run from {start} to {end}; give "
                f"{option('time')} for the first; or {remedies}"
            )
    starts, ends = found["start"] or found["maybe start"], found["end"] or found["maybe end"]
    found["start"], found["end"] = starts, ends
    if not ways and starts and ends:
        named = all("date" in plain(column.name) for column in (starts[0], ends[0]))
        ways = [_WAYS[2]] if named or holds_dates(starts[0]) else []
    if not ways:
        columns["time"] = _last_resort(table, found)
        return
    for role in ways[0]:
        if role not in columns:
            if not found[role]:
                raise DataError(f"no column is named like {role!r}; choose it with {option(role)}")
            columns[role] = _only(role, found[role])


def _speaks_of_lifetimes(column: Column) -> bool:
    """Whether a name says more than "hours" or "mileage", which an age may rival."""
    words = understand(column.name).words
    is_plain = re.search(r"time|life|duration|surv|follow", words) is not None
    return is_plain or column.name == "_t" or phrase_of(column.name).is_time


def _by_their_words(weak: list[Column], found: dict[str | None, list[Column]]) -> list[Column]:
    """With no familiar name, one such as ``OS_MONTHS`` beats ``age`` or ``year``."""
    strong = [column for column in weak if understand(column.name).words not in WEAK_TIMES]
    spoken = [c for c in strong if _speaks_of_lifetimes(c) and not could_be_status(c)]
    if strong:
        return spoken if spoken == strong else weak
    worded = [c for c in found[None] if phrase_of(c.name).is_time and is_named_as_time(c)]
    starts, ends = found["start"] or found["maybe start"], found["end"] or found["maybe end"]
    has_another_way = (starts and ends) or (found["lower"] and found["upper"])
    return weak if has_another_way and not weak else worded or weak


def _are_dated(start: Column, end: Column) -> bool:
    named = all("date" in plain(column.name) for column in (start, end))
    return named or holds_dates(start, compact=True)


def _as_ages(start: Column, end: Column) -> str:
    return (
        f"{option('entry', start.name)} and {option('time', end.name)} if they are ages, with "
        f"{option('id')} if a unit has several rows, or {option('system')} if it is repaired"
    )


def _check_dated(start: Column, end: Column) -> None:
    if _are_dated(start, end):
        return
    bounds = f"{option('lower', start.name)} and {option('upper', end.name)}"
    if has_blanks(end):  # only a bound can be left open
        raise DataError(
            f"{start} and {end} hold no dates, and some ends are open; give {bounds} if each "
            "failure lies between them, or else fill in the ends"
        )
    raise DataError(
        f"{start} and {end} hold no dates; give {bounds} if each failure lies between them; or "
        f"{_as_ages(start, end)}; or {option('start')} and {option('end')} to subtract them, if "
        "each row is a new unit at its start"
    )


def _last_resort(table: Table, found: dict[str | None, list[Column]]) -> Column:
    """With no familiar name, the times are the one column that is left."""
    left = [column for column in found[None] if column.sample]
    if len(left) > 1:
        left = [column for column in left if not _is_no_time(column)]
    if len(left) == 1 and not re.search(r"\b(id|serial|no|index)\b", plain(left[0].name)):
        return left[0]
    if len(timed := [column for column in left if is_named_as_time(column)]) == 1:
        return timed[0]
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


def _is_no_time(column: Column) -> bool:
    """Whether a column's name or cells give it some other purpose."""
    reserved = _guess(column) in _RESERVES
    row_names = re.fullmatch(r"(?i)unnamed: 0|rownames|\.\.\.1", column.name) is not None
    is_status = phrase_of(column.name).is_status and could_be_status(column)
    return reserved or row_names or is_status or is_plainly_status(column) or bool(modes_in(column))


def _check_not_numbering(role: str, column: Column) -> None:
    """A column named "n" or "entry" that runs 1, 2, 3 most likely numbers the rows."""
    if understand(column.name).words in ("n", "number", "num", "units", "entry"):
        cells = [cell.removesuffix(".0") for cell in column.sample]
        if len(cells) > 2 and cells == [str(n + 1) for n in range(len(cells))]:
            raise DataError(
                f"{column} runs 1, 2, 3, so it may only number the rows; give "
                f"{option('ignore', column.name)} if so, or else {option(role, column.name)}"
            )


def check_footer(table: Table, others: Sequence[Column]) -> None:
    """A total under the times would pass for one more lifetime."""
    for row in range(max(1, len(table) - 10), len(table)):
        for column in others:
            if column.stored is not None and not np.isnan(column.stored[row]):
                continue
            cell = column.text[row]
            # The same word in other rows is a level of a covariate, such as a total loss.
            if SUMMARY.fullmatch(plain(cell[:40])) and _is_lone_label(table, column, row):
                raise RowError(row, f"{shown(cell)} marks a summary and not a unit; delete the row")


def _is_lone_label(table: Table, column: Column, row: int) -> bool:
    before = table.columns[: table.columns.index(column)]
    leads = all(other.text[row] == "" for other in before)
    alone = np.count_nonzero(column.text != "") == 1 and row == len(table) - 1
    return bool((leads or alone) and np.count_nonzero(column.text == column.text[row]) == 1)
