"""A long and regular body of delimited text, parsed by pandas in place of cell by cell.

It gives the very table that the careful reader would, or else nothing. So it takes only text in
which each line is one whole row, and leaves every fault for that reader to name.
"""

import io
import re
from codecs import BOM_UTF8
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .refusals import MAX_COLUMNS
from .table import TEXT, Column, Table

LEAST_BYTES = 100_000
_HEAD = 1000
_NUMBER = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?", re.ASCII)
_DATE = re.compile(r"(19|2\d)\d{6}")
# From 3.1, pandas always rounds correctly, and warns if it is asked to.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EVERY_DIGIT: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


class _Body:
    def __init__(self, content: bytes, start: int, delimiter: str, width: int) -> None:
        self._content, self._start, self._delimiter, self._width = content, start, delimiter, width

    def parse(self, dtype: Any, **options: Any) -> pd.DataFrame:
        stream = io.BytesIO(self._content)
        stream.seek(self._start)
        return pd.read_csv(
            stream,
            sep=self._delimiter,
            names=range(self._width),
            dtype=dtype,
            keep_default_na=False,
            **_EVERY_DIGIT,
            **options,
        )

    def texts(self, index: int) -> Array:
        return np.array([x.strip() for x in self.parse(object, usecols=[index])[index]], TEXT)


class _Measured(Column):
    """Numbers that seldom repeat. Their text is parsed only if it is wanted, as for an error."""

    def __init__(self, name: str, values: Array, head: list[str], body: _Body, index: int) -> None:
        self.name, self.stored, self._numeric = name, values, False
        self._body, self._index, self.sample = body, index, head[:50]
        self.all_stored, self.has_blanks = True, bool(np.isnan(values).any())

    @cached_property
    def text(self) -> Array:
        return self._body.texts(self._index)


class _Coded(Column):
    """Cells that repeat, of which only the distinct ones are looked at."""

    def __init__(self, name: str, cells: pd.Series, point_is_sure: bool) -> None:
        codes, distinct = pd.factorize(cells)
        merged, texts = pd.factorize(np.array([x.strip() for x in distinct], object))
        self.name, self._numeric, self._point_is_sure = name, False, point_is_sure
        self.levels = merged.astype(np.int32)[codes], list(texts)
        self.has_blanks = "" in self.levels[1]
        if not self.has_blanks:  # or else the first cells that hold something may be far down
            self.sample = Column(name, np.array(texts[self.levels[0][:50]], TEXT)).sample

    @cached_property
    def stored(self) -> Array | None:  # type: ignore[override]
        rows, texts = self.levels
        return np.array(texts, float)[rows] if _are_numbers(texts, self._point_is_sure) else None

    @cached_property
    def text(self) -> Array:
        return np.array(self.levels[1], TEXT)[self.levels[0]]


def _are_numbers(cells: Sequence[str], point_is_sure: bool) -> bool:
    plain = all(_NUMBER.fullmatch(x) and not _DATE.fullmatch(x) for x in cells)
    return plain and (point_is_sure or not any("." in x for x in cells))


def read_regular(
    content: bytes, first: int, delimiter: str, names: Sequence[str], decimal: str | None
) -> Table | None:
    """The rows from line ``first`` on."""
    if len(content) < LEAST_BYTES or len(names) > MAX_COLUMNS or delimiter not in ",;\t|\0":
        return None
    if b"\r" in content and content.count(b"\r") != content.count(b"\r\n"):
        return None
    start, end = 0, len(content)
    for _ in range(first - 1):
        start = content.find(b"\n", start) + 1 or end
    while end > start and content[end - 1] in b"\r\n":
        end -= 1
    width, mark = len(names), delimiter.encode()
    # Of the body, only the marks that part it. A quote among them rules it out.
    others = bytes(set(range(256)) - {*mark, *b'\n"'})
    marks = content.translate(None, others)[len(content[:start].translate(None, others)) :]
    rows, line = content.count(b"\n", start, end) + 1, mark * (width - 1) + b"\n"
    if (line * rows).rstrip(b"\n") != marks.rstrip(b"\n") or content.startswith(BOM_UTF8, start):
        return None
    # With no decimal comma anywhere, only semicolons leave room to take 1.234 for thousands.
    commas = delimiter != "," and content.find(b",", start) >= 0
    point_is_sure = decimal == "." or (decimal is None and delimiter != ";" and not commas)
    body = _Body(content, start, delimiter if width > 1 else "\x1f", width)
    try:
        columns = _columns(body, names, rows, point_is_sure)
    except ValueError:
        return None
    if not columns or all(column.has_blanks for column in columns):
        return None  # some row may hold nothing at all
    return Table(list(columns), np.arange(first, first + rows, dtype=np.int32), "line", delimiter)


def _columns(
    body: _Body, names: Sequence[str], rows: int, point_is_sure: bool
) -> list[_Measured | _Coded]:
    head = [list(filter(None, cells)) for _, cells in body.parse(object, nrows=_HEAD).items()]
    kinds: dict[int, Any] = {}
    for index, cells in enumerate(head):
        measured = point_is_sure and len(cells) >= 50 and _are_numbers(cells, True)
        repeats = len(set(cells)) <= len(cells) / 4
        # Not "category", for which pandas may turn the text into numbers.
        kinds[index] = float if measured and not repeats else object
    frame = body.parse(kinds, na_values={i: [""] for i, kind in kinds.items() if kind is float})
    columns: list[_Measured | _Coded] = []
    for index, name in enumerate(names if len(frame) == rows else ()):
        if kinds[index] is float:
            columns.append(_Measured(name, frame.pop(index).to_numpy(), head[index], body, index))
        else:
            columns.append(_Coded(name, frame.pop(index), point_is_sure))
    return columns
