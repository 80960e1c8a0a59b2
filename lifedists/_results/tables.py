"""Tables of results as text, HTML, LaTeX, CSV and JSON."""

import html
import json
import os
import re
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimators import Note

from .._text import layout, wrap

_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "−": "$-$",
    "×": r"$\times$",
    "\n": " ",
    "\r": " ",
}


@dataclass
class Sheet:
    """A table laid out for people. A cell is its text and the numbers of its footnotes."""

    labels: int
    rows: list[list[tuple[str, str]]] = field(default_factory=list)
    body_end: int | None = None
    footnotes: dict[str, int] = field(default_factory=dict)

    def add(self, cells: Iterable[str | tuple[str, Iterable[str]]]) -> None:
        row = []
        for cell in cells:
            text, notes = (cell, ()) if isinstance(cell, str) else cell
            marks = [self.footnotes.setdefault(note, len(self.footnotes) + 1) for note in notes]
            row.append((text, ",".join(map(str, marks))))
        self.rows.append(row)


def write_whole(path: str | os.PathLike[str], text: str) -> None:
    """Write a file whole or not at all."""
    target = Path(path).resolve()
    if target.exists() and not (target.is_file() or target.is_dir()):
        target.write_text(text, encoding="utf-8")  # a pipe or a device cannot be replaced
        return
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist")
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as scratch:
        staged = Path(scratch) / target.name
        staged.write_text(text, encoding="utf-8")
        if target.exists():
            shutil.copymode(target, staged)
        os.replace(staged, target)


def _deliver(text: str, path: str | os.PathLike[str] | None) -> str | None:
    if path is None:
        return text
    write_whole(path, text)
    return None


def _latex(text: str) -> str:
    return "".join(_LATEX.get(sign, sign) for sign in text)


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
        lines = layout(rows, sheet.labels).split("\n")
        rule = "-" * max(map(len, lines))
        if sheet.body_end is not None:
            lines.insert(sheet.body_end, rule)
        lines.insert(1, rule)
        notes = "\n".join(wrap(f"[{n}] {text}", "    ") for text, n in sheet.footnotes.items())
        text = "\n\n".join(filter(None, [self.heading, "\n".join(lines), notes]))
        return re.sub(
            r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text
        )  # a file must not drive the terminal

    def _repr_html_(self) -> str:
        sheet, lines = self._sheet(), []
        for index, row in enumerate(sheet.rows):
            cells = []
            for column, (text, mark) in enumerate(row):
                tag = "th" if index == 0 else "td"
                style = f"text-align:{'left' if column < sheet.labels else 'right'}"
                style += ";border-top:1px solid" * (index == sheet.body_end)
                style += ";color:#c2570c" * bool(mark)
                raised = f"<sup>{mark}</sup>" if mark else ""
                cells.append(f'<{tag} style="{style}">{html.escape(text)}{raised}</{tag}>')
            lines.append(f"<tr>{''.join(cells)}</tr>")
        notes = "".join(f"<li>{html.escape(text)}</li>" for text in sheet.footnotes)
        heading = html.escape(self.heading).replace("\n", "<br>")
        table = f"<table><thead>{lines[0]}</thead><tbody>{''.join(lines[1:])}</tbody></table>"
        return f"<div><p>{heading}</p>{table}{f'<ol>{notes}</ol>' if notes else ''}</div>"

    def to_latex(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """A ``tabular`` that needs no package, followed by its notes."""
        sheet = self._sheet()
        columns = "l" * sheet.labels + "r" * (len(sheet.rows[0]) - sheet.labels)
        lines = [f"% {line}" for line in self.heading.splitlines()]
        lines += [f"\\begin{{tabular}}{{{columns}}}", r"\hline"]
        for index, row in enumerate(sheet.rows):
            lines += [r"\hline"] * (index in (1, sheet.body_end))
            cells = (_latex(text) + (f"$^{{{mark}}}$" if mark else "") for text, mark in row)
            lines.append(" & ".join(cells) + r" \\")
        lines += [r"\hline", r"\end{tabular}"]
        for text, number in sheet.footnotes.items():
            lines.append(f"\\par{{\\footnotesize $^{{{number}}}$ {_latex(text)}}}")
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
