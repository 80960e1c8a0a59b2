"""Cells as numbers, under the file's decimal convention.

A column is joined into one string with a cell on each line, so that a pattern or a replacement
passes over all of it in a single call.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._data.columns import RowError
from .names import UNITS, names_a_label
from .refusals import option, shown
from .table import MISSING, TEXT, Column, Table

_OTHER = {".": ",", ",": "."}
_PLAIN = str.maketrans("", "", "0123456789.,\n")
_MISSING = re.compile(rf"(?im)^(?:{'|'.join(map(re.escape, MISSING[1:]))})$")
_SUFFIX = re.compile(rf"(?im)(?<=\d) ?({'|'.join(UNITS)})(?= ?\+?$)")
# Three digits after a mark, and one to three before it, may be thousands or a fraction.
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}$"


def _grammar(point: str) -> str:
    mark, group = re.escape(point), re.escape(_OTHER[point])
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return rf"[-+]?(?:(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?|(?i:inf(?:inity)?))"


_NOT_A_NUMBER = {p: re.compile(rf"(?am)^(?!(?:{_grammar(p)})?$)") for p in _OTHER}
_PROOF = {
    point: re.compile(
        rf"(?am)^(?=.*[.,])(?!{_EITHER}){_grammar(point)}$"  # a number under this convention only
    )
    for point in _OTHER
}


class Numerals:
    """The text of a column's numbers. With ``marks``, 120+, >120, <120 and 120 h are numbers."""

    def __init__(self, column: Column, *, marks: bool = False) -> None:
        self.column, self.units = column, list[str]()
        self.running: Array = np.zeros(1, bool)
        self.early: Array = np.zeros(1, bool)
        self._typed = None if column.stored is None else ~np.isnan(column.stored)
        if self._typed is not None and (column.all_stored or self._typed.all()):
            self._text = ""
            return
        cells = column.text if self._typed is None else np.where(self._typed, "", column.text)
        text = "\n".join(cells.tolist())
        if text.count("\n") >= len(cells):
            text = "\n".join(np.strings.replace(cells, "\n", "\r").tolist())
        if not text.isascii():
            text = re.sub("[²³¹⁰-⁹]", "^", text)  # which would otherwise become plain digits
            text = unicodedata.normalize("NFKC", text)
            for sign, usual in ("−-", "’'", "≥>", ("∞", "inf"), ("\u200b", ""), ("\ufeff", "")):
                text = text.replace(sign, usual)
        if text.translate(_PLAIN) or "\n.\n" in f"\n{text}\n":
            text = re.sub(r"""(?m)^(?:'|="(.*)"$)""", r"\1", text)  # a spreadsheet's text marks
            text = _MISSING.sub("", text)
            text = self._take_marks(text) if marks else text
        self._text = text

    def _take_marks(self, text: str) -> str:
        if re.search(r"[a-df-zA-DF-Z]", text):
            self.units = sorted(set(_SUFFIX.findall(text)))
            text = _SUFFIX.sub("", text)
        if re.search(r"(?m)\+$|^[<>]", text):
            cells = np.array(text.split("\n"), TEXT)
            self.running = np.strings.endswith(cells, "+") | np.strings.startswith(cells, ">")
            self.early = np.strings.startswith(cells, "<")
            text = re.sub(r"(?m)(?<=\d) ?\+$|^[<>]=? ?(?=[\d.,]+$)", "", text)
        return text

    def _row(self, match: re.Match[str]) -> int:
        return self._text.count("\n", 0, match.start())

    @cached_property
    def proof(self) -> str | None:
        """The decimal mark shown by the first cell that can be read in one way only."""
        if "." not in self._text and "," not in self._text:
            return None
        # Looking at the top first spares a pass over the whole column for the absent mark.
        for end in (self._text.find("\n", 10_000), -1):
            part = self._text if end < 0 else self._text[:end]
            found = {p: match.start() for p in _OTHER if (match := _PROOF[p].search(part))}
            if found:
                return min(found, key=found.__getitem__)
        return None

    def doubt(self) -> tuple[int, str] | None:
        """The row and the text of the first cell that can be read in two ways."""
        match = re.search(f"(?m)^{_EITHER}", self._text)
        return (self._row(match), match[0]) if match else None

    def fit(self, point: str) -> bool:
        return not _NOT_A_NUMBER[point].search(self._text)

    def values(self, point: str) -> Array:
        """The numbers, with NaN for the blanks."""
        stored, text = self.column.stored, self._text
        if stored is not None and not text.strip("\n"):
            return stored.copy() if np.isnan(stored).any() else stored  # blanks may be filled
        if bad := _NOT_A_NUMBER[point].search(text):
            raise self._refusal(self._row(bad), point)
        for separator in (_OTHER[point], " ", "'"):
            text = text.replace(separator, "")
        cells = text.replace(",", ".").split("\n")
        values = np.array([cell or "nan" for cell in cells], dtype=object).astype(float)
        return values if stored is None else np.where(np.isnan(stored), values, stored)

    def _refusal(self, row: int, point: str) -> RowError:
        cell = self.column.text[row]
        problem = f"{self.column} holds {shown(cell)}, which is not a number"
        if re.fullmatch(_grammar(_OTHER[point]), cell.strip("<>+ ")):
            return RowError(
                row,
                f"{problem} when the decimal mark is {point!r}; write all the numbers in one "
                f"way, or give {option('decimal', _OTHER[point])}",
            )
        return RowError(row, f"{problem}; correct it, or delete the row if it is not a unit")


