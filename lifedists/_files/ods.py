"""The cells of an OpenDocument spreadsheet, through calamine.

calamine writes out every repeated row and cell, so a small file could fill the memory. It also
tells nothing of hidden rows or of formulas. A first pass over the XML finds all three.
"""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from .libraries import library
from .refusals import BYTES_A_CELL, HEAD_ROWS, check_bytes, check_columns, check_rows
from .sheet import UNSAVED, Row, Worksheet
from .xml_parts import elements

_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"


@dataclass
class _Survey:
    """How far a sheet's values reach, its hidden rows, and the cells that calamine blanks."""

    height: int = 0
    width: int = 0
    hidden: set[int] = field(default_factory=set)
    faults: dict[int, dict[int, Any]] = field(default_factory=dict)


def is_ods(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "mimetype" not in archive.namelist():
            return False
        with archive.open("mimetype") as stream:
            return stream.read(len(_TYPE)) == _TYPE


def ods_sheets(content: bytes) -> list[Worksheet]:
    calamine = library("python_calamine", "an OpenDocument spreadsheet")
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_bytes(sum(part.file_size for part in archive.infolist()), "unpacked, the file")
    surveys = list(_surveys(archive))
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    visible = calamine.SheetVisibleEnum.Visible
    return [
        Worksheet(sheet.name, sheet.visible == visible, partial(_rows, book, sheet.name, survey))
        for sheet, survey in zip(book.sheets_metadata, surveys, strict=True)
    ]


def _surveys(archive: zipfile.ZipFile) -> Iterator[_Survey]:
    survey, line, size = _Survey(), 0, 0
    column = width = letters = 0  # of the row so far: its cells, its last value, and its text
    paragraphs, faults = 0, dict[int, Any]()
    for _, tag, qualified, text in elements(archive, "content.xml"):
        attributes = {name.rpartition(":")[2]: value for name, value in qualified.items()}
        if tag in ("table-cell", "covered-table-cell"):
            repeats = _repeats(attributes, "number-columns-repeated")
            if "value-type" in attributes or "formula" in attributes:
                width = column + repeats
                check_columns(width)
                letters += repeats * (paragraphs + len(attributes.get("string-value", "")))
                if fault := _fault(attributes):
                    faults |= dict.fromkeys(range(column, width), fault)
            column, paragraphs = column + repeats, 0
        elif tag == "table-row":
            repeats = _repeats(attributes, "number-rows-repeated")
            if width:
                survey.height, survey.width = line + repeats, max(survey.width, width)
                check_rows(survey.height, allowance=HEAD_ROWS)
                size += repeats * letters
                _check_size(size + BYTES_A_CELL * survey.height * survey.width)
                lines = range(line + 1, survey.height + 1)
                if attributes.get("visibility", "visible") != "visible":
                    survey.hidden.update(lines)
                if faults:
                    survey.faults |= dict.fromkeys(lines, faults)
            line += repeats
            column, width, letters, faults = 0, 0, 0, {}
        elif tag == "table":
            yield survey
            size += BYTES_A_CELL * survey.height * survey.width
            survey, line = _Survey(), 0
        else:
            paragraphs += len(text) + (_repeats(attributes, "c") if tag == "s" else 0)  # c spaces


def _check_size(size: int) -> None:
    check_bytes(size, "with every cell written out, the workbook")


def _repeats(attributes: dict[str, str], name: str) -> int:
    repeats = int(attributes.get(name, 1))
    if repeats < 1:
        raise ValueError(f"{name} must be positive")
    return repeats


def _fault(cell: dict[str, str]) -> Any:
    """What stands for a formula that has no value, or whose value is an error."""
    if cell.get("value-type") == "error":
        return "#ERROR!"
    return None if "value-type" in cell else UNSAVED


def _rows(book: Any, title: str, survey: _Survey) -> Iterator[Row]:
    values = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    for line in range(1, survey.height + 1):
        row = [_value(cell) for cell in values[line - 1]] if line <= len(values) else []
        for place, fault in survey.faults.get(line, {}).items():
            row.extend([None] * (place + 1 - len(row)))
            row[place] = fault
        while row and row[-1] is None:
            row.pop()
        if row:
            yield Row(line, row, hidden=line in survey.hidden)


def _value(cell: Any) -> Any:
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return None if cell == "" else cell
