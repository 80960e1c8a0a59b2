"""Plain text that shows the same from print() and as a notebook cell's last line."""

import math
import textwrap
from collections.abc import Sequence


class Text(str):
    """A string whose repr is itself."""

    def __repr__(self) -> str:
        return str(self)

    @classmethod
    def of(cls, *paragraphs: str) -> "Text":
        return cls("\n\n".join(p if "\n" in p else wrap(p) for p in paragraphs if p))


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


def short(value: float) -> str:
    """A number to three significant digits, as it would be said."""
    return f"{float(f'{value:.3g}'):,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"


def figure(value: float, digits: int = 5) -> str:
    """A number to so many significant digits, trailing zeros included; a dash if it is missing."""
    if math.isnan(value):
        return "-"
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".")


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
