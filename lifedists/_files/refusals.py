"""The limits on a file, and the wording that refusals share."""

from collections.abc import Iterable

from .._data.columns import MAX_ROWS
from .._errors import DataError

MAX_BYTES = 1_000_000_000
MAX_COLUMNS = 16_384
BYTES_A_CELL = 24  # the place of a workbook's cell among the texts and among the numbers
HEAD_ROWS = 200
"""The header is looked for in this many rows."""


def option(name: str, value: str | None = None, placeholder: str = "COLUMN") -> str:
    """An option as Python and as the command line spell it."""
    if value is None:
        return f"{name}= (--{name} {placeholder})"
    return f"{name}={value!r} (--{name} {value!r})"


def shown(text: object) -> str:
    """Text from a file, made short and harmless to a terminal."""
    text = str(text)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(texts: Iterable[object], most: int = 12) -> str:
    texts = list(texts)
    return ", ".join(map(shown, texts[:most])) + ", ..." * (len(texts) > most)


def check_bytes(size: int, what: str = "the file") -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{what} is over the limit of 1 GB; remove the columns that are not needed, "
            "or merge equal rows and give their counts"
        )


def check_columns(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise DataError(f"there are over {MAX_COLUMNS:,} columns; put each unit on a row")


def check_rows(rows: int, allowance: int = 0) -> None:
    if rows > MAX_ROWS + allowance:
        raise DataError(
            f"there are more rows than the limit of {MAX_ROWS:,}; "
            "merge equal rows and give their counts"
        )
