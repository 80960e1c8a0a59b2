"""Readings of wear, from a table with a row for each reading, for each unit or for each time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._data import Data
from .._data.columns import RowError, reject
from .._errors import DataError
from .ages import lists_rising_ages, usual_ages
from .assembly import Conventions, common_unit, covariates
from .doubts import doubtful_reading
from .identifiers import could_number_units, repeats_among
from .labels import labels_in
from .names import names_a_unit, plain, same_unit, understand
from .numbers import Numerals, decimal_mark, holds_numbers
from .phrases import phrase_of
from .refusals import listed, option, shown
from .table import MISSING, TEXT, Column, Table

TIMES, UNITS = WIDE = "times", "units"
"""What a wide table has a column for each of."""

_ROLES = {None: ("value", "time", "id"), TIMES: ("id",), UNITS: ("time",)}
_SUMMARY = re.compile(r"(grand )?(mean|average|avg|median|total|sum|sd|std|stdev|min|max|limit)")
_LIKE_A_TIME = re.compile(
    r"(?i)initial|baseline|start|before|new|final|end|after|inf\w*|#.*|.*\d.*"
)


@dataclass(frozen=True)
class _Cells:
    """An entry for each cell that may hold a reading.

    Attributes
    ----------
    row : the table's row that it is in.
    others : the columns that become covariates.
    point : the decimal mark.
    read_from : the label of each role's column.
    """

    row: Array
    time: Array
    value: Array
    id: Any
    others: Sequence[Column]
    point: str | None
    unit: str | None
    read_from: Mapping[str, str]


def read_measurements(
    table: Table,
    chosen: Mapping[str, Column],
    ignored: Sequence[Column],
    said: Conventions,
    wide: str | None,
) -> tuple[Data, Array]:
    """The sample, and the line of each unit's first reading. A blank is a reading not taken."""
    layout = "a table of readings" if wide is None else f"a table with wide={wide!r}"
    said.refuse(("failed", "until", "dayfirst"), f"this is {layout}")
    if idle := [role for role in chosen if role not in _ROLES[wide]]:
        raise DataError(
            f"{idle[0]} is given, but {layout} takes only {' and '.join(_ROLES[wide])} for its "
            "columns; leave it out"
        )
    free = [column for column in table.columns if column not in (*chosen.values(), *ignored)]
    arrange = {None: _row_for_each_reading, TIMES: _row_for_each_unit, UNITS: _row_for_each_time}
    cells = arrange[wide](table, chosen, free, said)

    taken = np.flatnonzero(~np.isnan(cells.value))
    if not len(taken):
        raise DataError("there are no readings; every one is blank")
    rows, ids = cells.row[taken], None if cells.id is None else cells.id[taken]
    others = covariates(table, [x for x in cells.others if x.name and table.headed], cells.point)
    others = None if others is None else others.iloc[rows].reset_index(drop=True)
    time = cells.time[taken]
    try:
        reject(np.isnan(time), lambda _: "a reading has no time; give one, or delete the row")
        data = Data.readings(time, cells.value[taken], ids, others, unit=cells.unit)
    except RowError as error:
        raise RowError(int(rows[error.index]), error.problem, error.others) from None
    data.notes, data.read_from = doubtful_reading(table.doubts), tuple(cells.read_from.items())
    first_rows = rows if ids is None else rows[~pd.Series(ids).duplicated().to_numpy()]
    return data, table.lines[first_rows]


def _row_for_each_reading(
    table: Table, chosen: Mapping[str, Column], free: Sequence[Column], said: Conventions
) -> _Cells:
    value, time = chosen["value"], chosen.get("time") or _time_among(table, free)
    free = [column for column in free if column is not time]
    ages, readings = Numerals(time), Numerals(value)
    point = said.decimal or decimal_mark([ages, readings], table.delimiter, free)
    times, values = ages.values(point or "."), readings.values(point or ".")
    owner = chosen.get("id") or _id_of_readings(table, free, times)
    ids = None if owner is None else _labels(owner)
    used = {"time": time, "value": value} | ({"id": owner} if owner else {})
    others = [column for column in table.columns if column not in used.values()]
    read_from = {role: table.label(column) for role, column in used.items()}
    unit = common_unit([time], [], said.unit)
    return _Cells(np.arange(len(table)), times, values, ids, others, point, unit, read_from)


