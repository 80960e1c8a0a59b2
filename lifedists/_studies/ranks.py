"""The ranks of a study's estimators, in each cell and overall, allowing for Monte Carlo error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression
from scipy.special import ndtri

from estimators import Note
from estimators.numerics import Array, quiet
from estimators.tables import Report, Sheet, figure

from .layout import add_rows
from .tally import PAIRED

_LOST = "Some replicates gave no estimate, so it is compared on those that did."


@dataclass(frozen=True, repr=False, eq=False)
class Ranks(Report):
    """The result of :meth:`Study.ranks`.

    Attributes
    ----------
    table : a row for each cell, ``measure`` and ``method``, with its ``value`` and its ``rank``.
    overall : by method, the best first: the ``sum`` of its ranks, and the ``rank`` of that sum.
    """

    overall: pd.DataFrame
    _labels: Sequence[str]
    _rule: str

    def _sheet(self) -> Sheet:
        methods, labels = list(self.table["method"].unique()), list(self._labels)
        sheet = Sheet(len(labels), wraps=True, remarks=[self._rule])
        sheet.add([*labels, *methods])
        cells = []
        for row, notes in zip(self.table.to_dict("records"), self.notes, strict=True):
            cells.append(
                (f"{figure(row['value'], 4)} ({row['rank']:.3g})", [str(x) for x in notes])
            )
        firsts = range(0, len(cells), len(methods))
        lines = [cells[first : first + len(methods)] for first in firsts]
        add_rows(sheet, self.table[labels].iloc[:: len(methods)], lines)
        sheet.body_end = len(sheet.rows)
        for title, column in (("sum of ranks", "sum"), ("overall", "rank")):
            totals = (f"{round(self.overall.loc[method, column], 2):g}" for method in methods)
            sheet.add([title, *[""] * (len(labels) - 1), *totals])
        return sheet


@quiet
def _standard_gaps(rows: Sequence[Mapping[Any, Any]], paired: Sequence[Any], measure: str) -> Array:
    """(method, other): how much worse each is than the other, in standard errors of that gap.

    The methods saw the same samples, so a gap is known better than either value is. Without the
    ``paired`` sums, which an older checkpoint lacks, they are taken as independent.
    """
    values, errors = (np.array([row[x] for row in rows]) for x in (measure, f"{measure}_se"))
    gaps = np.subtract.outer(values, values)
    independent = np.add.outer(errors**2, errors**2)
    variances = independent.copy()
    for later, sums in enumerate(paired):
        if sums is not None:
            count, mean, squares = sums[:, PAIRED.index(measure)]
            gaps[later, :later], gaps[:later, later] = mean, -mean
            variances[later, :later] = variances[:later, later] = squares / (count * (count - 1))
    if measure == "bias":  # of which the size counts
        signs = np.sign(values)
        is_opposed = np.outer(signs, signs) <= 0
        gaps = np.where(is_opposed, np.subtract.outer(abs(values), abs(values)), gaps * signs)
        variances = np.where(is_opposed, np.abs(2 * independent - variances), variances)
    is_rounding = np.abs(gaps) <= 1e-9 * np.add.outer(abs(values), abs(values))
    standard = np.nan_to_num(np.where(is_rounding, 0.0, gaps / np.sqrt(variances)))
    is_missing = 1.0 * np.isnan(values)  # a method with no estimate at all comes last
    return np.where(
        np.add.outer(is_missing, is_missing),
        1e9 * np.subtract.outer(is_missing, is_missing),
        standard,
    )


def _ranks(gaps: Array, critical: float, values: Array) -> Array:
    """1, and 1 more for each method that is clearly better, and a half for each tie.

    A noisy method ties with more of the others. Where that would put it ahead of one with a
    better value, they share their ranks.
    """
    is_tied = np.abs(gaps) <= critical
    ranks = 1 + np.sum(gaps > critical, axis=1) + (is_tied.sum(axis=1) - 1) / 2
    best_first = np.argsort(np.abs(values), kind="stable")
    ranks[best_first] = isotonic_regression(ranks[best_first]).x
    return ranks


def ranks_of(
    study: Report,
    paired: Sequence[Any],
    cells: Sequence[str],
    measures: Sequence[str],
    prob: float,
) -> Ranks:
    """``cells`` are the columns that tell the cells apart, and ``paired`` has each row's sums."""
    table = study.table.reset_index(drop=True)
    methods = list(table["method"].unique())
    if len(methods) < 2:
        raise ValueError("ranks need two or more methods; add to the study's methods")
    # A method has a row for each kind of interval, with the same estimates.
    is_first = table["method"] != table["method"].shift()
    places = np.flatnonzero(is_first).reshape(-1, len(methods))
    records, critical = table.to_dict("records"), ndtri((1 + prob) / 2)
    rows, notes = [], []
    for cell in places:
        own = [records[place] for place in cell]
        for measure in measures:
            gaps = _standard_gaps(own, [paired[place] for place in cell], measure)
            values = np.array([row[measure] for row in own])
            for row, rank in zip(own, _ranks(gaps, critical, values), strict=True):
                ranked = {"measure": measure, "method": row["method"], "value": row[measure]}
                rows.append({name: row[name] for name in cells} | ranked | {"rank": rank})
                notes.append((Note("failed_replicates", _LOST),) if row["failed"] else ())
    ranked_table = pd.DataFrame(rows)
    sums = ranked_table.groupby("method", sort=False)["rank"].sum().round(9)
    overall = pd.DataFrame({"sum": sums, "rank": sums.rank()}).sort_values("sum", kind="stable")
    rule = "Each value has its rank in brackets, 1 for the best."
    if prob:
        rule += f" Methods tie unless their gap is beyond Monte Carlo error, at {100 * prob:g}%."
    return Ranks(ranked_table, tuple(notes), study.heading, overall, [*cells, "measure"], rule)
