"""The table of ``fit_each``, for printing and exporting."""

from dataclasses import dataclass

import pandas as pd

from estimators import Note
from estimators.tables import Report, Sheet, figure

_FIGURES = "estimate", "lower", "upper"


@dataclass(frozen=True, repr=False, eq=False)
class GroupsTable(Report):
    """People see the notes' codes, since a fleet has too many for footnotes. Files have all."""

    @classmethod
    def of(cls, table: pd.DataFrame, heading: str) -> "GroupsTable":
        notes = tuple(tuple(Note(code, "") for code in codes.split()) for codes in table["codes"])
        return cls(table, notes, heading)

    def _sheet(self) -> Sheet:
        shown = self.table.drop(columns="note").rename(columns={"codes": "notes"})
        sheet = Sheet(labels=2)
        if self.table["codes"].any():
            sheet.remarks.append("For the text of each note, add --format csv.")
        sheet.add(map(str, shown.columns))
        for row in shown.to_dict("records"):
            sheet.add(figure(x) if name in _FIGURES else str(x) for name, x in row.items())
        return sheet
