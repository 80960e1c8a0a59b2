"""Named columns of cells, which remember the line that each row came from."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, zip_longest
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._errors import DataError
from .names import plain
from .refusals import BYTES_A_CELL, check_bytes, check_columns, check_rows, shown

TEXT = np.dtypes.StringDType()
MISSING = (
    *("", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "nat"),
    *("-", "–", "—", "?", ".", "*"),
)

_MAX_ABSENT_CELLS = 50_000_000


def spell(cell: Any) -> str:
    """The text of a workbook's or a DataFrame's cell."""
    if isinstance(cell, str):
        return cell.strip()
    if cell is None or pd.isna(cell) is True:
        return ""
    if isinstance(cell, datetime.timedelta):
        seconds = cell / datetime.timedelta(seconds=1)
        minutes, rest = divmod(abs(seconds), 60)
        return f"{'-' * (seconds < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:012.9f}"
    return str(cell)


def _stored(cells: Iterable[Any]) -> Array:
    kept = (x if isinstance(x, Real) and not isinstance(x, bool) else np.nan for x in cells)
    return np.fromiter(kept, float)


class Column:
    """One column. ``stored`` holds the cells that came as numbers, and NaN for the others.

    Those need no decimal convention, though text beside them may.
    """

    all_stored = False  # whether each cell is known to be one of those, or blank
    codes: "Column | None" = None  # the values themselves, where the cells are their labels
    unit: str | None = None  # from a row of units

    def __init__(self, name: str, text: Array | None, stored: Array | None = None) -> None:
        self.name, self.stored = name, stored
        self._numeric = self.all_stored = text is None
        if text is not None:
            self.text = text

    @cached_property
    def text(self) -> Array:
        assert self.stored is not None
        return np.where(np.isnan(self.stored), "", self.stored.astype(TEXT))

    @cached_property
    def levels(self) -> tuple[Array, list[str]]:
        """Each row's index among the distinct texts, and those texts."""
        if self._numeric:
            codes, numbers = pd.factorize(self.stored, use_na_sentinel=False)
            return codes, Column("", None, numbers).text.tolist()
        codes, texts = pd.factorize(self.text.astype(object))
        return codes, list(texts)

    @cached_property
    def sample(self) -> list[str]:
        """The first few cells that hold something."""
        if self._numeric and self.stored is not None:
            return self.stored[~np.isnan(self.stored)][:50].astype(TEXT).tolist()
        first = self.text[np.flatnonzero(self.text != "")[:50]].tolist()
        return [cell for cell in first if cell.casefold() not in MISSING]

    def __str__(self) -> str:
        return f"column {shown(self.name)}"


@dataclass
class Table:
    """Columns, with each row's number in the source and the cells that it had.

    ``long_texts`` gives the whole of each text that a workbook's columns hold cut short.
    ``doubts`` are those that the source raises, whatever its columns are taken for.
    ``split_by`` is the name of any column that is going to part the rows into groups.
    """

    columns: list[Column]
    lines: Array
    noun: str = "row"
    delimiter: str | None = None
    headed: bool = True
    widths: Array | None = None
    frame: pd.DataFrame | None = None
    long_texts: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    split_by: str | None = None

    def set_units(self, units: Sequence[str]) -> None:
        for column, unit in zip(self.columns, units, strict=False):
            column.unit = unit or None

    def __len__(self) -> int:
        return len(self.lines)

    def is_split_by(self, column: Column) -> bool:
        """Whether this column is going to part the rows into groups."""
        return self.split_by is not None and plain(column.name) == plain(self.split_by)

    def label(self, column: Column) -> str:
        """What an option would call a column: its name, or else its number."""
        return column.name or str(self.columns.index(column) + 1)

    def place(self, index: int) -> str:
        return f"{self.noun} {self.lines[index]}"


def from_frame(frame: pd.DataFrame) -> Table:
    check_rows(len(frame))
    kept = np.flatnonzero(frame.notna().any(axis=1) | (frame.shape[1] == 1))
    frame = frame.iloc[kept] if len(kept) < len(frame) else frame
    columns = []
    for label, values in frame.items():
        name = str(label).strip()
        if values.dtype.kind in "iuf":
            columns.append(Column(name, None, values.to_numpy(float, na_value=np.nan)))
        else:
            cells = values.tolist()
            columns.append(Column(name, np.array(list(map(spell, cells)), TEXT), _stored(cells)))
    return Table(columns, kept + 1, frame=frame)


class Collector:
    """Builds a table a batch of rows at a time, so that few cells are ever Python objects."""

    def __init__(self, names: Sequence[str], *, typed: bool) -> None:
        check_columns(len(names))
        self._names, self._typed = names, typed
        self._text: list[list[Array]] = [[] for _ in names]
        self._stored: list[list[Array]] = [[] for _ in names]
        self._lines: list[Array] = []
        self._widths: list[Array] = []
        self._absent = self._size = 0

    def add(self, rows: list[Any], lines: Array) -> None:
        """Take in rows, each no wider than the header. Those with nothing in them are no units."""
        widths = np.fromiter(map(len, rows), np.int32, len(rows))
        rows, lines, widths = list(compress(rows, widths)), lines[widths > 0], widths[widths > 0]
        self._absent += int(np.sum(len(self._names) - widths))
        if self._absent > _MAX_ABSENT_CELLS:
            raise DataError("the header is far wider than the rows; remove the empty columns")
        cells = list(zip_longest(*rows, fillvalue=""))
        cells += [("",) * len(rows)] * (len(self._names) - len(cells))
        clean = spell if self._typed else str.strip
        texts = [np.array(list(map(clean, column)), TEXT) for column in cells]
        if self._typed:
            self._size += sum(int(np.strings.str_len(text).sum()) for text in texts)
            self._size += BYTES_A_CELL * len(rows) * len(texts)
            check_bytes(self._size, "with every cell written out, the sheet")
        filled = np.logical_or.reduce([text != "" for text in texts])
        for index, text in enumerate(texts):
            self._text[index].append(text if filled.all() else text[filled])
            if self._typed:
                self._stored[index].append(_stored(cells[index])[filled])
        self._lines.append(lines[filled])
        self._widths.append(widths[filled])

    def table(self, **details: Any) -> Table:
        lines = np.concatenate([np.zeros(0, int), *self._lines])
        if not len(lines):
            raise DataError("there are no rows below the header")
        check_rows(len(lines))
        columns = []
        for name, text, stored in zip(self._names, self._text, self._stored, strict=True):
            numbers = np.concatenate(stored) if stored else None
            columns.append(Column(name, np.concatenate(text), numbers))
            text.clear()
        widths = None if self._typed else np.concatenate(self._widths)
        return Table(columns, lines, widths=widths, **details)
