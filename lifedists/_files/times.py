"""Decide which columns state the lifetimes: one time, two bounds, or a start and an end."""

import re

from .._errors import DataError
from .dates import holds_dates
from .endpoints import is_named_as_time, own_time
from .guesses import RESERVES, guess_role, names_of, only
from .names import FOREIGN_TIMES, WEAK_TIMES, plain, understand
from .numbers import holds_numbers
from .phrases import phrase_of
from .refusals import option
from .status import could_be_status, has_blanks, is_plainly_status, modes_in
from .table import Column, Table

_WAYS = (("time",), ("lower", "upper"), ("start", "end"))


def assign_times(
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
            columns[role] = only(role, found[role])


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
    if has_another_way and not weak:
        return []
    return worded or weak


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
        f"none of the columns {names_of(table.columns)} is named like a time; choose it with "
        f"{option('time')}{hint}"
    )


def _is_no_time(column: Column) -> bool:
    """Whether a column's name or cells give it some other purpose."""
    reserved = guess_role(column) in RESERVES
    row_names = re.fullmatch(r"(?i)unnamed: 0|rownames|\.\.\.1", column.name) is not None
    is_status = phrase_of(column.name).is_status and could_be_status(column)
    return reserved or row_names or is_status or is_plainly_status(column) or bool(modes_in(column))


def take_start_and_stop(columns: dict[str, Column], found: dict[str | None, list[Column]]) -> None:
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
