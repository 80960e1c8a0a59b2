"""A Nevada chart: a row for each period's shipments, and a column for each period's returns."""

from collections.abc import Mapping, Sequence

import numpy as np

from estimators.numerics import Array

from .._data import Data
from .._data.columns import Columns, RowError, reject
from .._errors import DataError
from .assembly import Conventions, covariates
from .names import plain, same_unit, understand
from .numbers import Numerals, decimal_mark, holds_numbers
from .periods import Period, names_shipments, period
from .roles import SUMMARY, check_footer
from .table import MISSING, Column, Table

_MOST_ROWS = 5000  # no chart has more periods, so a longer table is spared the search


def _blank(column: Column) -> Array:
    rows, texts = column.levels
    return np.array([text.casefold() in MISSING for text in texts])[rows]


def _is_staircase(returns: Sequence[Column], *, zeros: bool = False) -> bool:
    """Whether each row's returns begin one column after those of the row above.

    With ``zeros``, the cells before them may hold 0.
    """
    blank = np.column_stack([_blank(column) for column in returns])
    empty = blank | np.column_stack([np.isin(column.text, ["0", "0.0"]) for column in returns])
    before = np.tril(np.ones_like(blank), -1)
    if zeros and not empty.diagonal().all():
        blank = blank | (empty & before)
    return len(blank) > 1 and np.array_equal(blank, before)


def _parts(free: Sequence[Column], count: Column | None) -> tuple[Column, list[Column]] | None:
    """The column of shipments and those of returns, if the table is such a chart."""
    roles = {understand(c.name).role for c in free if not period(c.name) and holds_numbers(c)}
    status = {understand(column.name).role for column in free} & {"event", "censored"}
    if status or roles & {"time", "lower", "upper"}:
        return None
    numeric = [c for c in free if c.name and (holds_numbers(c) or not c.sample)]
    numeric = [column for column in numeric if not SUMMARY.fullmatch(plain(column.name))]
    returns = [column for column in numeric if period(column.name)]
    rest = [column for column in numeric if column not in returns and column.sample]
    named = [count] if count else [column for column in rest if names_shipments(column.name)]
    rest = [column for column in rest if understand(column.name).role != "maybe time"]
    if len(returns) > 1 and (
        len(named) == 1 or (len(rest) == 1 and _is_staircase(returns, zeros=True))
    ):
        return (named or rest)[0], returns
    if len(named) == 1:
        after = numeric[numeric.index(named[0]) + 1 :] if named[0] in numeric else []
        if len(after) > 2 and _is_staircase(after):
            return named[0], after
    return None


def _unwound(periods: Sequence[Period], cycle: int, first: int) -> Array:
    """Numbers that count on from ``first`` through each turn of the year."""
    numbers = np.array([first, *(each.number for each in periods)])
    return first + np.cumsum(np.diff(numbers) % cycle)


def _ages_by_label(label: Column, returns: Sequence[Column]) -> tuple[Array, str | None] | None:
    shipped = [each for text in label.text.tolist() if (each := period(text))]
    returned = [each for column in returns if (each := period(column.name))]
    if len(shipped) < len(label.text) or len(returned) < len(returns):
        return None
    units = {each.unit for each in shipped + returned}
    if len(units - {None}) > 1 or (
        None in units and any(p.number > 999 or p.cycle for p in shipped + returned)
    ):
        return None
    starts, ends = (np.array([each.number for each in side]) for side in (shipped, returned))
    if cycle := next((each.cycle for each in shipped + returned if each.cycle), None):
        if len(starts) > 1 and (np.diff(starts) % cycle == cycle - 1).all():  # newest first
            starts = _unwound(shipped[::-1], cycle, starts[-1])[::-1]
        else:
            starts = _unwound(shipped, cycle, starts[0])
        within_a_year = starts.min() + (ends - starts.min()) % cycle
        ends = _unwound(returned, cycle, starts.min())
        ends = ends if (np.diff(ends) == 1).all() else within_a_year
    if not (np.diff(np.sort(ends)) == 1).all():
        return None
    unit = next(iter(units - {None}), None) or understand(label.name).unit
    return ends - starts[:, None], unit


