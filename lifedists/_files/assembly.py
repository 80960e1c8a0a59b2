"""A sample from columns whose roles are known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._data import Data
from .._data.columns import Columns, RowError, reject
from .._errors import DataError
from . import dates as _dates
from .bounds import around_time, from_bounds
from .chains import periods_chain
from .doubts import doubtful_reading, doubts_of
from .histories import episodes, owners_in, repairs, since_first_start
from .identifiers import repeats_among
from .labels import with_modes
from .names import names_a_unit, same_unit, understand
from .numbers import Numerals, covariate, decimal_mark
from .phrases import phrase_of
from .refusals import listed, option, shown
from .roles import Roles
from .status import row_kinds
from .table import TEXT, Column, Table, spell
from .watches import has_windows, records_repairs, repair_words
from .words import Kind

_AGES = ("time", "lower", "upper", "inspected", "entry", "cutoff")
_EXTRAS = ("count", "entry", "cutoff", "weights")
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


def assemble(table: Table, roles: Roles, said: Conventions) -> tuple[Data, Array]:
    """The sample, and the line that each of its rows came from."""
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
    _fill_blanks(values, {r: c for r, c in columns.items() if r != "count" or not roles.system})
    if "start" in values:
        values["time"] = values["end"] - values["start"]
    if "time" in numerals:
        running, early = running | numerals["time"].running, early | numerals["time"].early

    spans = values["lower"] != values["upper"] if "lower" in values else None
    kinds = _kinds(roles, _failure_values(table, roles, said), spans)
    if "lower" in values:
        lower, upper = from_bounds(values, kinds, roles)
    else:
        kinds = _with_marks(kinds, running, early, roles)
        if roles.system and not roles.status and "count" in values:
            kinds = np.where(values["time"] > 0, kinds, Kind.RUNNING)
        if dates and unit:
            roles = _join_periods(roles, values, kinds, dates, said, unit)
        elif "start" in values:
            _count_from_first_start(roles, values, values["start"])
        _check_failures_at_zero(table, roles, values, kinds)
        lower, upper = around_time(values, kinds, roles)

    others, rows = covariates(table, roles.others, point), None
    extra = {role: values[role] for role in _EXTRAS if role in values}
    if roles.system:
        data, rows = repairs(lower, upper, extra, others, roles, unit, said.failed)
    elif roles.id:
        data, rows = episodes(lower, upper, extra, others, roles, unit)
    else:
        data = _sample(lower, upper, extra, values.get("removed"), others, unit)
    if roles.cause:
        data = with_modes(data, roles.cause, rows)
    failed = upper < np.inf
    ages = values["time"] if "time" in values else np.where(failed, upper, lower)
    data.notes += doubtful_reading(doubts_of(table, roles, values, ages, failed))
    if table.headed or len(table.columns) > 1:
        taken = [*roles.columns.items(), *((role, column) for column, role in roles.status)]
        labels = {"system": roles.system, "id": roles.id, "cause": roles.cause}
        taken += [(r, c) for r, c in labels.items() if c and ("mode", c) not in taken]
        data.read_from = tuple((_PRINTED.get(role, role), table.label(c)) for role, c in taken)
    return data, table.lines if rows is None else table.lines[rows]


def _failure_values(table: Table, roles: Roles, said: Conventions) -> Sequence[Any] | None:
    """The status values that mean failure, where the user or a repair record's words say so."""
    if roles.system:
        return repair_words(roles.status) if said.failed is None else said.failed
    for column, _ in roles.status:
        if has_windows(column) or (said.failed is None and records_repairs(column)):
            owners = [own.column for own in repeats_among(roles.unused) if own.is_named]
            system = option("system", table.label(owners[0]) if owners else None)
            separate = f", or {option('failed', placeholder='VALUE')} if each row is a unit"
            raise DataError(
                f"{column} holds {listed(column.levels[1])}, as a record of repairs does; name "
                f"the column of systems, or add one, and give {system}"
                f"{'' if has_windows(column) else separate}"
            )
    return said.failed


def _join_periods(
    roles: Roles,
    values: dict[str, Array],
    kinds: Array,
    dates: tuple[Column, Column],
    said: Conventions,
    unit: str,
) -> Roles:
    """Put the dated rows of one unit on one clock: if asked to, or if they follow one another."""
    named = repeats_among(column for column in roles.unused if names_a_unit(column.name))
    if not (roles.system or roles.id or named):
        return roles
    starts = _dates.start_seconds(*dates, said.dayfirst) / _dates.seconds_in(unit)
    if not (roles.system or roles.id or values.keys() & {"entry", "count", "removed"}):
        day = _dates.seconds_in("days") / _dates.seconds_in(unit)
        own, failed = named[0], kinds != Kind.RUNNING
        if own.filled == len(starts) and periods_chain(own, starts, values["time"], failed, day):
            unused = [column for column in roles.unused if column is not own.column]
            roles = replace(roles, id=own.column, unused=unused)
        else:
            values |= {"start": starts, "end": starts + values["time"]}
    _count_from_first_start(roles, values, starts)
    return roles


def _count_from_first_start(roles: Roles, values: dict[str, Array], starts: Array) -> None:
    """In a history, ages run from the first start of the unit, and not from each row's own."""
    owner = roles.system or roles.id
    if owner is None:
        return
    entry = since_first_start(starts, owners_in(owner, "system" if roles.system else "id"))
    if entry.any():
        values["time"] = values["time"] + entry
        values["entry"] = np.maximum(entry, values.get("entry", 0.0))


def _check_failures_at_zero(
    table: Table, roles: Roles, values: dict[str, Array], kinds: Array
) -> None:
    """With no status, a row at age 0 is more often a survivor or a measurement than a failure."""
    time, failed = values["time"], kinds != Kind.RUNNING
    at_zero = failed & (time == 0)
    if roles.status or not at_zero.any() or not roles.unused:
        return
    if doubts := doubts_of(table, roles, values, time, failed):
        problem = f"time is 0, which cannot be the age at a failure; {'; also, '.join(doubts)}"
        reject(at_zero, lambda _: problem)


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
        words = phrase_of(column.name)
        worded = words.unit if words.is_time else None
        unit = understand(column.name).unit or column.unit or worded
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
    extra: dict[str, Array],
    removals: Array | None,
    covariates: pd.DataFrame | None,
    unit: str | None,
) -> Data:
    if removals is None:
        return Data.intervals(lower, upper, covariates=covariates, unit=unit, **extra)
    # Removed units get rows of their own, after the file's, as survivors of their row's last time.
    removed = Columns().counts("removed", removals)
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
