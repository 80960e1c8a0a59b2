"""Methods × losses × quantities in one table."""

import re
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._estimate import Estimate, Posterior
from .._loss_text import as_loss
from .._losses import Loss
from ..marginals import Note, distinct, warn
from ..numerics import quiet
from ..tables import Report, Sheet, figure
from ._reference import LONG_TAIL


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Report):
    """Estimates by several methods, side by side.

    Attributes
    ----------
    table : ``quantity, loss, method, estimate, risk, error, gap, seconds, note``. ``gap`` is the
        distance from the reference in posterior standard deviations. ``seconds`` is the time that
        the method took for all its rows, its checks aside.
    reference : the method that gaps are measured from, or None.
    results : each method's fit or posterior, if it could be applied.
    """

    reference: str | None
    results: Mapping[str, Any]

    def _below_quantity(self, sheet: Sheet, rows: slice) -> None:
        """Add any lines that follow a quantity's estimates."""

    def _below_all(self, sheet: Sheet) -> None:
        by_method = self.table.groupby("method", sort=False)
        if self.reference:
            gaps = ("-" if np.isnan(gap) else f"{gap:.3f}" for gap in by_method["gap"].max())
            sheet.add(["worst gap", f"sd from {self.reference}", *gaps])
        sheet.add(["seconds", "", *(f"{x:.2f}" for x in by_method["seconds"].first())])

    def _sheet(self) -> Sheet:
        table, sheet = self.table, Sheet(labels=2)
        methods = list(dict.fromkeys(table["method"]))
        sheet.add(["quantity", "loss", *methods])
        previous = None
        for first in range(0, len(table), len(methods)):
            rows = table.iloc[first : first + len(methods)]
            quantity, loss = rows.iloc[0][["quantity", "loss"]]
            notes = (list(map(footnote, row)) for row in self.notes[first:])
            cells = zip(map(figure, rows["estimate"]), notes, strict=False)
            sheet.add([quantity if quantity != previous else "", loss, *cells])
            previous = quantity
            if table["quantity"].get(first + len(methods)) != quantity:
                self._below_quantity(sheet, slice(first, first + len(methods)))
        sheet.body_end = len(sheet.rows)
        self._below_all(sheet)
        return sheet


def footnote(note: Note) -> str:
    """One footnote serves all the estimates that are far off; the tidy table has each distance."""
    if note.code == "far_from_exact":
        remedy = note.text.rpartition("; ")[2]
        yardstick = LONG_TAIL * (LONG_TAIL in note.text)
        general = f"Off by more than a fifth of the posterior's spread{yardstick}; {remedy}"
        return str(Note(note.code, general))
    return str(note)


def method_name(method: Any) -> Any:
    """However it was typed: "NUTS" and "Tierney–Kadane" are nuts and tierney_kadane."""
    return re.sub(r"[\s\-–]+", "_", method.strip().lower()) if isinstance(method, str) else method


def chosen_losses(losses: Any) -> list[Loss]:
    one = isinstance(losses, str) or not isinstance(losses, Iterable)
    chosen = list(dict.fromkeys(map(as_loss, [losses] if one else losses)))
    if not chosen or len({str(loss) for loss in chosen}) < len(chosen):
        raise ValueError("give at least one loss, and a different name to each of your own")
    return chosen


def tabulate(rows: list[tuple[dict[str, Any], Estimate]]) -> tuple[pd.DataFrame, Any]:
    """The tidy table with its column of notes, and the notes of each row."""
    table = pd.DataFrame([{**row, "note": estimate.note} for row, estimate in rows])
    return table, tuple(estimate.notes for _, estimate in rows)


def warn_once(subject: str, notes: Iterable[Iterable[Note]]) -> None:
    doubtful = [row for row in notes if row]
    first = distinct(note for row in doubtful for note in row)
    text = f"{len(doubtful)} of the rows carry a note."
    warn(subject, [Note(note.code, text if note is first[0] else "") for note in first])


def estimates_of(result: Any, quantity: Any, losses: list[Loss]) -> list[Estimate]:
    """The result is a posterior; a fit, which ignores the loss; or the note that it has none."""
    if isinstance(result, Note):
        return [Estimate(np.nan, notes=(result,))] * len(losses)
    if not isinstance(result, Posterior):
        return [result._estimate(quantity)] * len(losses)
    marginal = result._marginal(quantity)
    return [result._estimate(marginal, loss) for loss in losses]


@quiet
def side_by_side(
    attempt: Callable[[str], Any],
    reference_among: Callable[[Mapping[str, Any]], Posterior | None],
    labels: Mapping[str, Any],
    chosen: list[Loss],
    methods: list[str],
) -> Comparison:
    """Run each method in turn. The comparison has no heading yet."""
    tried, seconds, estimates = {}, {}, dict[Any, Estimate]()
    for method in methods:
        start = time.perf_counter()
        tried[method] = attempt(method)
        for label, quantity in labels.items():
            found = zip(chosen, estimates_of(tried[method], quantity, chosen), strict=True)
            estimates |= {(label, loss, method): estimate for loss, estimate in found}
        seconds[method] = time.perf_counter() - start
    # Only now, since a check may run another method, which would then seem to take no time.
    for (label, loss, method), estimate in estimates.items():
        if isinstance(result := tried[method], Posterior):
            estimates[label, loss, method] = result._review(labels[label], loss, estimate)
    results = {method: result for method, result in tried.items() if not isinstance(result, Note)}

    reference = reference_among(results)
    rows = []
    for label, quantity in labels.items():
        sd = reference._marginal(quantity).standard_deviation() if reference else np.nan
        for loss in chosen:
            truth = np.nan
            if reference:
                known = estimates.get((label, loss, reference.method))
                truth = (known or estimates_of(reference, quantity, [loss])[0]).value
            for method in methods:
                estimate = estimates[label, loss, method]
                miss = abs(estimate.value - truth)
                row: dict[str, Any] = {"quantity": label, "loss": str(loss), "method": method}
                row |= {"estimate": estimate.value, "risk": estimate.risk, "error": estimate.error}
                row |= {
                    "gap": float(np.divide(miss, sd)) if miss else 0.0,
                    "seconds": seconds[method],
                }
                rows.append((row, estimate))
    table, notes = tabulate(rows)
    warn_once("compare", notes)
    return Comparison(table, notes, "", reference.method if reference else None, results)
