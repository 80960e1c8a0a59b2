"""The cells of an Excel 97-2003 workbook, through xlrd."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import xlrd
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from .number_formats import Shown, cell_value, shown_as
from .sheet import UNSAVED, Row, Worksheet


def xls_sheets(content: bytes) -> list[Worksheet]:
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
            Worksheet(
                title, book.sheet_by_index(index).visibility == 0, partial(_rows, book, index)
            )
        )
        book.unload_sheet(index)  # one sheet at a time bounds the memory
    return sheets


def _rows(book: Any, index: int) -> Iterator[Row]:
    sheet = book.sheet_by_index(index)
    book.unload_sheet(index)
    formats = {key: shown_as(key, own.format_str) for key, own in book.format_map.items()}
    styles = [formats.get(style.format_key, Shown.NUMBER) for style in book.xf_list]
    epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
    for line in range(sheet.nrows):
        row = [_value(cell, styles, epoch) for cell in sheet.row(line)]
        while row and row[-1] is None:
            row.pop()
        if row:
            layout = sheet.rowinfo_map.get(line)
            yield Row(line + 1, row, hidden=bool(layout and (layout.hidden or not layout.height)))


def _value(cell: Any, styles: list[Shown], epoch: Any) -> Any:
    if cell.ctype == xlrd.XL_CELL_TEXT:
        return cell.value or UNSAVED  # the format saves an uncalculated formula as an empty text
    if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        number = int(cell.value) if cell.value.is_integer() else cell.value
        shown = styles[cell.xf_index] if cell.xf_index < len(styles) else Shown.NUMBER
        return cell_value(number, shown, epoch)
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else None
