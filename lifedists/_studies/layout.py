"""A study's table, laid out as in a paper."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from estimators import Note
from estimators.tables import Report, Sheet, figure

from .._inference.methods import method_named

_COUNTS = ("failed", "no_interval")
_OF_INTERVALS = ("coverage", "length", "no_interval")  # and their standard errors
_LONGEST_LABEL = 26


def add_rows(sheet: Sheet, labels: pd.DataFrame, cells: Sequence[Sequence[Any]]) -> None:
    """Add rows whose leading labels are left blank while they repeat.

    A plan or a prior that is too long for a label is given a number, and a key below the table.
    """
    previous: list[str] = []
    for row, figures in zip(labels.itertuples(index=False), cells, strict=True):
        texts = [_as_label(value) for value in row]
        for index, column in enumerate(labels.columns):
            if column in ("plan", "prior") and len(texts[index]) > _LONGEST_LABEL:
                number = list(labels[column].unique()).index(texts[index]) + 1
                texts[index] = sheet.keys.setdefault(texts[index], f"{column} {number}")
        shown = [
            "" if texts[: i + 1] == previous[: i + 1] else text for i, text in enumerate(texts)
        ]
        sheet.add([*shown, *figures])
        previous = texts


def _as_label(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:g}" if isinstance(value, float) else str(value)


def left_out(row: Mapping[Any, Any], notes: Sequence[Note], measure: str) -> dict[str, int]:
    """How many replicates one measure of a row leaves out, by what they lack."""
    if measure in _COUNTS:
        return {}
    # Each of a row's notes begins with its count.
    counts = {f"no estimate ({note.code})": int(note.text.split()[0]) for note in notes}
    if row["no_interval"] and measure.startswith(_OF_INTERVALS):
        counts["no interval"] = row["no_interval"]
    return counts


@dataclass(frozen=True, repr=False, eq=False)
class Pivot(Report):
    """A study laid out as in a paper: a row for each setting, a column for each estimator."""

    _labels: int  # how many of the columns are labels
    _marks: tuple[Mapping[str, Sequence[str]], ...]  # each row's footnotes, by column
    _counts: tuple[bool, ...]  # which rows hold whole numbers

    def _sheet(self) -> Sheet:
        labels, body = self.table.iloc[:, : self._labels], self.table.iloc[:, self._labels :]
        sheet = Sheet(self._labels, wraps=True)
        sheet.add(map(str, self.table.columns))
        sheet.groups = [""] * self._labels + [str(name).split()[0] for name in body.columns]
        cells = []
        rows = zip(body.to_dict("records"), self._marks, self._counts, strict=True)
        for row, marks, is_count in rows:
            texts = {name: f"{x:.0f}" if is_count else figure(x, 4) for name, x in row.items()}
            cells.append([(text, marks.get(str(name), ())) for name, text in texts.items()])
        add_rows(sheet, labels, cells)
        return sheet

    def _for_csv(self) -> pd.DataFrame:
        """With a column of notes if there are any, since CSV has no footnotes."""
        texts = [" ".join(note.text for note in row) for row in self.notes]
        return self.table.assign(note=texts) if any(texts) else self.table


@dataclass
class _Line:
    """One row of a pivot: its labels and figures, and the replicates that each figure omits."""

    is_count: bool
    entries: dict[str, Any]
    omitted: dict[str, dict[str, int]] = field(default_factory=dict)

    def notes(self) -> tuple[Note, ...]:
        return tuple(
            Note("failed_replicates", f"{column}: {count} replicates gave {lack}.")
            for column, counts in self.omitted.items()
            for lack, count in counts.items()
        )

    def footnotes(self, most: Mapping[str, int]) -> dict[str, list[str]]:
        """By column. ``most`` has the greatest count of each lack, so that cells share a note."""
        return {
            column: [
                f"Leaves out replicates that gave {lack}: up to {most[lack]:,} in a cell."
                for lack in counts
            ]
            for column, counts in self.omitted.items()
        }


def pivot(
    study: Report,
    labels: Sequence[str],
    measures: Sequence[str],
    quantity: str | None,
    *,
    names_intervals: bool,
) -> Pivot:
    """A row for each of the ``measures`` at each value of the ``labels``, for any one quantity.

    If it ``names_intervals``, each kind has its own row, or its own column if the measures are all
    of intervals.
    """
    kinds_across = names_intervals and all(name.startswith(_OF_INTERVALS) for name in measures)
    has_several_losses = study.table["loss"].nunique() > 1
    has_risk = any(name.startswith("risk") for name in measures)

    def column_of(row: Mapping[Any, Any]) -> str:
        if kinds_across:
            return f"{row['method']} {row['interval']}"
        # A fit's estimate does not depend on the loss, though its risk does.
        if has_several_losses and (method_named(row["method"]).is_bayesian or has_risk):
            return f"{row['method']} {row['loss']}"
        return row["method"]

    def title_of(row: Mapping[Any, Any], measure: str) -> str:
        kinds_down = names_intervals and not kinds_across and measure.startswith(_OF_INTERVALS)
        return f"{measure} ({row['interval']})" if kinds_down and row["interval"] else measure

    lines: dict[tuple[str, ...], _Line] = {}
    most: Counter[str] = Counter()
    for row, notes in zip(study.table.to_dict("records"), study.notes, strict=True):
        if quantity not in (None, row["quantity"]):
            continue
        for measure in measures:
            entries = {name: row[name] for name in labels}
            key = (*map(repr, entries.values()), title_of(row, measure))
            if len(measures) > 1:
                entries["measure"] = title_of(row, measure)
            line = lines.setdefault(key, _Line(measure in _COUNTS, entries))
            column = column_of(row)
            line.entries[column] = row[measure]
            line.omitted[column] = left_out(row, notes, measure)
            most |= Counter(line.omitted[column])
    return Pivot(
        pd.DataFrame([line.entries for line in lines.values()]),
        tuple(line.notes() for line in lines.values()),
        f"{study.heading}\nshowing: {', '.join(measures)}",
        _labels=len(labels) + 1 if len(measures) > 1 else len(labels),
        _marks=tuple(line.footnotes(most) for line in lines.values()),
        _counts=tuple(line.is_count for line in lines.values()),
    )
