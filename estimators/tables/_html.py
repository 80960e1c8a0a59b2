"""The one writer of HTML tables."""

from collections.abc import Iterable
from html import escape
from typing import Any, NamedTuple


class Marked(NamedTuple):
    """A cell's text, and the numbers of its footnotes, such as "1,3". They may be empty."""

    text: str
    marks: str


def html_table(
    header: Iterable[Any] | None,
    rows: Iterable[Iterable[Any]],
    *,
    left: Iterable[int] = (0,),
    caption: str = "",
    rule_above: int | None = None,
) -> str:
    """A table in which all text is escaped. A cell is ``Marked``, or else is shown by ``str``.

    The columns whose indices are in ``left`` are aligned to that side, and the others to the right.
    A line is drawn above the row whose index is ``rule_above``.
    """
    on_left = set(left)

    def row_of(cells: Iterable[Any], tag: str, *, is_ruled: bool = False) -> str:
        written = []
        for column, cell in enumerate(cells):
            text, marks = cell if isinstance(cell, Marked) else (str(cell), "")
            styles = ["text-align:left" if column in on_left else "text-align:right"]
            if is_ruled:
                styles.append("border-top:1px solid")
            content = escape(text)
            if marks:
                styles.append("color:#c2570c")
                content += f"<sup>{escape(marks)}</sup>"
            written.append(f'<{tag} style="{";".join(styles)}">{content}</{tag}>')
        return f"<tr>{''.join(written)}</tr>"

    parts = []
    if caption:
        parts.append(f'<caption style="text-align:left">{escape(caption)}</caption>')
    if header is not None:
        parts.append(f"<thead>{row_of(header, 'th')}</thead>")
    body = [row_of(row, "td", is_ruled=index == rule_above) for index, row in enumerate(rows)]
    return f"<table>{''.join(parts)}<tbody>{''.join(body)}</tbody></table>"
