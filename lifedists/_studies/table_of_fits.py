"""The table of fits that a paper prints: each family's estimates, criteria and distances."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimators import Estimate, Note
from estimators.comparing import tabulate
from estimators.tables import Report, Sheet, figure

from .._data.several import as_samples
from .._inference.methods import MLE, chosen_names, method_named
from .._inference.methods.own import Estimator
from .._manners.spelling import forgiving
from .._results.fit import Fit
from .._results.goodness import (
    BOOTSTRAP,
    CRITERIA,
    KEY,
    KNOWN,
    SYMBOLS,
    p_value_text,
    statistic_text,
)
from .._results.named_fits import named_fits
from .candidates import candidates, check_refits, description

_P_VALUES = {BOOTSTRAP: "p, bootstrap", KNOWN: "p, known parameters"}


@dataclass(frozen=True, repr=False, eq=False)
class TableOfFits(Report):
    """The result of :func:`table_of_fits`. It prints with a column for each family.

    Attributes
    ----------
    table : a row for each ``family``, the lowest AIC first, with the figures of :class:`Goodness`,
        its ``estimates`` as text, and a ``note``.
    estimates : ``family, parameter, estimate, standard_error``.
    fits : each family's :class:`Fit`, if it has one.
    """

    estimates: pd.DataFrame
    fits: Mapping[str, Fit]

    def _sheet(self) -> Sheet:
        table = self.table
        sheet = Sheet(labels=1, wraps=True, remarks=[KEY])
        doubts = ([str(note) for note in notes] for notes in self.notes)
        sheet.add(["", *zip(table["family"], doubts, strict=True)])
        estimates = [_estimates_in_words(self.estimates, family) for family in table["family"]]
        for place in range(max(map(len, estimates))):
            cells = (own[place] if place < len(own) else "" for own in estimates)
            sheet.add(["" if place else "estimate (std. error)", *cells])
        sheet.body_end = len(sheet.rows)
        for name, title in CRITERIA.items():
            sheet.add([title, *("-" if np.isnan(x) else f"{x:.2f}" for x in table[name])])
        for name, symbol in SYMBOLS.items():
            if table[name].notna().any():
                sheet.add([symbol, *map(statistic_text, table[name])])
            for kind, title in _P_VALUES.items():
                if name + kind in table and table[name + kind].notna().any():
                    sheet.add([f"  {title}", *map(p_value_text, table[name + kind])])
        return sheet


def _estimates_in_words(estimates: pd.DataFrame, family: str) -> list[str]:
    words = []
    for _, name, value, error in estimates[estimates["family"] == family].itertuples(index=False):
        words.append(f"{name} = {figure(value, 4)} ({figure(error, 3)})")
    return words


@forgiving
def table_of_fits(
    data: Any,
    families: Iterable[Any] | None = None,
    *,
    method: str | Estimator | None = None,
    bootstrap: int = 200,
    seed: Any = 0,
    extended: bool = False,
    formula: Any = None,
    repair: Any = None,
    truncation: Any = None,
    unknown: Any = None,
) -> TableOfFits:
    """Each family's estimates and standard errors, criteria, distances and p-values.

    Parameters
    ----------
    data : a sample, or a dict of them. It may instead be fits that you have made, in a list or a
        dict, as for models with fixed values; then give only ``bootstrap`` and ``seed``.
    families, extended, formula, repair, truncation, unknown : as for :func:`rank`.
    method : how each is fitted, as for :meth:`Model.fit`; by default the MLE.
    bootstrap : the number of simulated tests behind each family's p-values; 0 leaves them out.
    seed : that of those tests.

    A family that cannot be fitted gets a column that says why.
    """
    count = check_refits(bootstrap)
    options = {"formula": formula, "repair": repair, "truncation": truncation, "unknown": unknown}
    outcomes: Mapping[str, Any]
    if _holds_fits(data):
        given = {"families": families, "method": method, "extended": extended or None, **options}
        if unused := [name for name, value in given.items() if value is not None]:
            raise ValueError(f"these models are already fitted, so leave out {unused[0]}")
        outcomes = named_fits(data)
        heading = next(iter(outcomes.values()))._problem.description
    else:
        (name,) = chosen_names([method or MLE.name])
        if method_named(name).is_bayesian:
            raise ValueError(f"{name} gives a posterior; for those use rank with loo=True")
        data = as_samples(data)
        each = candidates(data, families, name, extended=extended, **options)
        outcomes = {own.name: own.fit or own.notes for own in each}
        heading = f"{description(data)}\nfitted by {method_named(name).principle}"  # type: ignore[attr-defined]

    fits = {name: fit for name, fit in outcomes.items() if isinstance(fit, Fit)}
    columns = ["family", "parameter", "estimate", "standard_error"]
    each_parameter = [(name, *row) for name, fit in fits.items() for row in _parameters(fit)]
    estimates = pd.DataFrame(each_parameter, columns=columns)
    rows: list[tuple[dict[str, Any], Estimate]] = []
    for name, outcome in outcomes.items():
        figures, notes = _figures(outcome, count, seed) if name in fits else ({}, outcome)
        words = ", ".join(_estimates_in_words(estimates, name))
        row = {"family": name, **dict.fromkeys([*CRITERIA, *SYMBOLS], np.nan), **figures}
        rows.append((row | {"estimates": words}, Estimate(np.nan, notes=tuple(notes))))
    rows.sort(key=lambda pair: np.nan_to_num(pair[0]["aic"], nan=np.inf))
    table, row_notes = tabulate(rows)
    in_order = {name: fits[name] for name in table["family"] if name in fits}
    return TableOfFits(table, row_notes, heading, estimates, in_order)


def _holds_fits(data: Any) -> bool:
    """Raises TypeError for posteriors."""
    entries = data.values() if isinstance(data, Mapping) else data
    entries = entries if isinstance(data, Mapping | list | tuple) else [data]
    results = [own for own in entries if hasattr(own, "_problem")]
    if others := [own for own in results if not isinstance(own, Fit)]:
        raise TypeError(
            f"a table of fits needs results of model.mle(), not a {type(others[0]).__name__}"
        )
    return bool(results)


def _parameters(fit: Fit) -> list[tuple[str, float, float]]:
    """Each free one's name, estimate and standard error. One at a bound has no error."""
    rows, parameters = [], fit._problem.parameters
    for name, is_at_bound in zip(parameters.names, fit._maximum.on_boundary, strict=True):
        quantity = fit._problem.quantity(name)
        value = fit._estimate(quantity).value
        has_error = np.isfinite(value) and not is_at_bound
        rows.append((name, value, fit._standard_error(quantity) if has_error else np.nan))
    return rows


def _figures(fit: Fit, count: int, seed: Any) -> tuple[dict[str, float], Iterable[Note]]:
    goodness = fit.goodness(bootstrap=count, seed=seed)
    figures = {name: goodness._with_notes(name)[0] for name in goodness}
    return figures, (note for note in goodness.notes if count or "bootstrap=0" not in note.text)