def _ages(
    labels: Sequence[Column], returns: Sequence[Column]
) -> tuple[Array, str | None, Column | None]:
    """Each cell's age in periods (0 or less outside the chart), their unit and the label column."""
    blank = np.column_stack([_blank(column) for column in returns])
    periods = [period(column.name) for column in returns]
    by_age = [each and each.number for each in periods] == list(range(1, len(returns) + 1))
    # Columns 1, 2, 3 whose rows all begin at the left are ages, and each row ends where it is now.
    calendar = any(each and each.cycle for each in periods)
    left_aligned = not blank[:, 0].any() and (np.diff(blank.astype(int)) >= 0).all()
    if by_age and left_aligned and blank.any() and not calendar:
        unit = periods[0].unit if periods[0] else None
        return np.where(blank, 0, np.arange(1, len(returns) + 1)), unit, None
    for label in labels:
        if found := _ages_by_label(label, returns):
            return *found, label
    if _is_staircase(returns, zeros=True):
        return np.arange(1, len(returns) + 1) - np.arange(len(blank))[:, None], None, None
    raise DataError(
        "this looks like a Nevada chart, but the age of its returns is not clear; label the rows "
        "and the columns with periods such as 2025-04, with a column for every period"
    )


def _counts(column: Column, numerals: Numerals, point: str) -> Array:
    return Columns().counts(str(column), np.nan_to_num(numerals.values(point), posinf=np.inf))


def read_nevada(
    table: Table, chosen: Mapping[str, Column], ignored: Sequence[Column], said: Conventions
) -> tuple[Data, Array] | None:
    """The sample and the table's row for each of its own, or None for another layout."""
    if chosen.keys() - {"count"} or not table.headed or len(table) > _MOST_ROWS:
        return None
    free = [column for column in table.columns if column not in ignored]
    if (parts := _parts(free, chosen.get("count"))) is None:
        return None
    shipments, returns = parts
    said.refuse(("failed", "until", "dayfirst"), "this is a Nevada chart, which has no use for it")
    others = [column for column in table.columns if column not in (shipments, *returns)]
    check_footer(table, others)
    ages, unit, label = _ages([column for column in others if column in free], returns)
    if said.unit and unit and not same_unit(said.unit, unit):
        raise DataError(f"unit is {said.unit!r}, but the chart counts in {unit}; leave it out")

    numerals = {column: Numerals(column) for column in (shipments, *returns)}
    # Counts are whole, so the mark in 1,200 or 1.200 can only be that of thousands.
    grouped = next((doubt[1][-4] for cells in numerals.values() if (doubt := cells.doubt())), None)
    point = said.decimal or {",": ".", ".": ","}.get(grouped or "")
    point = point or decimal_mark(list(numerals.values()), table.delimiter) or "."
    reject(_blank(shipments), lambda i: f"{shipments} has no value; give one")
    shipped = _counts(shipments, numerals[shipments], point)
    counts = np.column_stack([_counts(column, numerals[column], point) for column in returns])
    _check(returns, shipped, counts, ages)

    rows, cells = np.nonzero(counts)
    left = shipped - counts.sum(axis=1)
    alive = np.flatnonzero(left)
    sources = np.append(rows, alive)
    extra = covariates(table, [column for column in others if column.name], said.decimal)
    data = Data(
        np.append(ages[rows, cells], ages.max(axis=1).clip(0)[alive]),
        np.arange(len(sources)) < len(rows),
        np.append(counts[rows, cells], left[alive]),
        covariates=None if extra is None else extra.iloc[sources],
        unit=said.unit or unit,
    )
    data.read_from = (
        *([("period shipped", table.label(label))] if label else []),
        ("units shipped", shipments.name),
        ("first returns", returns[0].name),
        ("last returns", returns[-1].name),
    )
    return data, sources


def _check(returns: Sequence[Column], shipped: Array, counts: Array, ages: Array) -> None:
    if len(early := np.argwhere((counts > 0) & (ages <= 0))):
        row, cell = early[0]
        raise RowError(
            int(row),
            f"{returns[cell]} has returns within or before the period of shipment, at an age of "
            "no whole period; label each row with the period before its first returns",
        )
    first = np.where(ages > 0, ages, np.inf).min(axis=1)
    reject(
        (first > 1) & (first < np.inf),
        lambda i: "the returns of its first period are not in the chart; add their column",
    )
    total = counts.sum(axis=1)
    reject(
        total > shipped,
        lambda i: f"{total[i]:g} units were returned of {shipped[i]:g} shipped; correct the row",
    )
