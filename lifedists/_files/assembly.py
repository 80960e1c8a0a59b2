"""A sample from columns whose roles are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._data import Data
from .._data.columns import Columns, RowError, reject
from .._errors import DataError
from . import dates as _dates
from .bounds import around_time, from_bounds
from .doubts import doubtful_reading, doubts_of
from .labels import histories, repair_words, with_modes
from .names import same_unit, understand
from .numbers import Numerals, covariate, decimal_mark
from .refusals import option, shown
from .roles import Roles
from .status import row_kinds
from .table import TEXT, Column, Table, spell
from .words import Kind

_AGES = ("time", "lower", "upper", "inspected", "entry", "cutoff")
_BLANK_MEANS = {"entry": 0.0, "cutoff": np.inf, "removed": 0.0}
_MAY_BE_BLANK = ("lower", "upper", "inspected")
_PRINTED = {"inspected": "last inspection", "either status": "status", "mode": "failure mode"}


@dataclass(frozen=True)
class Conventions:
    """What the user said of how the cells are written."""

    failed: Sequence[Any] | None
    decimal: str | None
    dayfirst: bool | None
    until: Any
    unit: str | None

    def refuse(self, names: Sequence[str], reason: str) -> None:
        """Refuse any of these options that was given, since it would have no effect."""
        for name in names:
            if getattr(self, name) is not None:
                raise DataError(f"{name} is given, but {reason}; leave it out")


def assemble(table: Table, roles: Roles, said: Conventions) -> Data:
    columns = dict(roles.columns)
    _check_widths(table, [*columns.values(), *(column for column, _ in roles.status)])
    dated = "start" in columns and _dates.holds_dates(columns["start"], compact=True)
    dates = (columns.pop("start"), columns.pop("end")) if dated else None
    if not dates:
        said.refuse(("until", "dayfirst"), "the lifetimes are not read from start and end dates")
    clocks = {r: c for r, c in columns.items() if r in _AGES and _dates.holds_clock_readings(c)}
    numerals = {r: Numerals(c, marks=r == "time") for r, c in columns.items() if r not in clocks}
    point = said.decimal or decimal_mark(list(numerals.values()), table.delimiter, roles.others)
    values = {role: column.values(point or ".") for role, column in numerals.items()}

    timed = {role: column for role, column in columns.items() if role in (*_AGES, "start", "end")}
    named = [column for role, column in timed.items() if not (role in clocks and said.unit)]
    unit = common_unit(named, list(numerals.values()), said.unit)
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

    spans = values["lower"] != values["upper"] if "lower" in values else None
    kinds = _kinds(roles, repair_words(roles) if said.failed is None else said.failed, spans)
    if "lower" in values:
        lower, upper = from_bounds(values, kinds, roles)
    else:
        lower, upper = around_time(values, _with_marks(kinds, running, early, roles), roles)
    data = _sample(lower, upper, values, covariates(table, roles.others, point), unit)
    if roles.system:
        data = histories(data, roles, values.get("weights"))
    if roles.cause:
        data = with_modes(data, roles.cause)
    data.notes += doubtful_reading(doubts_of(table, roles, values, upper < np.inf))
    if table.headed or len(table.columns) > 1:
        taken = [*roles.columns.items(), *((role, column) for column, role in roles.status)]
        labels = {"system": roles.system, "cause": roles.cause}
        taken += [(r, c) for r, c in labels.items() if c and ("mode", c) not in taken]
        data.read_from = tuple((_PRINTED.get(role, role), table.label(c)) for role, c in taken)
    return data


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


def common_unit(
    times: Sequence[Column], numerals: Sequence[Numerals], given: str | None
) -> str | None:
    """The one unit of all the times. Numbers are never converted, so they must agree on it."""
    stated = [] if given is None else [(given, "the option unit")]
    for column in times:
        unit = understand(column.name).unit or column.unit
        if unit and ":" not in unit and "=" not in unit:
            stated.append((unit, str(column)))
    stated += [(unit, f"a cell of {cells.column}") for cells in numerals for unit in cells.units]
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
    for role, column in columns.items():
        blank = np.isnan(values[role])
        if role in _BLANK_MEANS and blank.any():
            values[role][blank] = _BLANK_MEANS[role]
        elif role not in _MAY_BE_BLANK and blank.any():
            problem = f"{column} has no value; give one, or delete the row if it is not a unit"
            if role == "end" and "date" in understand(column.name).words:
                problem = (
                    f"{column} has no value; if the unit is still running, format both columns as "
                    f"dates and give {option('until', placeholder='DATE')}"
                )
            elif role in ("start", "end"):
                bounds = f"{option('lower')} and {option('upper')}"
                problem = f"{column} has no value; give one, or use {bounds} if these are bounds"
            raise RowError(int(np.argmax(blank)), problem, int(blank.sum()) - 1)


def _kinds(roles: Roles, failed: Sequence[Any] | None, spans: Array | None) -> Array | None:
    """The kind of each row, by every status column; None if there is none."""
    if not roles.status:
        if failed is not None:
            raise DataError(f"failed is given, but not its column; name it with {option('event')}")
        return None
    (first, role), *rest = roles.status
    if rest and failed is not None:
        raise DataError(f"failed could refer to {first} or {rest[0][0]}; give {option('event')}")
    kinds = row_kinds(first, role, failed, spans)
    for column, role in rest:
        others = row_kinds(column, role, None, spans)
        # "Failed" agrees with any word that adds when.
        differ = (others != kinds) & (np.minimum(others, kinds) != Kind.FAILED)
        if differ.any():
            raise RowError(
                int(np.argmax(differ)),
                f"{first} and {column} disagree on whether the unit failed; choose one with "
                f"{option('event')} or {option('censored')}",
            )
        kinds = np.maximum(kinds, others)
    return kinds


def _with_marks(kinds: Array | None, running: Array, early: Array, roles: Roles) -> Array:
    """The kinds, with what the times say themselves: 120+, <120, or no end date."""
    if kinds is None:
        kinds = np.where(running, Kind.RUNNING, Kind.FAILED).astype(np.int8)
    else:
        status = roles.status[0][0]
        reject(
            np.where(kinds == Kind.RUNNING, early, running),
            lambda i: f"{status} holds {shown(status.text[i])}, which its time contradicts",
        )
    return np.where(early, Kind.LEFT, kinds) if early.any() else kinds


def covariates(table: Table, others: Sequence[Column], point: str | None) -> pd.DataFrame | None:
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
        columns[name] = covariate(column, point, table)
    return pd.DataFrame(columns) if columns else None


def _sample(
    lower: Array,
    upper: Array,
    values: dict[str, Array],
    covariates: pd.DataFrame | None,
    unit: str | None,
) -> Data:
    extra = {
        role: values[role] for role in ("count", "entry", "cutoff", "weights") if role in values
    }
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
