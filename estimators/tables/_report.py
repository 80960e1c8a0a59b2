"""Tables of results as text, HTML, LaTeX, CSV and JSON."""

import html
import json
import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, groupby
from typing import Any

import numpy as np
import pandas as pd

from ..marginals import Note
from ._html import Marked, html_table
from ._latex import definitions, typeset
from ._text import layout, wrap
from ._whole import write_whole


@dataclass
class Sheet:
    """A table laid out for people. A cell is its text and the numbers of its footnotes.

    Attributes
    ----------
    wraps : whether a table that is too wide goes on below, with its labels repeated.
    groups : for each column, the first word of its heading, which LaTeX sets above its fellows.
    keys : the short names that stand in for long labels.
    remarks : lines that explain the whole table.
    """

    labels: int
    rows: list[list[tuple[str, str]]] = field(default_factory=list)
    body_end: int | None = None
    footnotes: dict[str, int] = field(default_factory=dict)
    wraps: bool = False
    groups: list[str] = field(default_factory=list)
    keys: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    @property
    def legend(self) -> list[str]:
        return [*(f"{key}: {label}" for label, key in self.keys.items()), *self.remarks]

    def blocks(self, widths: Sequence[int], room: float) -> list[list[int]]:
        """The columns of each piece of the table. Each is two characters from the next."""
        labels = list(range(self.labels))
        blocks = [[*labels]]
        for column in range(self.labels, len(widths)):
            needed = sum(widths[i] + 2 for i in blocks[-1]) + widths[column]
            if self.wraps and needed > room and blocks[-1] != labels:
                blocks.append([*labels])
            blocks[-1].append(column)
        return blocks

    def add(self, cells: Iterable[str | tuple[str, Iterable[str]]]) -> None:
        row = []
        for cell in cells:
            text, notes = (cell, ()) if isinstance(cell, str) else cell
            marks = [self.footnotes.setdefault(note, len(self.footnotes) + 1) for note in notes]
            row.append((text, ",".join(map(str, marks))))
        self.rows.append(row)


# With booktabs loaded these do nothing, and without it they draw plain rules.
_RULES = (
    "".join(rf"\providecommand{{\{name}rule}}{{\hline}}" for name in ("top", "mid", "bottom"))
    + r"\providecommand{\cmidrule}[1]{\cline{#1}}"
)
_LATEX_ROOM = 72  # characters across a page


def _cell(text: str, mark: str) -> str:
    indent = r"\quad " * text.startswith("  ")
    return indent + typeset(text.lstrip(" ")) + (f"$^{{{mark}}}$" if mark else "")


def _tabular(sheet: Sheet, columns: list[int]) -> list[str]:
    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    alignment = "".join("l" if column < sheet.labels else "r" for column in columns)
    lines, rows = [f"\\begin{{tabular}}{{{alignment}}}", r"\toprule"], list(sheet.rows)
    if any(under := _subheadings(sheet)):
        spans = [(name, len(list(own))) for name, own in groupby(sheet.groups[i] for i in columns)]
        lines.append(
            line(f"\\multicolumn{{{size}}}{{c}}{{{typeset(name)}}}" for name, size in spans)
        )
        ends = zip(spans, accumulate(size for _, size in spans), strict=True)
        lines.append("".join(f"\\cmidrule{{{end - n + 1}-{end}}}" for (x, n), end in ends if x))
        rows[0] = [*rows[0][: sheet.labels], *((text, "") for text in under)]
    for index, row in enumerate(rows):
        lines += [r"\midrule"] * (index in (1, sheet.body_end))
        lines.append(line(_cell(*row[column]) for column in columns))
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def _subheadings(sheet: Sheet) -> list[str]:
    pairs = list(zip(sheet.rows[0], sheet.groups, strict=False))[sheet.labels :]
    return [text.removeprefix(group).strip() for (text, _), group in pairs]


def _deliver(text: str, path: str | os.PathLike[str] | None) -> str | None:
    if path is None:
        return text
    write_whole(path, text)
    return None


