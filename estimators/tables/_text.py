"""Numbers and columns as plain text."""

import math
import textwrap
from collections.abc import Sequence


def wrap(text: str, indent: str = "", width: int = 100) -> str:
    return textwrap.fill(text, width, subsequent_indent=indent, break_on_hyphens=False)


def layout(rows: Sequence[Sequence[str]], labels: int = 1) -> str:
    """Rows as aligned columns: the first ``labels`` to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < labels else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def figure(value: float, digits: int = 5) -> str:
    """A number to so many significant digits, trailing zeros included; a dash if it is missing."""
    if math.isnan(value):
        return "-"
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".")
