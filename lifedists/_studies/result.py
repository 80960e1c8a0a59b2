"""A study's result, and how it prints."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from estimators.tables import Report, Sheet, figure

from .layout import Pivot, add_rows, left_out, pivot
from .ranks import Ranks, ranks_of
from .tally import PAIRED

# The columns of a study's table, in their order. Those of the setting come between the two lists.
CELL = ["quantity", "loss", "method"]
_MEASURES = [
    *("mean", "bias", "mae", "mse", "mse_se", "risk", "failed", "coverage", "length"),
    *("mean_se", "bias_se", "mae_se", "risk_se", "coverage_se", "length_se"),
]
BEFORE_SETTING = [*CELL, *_MEASURES, "truth", "replicates"]
AFTER_SETTING = ["no_interval", "interval"]

_PRINTED = ("mean", "bias", "mse", "mse_se", "risk", "coverage", "length")
_USUAL_INTERVALS = {"", "wald", "equal_tailed", "plug_in"}


@dataclass(frozen=True, repr=False, eq=False)
class Study(Report):
    """The result of :func:`simulate`.

    Attributes
    ----------
    table : a row for each setting, quantity, loss and method. It has the estimates' ``mean``,
        ``bias``, ``mae``, ``mse`` and ``risk`` under their own loss, and the intervals'
        ``coverage`` and ``length``, each with a standard error ending in ``_se``; how many
        replicates ``failed`` to give an estimate, and are left out of all those; the ``truth``;
        the setting; and how many more gave ``no_interval``. A method has a row for each kind of
        ``interval``, which differ only in the columns about intervals.
    failures : how many replicates failed in each cell, by reason.
    partial : whether the study was interrupted.
    seed, prob, seconds : the seed used, the intervals' level, and the time taken.
    """

    failures: pd.DataFrame
    partial: bool
    seed: int
    prob: float | None
    seconds: float
    _paired: tuple[Any, ...] = ()

    @property
    def _varying(self) -> list[str]:
        """The columns of the setting that tell its rows apart."""
        table = self.table
        setting = table.columns[len(BEFORE_SETTING) : -len(AFTER_SETTING)]
        varying = [name for name in setting if table[name].nunique(dropna=False) > 1]
        if table["plan"].nunique() > table["n"].nunique():
            return [name for name in varying if name != "n"]
        # Within one scheme, n stands for a plan that adds nothing to it, or is too long to show.
        rest = table["plan"].str.replace(r"\bn=\d+", "", regex=True)
        is_one_scheme = rest.str.partition("(")[0].nunique() == 1 if len(rest) else True
        if is_one_scheme and (rest.nunique() == 1 or rest.str.len().max() > 40):
            return [name for name in varying if name != "plan"]
        return varying

    @property
    def _names_intervals(self) -> bool:
        """Whether any method has an interval that is not its usual one."""
        return not set(self.table["interval"]) <= _USUAL_INTERVALS

    def _sheet(self) -> Sheet:
        table, labels = self.table, [*self._varying, *CELL]
        if self._names_intervals:
            labels.append("interval")
        shown = [name for name in _PRINTED if table[name].notna().any()]
        sheet = Sheet(len(labels), wraps=True)
        sheet.add([*labels, *shown, "failed"])
        cells = []
        for row, notes in zip(table.to_dict("records"), self.notes, strict=True):
            figures = [figure(row[name], 2 if name == "mse_se" else 4) for name in shown]
            footnotes = [_footnote(lack) for lack in left_out(row, notes, "coverage")]
            cells.append([*figures, (str(row["failed"]), footnotes)])
        add_rows(sheet, table[labels], cells)
        return sheet

    def pivot(self, values: str | Sequence[str] = "mse", quantity: str | None = None) -> Pivot:
        """A paper-style table of one or more columns of ``table``; it prints and exports too."""
        measures = [values] if isinstance(values, str) else list(values)
        known = [*_MEASURES, "no_interval"]
        for measure in measures:
            if measure not in known:
                raise ValueError(f"there is no measure {measure!r}; choose from {', '.join(known)}")
        if quantity is not None and quantity not in set(self.table["quantity"]):
            names = ", ".join(self.table["quantity"].unique())
            raise ValueError(f"there is no quantity {quantity!r}; choose from {names}")
        labels = [*self._varying, "quantity"]
        return pivot(self, labels, measures, quantity, names_intervals=self._names_intervals)

    def ranks(self, by: str | Sequence[str] = "mse", prob: float = 0.95) -> Ranks:
        """The methods in order, in each cell of setting, quantity and loss, and over all the cells.

        Parameters
        ----------
        by : one or more of ``"bias"``, which goes by its size, ``"mae"``, ``"mse"`` and ``"risk"``.
        prob : how sure the simulation must be that one method beats another. Otherwise they tie,
            and each gives the other half a rank. At 0 they are ranked as they fell, as papers do.
        """
        measures = list(dict.fromkeys([by] if isinstance(by, str) else by))
        for measure in measures or [""]:
            if measure not in PAIRED:
                raise ValueError(f"cannot rank by {measure!r}; choose from {', '.join(PAIRED)}")
        if not (isinstance(prob, Real) and 0 <= prob < 1):
            raise ValueError(f"prob is {prob!r}; it must be at least 0, and under 1")
        losses = ["loss"] if self.table["loss"].nunique() > 1 else []
        paired = self._paired or [None] * len(self.table)
        return ranks_of(self, paired, [*self._varying, "quantity", *losses], measures, prob)


def _footnote(lack: str) -> str:
    column = "no_interval" if lack == "no interval" else "failed"
    return f"Leaves out replicates that gave {lack}, as counted in {column}."