def decimal_mark(
    columns: Sequence[Numerals], delimiter: str | None, others: Iterable[Column] = ()
) -> str | None:
    """The decimal mark of these columns, or None if they have no need of one."""
    if proof := next((column.proof for column in columns if column.proof), None):
        return proof
    doubtful = next(((column, doubt) for column in columns if (doubt := column.doubt())), None)
    if doubtful is None:
        return None
    column, (row, cell) = doubtful
    mark, usual = cell[-4], "," if delimiter == ";" else "."
    # What looks like a number in another column may be a label, so it counts for less: it can
    # turn a mark into thousands only if the delimiter agrees.
    hints = {n.proof for n in map(Numerals, others) if n.proof and n.fit(n.proof)}
    if hints == {mark} or (mark == usual and (_OTHER[mark] not in hints or delimiter == ",")):
        return mark
    if hints == {usual} and delimiter in (",", ";"):
        return usual
    raise RowError(
        row,
        f"{column.column} holds {shown(cell)}, which may be {cell.replace(',', '.')} or "
        f"{cell.replace(mark, '')}; give {option('decimal', mark)} for the first, or "
        f"{option('decimal', _OTHER[mark])} for the second",
    )


def holds_numbers(column: Column) -> bool:
    """Whether most of the first cells look like numbers, under either convention."""
    number = r"[-+<>]?[.,]?\d[\d\s.,']*(?:[eE][-+]?\d+)?\+?"
    numbers = sum(re.fullmatch(number, cell) is not None for cell in column.sample)
    return numbers > len(column.sample) / 2


def numbers_at(column: Column, rows: Array) -> Array:
    """The numbers in some rows, or all NaN for a column of another kind."""
    if column.stored is not None and (column.all_stored or not np.isnan(column.stored[rows]).all()):
        return column.stored[rows]
    if holds_numbers(column):
        numerals = Numerals(Column(column.name, column.text[rows]), marks=True)
        try:
            return numerals.values(numerals.proof or ".")
        except RowError:
            pass
    return np.full(len(rows), np.nan)


def _merges_labels(column: Column, values: Array, table: Table) -> bool:
    """Whether these numbers would make one of two labels, such as the parts 1.1 and 1.10."""
    has_codes = any(re.fullmatch(r"0\d+|\d{16,}", cell) for cell in column.sample)
    if not (table.is_split_by(column) or has_codes or names_a_label(column.name)):
        return False
    (rows, texts), is_filled = column.levels, ~np.isnan(values)
    spellings = {texts[level].removesuffix(".0") for level in pd.unique(rows[is_filled])}
    return len(spellings) > len(pd.unique(values[is_filled]))


def covariate(column: Column, point: str | None, table: Table) -> Array | pd.Categorical:
    """Numbers if every cell is one, and otherwise text. Blanks are missing values in both."""
    starred = not column.sample and "*" in column.levels[1]  # with no numbers, a star is a mark
    if not starred and all(re.search(r"\d|(?i:inf)", cell) for cell in column.sample):
        numerals = Numerals(column)
        with suppress(RowError):
            values = numerals.values(point or decimal_mark([numerals], table.delimiter) or ".")
            if not _merges_labels(column, values, table):
                return values
    # Serial numbers and the like have no strings to share.
    if len(set(column.sample)) > 40 and not table.long_texts:
        return np.where(column.text == "", np.array(None), column.text.astype(object))
    codes, texts = column.levels
    whole = np.array([table.long_texts.get(text, text) or None for text in texts], dtype=object)
    if any(text in table.long_texts for text in texts):
        return pd.Categorical(whole).take(codes)  # as strings, pandas would copy it for each row
    return whole[codes]
