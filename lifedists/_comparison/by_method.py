"""Methods × losses × quantities in one table."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

import estimators
from estimators import Estimate, Loss, MethodError, Note
from estimators.interface import QuantityLike, as_loss
from estimators.marginals import distinct, warn
from estimators.numerics import Quantity, quiet
from estimators.quadrature import MAX_DIMENSIONS

from .._inference.checks import checks
from .._inference.maximum import FITS
from .._inference.methods import METHODS, check_options, method_name
from .._inference.peaks import starts_of
from .._problem.problem import Problem
from .._results.attempts import attempt
from .._results.conditions import conditions
from .._results.fit import Fit
from .._results.intervals import Intervals
from .._results.tables import Report, Sheet
from .._text import figure

Quantities: TypeAlias = Iterable[QuantityLike] | Mapping[str, QuantityLike] | QuantityLike

_ALL = ("mle", *METHODS)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Report):
    """The result of :meth:`Model.compare`.

    Attributes
    ----------
    table : ``quantity, loss, method, estimate, risk, error, gap, seconds, note``. ``gap`` is the
        distance from the reference in posterior standard deviations. ``seconds`` is the time that
        the method took for all its rows, its checks aside. If intervals were asked for,
        ``lower, upper, interval, interval_note`` follow.
    reference : the method that gaps are measured from, or None.
    results : each method's :class:`Fit` or :class:`Posterior`, if it could be applied.
    """

    reference: str | None
    results: Mapping[str, Any]
    _intervals: Intervals | None = None
    _interval_notes: tuple[tuple[Note, ...], ...] = ()

    def _add_ends(self, sheet: Sheet, rows: slice) -> None:
        """The bounds go beneath a quantity's estimates, since they do not depend on the loss."""
        assert self._intervals is not None
        level = self._intervals.level
        for end in ("lower", "upper") if level.side == "both" else (level.side,):
            notes = ([_general(note) for note in row] for row in self._interval_notes[rows])
            cells = zip(map(figure, self.table[end].iloc[rows]), notes, strict=True)
            name = f"{level}, {end}" if level.side == "both" else str(level)
            sheet.add(["", name, *cells])

    def _sheet(self) -> Sheet:
        table, sheet = self.table, Sheet(labels=2)
        methods = list(dict.fromkeys(table["method"]))
        sheet.add(["quantity", "loss", *methods])
        previous = None
        for first in range(0, len(table), len(methods)):
            rows = table.iloc[first : first + len(methods)]
            quantity, loss = rows.iloc[0][["quantity", "loss"]]
            notes = ([_general(note) for note in row] for row in self.notes[first:])
            cells = zip(map(figure, rows["estimate"]), notes, strict=False)
            sheet.add([quantity if quantity != previous else "", loss, *cells])
            previous, following = quantity, table["quantity"].get(first + len(methods))
            if self._intervals and following != quantity:
                self._add_ends(sheet, slice(first, first + len(methods)))
        sheet.body_end = len(sheet.rows)
        by_method = table.groupby("method", sort=False)
        if self._intervals and self._intervals.kinds:
            sheet.add(["interval", "", *by_method["interval"].first()])
        if self.reference:
            gaps = ("-" if np.isnan(gap) else f"{gap:.3f}" for gap in by_method["gap"].max())
            sheet.add(["worst gap", f"sd from {self.reference}", *gaps])
        sheet.add(["seconds", "", *(f"{x:.2f}" for x in by_method["seconds"].first())])
        return sheet


def _general(note: Note) -> str:
    """One footnote serves all the estimates that are far off; the tidy table has each distance."""
    if note.code == "far_from_exact":
        return "Off by more than a fifth of the posterior's spread; use exact or nuts."
    return note.text


def label_quantities(
    quantities: Quantities, resolve: Any, size: int, at: Any = None
) -> dict[str, Quantity]:
    """The quantities by label, each checked before any work starts."""
    if isinstance(quantities, str) or not isinstance(quantities, Iterable):
        quantities = [quantities]
    named = isinstance(quantities, Mapping)
    pairs = (
        quantities.items()
        if isinstance(quantities, Mapping)
        else enumerate(dict.fromkeys(quantities), 1)
    )
    labels: dict[str, Quantity] = {}
    for key, quantity in pairs:
        for condition in conditions(at)[0]:
            resolved = resolve(quantity, condition)
            name = resolved.name
            if callable(quantity):
                resolved.values(np.zeros((1, size)))
                name = name.replace("the function", f"function {key}")
            if named:
                name = f"{key}{''.join(name.partition(' at ')[1:])}"
            if name in labels and not (isinstance(quantity, str) or named or condition):
                name = f"{name} {key}"
            labels.setdefault(name, resolved)
    if not labels:
        raise ValueError("there are no quantities to estimate")
    return labels


def labelled(problem: Problem, quantities: Quantities | None, at: Any) -> dict[str, Quantity]:
    quantities = problem.parameters.names if quantities is None else quantities
    return label_quantities(quantities, problem.quantity, problem.parameters.size, at)


def chosen_losses(losses: Any) -> list[Loss]:
    one = isinstance(losses, str) or not isinstance(losses, Iterable)
    chosen = list(dict.fromkeys(map(as_loss, [losses] if one else losses)))
    if not chosen or len({str(loss) for loss in chosen}) < len(chosen):
        raise ValueError("give at least one loss, and a different name to each of your own")
    return chosen


