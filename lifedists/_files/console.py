"""A vector or a Surv object as R's console prints it: [1] 9 13+ 18."""

import re

import numpy as np

from .._errors import DataError
from .refusals import check_rows, shown
from .table import TEXT, Column, Table

_START = r"[ \t]*+(?:##|#>)?[ \t]*+"  # knitr and reprex put these before each line of output
_LINE = re.compile(rf"{_START}\[(\d{{1,9}})\]\s(.*)")
_PROMPT = re.compile(r"\s*(?:[>+](?:\s.*)?)?")
_ITEM = re.compile(r"[\[(][^\[\]()]*\]|\S+")
_PAIR = re.compile(r"([\[(])\s*([^\s,]+)\s*,\s*([^\s,]+)\s*\]")


def is_console_output(content: bytes) -> bool:
    lines = content[:4096].decode(errors="ignore").splitlines()
    first = next((line for line in lines if not _PROMPT.fullmatch(line)), "")
    return re.match(rf"{_START}\[1\]\s+[\[(]?\s*[\d.N]", first) is not None


def read_console(content: bytes) -> Table:
    rows: list[tuple[str, str, str]] = []
    lines: list[int] = []
    for number, line in enumerate(content.decode().splitlines(), 1):
        if _PROMPT.fullmatch(line):
            continue
        match = _LINE.fullmatch(line)
        if not match or int(match[1]) != len(rows) + 1:
            raise DataError(
                f"line {number}: {shown(line)} does not go on from item {len(rows)} of R's "
                "output; copy one whole vector, or save it with write.csv"
            )
        for item in _ITEM.finditer(match[2]):
            rows.append(_cells(item[0]))
            lines.append(number)
            check_rows(len(rows))
    columns = [
        Column(name, np.array(cells, TEXT))
        for name, cells in zip(
            ("time", "entry", "last inspected"), zip(*rows, strict=True), strict=True
        )
        if any(cells)
    ]
    return Table(columns, np.array(lines), noun="line", delimiter=" ", headed=len(columns) > 1)


def _cells(item: str) -> tuple[str, str, str]:
    """The time, the entry and the lower bound: R writes 5+, 5-, (2, 5+] and [2, 5]."""
    if pair := _PAIR.fullmatch(item):
        return (pair[3], pair[2], "") if pair[1] == "(" else (pair[3], "", pair[2])
    return (f"<{item[:-1]}" if item.endswith("-") else item), "", ""
