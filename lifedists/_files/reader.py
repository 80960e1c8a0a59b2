"""The reader's one entrance: from a source and its options to a sample."""

import codecs
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import pandas as pd

from estimators.marginals import warn
from estimators.numerics import Array

from .._data import Data
from .._data.columns import RowError
from .._errors import DataError
from .assembly import Conventions, assemble, covariates
from .chains import Chain, find_chain
from .console import is_console_output, read_console
from .delimited import read_delimited
from .doubts import doubtful_reading
from .header import ANY_NAMES
from .measurements import WIDE, advice_on_wide, read_measurements
from .names import plain
from .nevada import read_nevada
from .numbers import Numerals, decimal_mark
from .packages import PARQUET, format_of, read_package
from .refusals import option
from .roles import Label, Roles, assign, find
from .side_by_side import read_side_by_side
from .source import as_utf8, fetch, name_of, unpacked
from .status import row_kinds
from .table import Column, Table, from_frame
from .words import Kind
from .workbook import is_workbook, read_workbook

_ROLES = (
    *("time", "event", "censored", "count", "entry", "cutoff"),
    *("lower", "upper", "start", "end", "removed"),
    *("cause", "weights", "system", "id", "value"),
)


def read(
    source: Any,
    *,
    time: Label | None = None,
    event: Label | None = None,
    censored: Label | None = None,
    count: Label | None = None,
    entry: Label | None = None,
    cutoff: Label | None = None,
    lower: Label | None = None,
    upper: Label | None = None,
    start: Label | None = None,
    end: Label | None = None,
    removed: Label | None = None,
    cause: Label | None = None,
    weights: Label | None = None,
    system: Label | None = None,
    ignore: Label | Iterable[Label] | None = None,
    failed: Any = None,
    until: Any = None,
    unit: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    id: Label | None = None,
    value: Label | None = None,
    wide: Literal["times", "units"] | None = None,
) -> Data:
    """A sample from a file of lifetimes or of readings, or from a DataFrame.

    The file may be delimited text, a bare column of numbers, or an xlsx or xls workbook. With the
    extra ``files`` it may be OpenDocument, Stata, SPSS, SAS or Parquet.

    Columns are recognised by their names and their values, and any others become covariates.
    Print the sample to see which was taken for what. No option is needed unless the file can be
    read in two ways; then a :class:`DataError` names the one that settles it. A lesser doubt is a
    ``doubtful_reading`` in the sample's ``notes``, and a warning. An option that does not apply
    is refused. A file may be gzipped, and have up to 10 million rows and 1 GB.

    Parameters
    ----------
    source : a path, ``"-"`` for standard input, an open file or a DataFrame.
    time, event, count, entry, cutoff : the column of each, as :class:`Data` defines them. A
        column is given by its name, or by its number from 1.
    censored : a column that means the opposite of ``event``, or that lists the survivors'
        ages beside the failure times.
    lower, upper : the columns of bounds on each lifetime, in place of ``time``.
    start, end : the columns of dates, or of readings, whose difference is the lifetime.
    removed : the column of survivors that were withdrawn at each row's time.
    cause : the column of failure modes, for ``data.cause``. It stays a covariate too.
    weights : the column of case weights.
    system : the column that names each row's system. The rows are then repair histories, as for
        :meth:`Data.repairs`, with any counts, late entry, and rows that start or end a window.
    id : the column that names each row's unit, whose rows are then its episodes. Rows that only
        repeat one outcome are read as the first of them.
    value : the column of measured wear. Each row is then a reading, as for :meth:`Data.readings`,
        and only ``time`` and ``id`` apply beside it. A blank is a reading that was not taken.
    wide : for readings in a wide table, what it has a column for each of. With ``"times"`` the
        header holds them and a row is a unit. With ``"units"`` a row is a time.
    ignore : columns that are only covariates, whatever their names suggest.
    failed : the status value, or the values, that mean failure. Any other is a survivor.
    until : the date up to which units with no end date are known to have run.
    unit : the unit of time. Dates and durations are counted in it, by default in days.
    decimal : the decimal mark, ``"."`` or ``","``.
    dayfirst : whether 03/04/2025 is the third of April.
    delimiter : the character between cells, or ``"tab"`` or ``"space"``.
    encoding : the encoding of a text file, such as ``"cp1251"``.
    header : the number of the line that names the columns, from 1.
    sheet : a workbook's sheet, by its name or its number from 1.

    Examples
    --------
    >>> import io
    >>> read(io.StringIO("Time (h);Status\\n120,5;F\\n340;F\\n500;S"))
    <Data: 3 units: 2 failed, 1 still running (time in h)>
    """
    data = read_located(source, locals())[0]
    warn(_name(source) or "the table", data.notes)
    return data