@dataclass(frozen=True, repr=False, eq=False)
class Report(ABC):
    """A tidy ``table``, which prints and exports.

    ``notes`` holds the notes of each row, with their codes. Each export writes to ``path``, whole
    or not at all, or returns the text if there is no path.
    """

    table: pd.DataFrame
    notes: tuple[tuple[Note, ...], ...]
    heading: str

    @abstractmethod
    def _sheet(self) -> Sheet: ...

    def _for_csv(self) -> pd.DataFrame:
        return self.table

    def __repr__(self) -> str:
        sheet = self._sheet()
        widths = [max(len(mark) for _, mark in column) for column in zip(*sheet.rows, strict=True)]
        rows = [
            [
                text + (f"[{mark}]" if mark else "").ljust(width and width + 2)
                for (text, mark), width in zip(row, widths, strict=True)
            ]
            for row in sheet.rows
        ]
        room, tables = shutil.get_terminal_size((100, 24)).columns, []
        for columns in sheet.blocks([max(map(len, x)) for x in zip(*rows, strict=True)], room):
            lines = layout([[row[i] for i in columns] for row in rows], sheet.labels).split("\n")
            rule = "-" * max(map(len, lines))
            if sheet.body_end is not None:
                lines.insert(sheet.body_end, rule)
            tables.append("\n".join([lines[0], rule, *lines[1:]]))
        notes = [*sheet.legend, *(f"[{n}] {text}" for text, n in sheet.footnotes.items())]
        heading, width = self.heading, room if sheet.wraps else 100
        if sheet.wraps:
            heading = "\n".join(wrap(line, "    ", room) for line in heading.splitlines())
        below = "\n".join(wrap(note, "    ", width) for note in notes)
        text = "\n\n".join(filter(None, [heading, *tables, below]))
        return re.sub(
            r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text
        )  # a file must not drive the terminal

    def _repr_html_(self) -> str:
        sheet = self._sheet()
        header, *rows = ([Marked(*cell) for cell in row] for row in sheet.rows)
        rule_above = None if sheet.body_end is None else sheet.body_end - 1
        table = html_table(header, rows, left=range(sheet.labels), rule_above=rule_above)
        heading = html.escape("\n".join([self.heading, *sheet.legend])).replace("\n", "<br>")
        notes = "".join(f"<li>{html.escape(text)}</li>" for text in sheet.footnotes)
        return f"<div><p>{heading}</p>{table}{f'<ol>{notes}</ol>' if notes else ''}</div>"

    def to_latex(
        self, path: str | os.PathLike[str] | None = None, *, split: bool = True
    ) -> str | None:
        """A ``tabular`` in the style of booktabs, which it does not need, and then its notes.

        A table that is too wide for a page goes on below, unless ``split`` is False.
        """
        sheet = self._sheet()
        body = [[len(text) + len(mark) for text, mark in row] for row in sheet.rows]
        if any(under := _subheadings(sheet)):
            body[0][sheet.labels :] = map(len, under)
        widths, lines = np.max(body, axis=0).tolist(), list[str]()
        for number, columns in enumerate(sheet.blocks(widths, _LATEX_ROOM if split else np.inf)):
            lines += [r"\par\medskip"] * bool(number) + _tabular(sheet, columns)
        lines += [f"\\par{{\\footnotesize {typeset(text)}}}" for text in sheet.legend]
        for text, number in sheet.footnotes.items():
            words = re.sub(r" \[\w+\]$", "", text)  # a note's code means nothing in a paper
            lines.append(f"\\par{{\\footnotesize $^{{{number}}}$ {typeset(words)}}}")
        comments = [f"% {line}" for line in self.heading.splitlines()]
        lines = [*comments, _RULES + definitions("".join(lines)), *lines]
        return _deliver("\n".join(lines) + "\n", path)

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """The tidy table. Text that a spreadsheet would run as a formula gets a leading quote."""

        def inert(cell: Any) -> Any:
            return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]", cell) else cell

        return _deliver(self._for_csv().map(inert).to_csv(index=False, lineterminator="\n"), path)

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """The heading, and the tidy rows with their notes' codes. NaN becomes null."""

        def plain(cell: Any) -> Any:
            if isinstance(cell, float) and not np.isfinite(cell):
                return None if np.isnan(cell) else str(cell)
            return cell

        rows = [
            {key: plain(cell) for key, cell in row.items()} | {"codes": [n.code for n in notes]}
            for row, notes in zip(self.table.to_dict("records"), self.notes, strict=True)
        ]
        document = {"heading": self.heading.splitlines(), "rows": rows}
        return _deliver(json.dumps(document, indent=1) + "\n", path)
