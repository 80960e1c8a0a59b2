"""The cells of an Excel 97-2003 workbook, through xlrd."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import xlrd
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from .sheet import UNSAVED, Sheet


def xls_sheets(content: bytes) -> list[Sheet]:
    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),  # it would print its remarks into the command's output
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
    )
    sheets = []
    for index, title in enumerate(book.sheet_names()):
        sheets.append(
            Sheet(title, book.sheet_by_index(index).visibility == 0, partial(_rows, book, index))
        )
        book.unload_sheet(index)  # one sheet at a time bounds the memory
    return sheets


def _rows(book: Any, index: int) -> Iterator[tuple[int, list[Any]]]:
    sheet = book.sheet_by_index(index)
    book.unload_sheet(index)
    for line in range(sheet.nrows):
        row = [_value(book, cell) for cell in sheet.row(line)]
        while row and row[-1] is None:
            row.pop()
        if row:
            yield line + 1, row


def _value(book: Any, cell: Any) -> Any:
    if cell.ctype == xlrd.XL_CELL_TEXT:
        return cell.value or UNSAVED  # the format saves an uncalculated formula as an empty text
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return int(cell.value) if cell.value.is_integer() else cell.value
    if cell.ctype == xlrd.XL_CELL_DATE:
        form = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
        return from_excel(cell.value, epoch, timedelta=is_timedelta_format(form))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else None