def _name(source: Any) -> str | None:
    return None if isinstance(source, pd.DataFrame | pd.Series) else name_of(source)


def read_located(source: Any, options: Mapping[str, Any]) -> tuple[Data, Callable[[int], str]]:
    """The sample, and a function that says where in the source one of its rows is."""
    given = {role: options[role] for role in _ROLES if options.get(role) is not None}
    decimal, dayfirst = options.get("decimal"), options.get("dayfirst")
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal is {decimal!r}; it must be '.' or ','")
    if dayfirst not in (None, True, False):
        raise DataError(f"dayfirst is {dayfirst!r}; it must be True or False")
    if (wide := options.get("wide")) not in (None, *WIDE):
        raise DataError(
            f"wide is {wide!r}; it must be 'times' if the table has a column for each time, or "
            "'units' if it has one for each unit"
        )
    failed = _several(options.get("failed"))
    said = Conventions(failed, decimal, dayfirst, options.get("until"), options.get("unit"))
    name = _name(source)
    prefix = f"{name}: " if name else ""
    try:
        asked = {plain(str(label)) for label in given.values()}
        table = _table(source, asked | {ANY_NAMES} if wide else asked, options)
        table.split_by = options.get("by")
        chosen, ignored = _columns(table, given, _several(options.get("ignore")) or [])
        if wide or "value" in chosen:
            data, lines = read_measurements(table, chosen, ignored, said, wide)
        else:
            data, lines = _lifetimes(table, chosen, ignored, said)
    except RowError as error:
        problem = str(error).partition(": ")[2]
        raise DataError(f"{prefix}{table.place(error.index)}: {problem}") from None
    except DataError as error:
        raise DataError(f"{prefix}{error}") from error.__cause__
    noun = table.noun  # not the table, whose cells can now be freed
    return data, lambda index: f"{prefix}{noun} {lines[index]}"


def read_columns(source: Any, needed: str) -> pd.DataFrame:
    """A table that holds no lifetimes, such as steps of stress. Its header names ``needed``."""
    try:
        table = _table(source, {plain(needed)}, {})
        column = find(table, "the column that it needs", needed)
        point = decimal_mark([Numerals(column)], table.delimiter, table.columns)
        frame = covariates(table, [own for own in table.columns if own.name], point)
    except RowError as error:
        problem = str(error).partition(": ")[2]
        raise DataError(f"{_name(source)}: {table.place(error.index)}: {problem}") from None
    except DataError as error:
        raise DataError(f"{_name(source)}: {error}") from None
    assert frame is not None
    warn(f"the further table {_name(source)}", doubtful_reading(table.doubts))
    return frame.rename(columns={column.name: needed})


def _columns(
    table: Table, given: Mapping[str, Label], ignore: Iterable[Label]
) -> tuple[dict[str, Column], list[Column]]:
    """The column that is given for each role, and those that are to have none."""
    chosen = {role: find(table, role, label) for role, label in given.items()}
    ignored = [find(table, "ignore", label) for label in ignore]
    # One column may say both whether a unit failed and of what.
    apart = {r: c for r, c in chosen.items() if r != "cause" or c is not chosen.get("event")}
    for role, column in apart.items():
        if [*apart.values(), *ignored].count(column) > 1:
            raise DataError(f"{column} is given as {role} and as something else; choose one")
    if {"id", "system"} <= chosen.keys():
        raise DataError("id is for units that fail once, and system for repairs; give only one")
    return chosen, ignored


def _lifetimes(
    table: Table, chosen: dict[str, Column], ignored: list[Column], said: Conventions
) -> tuple[Data, Array]:
    """As ``_sample``, but a refusal also points to any way of reading the table as a wide one."""
    try:
        return _sample(table, chosen, ignored, said)
    except DataError as error:
        if not (advice := advice_on_wide(table)):
            raise
        if isinstance(error, RowError):
            raise RowError(error.index, f"{error.problem}; {advice}", error.others) from None
        raise DataError(f"{error}; {advice}") from None


