"""Delimited text as a table."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import numpy as np

from estimators.numerics import Array

from .._errors import DataError
from .header import Header, find_header, is_figure, locate_header
from .names import UNITS
from .refusals import HEAD_ROWS, check_rows, option, shown
from .regular import read_regular
from .spaces import spaced_as_tabs
from .table import Collector, Table

_BATCH = 300  # so few rows are freed before the garbage collector would start to scan them
_NONE = "\0"  # text never holds it, so it leaves each line as one cell
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_ONE_NUMBER = re.compile(r"(\d+([. ]\d{3})*(,\d+)?|\d+([, ]\d{3})*(\.\d+)?)\+?")
_PLAIN_NUMBER = re.compile(r"[-+<>]?[.,]?\d[\d.,]*([eE][-+]?\d+)?\+?")
_BREAK = re.compile(r"\r\n|\r|\n")


def _reader(content: bytes, delimiter: str) -> Any:
    stream = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    return csv.reader(stream, delimiter=delimiter, skipinitialspace=True)


def _head(content: bytes, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The first rows that are not blank, and the lines on which they start."""
    reader, rows, lines, line = _reader(content, delimiter), [], [], 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                # A space at the end of a line parts nothing.
                rows.append(cells[:-1] if delimiter == " " and not cells[-1] else cells)
                lines.append(line)
            if len(rows) == HEAD_ROWS:
                break
            line = reader.line_num + 1
    except csv.Error:
        if not rows:
            raise _runaway(line) from None
    return rows, lines


def _runaway(line: int) -> DataError:
    return DataError(f"line {line}: a cell runs on for too long; look for an unclosed quote")


def _detect(content: bytes, asked: Collection[str], decimal: str | None) -> str:
    """The delimiter that gives the most familiar names, with rows that fit them."""
    if declared := re.match(rb'"?sep=([\t -~])"?[\r\n]', content):
        return declared[1].decode()
    start = content[: 1 << 20]
    present = [d for d in ("\t", ";", "|", ",", _NONE, " ") if d == _NONE or d.encode() in start]
    merits = {d: _merit(content, d, asked, may_be_lone=bool(decimal) or not asked) for d in present}
    return max(merits, key=merits.__getitem__)


def _merit(
    content: bytes, delimiter: str, asked: Collection[str], *, may_be_lone: bool
) -> tuple[int, ...]:
    """How well a delimiter explains the first rows; nothing at all if it is ruled out."""
    try:
        rows, _ = _head(content, delimiter)
    except DataError:
        return ()
    if not rows:
        return ()
    as_written = find_header(rows, asked)
    header = _with_row_names(content, delimiter, as_written, rows)
    row_names = header is not as_written
    body, known = rows[header.body :] or rows, header.score > 0 or row_names
    width = len(header.names or body[0])
    # Spaces and commas also occur within a name and within a number.
    indexed = row_names or (len(rows[0]) > 1 and not rows[0][0] and delimiter == ",")
    lone = not indexed and all(_ONE_NUMBER.fullmatch(delimiter.join(row)) for row in body)
    if delimiter == " ":
        numbered = any(label.isdecimal() and label != "1" for label in asked)
        if (lone and not numbered) or any(len(row) != width for row in body[:5]):
            return ()
        if not known and not _are_columns(body):
            return ()
    if delimiter == "," and lone and may_be_lone:
        # In "Time, h" above decimal commas, no other comma is followed by a space.
        name = ", ".join(header.names or ())
        spaced = name.encode() in content[:4096] and content.count(b", ", 0, 4096) == 1
        if not name or (spaced and not _joins_names(name)):
            return ()
    if delimiter == _NONE and known and header.names and _joins_names(header.names[0]):
        return ()
    if width == 1:
        fits = not any(any(row[1:]) for row in body)
    else:
        fits = sum(len(row) > 1 for row in body) >= len(body) / 2
    numbers = sum(_PLAIN_NUMBER.fullmatch(cell) is not None for row in body[-5:] for cell in row)
    return known and fits, known, header.score, fits, width > 1, numbers


def _are_columns(rows: list[list[str]]) -> bool:
    """Whether spaces part cells, and not a time from its unit or its mark, as in "120 h"."""
    marks = {*UNITS, "+", "<", ">"}
    has_numbers = any(_PLAIN_NUMBER.fullmatch(cell) for cell in rows[0])
    has_marks = any(cell.lower().rstrip("+") in marks or cell == "+" for cell in rows[0][-1:])
    is_marked = has_marks or rows[0][0] in marks
    return has_numbers and not (is_marked and len(rows[0]) == 2)


def _with_row_names(
    content: bytes, delimiter: str, header: Header, rows: list[list[str]]
) -> Header:
    """The header, with a blank name added if the rows begin with names, as R writes them."""
    if header.names is None and header.body == 1 and content.startswith(f'""{delimiter}'.encode()):
        return Header(rows[0], 1)
    # Above unfamiliar columns, a header that is one cell short has passed for a title.
    quoted_top = header.body == 1 and content.startswith(b'"')
    names, body = header.names or (rows[0] if quoted_top else []), rows[header.body :]
    if not names or len(body) < 2 or any(len(row) != len(names) + 1 for row in body):
        return header
    first = [row[0] for row in body]
    row_name = re.escape(f'"{first[0]}"{delimiter}'.encode())
    quoted = re.search(rb"[\r\n]" + row_name, content[:65536])
    # Unquoted, 1,5 and 2,7 are more likely decimal commas, and 1 200 and 2 500 thousands.
    numbered = first == [str(n + 1) for n in range(len(body))] and delimiter != ","
    grouped = delimiter == " " and all(_ONE_NUMBER.fullmatch(" ".join(row)) for row in body)
    filled = any(row[-1] for row in body) and len(set(first)) == len(first)
    if filled and ((quoted and first[0].isdecimal()) or (numbered and not grouped)):
        return Header(["", *names], header.body, header.score, ("", *header.units))
    return header


