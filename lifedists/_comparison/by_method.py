"""Methods × losses × quantities in one table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

import estimators
from estimators import Loss, MethodError, Note
from estimators.comparing import chosen_losses, footnote, side_by_side, warn_once
from estimators.interface import QuantityLike
from estimators.marginals import distinct
from estimators.numerics import Quantity, quiet
from estimators.tables import Sheet, figure

from .._inference.checks.review import checks
from .._inference.methods import METHODS, chosen_names, method_named
from .._inference.methods.own import Estimator
from .._inference.search.modes import starts_of
from .._problem.problem import Problem
from .._results.attempts import attempt
from .._results.conditions import conditions
from .._results.intervals import Asked, Intervals, Resampling

Quantities: TypeAlias = Iterable[QuantityLike] | Mapping[str, QuantityLike] | QuantityLike
Methods: TypeAlias = Iterable[str | Estimator] | str | Estimator


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(estimators.Comparison):
    """The result of :meth:`Model.compare`.

    If intervals were asked for, its ``table`` ends in ``lower, upper, interval, interval_note``.
    """

    _intervals: Intervals | None = None
    _interval_notes: tuple[tuple[Note, ...], ...] = ()

    def _below_quantity(self, sheet: Sheet, rows: slice) -> None:
        """The bounds go there, since they do not depend on the loss."""
        if self._intervals is None:
            return
        level = self._intervals.level
        for end in ("lower", "upper") if level.side == "both" else (level.side,):
            notes = ([footnote(note) for note in row] for row in self._interval_notes[rows])
            cells = zip(map(figure, self.table[end].iloc[rows]), notes, strict=True)
            name = f"{level}, {end}" if level.side == "both" else str(level)
            sheet.add(["", name, *cells])

    def _below_all(self, sheet: Sheet) -> None:
        if self._intervals and self._intervals.kinds:
            sheet.add(
                ["interval", "", *self.table.groupby("method", sort=False)["interval"].first()]
            )
        super()._below_all(sheet)


def asked_by_label(problem: Problem, quantities: Quantities | None, at: Any) -> dict[str, Asked]:
    """Each quantity at each condition, by its label in a table, checked before any work starts.

    By default the quantities are the free parameters. The keys of a dict of them are their labels.
    """
    if quantities is None:
        quantities = problem.parameters.names
    if isinstance(quantities, str) or not isinstance(quantities, Iterable):
        quantities = [quantities]
    has_keys = isinstance(quantities, Mapping)
    keyed: Any = quantities if has_keys else dict(enumerate(dict.fromkeys(quantities), 1))
    labels: dict[str, Asked] = {}
    for key, quantity in keyed.items():
        for condition in conditions(at)[0]:
            resolved = problem.quantity(quantity, condition)
            label = resolved.name
            if callable(quantity):
                resolved.values(np.zeros((1, problem.parameters.size)))  # to raise any fault in it
                label = label.replace("the function", f"function {key}")
            if has_keys:
                _, separator, where = label.partition(" at ")
                label = f"{key}{separator}{where}"
            elif label in labels and not (isinstance(quantity, str) or condition):
                label = f"{label} {key}"  # two functions have one name
            labels.setdefault(label, Asked(quantity, condition))
    if not labels:
        raise ValueError("there are no quantities to estimate")
    return labels


def labelled(problem: Problem, quantities: Quantities | None, at: Any) -> dict[str, Quantity]:
    """The same, each as a function of the problem's parameters."""
    asked = asked_by_label(problem, quantities, at)
    return {label: own.of(problem) for label, own in asked.items()}


