"""The tables of a file's studies as one result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from estimators.tables import Report, Sheet

_PARTIAL = "PARTIAL: interrupted; only what had finished is shown"


@dataclass(frozen=True, repr=False, eq=False)
class Studies(Report):
    """People get a table for each study, and programs one table with a ``study`` column."""

    parts: Sequence[Report]

    def _sheet(self) -> Sheet:
        return self.parts[0]._sheet()

    def _for_csv(self) -> pd.DataFrame:
        """With the column of notes that a pivot adds where replicates failed."""
        tables = [part._for_csv() for part in self.parts]
        if not any("note" in table for table in tables):
            return self.table
        return self.table.assign(note=pd.concat(tables, ignore_index=True)["note"])

    def __repr__(self) -> str:
        return "\n\n\n".join(map(repr, self.parts))

    def to_latex(self, path: object = None, *, split: bool = True) -> str:
        return "\n".join(str(part.to_latex(split=split)) for part in self.parts)


def combine(finished: Sequence[tuple[str, Report]], *, many: bool, partial: bool) -> Studies:
    """``many`` is whether the file has several studies, whatever number of them finished."""
    parts, tables = [], []
    for number, (name, part) in enumerate(finished, 1):
        repeated = bool(name) and [other for other, _ in finished].count(name) > 1
        name = name + f" ({number})" * repeated or f"study {number}" * many
        unmarked = partial and "\nPARTIAL" not in part.heading and number == len(finished)
        lines = [name, part.heading, _PARTIAL * unmarked]
        parts.append(replace(part, heading="\n".join(filter(None, lines))))
        table = part.table.copy()
        if many:
            table.insert(0, "study", name)
        # CSV has no heading, and a saved table must not pass for a whole one.
        tables.append(table.assign(partial=True) if partial else table)
    notes = tuple(row for part in parts for row in part.notes)
    heading = "\n".join(part.heading for part in parts)
    return Studies(pd.concat(tables, ignore_index=True), notes, heading, parts)
