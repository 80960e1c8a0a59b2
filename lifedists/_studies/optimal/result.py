"""The best plan beside the usual ones, and how they print."""

from dataclasses import dataclass
from itertools import groupby

from estimators.tables import Report, Sheet, figure

from ...plans import Plan


@dataclass(frozen=True, repr=False, eq=False)
class OptimalPlan(Report):
    """The result of :func:`optimal_plan`.

    Attributes
    ----------
    plan : the best plan, for :func:`simulate` and whatever else takes one.
    removed : how many units it removes at each failure; empty if it is not progressive.
    times : those of its inspections, or its end; empty if it has none.
    value, error : its criterion, and under a prior the Monte Carlo standard error of that.
    exhaustive : whether the search covered every plan of its kind.
    table : a row for the best ``scheme`` and for each usual one, with its ``plan``, each criterion,
        its ``efficiency``, and its expected ``duration`` and ``failures``. With costs there is the
        ``total`` too.
    plans : the plan of each row, by its scheme.
    """

    plan: Plan
    removed: tuple[int, ...]
    times: tuple[float, ...]
    value: float
    error: float
    exhaustive: bool
    plans: dict[str, Plan]
    _settings: dict[str, list[str]]  # the removals and the times of each row, as they are shown

    def _sheet(self) -> Sheet:
        measures = list(self.table.columns[2:])
        if self.removed and not self.times:
            measures.remove("failures")  # each scheme shows them
        sheet = Sheet(1 + len(self._settings), wraps=True)
        sheet.add(["scheme", *self._settings, *measures])
        for index, row in enumerate(self.table.to_dict("records")):
            name = row["scheme"], [str(note) for note in self.notes[index]]
            settings = [column[index] for column in self._settings.values()]
            sheet.add([name, *settings, *(figure(row[measure], 4) for measure in measures)])
        return sheet


def spell_removals(removed: tuple[int, ...]) -> str:
    """As papers do, with (0*3, 7) for (0, 0, 0, 7)."""
    runs = [(count, len(list(run))) for count, run in groupby(removed)]
    words = (f"{x}*{length}" if length > 2 else ", ".join([str(x)] * length) for x, length in runs)
    return f"({', '.join(words)})"
