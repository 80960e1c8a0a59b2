"""Tell the header from the titles above it and the data below."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

from .._errors import DataError
from .names import FOREIGN_UNITS, MEASURES, UNITS, plain, same_unit, side_of, understand
from .periods import names_shipments, period
from .refusals import option, shown
from .table import MISSING

_FIGURES = re.compile(r"""[-+−<>≥'="\s]*[.,]?\d[\d\s.,:/'’+\-eETZ"]*""")
# At the top of a bare column, "12O" or "about 12" is a bad value and must not pass for a name.
_SPOILT = re.compile(
    r"(?i)\W*\d\S*( \S+)?|#\S+[!?]|-?inf(inity)?|(\S+ )?\S*\d[.,]\d+|[lo]\d+"
    r"|(about|approx|around|ca|circa|over|under)\W*\d+"
)
_TIMES = {"time", "maybe time", "lower", "upper", "inspected", "start", "end"}

Row = Sequence[str]

ANY_NAMES = "*"
"""Among the names that are asked for, it says that the header may be of numbers, such as times."""


@dataclass(frozen=True)
class Header:
    """The names of the columns, if they have any, and the index of the row where data begin.

    ``score`` counts the names that are understood, provided that one of them is a time. ``units``
    are from a row below the names, for the columns whose names do not say that they are times.
    """

    names: list[str] | None
    body: int
    score: int = 0
    units: tuple[str, ...] = ()

    @property
    def has_units_row(self) -> bool:
        return len(self.units) > 1 or any(self.units)


def is_figure(cell: str) -> bool:
    """Whether a cell looks like a number or a date."""
    return _FIGURES.fullmatch(cell) is not None


def _score(row: Row, asked: Collection[str]) -> int:
    cells = [cell for cell in row[:500] if cell]
    if 2 * sum(map(is_figure, cells)) >= len(cells):
        return 0
    roles = ["time" if plain(cell) in asked else understand(cell).role for cell in cells]
    paired = {"failures", "survivors"} <= set(map(side_of, cells))
    timed = paired or _TIMES.intersection(roles) or {"maybe start", "maybe end"} <= set(roles)
    return sum(role is not None for role in roles) if timed else 0


def _heads_a_chart(row: Row) -> bool:
    """Whether a row names shipments and then periods, which may well look like data."""
    cells = [cell for cell in row[:500] if cell and plain(cell) != "total"]
    for index, cell in enumerate(cells[:4]):
        if names_shipments(cell):
            later = [x for x in cells[index + 1 :] if is_figure(x) or period(x)]
            distinct = len(set(later)) == len(later) >= max(2, len(cells) - index - 2)
            numbers = [int(x) for x in later if x.isdecimal() and len(x) < 5]
            return distinct and all(b == a + 1 for a, b in pairwise(numbers))
    return False


def _has_digit(row: Row) -> bool:
    return any(re.search(r"\d", cell) for cell in row)


def _is_like_data(rows: Sequence[Row], index: int) -> bool:
    """Whether a row has figures just where one beside it has, though it says "Start" or "End"."""
    above, own, *below = ([is_figure(cell) for cell in row] for row in rows[index - 1 : index + 2])
    return any(own) and own == (below[0] if below else above)


def _first_full_row(rows: Sequence[Row]) -> int:
    """Titles are shorter than the table. A header may lack a cell above the rows' names."""
    ends = [max((place + 1 for place, cell in enumerate(row) if cell), default=0) for row in rows]
    enough = min(max(ends), max(3, max(ends) - 1))
    has_names = [sum(map(bool, row)) >= enough - 1 for row in rows]
    return next((i for i, end in enumerate(ends) if end >= enough and has_names[i]), 0)


def find_header(rows: Sequence[Row], asked: Collection[str], chosen: int | None = None) -> Header:
    """The header among the first rows, none of them blank. ``asked`` are names the user gave."""
    if chosen is not None:
        return _with_units(rows, chosen, _score(rows[chosen], asked))
    if ANY_NAMES in asked:
        return _with_units(rows, _first_full_row(rows), 0)
    scores = [_score(row, asked) for row in rows]
    for index in range(1, len(rows)):
        if scores[index] and _is_like_data(rows, index):
            scores[index] = 0

    widths = [sum(map(bool, row)) for row in rows]
    widest = widths.index(max(widths))
    for index in range(max(0, widest - 1), widest + 1):
        if _heads_a_chart(rows[index]) and not any(s > 1 for s in scores[:index]):
            return Header(list(rows[index]), index + 1, widths[index])

    def merit(index: int) -> tuple[bool, bool, int, int, bool]:
        row, leads = rows[index], any(map(_has_digit, rows[index + 1 : index + 2]))
        wordy = not any(map(is_figure, row))
        return scores[index] > 0, wordy, scores[index], sum(map(bool, row)), leads

    best = max(range(len(rows)), key=merit)
    # A row of units may be more familiar than the names above it.
    if (
        scores[best]
        and _is_below_names(rows, best)
        and not any(plain(x) in asked for x in rows[best])
    ):
        return _with_units(rows, best - 1, scores[best])
    # A title such as "Hours to failure" stands alone above a wider table.
    wider = any(sum(map(bool, row)) > 1 and not _has_digit(row) for row in rows[best + 1 :][:1])
    if scores[best] and not (wider and sum(map(bool, rows[best])) == 1):
        return _with_units(rows, best, scores[best])
    return _unknown_header(rows)


