"""The times of failures in one column and the ages of survivors in another, each with counts."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from estimators.numerics import Array

from .._data import Data
from .._data.columns import Columns, RowError, check_lifetimes, reject
from .._errors import DataError
from .assembly import Conventions, common_unit, covariates
from .names import UNITS, is_identifier, side_of, understand
from .numbers import Numerals, decimal_mark, holds_numbers
from .refusals import option
from .roles import check_footer
from .status import few_codes, has_blanks
from .table import Column, Table

_COUNT = re.compile(r"\b(number|num|no|n|counts?|qty|quantity|freq|frequency|anzahl|nombre)\b")
_TIMES = ("time", "maybe time", "lower", "upper", "start", "end")


def _is_count(column: Column) -> bool:
    name = understand(column.name)
    if name.role in ("time", "maybe time") or (
        is_identifier(column.name) and not side_of(name.words)
    ):
        return False
    return bool(_COUNT.search(name.words)) or column.name.startswith("#")


def _holds_ages(column: Column) -> bool:
    """Whether a column has numbers that are neither codes nor, as a 0 would show, counts."""
    if not holds_numbers(column) or any(re.fullmatch(r"0[.,]?0*", x) for x in column.sample):
        return False
    codes = few_codes(column)
    return not codes or not codes <= {"-1", "0", "1", "2"}


def _pair(free: Sequence[Column], chosen: Mapping[str, Column]) -> tuple[Column, Column] | None:
    """The column of failure times and that of survivors' ages, if the table has this layout."""
    times = [column for column in free if not _is_count(column)]
    failures = [c for c in times if side_of(c.name) == "failures" and holds_numbers(c)]
    survivors = [column for column in times if side_of(column.name) == "survivors"]
    failures = [chosen["time"]] if "time" in chosen else failures
    survivors = [chosen["censored"]] if "censored" in chosen else survivors
    if len(failures) != 1 or len(survivors) != 1:
        return None
    (failed,), (running,) = failures, survivors
    role = understand(failed.name).role
    if not _holds_ages(failed) or not (
        _holds_ages(running) or (role == "event" and not running.sample)
    ):
        return None
    if "censored" in chosen:
        return failed, running
    if side_of(failed.name) != "failures":
        return None
    # With a time elsewhere, these are the counts of a life table.
    rest = [column for column in times if column not in (failed, running)]
    if any(understand(column.name).role in (*_TIMES, "event") for column in rest):
        return None
    if role == "event" and "time" not in chosen:
        rest = [column for column in rest if not side_of(column.name)]
        timed = any(holds_numbers(c) and c.name and not is_identifier(c.name) for c in rest)
        return None if timed and not _exclusive(failed, running) else (failed, running)
    if has_blanks(failed) or any(map(_is_count, free)):
        return failed, running
    # Each failure may have its number of removals, or each unit its own censoring time.
    other = understand(running.name)
    if other.role == "removed" and role != "event" and (other.unit or "").lower() not in UNITS:
        whole = all(re.fullmatch(r"\d+([.,]0*)?", cell) for cell in running.sample)
        return None if whole else (failed, running)
    per_unit = re.search(r"\bcensor(ing)?\b", other.words) and not has_blanks(running)
    return None if per_unit else (failed, running)


def _exclusive(failed: Column, running: Column) -> bool:
    return not ((failed.text != "") & (running.text != "")).any()


def _counts(table: Table, free: Sequence[Column], pair: Sequence[Column]) -> list[Column | None]:
    """The column that counts each side: by its name, or else by its place beside the times."""
    counts = [column for column in free if _is_count(column)]
    if len(counts) == 1 and not side_of(counts[0].name) and _exclusive(*pair):
        return [counts[0], counts[0]]
    place, found = table.columns.index, list[Column | None]()
    step = -1 if counts and place(counts[0]) < min(map(place, pair)) else 1
    for side, times in zip(("failures", "survivors"), pair, strict=True):
        named = [column for column in counts if side_of(column.name) == side]
        beside = [c for c in counts if not side_of(c.name) and place(c) == place(times) + step]
        found.append(next(iter(named or beside), None))
    for column in free:
        stray = column in counts or side_of(column.name) == "others"
        timing = understand(column.name).role in ("entry", "cutoff", "inspected")
        if (stray or timing) and column not in found and column.sample:
            raise DataError(
                f"{pair[0]} and {pair[1]} list failures and survivors, but {column} fits neither; "
                f"put each unit on a row with its status, or give {option('ignore', column.name)}"
            )
    return found


def _side(times: Column, ages: Array, counts: Column | None, numbers: Array, failed: bool) -> None:
    listed = ~np.isnan(ages)
    check_lifetimes("time", ages, failed)
    reject(listed & np.isnan(numbers), lambda i: f"{counts} has no value for {times}; give one")
    Columns().counts("count", np.where(listed, numbers, 0))


def read_side_by_side(
    table: Table, chosen: Mapping[str, Column], ignored: Sequence[Column], said: Conventions
) -> tuple[Data, Array] | None:
    """The sample and the table's row for each of its own, or None for another layout."""
    free = [column for column in table.columns if column not in (*ignored, *chosen.values())]
    if chosen.keys() - {"time", "censored"} or said.failed is not None:
        return None
    if (pair := _pair(free, chosen)) is None:
        return None
    said.refuse(("until", "dayfirst"), "the lifetimes are not read from start and end dates")
    if table.delimiter == " " and table.widths is not None:
        reject(
            table.widths < len(table.columns),
            lambda i: "spaces do not show which cell is missing; write NA in it, or use commas",
        )
    counts = _counts(table, [column for column in free if column not in pair], pair)
    used = [*pair, *filter(None, counts)]
    others = [column for column in table.columns if column not in used]
    check_footer(table, others)
    numerals = {column: Numerals(column) for column in used}
    point = said.decimal or decimal_mark(list(numerals.values()), table.delimiter, others)
    values = {column: cells.values(point or ".") for column, cells in numerals.items()}
    ages = np.array([values[column] for column in pair])
    numbers = np.array([values[c] if c else np.ones(len(table)) for c in counts])
    for side in (0, 1):
        _side(pair[side], ages[side], counts[side], numbers[side], failed=side == 0)
        if counts[side] and counts[0] is not counts[1]:
            stray = np.isnan(ages[side]) & (numbers[side] > 0)
            if stray.any():
                problem = f"{pair[side]} has no value beside its count; give one"
                raise RowError(int(np.argmax(stray)), problem)
    reject(
        np.isnan(ages).all(axis=0),
        lambda i: f"{pair[0]} and {pair[1]} are blank; delete the row if it is not a unit",
    )
    sides, rows = np.nonzero(~np.isnan(ages))
    extra = covariates(table, [c for c in others if c.name and table.headed], point)
    data = Data(
        ages[sides, rows],
        sides == 0,
        numbers[sides, rows],
        covariates=None if extra is None else extra.iloc[rows],
        unit=common_unit(pair, [], said.unit),
    )
    roles = ("failure times", "survivors' ages", "count of failures", "count of survivors")
    taken = zip(roles, (*pair, *counts), strict=True)
    data.read_from = tuple((role, table.label(column)) for role, column in taken if column)
    return data, rows