def chosen_methods(methods: Any, options: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The names of the methods that a user asks for; None asks for all that need not be named.

    Raises ValueError for an unknown method, and TypeError for an unknown option.
    """
    if methods is None:
        methods = [method.name for method in METHODS.values() if not method.only_if_named]
    elif isinstance(methods, str) or callable(methods):
        methods = [methods]
    chosen = chosen_names(list(methods) or [None])
    for name, own in options.items():
        if name not in METHODS:
            raise ValueError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
        METHODS[name].check_options(own)
    return chosen


def usual_methods(problem: Problem) -> list[str]:
    """The names of the methods that a comparison runs when none is named."""
    return [
        name for name in chosen_methods(None, {}) if method_named(name).is_worth_running(problem)
    ]


def by_trust(results: Mapping[str, Any]) -> dict[str, Any]:
    """Some methods' results, with the most trusted method first."""
    names = sorted(results, key=lambda name: -method_named(name).trust)
    return {name: results[name] for name in names}


@quiet
def compare(
    model: Any,
    problem: Problem,
    asked: Mapping[str, Asked],
    losses: Iterable[Loss | str] | Loss | str,
    methods: list[str],
    seed: Any,
    options: Mapping[str, Mapping[str, Any]],
    intervals: Intervals | None,
) -> Comparison:
    """Run each of the methods on the problem, and lay their estimates side by side."""
    labels = {label: own.of(problem) for label, own in asked.items()}
    chosen = chosen_losses(losses)
    bayesian = any(method_named(name).is_bayesian for name in methods)
    if intervals:
        _check_one_interval_each(intervals, methods)
    _prepare(problem, bayesian)
    found = side_by_side(
        lambda method: attempt(model, problem, method, seed, options.get(method, {})),
        lambda results: _reference(problem, results) if bayesian else None,
        labels,
        chosen,
        methods,
    )
    table, results = found.table, found.results
    doubts = _add_bounds(table, asked, labels, results, intervals, seed) if intervals else ()
    heading = problem.summary() if bayesian else problem.summary().partition("\nprior:")[0]
    return Comparison(table, found.notes, str(heading), found.reference, results, intervals, doubts)


def _check_one_interval_each(intervals: Intervals, methods: list[str]) -> None:
    for method in methods:
        kinds = intervals.kinds_for(method)
        if len(kinds) > 1:
            raise ValueError(f"{' and '.join(kinds)} are both intervals of {method}; choose one")


def _prepare(problem: Problem, is_bayesian: bool) -> None:
    """Do the work that all methods share, so that it is not counted in the first one's seconds."""
    problem.likelihood(np.zeros((1, problem.parameters.size)), 0)  # which compiles it
    if is_bayesian:
        starts_of(problem)


def _add_bounds(
    table: pd.DataFrame,
    asked: Mapping[str, Asked],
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
        try:
            if method_named(method).is_bayesian:
                ends, notes = result._bounds(labels[label], intervals.level, kind)
            else:
                resampling = Resampling(intervals.refits, seed)
                ends, notes = result._bounds(asked[label], intervals.level, kind, resampling)
        except MethodError as error:
            ends, notes = (np.nan, np.nan), [Note("not_applicable", str(error))]
        lost = any(note.code == "improper_posterior" for note in notes)
        return *((np.nan, np.nan) if lost else ends), kind, distinct(notes)

    *columns, notes = zip(*map(bounds, table["quantity"], table["method"]), strict=True)
    table["lower"], table["upper"], table["interval"] = columns
    table["interval_note"] = [" ".join(note.text for note in own) for own in notes]
    warn_once("the intervals of compare", notes)
    return notes


def _reference(problem: Problem, results: Mapping[str, Any]) -> Any:
    """Exact integration wherever it applies, even if unasked; else importance, or a sampler."""
    ranked = [(method_named(name), result) for name, result in by_trust(results).items()]
    for method, result in ranked:
        if method.is_exact:
            return None if result._method_notes else result
    reference = checks(problem).reference
    if reference.improper:
        return None
    if reference.integral:
        return reference.integral.posterior
    for method, result in ranked:
        if method.has_weights and not result._method_notes:
            return result
    if reference.whole:
        return reference.whole.posterior
    return next((result for method, result in ranked if method.has_chains), None)
