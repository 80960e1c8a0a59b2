"""A sheet of an xlsx, xls or OpenDocument workbook as a table."""

from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from .._errors import DataError
from .header import find_header, locate_header
from .ods import is_ods, ods_sheets
from .refusals import HEAD_ROWS, listed, option
from .sheet import UNSAVED, Row, Worksheet
from .table import Collector, Table, spell

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BATCH = 20_000  # cells
_LONG = 255  # no number, date or status is longer


def is_workbook(content: bytes) -> bool:
    return content.startswith((_XLSX, _XLS))


def read_workbook(
    content: bytes, asked: Collection[str], *, sheet: str | int | None, header_line: int | None
) -> Table:
    try:
        return _table(_choose(_sheets(content), sheet, asked), asked, header_line)
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:  # the readers of zip, XML and xls raise errors of many kinds
        zipped = content.startswith(_XLSX)
        other = (
            "a zip file of another kind"
            if zipped
            else "a very old or password-protected Excel file"
        )
        raise DataError(
            f"this is a damaged workbook, or {other} ({type(error).__name__}); "
            "save it again as plain xlsx or CSV"
        ) from error


def _sheets(content: bytes) -> list[Worksheet]:
    # Imported here, so that reading text does not wait for their libraries.
    if content.startswith(_XLS):
        from .xls import xls_sheets

        return xls_sheets(content)
    if is_ods(content):
        return ods_sheets(content)
    from .xlsx import xlsx_sheets

    return xlsx_sheets(content)


def _rows(sheet: Worksheet, short: dict[str, str]) -> Iterator[Row]:
    """The rows, with a short stand-in for each long text, which many cells may share."""
    for line, row, hidden in sheet.rows():
        for index, cell in enumerate(row):
            if isinstance(cell, str) and len(cell) > _LONG:
                if cell not in short:
                    text = cell.strip()
                    short[cell] = text if len(text) <= _LONG else f"{text[:40]}... [{len(short)}]"
                row[index] = short[cell]
        yield Row(line, row, hidden)


def _head(sheet: Worksheet) -> tuple[list[list[str]], list[int]]:
    rows = (
        (line, ["0" if cell is UNSAVED else spell(cell) for cell in row])
        for line, row, _ in _rows(sheet, {})
    )
    head = list(islice(((line, row) for line, row in rows if any(row)), HEAD_ROWS))
    return [row for _, row in head], [line for line, _ in head]


def _choose(
    sheets: Sequence[Worksheet], wanted: str | int | None, asked: Collection[str]
) -> Worksheet:
    if wanted is not None:
        by_name = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        if isinstance(wanted, str):
            by_name |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
        if (key := str(wanted).strip().casefold()) not in by_name:
            titles = listed(sheet.title for sheet in sheets)
            raise DataError(f"there is no sheet {wanted!r}; choose from {titles}, or count from 1")
        return by_name[key]
    visible = [sheet for sheet in sheets if sheet.visible] or sheets
    if len(visible) == 1:
        return visible[0]
    filled, likely = [], []
    for sheet in visible:
        if rows := _head(sheet)[0]:
            header = find_header(rows, asked)
            filled.append(sheet)
            if header.body < len(rows) and (header.score or header.names is None):
                likely.append(sheet)
    choices = likely or filled or visible[:1]
    if len(choices) > 1:
        raise DataError(
            f"the sheets {listed(sheet.title for sheet in choices)} all hold data; choose one "
            f"with {option('sheet', placeholder='NAME')}"
        )
    return choices[0]


def _table(sheet: Worksheet, asked: Collection[str], header_line: int | None) -> Table:
    head, lines = _head(sheet)
    header = locate_header(head, lines, asked, header_line, "row")
    width = max(map(len, head))
    names = header.names or [str(n + 1) for n in range(width)]
    # One nameless column more gathers any remarks to the right, so that their rows are not blank.
    names = [*names, *[""] * (width + 1 - len(names))]
    last_title = lines[header.body - 1] if header.body else 0
    collector, short = Collector(names, typed=True), dict[str, str]()
    hidden_lines: list[int] = []

    def body() -> Iterator[tuple[int, list[Any]]]:
        for line, row, hidden in _rows(sheet, short):
            if line >= last_title and UNSAVED in row:
                raise _unsaved(line, row.index(UNSAVED))
            if len(row) > width:
                row[width:] = [
                    "".join(spell(cell) for cell in row[width:] if cell is not None)[:_LONG]
                ]
            if hidden:
                hidden_lines.append(line)
            if line > last_title:
                yield line, row

    rows = body()
    while batch := list(islice(rows, 1 + _BATCH // len(names))):
        collector.add([row for _, row in batch], np.array([line for line, _ in batch]))
    whole = {stand_in: text.strip() for text, stand_in in short.items()}
    table = collector.table(headed=header.names is not None, long_texts=whole)
    table.set_units(header.units)
    if len(hidden := table.lines[np.isin(table.lines, hidden_lines)]):
        table.doubts.append(_about_hidden(hidden.tolist()))
    return table


def _about_hidden(lines: list[int]) -> str:
    """The doubt over rows that are read, though whoever looks at the sheet does not see them."""
    if len(lines) == 1:
        return (
            f"row {lines[0]} is hidden or filtered out in the sheet, but was read; "
            "delete it if it does not belong, or else unhide it"
        )
    first = ", ".join(map(str, lines[:5])) + (" and others" if len(lines) > 5 else "")
    return (
        f"{len(lines):,} rows ({first}) are hidden or filtered out in the sheet, but were read; "
        "delete them if they do not belong, or else unhide them"
    )


def _unsaved(line: int, index: int) -> DataError:
    from openpyxl.utils.cell import get_column_letter

    cell = f"{get_column_letter(index + 1)}{line}"
    return DataError(
        f"row {line}: its formulas have no saved values, starting with cell {cell}; open the "
        "workbook in a spreadsheet program and save it again as xlsx"
    )
