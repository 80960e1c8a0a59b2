"""A sample from columns whose roles are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimators._numerics import Array

from .._data import Data
from .._data._columns import Columns, RowError, check_lifetimes, reject
from .._errors import DataError
from . import _dates
from ._names import same_unit, understand
from ._numbers import Numerals, covariate, decimal_mark
from ._refusals import option, shown
from ._roles import Roles
from ._status import failures
from ._table import TEXT, Column, Table, spell

_AGES = ("time", "lower", "upper", "entry", "cutoff")
_BLANK_MEANS = {"lower": 0.0, "upper": np.inf, "entry": 0.0, "cutoff": np.inf, "removed": 0.0}


@dataclass(frozen=True)
class Conventions:
    """What the user said of how the cells are written."""

    failed: Sequence[Any] | None
    decimal: str | None
    dayfirst: bool | None
    until: Any
    unit: str | None


def assemble(table: Table, roles: Roles, said: Conventions) -> Data:
    columns = dict(roles.columns)
    _check_widths(table, [*columns.values(), *(column for column, _ in roles.status)])
    dated = "start" in columns and _dates.holds_dates(columns["start"], compact=True)
    dates = (columns.pop("start"), columns.pop("end")) if dated else None
    clocks = {r: c for r, c in columns.items() if r in _AGES and _dates.holds_clock_readings(c)}
    numerals = {r: Numerals(c, marks=r == "time") for r, c in columns.items() if r not in clocks}
    point = said.decimal or decimal_mark(list(numerals.values()), table.delimiter, roles.others)
    values = {role: column.values(point or ".") for role, column in numerals.items()}

    unit = _unit(columns, numerals, said.unit, converted=clocks.keys())
    running = early = np.zeros(len(table), bool)
    if dates or clocks:
        unit = unit or "days"
        values |= {r: _dates.clock_seconds(c) / _dates.seconds_in(unit) for r, c in clocks.items()}
    if dates and unit:
        seconds, running = _dates.elapsed(*dates, _until(said), said.dayfirst)
        values["time"] = seconds / _dates.seconds_in(unit)
    _fill_blanks(values, columns)
    if "start" in values:
        values["time"] = values["end"] - values["start"]
    if "time" in numerals:
        running, early = running | numerals["time"].running, early | numerals["time"].early

    failed = _failed(roles, said.failed, optional="lower" in values)
    if failed is not None:
        status = roles.status[0][0]
        reject(
            np.where(failed, running, early),
            lambda i: f"{status} holds {shown(status.text[i])}, which its time contradicts",
        )
        running = ~failed
    lower, upper = _bounds(values, running, early, failed)
    return _sample(lower, upper, values, _covariates(table, roles.others, point), unit)


def _check_widths(table: Table, used: Sequence[Column]) -> None:
    """A row may leave out remarks at its end, but no cell that the sample needs."""
    widths, last = table.widths, max(map(table.columns.index, used))
    if widths is not None:
        reject(
            widths <= last,
            lambda i: (
                f"it has {widths[i]} of the {len(table.columns)} cells, and none for "
                f"{table.columns[last]}; complete the row, or delete it if it is not a unit"
            ),
        )


def _unit(
    columns: dict[str, Column], numerals: dict[str, Numerals], given: str | None, converted: Any
) -> str | None:
    """The one unit of all the times. Numbers are never converted, so they must agree on it."""
    stated = [] if given is None else [(given, "the option unit")]
    for role, column in columns.items():
        unit = understand(column.name).unit
        if role in (*_AGES, "start", "end") and unit and not (role in converted and given):
            stated += [(unit, str(column))] * (":" not in unit and "=" not in unit)
        if role in numerals:
            stated += [(suffix, f"a cell of {column}") for suffix in numerals[role].units]
    for unit, where in stated[1:]:
        if not same_unit(unit, stated[0][0]):
            raise DataError(
                f"{stated[0][1]} says {shown(stated[0][0])}, but {where} says {shown(unit)}; "
                "numbers are not converted, so state all the times in one unit"
            )
    return stated[0][0] if stated else None


def _until(said: Conventions) -> Column | None:
    if said.until is None:
        return None
    column = Column("until", np.array([spell(said.until)], TEXT))
    try:
        dayfirst = _dates.day_comes_first([column]) if said.dayfirst is None else said.dayfirst
        moment = _dates.instants(column, dayfirst)[0]
    except RowError:
        moment = None
    if moment is None or np.isnat(moment[0]):
        raise DataError(f"until is {said.until!r}; write it as a date such as 2025-04-30")
    return Column("until", np.datetime_as_string(moment, unit="auto").astype(TEXT))


def _fill_blanks(values: dict[str, Array], columns: dict[str, Column]) -> None:
    if "lower" in values:
        reject(
            np.isnan(values["lower"]) & np.isnan(values["upper"]),
            lambda i: "both bounds are blank; give one, or delete the row if it is not a unit",
        )
    for role, column in columns.items():
        blank = np.isnan(values[role])
        if role in _BLANK_MEANS:
            values[role][blank] = _BLANK_MEANS[role]
        elif blank.any():
            problem = f"{column} has no value; give one, or delete the row if it is not a unit"
            raise RowError(int(np.argmax(blank)), problem, int(blank.sum()) - 1)


def _failed(roles: Roles, failed: Sequence[Any] | None, *, optional: bool) -> Array | None:
    """Which rows failed, by every status column; None if there is none."""
    if not roles.status:
        if failed is not None:
            raise DataError(f"failed is given, but not its column; name it with {option('event')}")
        return None
    (first, role), *rest = roles.status
    # Bounds already tell the kinds of censoring apart, so a column that names them adds nothing.
    if optional and any("interval" in x.lower() or "left" in x.lower() for x in first.levels[1]):
        return None
    if rest and failed is not None:
        raise DataError(f"failed could refer to {first} or {rest[0][0]}; give {option('event')}")
    result = failures(first, role, failed)
    for column, role in rest:
        if (differ := failures(column, role, None) != result).any():
            raise RowError(
                int(np.argmax(differ)),
                f"{first} and {column} disagree on whether the unit failed; choose one with "
                f"{option('event')} or {option('censored')}",
            )
    return result


def _bounds(
    values: dict[str, Array], running: Array, early: Array, failed: Array | None
) -> tuple[Array, Array]:
    if "time" in values:
        time = values["time"]
        check_lifetimes("time", time, ~running)
        return np.where(early, 0.0, time), np.where(running, np.inf, time)
    lower, upper = values["lower"], values["upper"]
    if failed is not None:
        reject(
            np.where(failed, upper == np.inf, (upper < np.inf) & (upper != lower)),
            lambda i: (
                f"the status contradicts the bounds {lower[i]:g} and {upper[i]:g}; a failure has "
                f"an upper bound and a survivor has none, so correct it or give {option('ignore')}"
            ),
        )
    return lower, np.where(running, np.inf, upper)


def _covariates(table: Table, others: Sequence[Column], point: str | None) -> pd.DataFrame | None:
    columns: dict[str, Any] = {}
    for column in others:
        name = column.name
        while name in columns:
            name += "_"
        if table.frame is not None and column.stored is not None:
            original = table.frame.iloc[:, table.columns.index(column)]
            if not pd.api.types.is_string_dtype(original.dtype):  # categories and dates stay so
                columns[name] = original.reset_index(drop=True)
                continue
        columns[name] = covariate(column, point, table.delimiter)
    return pd.DataFrame(columns) if columns else None


def _sample(
    lower: Array,
    upper: Array,
    values: dict[str, Array],
    covariates: pd.DataFrame | None,
    unit: str | None,
) -> Data:
    extra = {role: values[role] for role in ("count", "entry", "cutoff") if role in values}
    if "removed" not in values:
        return Data.intervals(lower, upper, covariates=covariates, unit=unit, **extra)
    # Removed units get rows of their own, after the file's, as survivors of their row's last time.
    removed = Columns().counts("removed", values["removed"])
    sources = np.flatnonzero(removed)
    rows = np.append(np.arange(len(lower)), sources)
    covariates = None if covariates is None else covariates.iloc[rows].reset_index(drop=True)
    if not extra and (lower == upper).all() and (np.diff(lower) >= 0).all():
        data = Data.progressive(lower, removed, unit=unit)
        data.covariates = covariates
        return data
    count = np.append(extra.pop("count", np.ones(len(lower))), removed[sources])
    ages = np.where(upper < np.inf, upper, lower)[sources]
    try:
        return Data.intervals(
            np.append(lower, ages),
            np.append(upper, np.full(len(ages), np.inf)),
            count,
            covariates=covariates,
            unit=unit,
            **{role: column[rows] for role, column in extra.items()},
        )
    except RowError as error:
        raise RowError(int(rows[error.index]), error.problem, error.others) from None
