"""The cells of an xlsx workbook, as a stream.

openpyxl builds an object for every style, string and cell of a row before it returns any, so a
small file can fill the memory. Here each part passes through expat, and only values are kept.
"""

import io
import posixpath
import re
import zipfile
from array import array
from collections.abc import Iterator
from functools import partial
from typing import Any

from openpyxl.utils.cell import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_ISO8601

from .number_formats import Shown, cell_value, shown_as
from .refusals import BYTES_A_CELL, HEAD_ROWS, check_bytes, check_columns, check_rows
from .sheet import UNSAVED, Row, Worksheet
from .xml_parts import Attributes, elements

_BYTES_AN_ITEM = 100  # about what Python takes to keep a short string in a list or a dict

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


def _unescaped(text: str) -> str:
    """With each sign that XML cannot hold put back, such as the carriage return for _x000D_."""
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _is_hidden(row: Attributes) -> bool:
    return row.get("hidden") in ("1", "true") or row.get("ht") in ("0", "0.0")


class _Book:
    """What the sheets share: strings, the styles that make a number a date, and the epoch."""

    def __init__(self, content: bytes) -> None:
        self.archive, self._size = zipfile.ZipFile(io.BytesIO(content)), 0
        check_bytes(sum(part.file_size for part in self.archive.infolist()), "unpacked, the file")
        self.sheets: list[Worksheet] = []
        self._strings: list[str] = []
        self._styles = array("I")
        self._formats: dict[int, Shown] = {}  # those that the file spells out
        self._epoch, self._uncalculated = WINDOWS_EPOCH, False
        main = self._find(self._links(""), "officeDocument", "xl/workbook.xml")
        links = self._links(main)
        if strings := self._find(links, "sharedStrings", "xl/sharedStrings.xml"):
            self._read_strings(strings)
        if styles := self._find(links, "styles", "xl/styles.xml"):
            self._read_styles(styles)
        self._read_sheets(main, links)

    def _keep(self, size: int) -> None:
        self._size += size
        check_bytes(self._size, "with its strings and styles read, the workbook")

    def _find(self, links: dict[str, tuple[str, str]], kind: str, usual: str) -> str:
        """The path of a part, by its link or in its usual place; empty if there is none."""
        paths = [path for linked, path in links.values() if linked == kind]
        present = {name.casefold(): name for name in self.archive.namelist()}
        return next((present[p.casefold()] for p in (*paths, usual) if p.casefold() in present), "")

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one refers to."""
        folder, name = posixpath.split(part)
        links = {}
        for _, tag, link, _ in elements(
            self.archive, posixpath.join(folder, "_rels", f"{name}.rels")
        ):
            if tag == "Relationship":
                path = posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/")
                links[link["Id"]] = link["Type"].rpartition("/")[2], path
                self._keep(10 * _BYTES_AN_ITEM + len(path))
        return links

    def _read_sheets(self, main: str, links: dict[str, tuple[str, str]]) -> None:
        for _, tag, attributes, _ in elements(self.archive, main):
            if tag == "workbookPr" and attributes.get("date1904") in ("1", "true"):
                self._epoch = MAC_EPOCH
            elif tag == "calcPr":
                self._uncalculated = attributes.get("fullCalcOnLoad") in ("1", "true")
            elif tag == "sheet":
                link = next((v for key, v in attributes.items() if key.endswith(":id")), "")
                kind, part = links.get(link, ("", ""))
                if kind == "worksheet":
                    visible = attributes.get("state", "visible") == "visible"
                    self.sheets.append(
                        Worksheet(
                            _unescaped(attributes["name"]), visible, partial(self._rows, part)
                        )
                    )
                    self._keep(10 * _BYTES_AN_ITEM)

    def _read_strings(self, part: str) -> None:
        runs = io.StringIO()
        for parent, tag, _, text in elements(self.archive, part):
            if tag == "t" and parent != "rPh":  # which is a guide to pronunciation
                runs.write(_unescaped(text))
            elif tag == "si":
                self._strings.append(runs.getvalue())
                self._keep(_BYTES_AN_ITEM + runs.tell())
                runs = io.StringIO()

    def _read_styles(self, part: str) -> None:
        for parent, tag, attributes, _ in elements(self.archive, part):
            if tag == "xf" and parent == "cellXfs":
                self._styles.append(int(attributes.get("numFmtId", 0)))
            elif tag == "numFmt" and parent == "numFmts":
                number, code = int(attributes["numFmtId"]), attributes.get("formatCode", "")
                self._formats[number] = shown_as(number, _unescaped(code))
                self._keep(_BYTES_AN_ITEM)

    def _rows(self, part: str) -> Iterator[Row]:
        row: list[Any] = []
        line, column, formula, saved, runs = 0, 0, False, None, io.StringIO()
        cells = 0
        placeholders = self._uncalculated and self._only_zeros(part)
        for parent, tag, attributes, text in elements(self.archive, part):
            if parent == "c" and tag in ("v", "f", "is"):
                formula |= tag == "f"
                if tag == "is":
                    saved, runs = runs.getvalue(), io.StringIO()
                elif tag == "v":
                    saved = text if saved is None else saved
            elif tag == "t" and parent in ("is", "r"):
                runs.write(_unescaped(text))
            elif tag == "c" and parent == "row":
                letters = attributes.get("r", "").rstrip("0123456789")
                column = column_index_from_string(letters) if letters else column + 1
                # A formula may well give an empty text, and then its type says so.
                empty = saved is None or (saved == "" and attributes.get("t") != "str")
                if formula and (empty or placeholders):
                    _put(row, column, UNSAVED)
                elif saved:
                    _put(row, column, self._value(saved, attributes))
                formula, saved = False, None
            elif tag == "row" and parent == "sheetData":
                line = int(float(attributes.get("r", line + 1)))
                check_rows(line, allowance=HEAD_ROWS)
                cells += len(row)
                check_bytes(BYTES_A_CELL * cells, "with every cell written out, the sheet")
                if row:
                    yield Row(line, row, _is_hidden(attributes))
                row, column = [], 0

    def _only_zeros(self, part: str) -> bool:
        """Whether every formula gives 0, which some writers save in place of a calculation."""
        with self.archive.open(part) as stream:
            if not any(b"</f>" in block for block in iter(partial(stream.read, 1 << 22), b"")):
                return False
        previous = ""
        for _, tag, _, text in elements(self.archive, part):
            if previous == "f" and tag == "v" and text != "0":
                return False
            previous = tag
        return True

    def _value(self, saved: str, attributes: Attributes) -> Any:
        kind = attributes.get("t", "n")
        if kind == "s":
            return self._strings[int(saved)]
        if kind == "b":
            return saved in ("1", "true")
        if kind == "d":
            return from_ISO8601(saved)
        if kind == "str":  # a formula's text
            return _unescaped(saved)
        if kind != "n":
            return saved
        number = int(saved) if saved.lstrip("-").isdecimal() else float(saved)
        style = int(attributes.get("s") or 0)
        form = self._styles[style] if style < len(self._styles) else 0
        return cell_value(number, self._formats.get(form) or shown_as(form), self._epoch)


def _put(row: list[Any], column: int, value: Any) -> None:
    check_columns(column)
    row.extend([None] * (column - len(row)))
    row[column - 1] = value


def xlsx_sheets(content: bytes) -> list[Worksheet]:
    return _Book(content).sheets
