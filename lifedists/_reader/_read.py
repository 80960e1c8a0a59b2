"""The reader's one entrance: from a source and its options to a sample."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from .._data import Data
from .._data._columns import RowError
from .._errors import DataError
from ._assemble import Conventions, assemble
from ._delimited import read_delimited
from ._names import plain
from ._roles import Label, assign
from ._source import as_utf8, fetch, name_of
from ._table import Table, from_frame
from ._workbook import read_workbook

_ROLES = (
    *("time", "event", "censored", "count", "entry", "cutoff"),
    *("lower", "upper", "start", "end", "removed"),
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
) -> Data:
    """A sample from CSV, TSV, a bare column of numbers, an xlsx workbook or a DataFrame.

    Columns are recognised by their usual names, and any others become covariates. No option is
    needed unless the file can be read in two ways; then a :class:`DataError` names the one that
    settles it. A file may have up to 10 million rows and 1 GB.

    Parameters
    ----------
    source : a path, ``"-"`` for standard input, an open file or a DataFrame.
    time, event, count, entry, cutoff : the column of each, as :class:`Data` defines them. A
        column is given by its name, or by its number from 1.
    censored : a column that means the opposite of ``event``.
    lower, upper : the columns of bounds on each lifetime, in place of ``time``.
    start, end : the columns of dates, or of readings, whose difference is the lifetime.
    removed : the column of survivors that were withdrawn at each row's time.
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
    return read_located(source, locals())[0]


def read_located(source: Any, options: Mapping[str, Any]) -> tuple[Data, Callable[[int], str]]:
    """The sample, and a function that says where in the source one of its rows is."""
    given = {role: options[role] for role in _ROLES if options.get(role) is not None}
    decimal, dayfirst = options.get("decimal"), options.get("dayfirst")
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal is {decimal!r}; it must be '.' or ','")
    if dayfirst not in (None, True, False):
        raise DataError(f"dayfirst is {dayfirst!r}; it must be True or False")
    failed = _several(options.get("failed"))
    said = Conventions(failed, decimal, dayfirst, options.get("until"), options.get("unit"))
    name = None if isinstance(source, pd.DataFrame | pd.Series) else name_of(source)
    prefix = f"{name}: " if name else ""
    try:
        table = _table(source, {plain(str(label)) for label in given.values()}, options)
        data = assemble(table, assign(table, given, _several(options.get("ignore")) or []), said)
    except RowError as error:
        problem = str(error).partition(": ")[2]
        raise DataError(f"{prefix}{table.place(error.index)}: {problem}") from None
    except DataError as error:
        raise DataError(f"{prefix}{error}") from error.__cause__
    noun, lines = table.noun, table.lines  # not the table, whose cells can now be freed
    return data, lambda index: f"{prefix}{noun} {lines[index]}"


def _several(value: Any) -> list[Any] | None:
    if value is None:
        return None
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _table(source: Any, asked: set[str], options: Mapping[str, Any]) -> Table:
    if isinstance(source, pd.DataFrame | pd.Series):
        table = from_frame(pd.DataFrame(source))
        if not len(table):
            raise DataError("there are no rows; the table is empty")
        return table
    content, decoded = fetch(source)
    header, sheet = options.get("header"), options.get("sheet")
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, asked, sheet=sheet, header_line=header)
    if sheet is not None:
        raise DataError(f"sheet is {sheet!r}, but this is not an xlsx workbook")
    content = as_utf8(content, None if decoded else options.get("encoding"))
    return read_delimited(
        content,
        asked,
        delimiter=options.get("delimiter"),
        header_line=header,
        decimal=options.get("decimal"),
    )