def chosen_methods(methods: Any, options: Mapping[str, Mapping[str, Any]]) -> list[str]:
    methods = _ALL if methods is None else [methods] if isinstance(methods, str) else methods
    chosen = list(dict.fromkeys(map(method_name, methods)))
    for method in (*(chosen or [None]), *options):
        if method not in (known := (*_ALL, "spacings")):
            raise ValueError(f"unknown method {method!r}; choose from {', '.join(known)}")
        if method not in FITS:
            check_options(method, options.get(method, {}))
    return chosen


def usual_methods(problem: Problem) -> list[str]:
    return [method for method in _ALL if method != "importance" or problem.size > MAX_DIMENSIONS]


def tabulate(rows: list[tuple[dict[str, Any], Estimate]]) -> tuple[pd.DataFrame, Any]:
    """The tidy table with its column of notes, and the notes of each row."""
    table = pd.DataFrame([{**row, "note": estimate.note} for row, estimate in rows])
    return table, tuple(estimate.notes for _, estimate in rows)


def warn_once(subject: str, notes: Iterable[Iterable[Note]]) -> None:
    doubtful = [row for row in notes if row]
    first = distinct(note for row in doubtful for note in row)
    text = f"{len(doubtful)} of the rows carry a note ({', '.join(n.code for n in first)})."
    warn(subject, [Note(note.code, text if note is first[0] else "") for note in first])


@quiet
def compare(
    model: Any,
    problem: Problem,
    labels: Mapping[str, Quantity],
    losses: Iterable[Loss | str] | Loss | str,
    methods: list[str],
    seed: Any,
    options: Mapping[str, Mapping[str, Any]],
    intervals: Intervals | None,
) -> Comparison:
    chosen, bayesian = chosen_losses(losses), not FITS.keys() >= set(methods)
    for method in methods if intervals else ():
        if intervals and len(kinds := intervals.kinds_for(method)) > 1:
            raise ValueError(f"{' and '.join(kinds)} are both intervals of {method}; choose one")
    _ = problem.likelihood, bayesian and starts_of(problem)  # no one method's seconds
    results, seconds, estimates = {}, {}, {}
    for method in methods:
        start = time.perf_counter()
        result = attempt(model, problem, method, seed, options.get(method, {}))
        found = {label: estimates_of(result, q, chosen) for label, q in labels.items()}
        seconds[method] = time.perf_counter() - start
        for label, quantity in labels.items():
            for loss, estimate in zip(chosen, found[label], strict=True):
                if isinstance(result, estimators.Posterior):
                    estimate = result._review(quantity, loss, estimate)
                estimates[label, loss, method] = estimate
        if not isinstance(result, Note):
            results[method] = result

    reference = _reference(problem, results) if bayesian else None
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
    doubts = _add_bounds(table, labels, results, intervals, seed) if intervals else ()
    heading = problem.summary() if bayesian else problem.summary().partition("\nprior:")[0]
    return Comparison(
        table, notes, str(heading), reference and reference.method, results, intervals, doubts
    )


def _add_bounds(
    table: pd.DataFrame,
    labels: Mapping[str, Quantity],
    results: Mapping[str, Any],
    intervals: Intervals,
    seed: Any,
) -> tuple[tuple[Note, ...], ...]:
    """Add the columns of the intervals, and return the notes on each row's."""
    seed = seed if isinstance(seed, int) else int(np.random.default_rng(seed).integers(2**63))

    @cache
    def bounds(label: str, method: str) -> tuple[Any, ...]:
        kind, result = intervals.kinds_for(method)[0], results.get(method)
        if result is None:
            return np.nan, np.nan, kind, ()
        refits = (intervals.refits, seed) if method in FITS else ()
        try:
            ends, notes = result._bounds(labels[label], intervals.level, kind, *refits)
        except MethodError as error:
            ends, notes = (np.nan, np.nan), [Note("not_applicable", str(error))]
        lost = any(note.code == "improper_posterior" for note in notes)
        return *((np.nan, np.nan) if lost else ends), kind, distinct(notes)

    *columns, notes = zip(*map(bounds, table["quantity"], table["method"]), strict=True)
    table["lower"], table["upper"], table["interval"] = columns
    table["interval_note"] = [" ".join(note.text for note in own) for own in notes]
    warn_once("the intervals of compare", notes)
    return notes


def estimates_of(result: Any, quantity: Any, losses: list[Loss]) -> list[Estimate]:
    if isinstance(result, Note):
        return [Estimate(np.nan, notes=(result,))] * len(losses)
    if isinstance(result, Fit):
        return [result._estimate(quantity)] * len(losses)
    marginal = result._marginal(quantity)
    return [result._estimate(marginal, loss) for loss in losses]


def _reference(problem: Problem, results: Mapping[str, Any]) -> Any:
    """Exact integration wherever it applies, even if unasked; else importance, or a sampler."""
    if "exact" in results:
        return None if results["exact"]._method_notes else results["exact"]
    if checks(problem).improper:
        return None
    weighted = results.get("importance")
    sound = weighted if weighted and not weighted._method_notes else None
    whole = checks(problem).rough_exact or sound or checks(problem).yardstick
    return whole or results.get("nuts") or results.get("metropolis")
