"""Lifetimes from start and end dates, and from clock readings such as 36:15:00."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._data.columns import RowError, duration, reject
from .names import UNITS
from .refusals import option, shown
from .table import MISSING, Column

_MONTH = r"(?i:(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)(.*)")
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:\.0)?((?:T.*)?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d),?(.*)")
# Both a day and a year are required, or the parser would take them from today.
_IN_WORDS = re.compile(rf"(?=.*{_MONTH})\D*\d{{1,4}}[^\d:]+\d{{1,4}}(?![\d:]).*")
_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$")
_CLOCK = re.compile(r"(-?)(\d+):([0-5]\d):([0-6]\d(?:[.,]\d+)?)")


def holds_dates(column: Column, *, compact: bool = False) -> bool:
    """Whether most of the first cells are dates; with ``compact``, 20250403 is one."""
    if column.stored is not None and not compact and not np.isnan(column.stored[:50]).all():
        return False
    forms = (_YEAR_FIRST, _YEAR_LAST, _IN_WORDS, *[_COMPACT] * compact)
    dates = sum(any(form.fullmatch(cell[:60]) for form in forms) for cell in column.sample)
    return dates > len(column.sample) / 2


def holds_clock_readings(column: Column) -> bool:
    if column.stored is not None and not np.isnan(column.stored[0]):
        return False
    return any(_CLOCK.fullmatch(cell) for cell in column.sample[:1])


def seconds_in(unit: str) -> float:
    name = UNITS.get(unit.lower(), unit)
    days = {"years": 365.25, "months": 365.25 / 12}
    return days[name] * 86400 if name in days else duration(name).total_seconds()


def clock_seconds(column: Column) -> Array:
    """The seconds in each reading, and NaN for a blank."""
    rows, texts = column.levels
    seconds = np.full(len(texts), np.nan)
    for index, text in enumerate(texts):
        if match := _CLOCK.fullmatch(text):
            total = 3600 * float(match[2]) + 60 * int(match[3]) + float(match[4].replace(",", "."))
            seconds[index] = -total if match[1] else total
        elif text.casefold() not in MISSING:
            problem = f"{column} holds {shown(text)} among durations; write it as h:mm:ss"
            raise RowError(int(np.argmax(rows == index)), problem)
    return seconds[rows]


def day_comes_first(columns: Sequence[Column]) -> bool:
    """The order of day and month, from any date that can be read in one way only."""
    doubt = None
    for column in columns:
        rows, texts = column.levels
        for index, text in enumerate(texts):
            if not (match := _YEAR_LAST.fullmatch(text)):
                continue
            first, second = int(match[1]), int(match[3])
            if (first > 12) != (second > 12):
                return first > 12
            if doubt is None and first != second and match[2] != ".":  # dots are day-first usage
                doubt = RowError(
                    int(np.argmax(rows == index)),
                    f"{column} holds {shown(text)}, which may have the day or the month first; "
                    "give dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)",
                )
    if doubt:
        raise doubt
    return True


def _year_first(text: str, dayfirst: bool) -> str | None:
    """The date in an order that no parser can mistake, or None if it is no date."""
    if text[4:8:3] == "--" and "01" <= text[5:7] <= "12" and text[8:10].isdecimal():
        return text
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        year, month, day, rest = match.groups()
    elif match := _YEAR_LAST.fullmatch(text):
        day, _, month, year, rest = match.groups()
        day, month = (day, month) if dayfirst else (month, day)
        year = year if len(year) == 4 else f"{19 if year >= '69' else 20}{year}"
    else:
        return text if _IN_WORDS.fullmatch(text[:60]) else None
    # A lenient parser would swap an impossible month with the day.
    return f"{year}-{month:0>2}-{day:0>2}{rest}" if int(month) <= 12 else None


def instants(column: Column, dayfirst: bool) -> tuple[Array, Array]:
    """Each date as a datetime64, NaT for a blank; and whether it states its time zone."""
    rows, texts = column.levels
    ordered = pd.Series([_year_first(text, dayfirst) for text in texts], dtype=object)

    def parse(dates: pd.Series, form: str) -> Array:
        parsed = pd.to_datetime(dates, format=form, utc=True, errors="coerce")
        return np.array(parsed.dt.tz_localize(None), dtype="datetime64[us]")

    moments = parse(ordered, "ISO8601")
    if (again := np.isnat(moments) & ordered.notna().to_numpy()).any():
        moments[again] = parse(ordered[again], "mixed")
    blank = np.array([text.casefold() in MISSING for text in texts])

    def problem(row: int) -> str:
        text = texts[rows[row]]
        order = f" with the {'day' if dayfirst else 'month'} first" * bool(_YEAR_LAST.match(text))
        return f"{column} holds {shown(text)}, which is not a date{order}; write it as 2025-04-30"

    reject((np.isnat(moments) & ~blank)[rows], problem)
    return moments[rows], np.array([bool(_ZONE.search(text)) for text in texts])[rows]


def start_seconds(start: Column, end: Column, dayfirst: bool | None) -> Array:
    """Each start, in seconds since the earliest."""
    began, _ = instants(start, day_comes_first([start, end]) if dayfirst is None else dayfirst)
    return (began - began.min()) / np.timedelta64(1, "s")


def elapsed(
    start: Column, end: Column, until: Column | None, dayfirst: bool | None
) -> tuple[Array, Array]:
    """The seconds from each start to its end, and which rows have no end and so run ``until``."""
    if dayfirst is None:
        dayfirst = day_comes_first([start, end])
    (began, zoned), (ended, end_zoned) = instants(start, dayfirst), instants(end, dayfirst)
    reject(np.isnat(began), lambda i: f"{start} is blank; give the date, or delete the row")
    unended = np.isnat(ended)
    reject(
        (zoned != end_zoned) & ~unended,
        lambda i: f"only one of {start} and {end} has a time zone; give it in both or neither",
    )
    if until is None:
        reject(
            unended,
            lambda i: (
                f"{end} is blank; if the unit is still running, give the date up to which that "
                f"is known with {option('until', placeholder='DATE')}"
            ),
        )
    else:
        ended = np.where(unended, instants(until, dayfirst)[0], ended)
    seconds = (ended - began) / np.timedelta64(1, "s")
    reject(
        seconds < 0,
        lambda i: (
            f"the end {shown(until.text[0] if until and unended[i] else end.text[i])} is before "
            f"the start {shown(start.text[i])}; correct one of them"
        ),
    )
    return seconds, unended
