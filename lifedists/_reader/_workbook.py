"""A sheet of an xlsx workbook as a table."""

import io
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import numpy as np

from .._errors import DataError
from ._header import find_header, locate_header
from ._refusals import HEAD_ROWS, check_bytes, check_rows, listed, option
from ._table import Collector, Table, spell

_BATCH = 2000


def read_workbook(
    content: bytes, asked: Collection[str], *, sheet: str | int | None, header_line: int | None
) -> Table:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_bytes(sum(part.file_size for part in archive.infolist()), "unpacked, the file")
        with warnings.catch_warnings():
            # They are about styles and extensions, which would be lost only on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            with closing(_open(content, formulas=False)) as book:
                return _table(content, _choose(book, sheet, asked), asked, header_line)
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise DataError(
            f"this is a damaged workbook, or a zip file of another kind ({type(error).__name__}); "
            "save it again as xlsx or CSV"
        ) from error


def _open(content: bytes, *, formulas: bool) -> Any:
    import openpyxl

    source = io.BytesIO(content)
    return openpyxl.load_workbook(source, read_only=True, data_only=not formulas, keep_links=False)


def _cells(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs state too small a range, which would cut rows off
    for line, cells in enumerate(sheet.iter_rows(), 1):
        check_rows(line, allowance=HEAD_ROWS)
        if cells:
            yield line, cells


def _head(sheet: Any) -> tuple[list[list[str]], list[int]]:
    rows = ((line, [spell(cell.value) for cell in cells]) for line, cells in _cells(sheet))
    head = list(islice(((line, row) for line, row in rows if any(row)), HEAD_ROWS))
    return [row for _, row in head], [line for line, _ in head]


def _choose(book: Any, wanted: str | int | None, asked: Collection[str]) -> Any:
    sheets = book.worksheets
    if wanted is not None:
        by_name = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        if isinstance(wanted, str):
            by_name |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
        if (key := str(wanted).strip().casefold()) not in by_name:
            titles = listed(sheet.title for sheet in sheets)
            raise DataError(f"there is no sheet {wanted!r}; choose from {titles}, or count from 1")
        return by_name[key]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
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


def _table(content: bytes, sheet: Any, asked: Collection[str], header_line: int | None) -> Table:
    head, lines = _head(sheet)
    header = locate_header(head, lines, asked, header_line, "row")
    width = max(map(len, head))
    names = header.names or [str(n + 1) for n in range(width)]
    # One nameless column more gathers any remarks to the right, so that their rows are not blank.
    names = [*names, *[""] * (width + 1 - len(names))]
    last_title = lines[header.body - 1] if header.body else 0
    collector, unsure = Collector(names, typed=True), set()
    body = ((line, cells) for line, cells in _cells(sheet) if line > last_title)
    while batch := list(islice(body, _BATCH)):
        rows = []
        for line, cells in batch:
            row = [cell.value for cell in cells]
            if len(row) > width:
                row[width:] = ["".join(map(spell, row[width:]))]
            if row.count(None) == len(row) and all(cell.data_type == "n" for cell in cells):
                unsure.add(line)
            rows.append(row)
        collector.add(rows, np.array([line for line, _ in batch]))
    if unsure:
        _check_formulas(content, sheet.title, unsure)
    return collector.table(headed=header.names is not None)


def _check_formulas(content: bytes, title: str, blank: set[int]) -> None:
    """A formula that was never calculated reads as nothing, and its row would vanish."""
    with closing(_open(content, formulas=True)) as book:
        for line, cells in _cells(book[title]):
            if line in blank and any(cell.data_type == "f" for cell in cells):
                raise DataError(
                    f"row {line}: its formulas have no saved values; open the workbook in a "
                    "spreadsheet program and save it again"
                )