def _sample(
    table: Table, chosen: dict[str, Column], ignored: list[Column], said: Conventions
) -> tuple[Data, Array]:
    """The sample in whichever layout the table has, and the line that each row came from."""
    by_unit = chosen.keys() & {"cause", "weights", "system", "id"}
    for layout in () if by_unit else (read_nevada, read_side_by_side):
        if found := layout(table, chosen, ignored, said):
            data, rows = found
            data.notes = doubtful_reading(table.doubts)
            return data, table.lines[rows]
    roles = _roles(table, chosen, ignored, said.failed)
    # A column that parts the groups has a purpose, and so raises no doubt.
    roles.unused = [column for column in roles.unused if not table.is_split_by(column)]
    return assemble(table, roles, said)


def _roles(
    table: Table, chosen: dict[str, Column], ignored: list[Column], failed: Sequence[Any] | None
) -> Roles:
    """The role of each column. Rows that chain are episodes, unless a unit outlives its failure."""
    assigned = partial(assign, table, ignored=ignored, failed=failed is not None)
    chain = find_chain(table, chosen, ignored)
    if chain is None:
        return assigned(chosen)
    spans = {"entry": chain.start, "time": chain.stop}
    if chosen.keys() & {"id", "system"}:
        return assigned(chosen | spans)
    try:
        roles = assigned(chosen | spans | {"id": chain.repeats.column})
        if _are_episodes(table, roles, chain, failed):
            return roles
    except DataError:
        if chain.repeats.is_named:  # the rest of the table is in doubt, but the chain is not
            raise
    try:
        roles = assigned(chosen)
    except DataError:
        if "time" in chosen:
            raise
        another = f"{option('time')} alone if another column holds the lifetimes"
        raise DataError(f"{chain.advice(table)}; or give {another}") from None
    if roles.columns.get("time") is not chain.stop:
        separate = option("ignore", table.label(chain.repeats.column))
        table.doubts.append(f"{chain.advice(table)}, or {separate} if each row is a unit")
        roles.unused = [column for column in roles.unused if column is not chain.repeats.column]
    return roles


def _are_episodes(table: Table, roles: Roles, chain: Chain, failed: Sequence[Any] | None) -> bool:
    if not roles.status or "count" in roles.columns or chain.repeats.filled < len(table):
        return False
    kinds = row_kinds(*roles.status[0], failed)
    return not chain.goes_on_after(kinds != Kind.RUNNING)


def _several(value: Any) -> list[Any] | None:
    if value is None:
        return None
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _refuse(options: Mapping[str, Any], names: Iterable[str], reason: str) -> None:
    for name in names:
        if options.get(name) is not None:
            raise DataError(f"{name} is {options[name]!r}, but {reason}; leave it out")


def _decoded_as(source: Any, encoding: str | None) -> bool:
    try:
        return codecs.lookup(encoding or "") == codecs.lookup(getattr(source, "encoding", "") or "")
    except LookupError:
        return False


def _table(source: Any, asked: set[str], options: Mapping[str, Any]) -> Table:
    if isinstance(source, pd.DataFrame | pd.Series):
        _refuse(options, ("delimiter", "encoding", "header", "sheet"), "this is a DataFrame")
        frame = pd.DataFrame(source)
        # A pivoted table has its units or its times in its index.
        if options.get("wide") and (any(frame.index.names) or frame.index.dtype.kind not in "iu"):
            frame = frame.reset_index(allow_duplicates=True)
        table = from_frame(frame)
        if not len(table):
            raise DataError("there are no rows; the table is empty")
        return table
    content, decoded = fetch(source)
    content, header = unpacked(content), options.get("header")
    if form := format_of(content):
        unused = ("delimiter", "header", "sheet", *(["encoding"] if form is PARQUET else []))
        _refuse(options, unused, f"this is {form.title}")
        return read_package(content, form, options.get("encoding"))
    if is_workbook(content):
        _refuse(options, ("delimiter", "encoding"), "this is a workbook")
        return read_workbook(content, asked, sheet=options.get("sheet"), header_line=header)
    _refuse(options, ("sheet",), "this is not an xlsx workbook, or an xls or ods one")
    if decoded and not _decoded_as(source, options.get("encoding")):
        _refuse(options, ("encoding",), "the stream gives text that is already decoded")
    content = as_utf8(content, None if decoded else options.get("encoding"))
    if is_console_output(content):
        _refuse(options, ("delimiter", "header"), "this is the output of R's console")
        return read_console(content)
    return read_delimited(
        content,
        asked,
        delimiter=options.get("delimiter"),
        header_line=header,
        decimal=options.get("decimal"),
    )