def _joins_names(name: str) -> bool:
    """Whether this is several names, as "time,event" is and "Time, h" is not."""
    _, *rest = re.split(r"[\t;|,]", re.sub(r"\(.*\)", "", name[:200]))
    return any(part.strip().lower() not in UNITS for part in rest)


def _batches(content: bytes, delimiter: str, first: int, width: int) -> Iterator[tuple[Any, Array]]:
    """The rows from a line on, in batches, with the line on which each starts."""
    reader = _reader(content, delimiter)
    while True:
        start = reader.line_num + 1
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, _BATCH))
        except csv.Error:
            raise _runaway(start + sum(map(_span, rows))) from None
        if not rows:
            return
        lines = np.arange(start, start + len(rows))
        if reader.line_num != lines[-1]:
            spans = np.array(list(map(_span, rows)))
            lines = start + np.cumsum(spans) - spans
            for index in np.flatnonzero(spans > 1):
                _check_quotes(rows[index], delimiter, width, lines[index])
        skip = int(np.searchsorted(lines, first))
        yield rows[skip:], lines[skip:]


def _span(row: list[str]) -> int:
    return 1 + sum(len(_BREAK.findall(cell)) for cell in row)


def _check_quotes(row: list[str], delimiter: str, width: int, line: int) -> None:
    """A cell may hold line breaks, but a stray quote would hide the rows that follow it."""
    for cell in row:
        later = [text.split(delimiter) for text in _BREAK.split(cell)[1:] if text.strip()]
        whole = any(len(cells) >= width for cells in later)
        if (whole or cell.count(delimiter) >= (width - 1) * len(later)) and any(
            is_figure(part) for cells in later for part in cells + cell.split(delimiter)[1:]
        ):
            raise DataError(
                f"line {line}: a quote opens here and takes in the rows below; close or remove it"
            )


def _trim(rows: list[list[str]], lines: Array, width: int, delimiter: str) -> None:
    """Cut off blank cells beyond the header. Any others mean that the row's cells have slipped."""
    for row, line in zip(rows, lines, strict=True):
        if len(row) > width:
            if "".join(row[width:]).strip():
                raise DataError(
                    f"line {line}: {shown(delimiter.join(row))} has {len(row)} cells, but the "
                    f"table has {width} columns; quote any cell that holds {delimiter!r}, or "
                    f"give another {option('delimiter', placeholder='CHARACTER')}"
                )
            del row[width:]


def _cell_by_cell(content: bytes, first: int, delimiter: str, names: list[str]) -> Table:
    collector = Collector(names, typed=False)
    for batch, numbers in _batches(content, delimiter, first, len(names)):
        if max(map(len, batch), default=0) > len(names):
            _trim(batch, numbers, len(names), delimiter)
        collector.add(batch, numbers)
    return collector.table(noun="line", delimiter=delimiter)


def read_delimited(
    content: bytes,
    asked: Collection[str],
    *,
    delimiter: str | None,
    header_line: int | None,
    decimal: str | None,
) -> Table:
    """The table in UTF-8 text."""
    check_rows(max(content.count(b"\n"), content.count(b"\r")), allowance=HEAD_ROWS)
    given = delimiter is not None
    if delimiter is None:
        content = spaced_as_tabs(content, asked)
        delimiter = _detect(content, asked, decimal)
    delimiter = _NAMED.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise DataError(f"delimiter is {delimiter!r}; give one character, or tab or space")
    rows, lines = _head(content, delimiter)
    header = locate_header(rows, lines, asked, header_line, "line")
    header = _with_row_names(content, delimiter, header, rows)
    names = header.names or [str(n + 1) for n in range(max(map(len, rows[header.body :])))]
    first = lines[header.body] if header.body < len(lines) else lines[-1] + 1
    table = read_regular(content, first, delimiter, names, decimal)
    table = table or _cell_by_cell(content, first, delimiter, names)
    check_rows(len(table))
    table.headed = header.names is not None
    table.set_units(header.units)
    if len(names) == 1 and not (given or decimal) and table.columns[0].stored is None:
        _check_one_column(table, named=header.score > 0)
    return table


def _check_one_column(table: Table, *, named: bool) -> None:
    """Lines such as 120,1 may be one number, or a time with its status or its count."""
    cells = table.columns[0].text
    pair = r"[1-9]\d*,[01]" if named else r"[1-9]\d*,(0|[1-9]\d*)"
    if all(re.fullmatch(pair, cell) for cell in cells):
        grouped = all(re.fullmatch(r"\d{1,3},\d{3}", cell) for cell in cells)
        thousands = f"{option('decimal', '.')} for thousands, " * grouped
        raise DataError(
            f"{table.place(0)}: {shown(cells[0])} may be one number or two columns; give "
            f"{option('decimal', ',')} for decimal commas, {thousands}"
            "or add a header that names both columns"
        )
