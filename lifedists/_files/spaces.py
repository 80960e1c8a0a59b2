"""Columns that spaces set apart, where one split at each space would not find them.

A label may hold a space, as "10 mm" does. Tabs may part the header and spaces the rows. A cell of
aligned columns may be blank. Such text is written again with tabs, line for line.
"""

import re
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from .header import Header, find_header, is_figure
from .names import MEASURES, UNITS
from .refusals import HEAD_ROWS

Splitter = Callable[[str], list[str]]

_UNIT = "|".join(map(re.escape, sorted({*UNITS, *MEASURES}, key=len, reverse=True)))
_MEASURED_CELL = re.compile(rf"(?i)(?:[<>≤≥]=? )?[\d.,+-]*\d\+? (?:{_UNIT})(?!\S)|\S+")
_NAME_WITH_UNIT = re.compile(r"\S+(?: [(\[][^)\]]*[)\]])?")
_WIDE_GAP = re.compile(r"\s*\t\s*| {2,}")


def _at_tabs(line: str) -> list[str]:
    return [cell.strip() for cell in line.split("\t")]


def _at_wide_gaps(line: str) -> list[str]:
    return _WIDE_GAP.split(line.strip())


_SPLITTERS: tuple[Splitter, ...] = (
    _at_wide_gaps,
    str.split,
    _MEASURED_CELL.findall,
    _NAME_WITH_UNIT.findall,
)


class _Layout(NamedTuple):
    """How many lines come first, whether the last of those has the names, and how to split each."""

    heading: int
    has_names: bool
    of_heading: Splitter
    of_body: Splitter


def spaced_as_tabs(content: bytes, asked: Collection[str]) -> bytes:
    """The text with tabs between its columns, or as it is if it has no such layout."""
    start = content[:65536].splitlines()[: None if len(content) <= 65536 else -1]
    texts = (line.decode(errors="replace").rstrip() for line in start)
    lines = list(islice(filter(None, texts), HEAD_ROWS))
    if len(lines) < 2 or _is_delimited(lines):
        return content
    layout = (
        _by_gaps(lines, asked, headed=True)
        or _by_places(lines, asked)
        or _by_gaps(lines, asked, headed=False)
    )
    if layout is None or not _needs_tabs(layout, lines):
        return content
    written, seen = [], 0
    for line in content.splitlines():
        text = line.decode().rstrip()
        seen += bool(text)
        cells = layout.of_heading(text) if seen <= layout.heading else layout.of_body(text)
        written.append("\t".join(cells).encode())
    return b"\n".join(written)


def _is_delimited(lines: Sequence[str]) -> bool:
    """Whether the rows have some other delimiter, or no space at all."""
    rows = lines[len(lines) // 2 :]
    if not any(" " in line or "\t" in line for line in rows):
        return True
    if any(re.search(r'[;|"]|,\s|\s,', line) for line in rows):
        return True
    has_commas = all("," in line for line in rows)
    return has_commas and any(re.search(r"[^\d\s],|,[^\d\s]", line) for line in lines[:-1])


def _needs_tabs(layout: _Layout, lines: Sequence[str]) -> bool:
    """Whether neither tabs alone nor spaces alone would give this table."""
    names = lines[layout.heading - 1 : layout.heading] if layout.has_names else []
    body = lines[layout.heading :]
    has_tabs = ["\t" in line for line in [*names, *body]]
    if any(has_tabs):
        return not all(has_tabs)
    rows = [*map(layout.of_heading, names), *map(layout.of_body, body)]
    return any(not cell or re.search(r"\D \S|\S \D", cell) for row in rows for cell in row)


def _by_gaps(lines: Sequence[str], asked: Collection[str], *, headed: bool) -> _Layout | None:
    """Ways to split the header and the rows that give them all one width."""
    for of_heading, of_body in product(_SPLITTERS, repeat=2):
        if len({len(of_body(line)) for line in lines[-2:]}) > 1:
            continue
        if not headed and of_heading is not of_body:
            continue
        header = find_header(list(map(of_heading, lines)), asked)
        rows = list(map(of_body, lines[header.body :]))
        if headed != (header.names is not None) or not _fits(header, rows):
            continue
        if headed and len(_at_tabs(lines[header.body - 1])) == len(rows[0]):
            of_heading = _at_tabs
        elif header.has_units_row and len(of_heading(lines[header.body - 1])) != len(rows[0]):
            continue  # only its place tells which column a unit is of
        return _Layout(header.body, headed, of_heading, of_body)
    return None


def _fits(header: Header, rows: Sequence[Sequence[str]]) -> bool:
    if not rows:
        return False
    width = len(header.names or rows[0])
    has_figures = any(map(is_figure, rows[0])) or header.score > 0
    return width > 1 and has_figures and all(len(row) == width for row in rows)


def _by_places(lines: Sequence[str], asked: Collection[str]) -> _Layout | None:
    """The same for columns of fixed width, which are parted where every line has a space."""
    if any("\t" in line for line in lines) or not any("  " in line for line in lines):
        return None
    header = find_header(list(map(str.split, lines)), asked)
    first = max(header.body - 1 - header.has_units_row, 0)
    width = max(map(len, lines[first:]))
    if header.names is None or width > 2000 or header.body >= len(lines):
        return None
    signs = np.array([list(line.ljust(width)) for line in lines[first:]])
    is_used = (signs != " ").any(axis=0)
    starts = np.flatnonzero(is_used & ~np.append(False, is_used[:-1])).tolist()
    # A stretch with no name above it is the rest of a label, and one with no data of a name.
    stretches = zip(starts, [*starts[1:], width], strict=True)
    starts = [
        start
        for start, end in stretches
        if (signs[0, start:end] != " ").any() and (signs[1:, start:end] != " ").any()
    ]
    at_places = partial(_at_places, starts=starts)
    rows = list(map(at_places, lines[first:]))
    has_joined_numbers = any(re.search(r"\d +\d", cell) for row in rows[1:] for cell in row)
    has_row_names = bool(starts) and any(line[: starts[0]].strip() for line in lines[first:])
    if len(starts) < 2 or has_joined_numbers or has_row_names:
        return None
    return _Layout(first, False, _at_wide_gaps, at_places)


def _at_places(line: str, starts: Sequence[int]) -> list[str]:
    """Far down, a cell may be wider than any above. It is kept whole, and never cut in two."""
    cuts = [0]
    for start in starts[1:]:
        while start > cuts[-1] and re.fullmatch(r"\S\S", line[start - 1 : start + 1]):
            start -= 1
        cuts.append(start)
    return [line[begin:end].strip() for begin, end in zip(cuts, [*cuts[1:], None], strict=True)]
