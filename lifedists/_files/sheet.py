"""A sheet, as either kind of workbook gives it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

UNSAVED = object()
"""The value of a formula that was never calculated."""


class Row(NamedTuple):
    """A row's number from 1, and its values, with None for a blank cell."""

    line: int
    cells: list[Any]
    hidden: bool  # by hand, in a folded group or by a filter


@dataclass(frozen=True)
class Worksheet:
    """``rows`` gives the rows that hold something, from the top."""

    title: str
    visible: bool
    rows: Callable[[], Iterator[Row]]