def _only_units(row: Row) -> bool:
    """Whether a row holds units, and otherwise only blanks and dashes."""
    cells = [cell.strip("()[] ").lower() for cell in row[:500]]
    units = [cell for cell in cells if cell not in MISSING]
    known = [unit for unit in units if unit in UNITS or unit in MEASURES]
    # Lone letters may be the names of columns, or the codes of a row with no time.
    is_plain = any(len(unit) > 1 or unit == "h" for unit in known)
    return is_plain and known == units


def _is_below_names(rows: Sequence[Row], index: int) -> bool:
    if not index or not _only_units(rows[index]):
        return False
    names = [cell for cell in rows[index - 1] if cell]
    return len(names) >= max(2, sum(map(bool, rows[index]))) and not any(map(is_figure, names))


def _with_units(rows: Sequence[Row], index: int, score: int) -> Header:
    """The header at this row, joined with a row of units if one follows."""
    names = [name.lstrip("#").strip() or name for name in rows[index]]
    below = rows[index + 1] if index + 1 < len(rows) else []
    units = [cell.strip("()[] ") for cell in below]
    timed = any(
        unit.lower() in UNITS and understand(name).role in _TIMES
        for name, unit in zip(names, units, strict=False)
    )
    # Under other names, a unit must stand above numbers, or it could be a label.
    first_data = rows[index + 2] if index + 2 < len(rows) else []
    timed = timed or any(
        _is_time_unit(unit) and is_figure(cell)
        for unit, cell in zip(units, first_data, strict=False)
    )
    timed = timed or (len(names) > 1 and _only_units(below))
    bracketed = any(below) and all(cell[0] + cell[-1] in ("()", "[]") for cell in below if cell)
    ruled = len(below) > 1 and any(below) and not any(cell.strip("-") for cell in below)
    has_figures = any(is_figure(unit) and not (bracketed and unit == "0/1") for unit in units)
    if not (timed or bracketed or ruled) or has_figures:
        return Header(names, index + 1, score)
    units = ["" if unit.strip("-").casefold() in MISSING else unit for unit in units]
    for column, (name, unit) in enumerate(zip(names, units, strict=False)):
        understood = understand(name)
        if not unit or understood.role not in _TIMES | {"entry", "cutoff"}:
            continue
        if not (understood.unit and name.endswith((")", "]"))):
            names[column] = f"{name} ({unit})"
        elif not same_unit(understood.unit, unit):
            raise DataError(
                f"column {shown(name)} has the unit {shown(unit)} below it; correct one of the two"
            )
    return Header(names, index + 2, score, tuple(units))


def _is_time_unit(text: str) -> bool:
    """Whether it is such as "h", or a multiple such as "1000 cycles"."""
    unit = re.sub(r"^(x ?)?10(0*|\^\d) ?", "", text.lower())
    return unit in UNITS or plain(unit) in FOREIGN_UNITS


def _beside_row_names(names: Row, body: Sequence[Row]) -> bool:
    """Whether a lone name is a header: R and pandas leave the one above their row names blank."""
    others = {
        tuple(i for i, cell in enumerate(row) if cell and not any(names[i:][:1])) for row in body
    }
    if len(others) != 1 or len(places := others.pop()) != 1 or places[0] >= len(names):
        return False
    labels = [row[places[0]] for row in body]
    numbered = any(labels == [str(n + first) for n in range(len(body))] for first in (0, 1))
    worded = places == (0,) and not any(map(is_figure, labels))
    return len(body) > 1 and (numbered or worded)


def _unknown_header(rows: Sequence[Row]) -> Header:
    """With no familiar name to go by, the header is the last row of words before the numbers."""
    usual = sorted(sum(map(bool, row)) for row in rows)[len(rows) // 2]
    for index, row in enumerate(rows):
        filled = [cell for cell in row if cell]
        spoilt = len(filled) == usual == 1 and (
            filled[0].casefold() in MISSING or _SPOILT.fullmatch(filled[0][:100])
        )
        if spoilt or any(map(is_figure, filled)):
            if index and _is_below_names(rows, index - 1):
                return _with_units(rows, index - 2, 0)
            above = rows[index - 1] if index else []
            named = sum(map(bool, above))
            if above and (usual == 1 or named > 1 or _beside_row_names(above, rows[index:])):
                return Header(list(above), index)
            return Header(None, index)
    return Header(list(rows[0]), 1)


def locate_header(
    rows: Sequence[Row], lines: Sequence[int], asked: Collection[str], line: int | None, noun: str
) -> Header:
    """The header, on the line that the user gave or else where it seems to be."""
    if not rows:
        raise DataError("there are no rows; it is empty")
    if line is not None:
        if line not in lines:
            raise DataError(f"header is {line!r}, but that {noun} is blank or too far down")
        return find_header(rows, asked, lines.index(line))
    header = find_header(rows, asked)
    if header.body < len(rows) and ANY_NAMES not in asked:
        pattern = [is_figure(cell) for cell in rows[header.body] if cell]
        for row, number in zip(rows[: header.body], lines, strict=False):
            filled = [cell for cell in row if cell]
            alike = [is_figure(cell) for cell in filled] == pattern and any(pattern)
            # A label and its value, as in "Units on test, 30", belong to the title.
            if alike and (pattern[0] or len(pattern) > 2):
                raise DataError(
                    f"{noun} {number}: {shown(' '.join(filled))} looks like data, but is above the "
                    f"header; if it is a title, give the header's {noun} with "
                    f"{option('header', placeholder='NUMBER')}"
                )
    return header