def _row_for_each_unit(
    table: Table, chosen: Mapping[str, Column], free: Sequence[Column], said: Conventions
) -> _Cells:
    ages = usual_ages([column.name for column in free])
    if not ages:
        raise DataError(
            "no column is named for a time, as in 250, 250 h or week_4; give the line that names "
            f"them with {option('header', placeholder='NUMBER')}, or {option('wide', UNITS)} if "
            "each column is a unit"
        )
    read = [free[place] for place in ages]
    free = [column for column in free if column not in read]
    header = Numerals(Column("the header", np.array([age.number for age in ages.values()], TEXT)))
    numerals = list(map(Numerals, read))
    point = said.decimal or decimal_mark(numerals, table.delimiter, free)
    times = _times_in_header(header, read, point, table.delimiter)
    values = np.column_stack([column.values(point or ".") for column in numerals])

    owner = chosen.get("id") or _id_of_rows(table, free)
    ids = np.arange(1, len(table) + 1) if owner is None else _labels(owner)
    reject(
        pd.Series(ids).duplicated().to_numpy() & pd.notna(ids),
        lambda i: f"unit {ids[i]} has a row already; join the two, or give each its own id",
    )
    _doubt_further_readings(table, [column for column in free if column is not owner])
    stated = next(iter(ages.values())).unit
    if stated and said.unit and not same_unit(stated, said.unit):
        raise DataError(
            f"the option unit says {shown(said.unit)}, but the header says {shown(stated)}; "
            "numbers are not converted, so leave the option out"
        )
    rows = np.repeat(np.arange(len(table)), len(read))
    others = [column for column in table.columns if column not in (*read, owner)]
    read_from = {"readings": _span(read)} | ({"id": table.label(owner)} if owner else {})
    times, unit = np.tile(times, len(table)), said.unit or stated
    return _Cells(rows, times, values.ravel(), ids[rows], others, point, unit, read_from)


def _row_for_each_time(
    table: Table, chosen: Mapping[str, Column], free: Sequence[Column], said: Conventions
) -> _Cells:
    time = chosen.get("time") or _time_among(table, free)
    read = [column for column in free if column is not time and column.name]
    if lost := [x for x in free if not x.name and x.sample and x is not table.columns[0]]:
        label = table.label(lost[0])
        raise DataError(
            f"column {label} has no name; give it its unit's, or {option('ignore', label)}"
        )
    if not read:
        raise DataError(f"there is no column of readings beside {time}, with its unit's name")
    names = pd.Series([column.name for column in read])
    if len(repeated := names[names.duplicated()]):
        raise DataError(f"two columns are named {shown(repeated.iloc[0])}; give each unit its own")
    for column in read:
        if _SUMMARY.fullmatch(plain(column.name)) or (column.sample and not holds_numbers(column)):
            raise DataError(
                f"{column} does not seem to be one unit's readings; give "
                f"{option('ignore', column.name)}, or rename it if it is"
            )
    ages, numerals = Numerals(time), list(map(Numerals, read))
    point = said.decimal or decimal_mark([ages, *numerals], table.delimiter)
    values = np.concatenate([column.values(point or ".") for column in numerals])
    rows = np.tile(np.arange(len(table)), len(read))
    ids = np.repeat(names.to_numpy(object), len(table))
    others = [column for column in table.columns if column not in (*read, time)]
    read_from = {"time": table.label(time), "readings": _span(read)}
    times, unit = ages.values(point or ".")[rows], common_unit([time], [], said.unit)
    return _Cells(rows, times, values, ids, others, point, unit, read_from)


def _span(columns: Sequence[Column]) -> str:
    return " to ".join(dict.fromkeys([columns[0].name, columns[-1].name]))


