"""The table that ``lifedists system`` prints."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from estimators.marginals import distinct, held_back
from estimators.tables import Report, Sheet, figure, wrap

from .._results.system import System


@dataclass(frozen=True, repr=False, eq=False)
class SystemTable(Report):
    def _sheet(self) -> Sheet:
        sheet = Sheet(labels=2)
        sheet.add(["quantity", "loss", "estimate", "Monte Carlo error", "low", "high"])
        for row, notes in zip(self.table.to_dict("records"), self.notes, strict=True):
            estimate = figure(row["estimate"]), [str(note) for note in notes]
            others = figure(row["error"], 2), figure(row["low"], 4), figure(row["high"], 4)
            sheet.add([row["quantity"], row["loss"], estimate, *others])
        return sheet


def tabulate(
    system: System, quantities: Sequence[str], losses: Sequence[str], prob: float
) -> SystemTable:
    """A row for each quantity under each loss."""
    rows, notes = [], []
    for quantity in quantities:
        with held_back() as on_interval:
            low, high = system.interval(quantity, prob)
        for loss in losses:
            with held_back():
                found = system.estimate(quantity, loss)
            notes.append(distinct([*found.notes, *on_interval]))
            row = {"quantity": quantity, "loss": loss, "estimate": found.value}
            row |= {"risk": found.risk, "error": found.error, "low": low, "high": high}
            rows.append(row | {"note": " ".join(note.text for note in notes[-1])})
    with held_back():
        importance = system.importance()
    words = [system._assumed(), importance._words, *map(str, importance.notes)]
    heading = [system._problem.description, *(wrap(text) for text in words if text)]
    heading.append(f"low and high are the ends of the {100 * prob:g}% credible interval.")
    return SystemTable(pd.DataFrame(rows), tuple(notes), "\n".join(heading))
