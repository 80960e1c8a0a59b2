"""A sheet, as either kind of workbook gives it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

UNSAVED = object()
"""The value of a formula that was never calculated."""


@dataclass(frozen=True)
class Sheet:
    """``rows`` gives each row's number and values from the top, with None for a blank cell."""

    title: str
    visible: bool
    rows: Callable[[], Iterator[tuple[int, list[Any]]]]