def _labels(column: Column) -> Array:
    """Each row's unit."""
    ids = np.asarray(labels_in(column), dtype=object)
    summaries = [x for x in pd.unique(ids) if isinstance(x, str) and _SUMMARY.fullmatch(plain(x))]
    reject(
        pd.Series(ids).isin(summaries).to_numpy(),
        lambda i: f"{shown(ids[i])} does not seem to be a unit; delete the row, or rename the unit",
    )
    return ids


def _time_among(table: Table, free: Sequence[Column]) -> Column:
    """The one column that is named as a time, by the surest sign that any has."""
    signs = (
        lambda name: understand(name).role == "time",
        lambda name: understand(name).role == "maybe time" or phrase_of(name).is_time,
        lambda name: phrase_of(name).mentions_time or plain(name).startswith("time"),
    )
    found = next(filter(None, ([x for x in free if sign(x.name)] for sign in signs)), [])
    if len(found) == 1:
        return found[0]
    choices = listed(map(table.label, found or free))
    raise DataError(f"which column has the times of the readings? Give {option('time')}: {choices}")


def _id_of_readings(table: Table, free: Sequence[Column], times: Array) -> Column | None:
    """A column that is named for units. Any other that could be theirs raises a doubt."""
    repeating = repeats_among(free)
    named = [own.column for own in repeating if own.is_named]
    if len(named) > 1:
        choices = listed(map(table.label, named))
        raise DataError(f"which column names the units? Give {option('id')}: {choices}")
    if named:
        return named[0]
    for own in repeating:
        visits = pd.DataFrame({"owner": own.owner, "time": times[own.rows]})
        if not visits.duplicated().any() and could_number_units(own):
            label = table.label(own.column)
            table.doubts.append(
                f"each reading was taken to be of another unit, but each value of {own.column} "
                f"is read at several times; give {option('id', label)} if it names the units, or "
                f"else {option('ignore', label)}"
            )
            break
    return None


def _id_of_rows(table: Table, free: Sequence[Column]) -> Column | None:
    """A column that is named for units, or else a first column of different labels."""
    named = [column for column in free if names_a_unit(column.name)]
    first = table.columns[0]
    has_labels = first in free and (not first.name or not holds_numbers(first))
    candidates = [*named, *[first] * has_labels]
    distinct = [column for column in candidates if len(column.levels[1]) == len(table)]
    return next(iter(distinct or named), None)


def _times_in_header(
    header: Numerals, columns: Sequence[Column], point: str | None, delimiter: str | None
) -> Array:
    try:
        times = header.values(header.proof or point or decimal_mark([header], delimiter) or ".")
    except RowError as error:
        name = shown(columns[error.index].name)
        raise DataError(f"the header: write the time in {name} as a plain number") from None
    if len(late := np.flatnonzero(np.diff(times) <= 0)):
        earlier, later = columns[late[0]], columns[late[0] + 1]
        raise DataError(
            f"the header: {later} comes after {earlier}, so the times are repeated or out of "
            f"order; mend them, or give {option('ignore')} for a column that is no time"
        )
    return times


def _doubt_further_readings(table: Table, free: Sequence[Column]) -> None:
    """Of the columns of numbers whose names suggest that the table is laid out otherwise."""
    for column in free:
        if understand(column.name).role == "time" and holds_numbers(column):
            table.doubts.append(
                f"each row was read as a unit, but {column} is named like a time; give "
                f"{option('wide', UNITS)} if each row is a time, or else "
                f"{option('ignore', column.name)}"
            )
        is_nameless = column.name.casefold() in MISSING and column is not table.columns[0]
        if (is_nameless or _LIKE_A_TIME.fullmatch(column.name)) and holds_numbers(column):
            label = table.label(column)
            table.doubts.append(
                f"column {shown(label)} was not taken as readings; if it holds some, name it for "
                f"its time as the others are, or else give {option('ignore', label)}"
            )


def advice_on_wide(table: Table) -> str:
    """What to add to a refusal or a doubt, if the table could have a column for each time."""
    first_row = [column.name if table.headed else str(column.text[0]) for column in table.columns]
    if not lists_rising_ages(first_row):
        return ""
    return (
        f"if the table holds measurements of wear, give {option('wide', TIMES)} for a column for "
        f"each time, or {option('wide', UNITS)} for a column for each unit"
    )
