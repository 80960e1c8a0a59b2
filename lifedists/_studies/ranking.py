"""Choosing a family."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators import Estimate, Note
from estimators.comparing import tabulate
from estimators.marginals import distinct
from estimators.tables import Report, Sheet

from .._compat import loo_elpd
from .._data.several import as_samples
from .._inference.goodness.statistics import KS
from .._inference.methods import EXACT, MLE, NUTS
from .._manners.spelling import forgiving
from .._model import Model, problem_of
from .._results.attempts import posterior_by
from .._results.fit import Fit
from .._results.goodness import BOOTSTRAP
from .candidates import are_readings, candidates, check_refits, description
from .ranking_wear import only_for_lifetimes

_CRITERIA = ("loglik", "aic", "aicc", "bic")
_DECIMALS = {"n_params": 0, "distance": 4, "p_value": 3}


@dataclass(frozen=True, repr=False, eq=False)
class Ranking(Report):
    """The result of :func:`rank`.

    Attributes
    ----------
    table : ``family``, any ``formula``, ``n_params, loglik, aic, aicc, bic, distance``, on request
        ``p_value`` and ``elpd_loo, elpd_loo_se``, and ``note``. The lowest AIC comes first.
    fits : each family's :class:`Fit`, if it has one. With several formulas, the keys are such as
        ``"weibull on age + sex"``.
    """

    fits: Mapping[str, Fit]

    def _sheet(self) -> Sheet:
        formula = [name for name in self.table.columns if name == "formula"]
        sheet, columns = Sheet(labels=1 + len(formula)), self.table.columns[1 + len(formula) : -1]
        sheet.add(["family", *formula, *columns])
        for row, notes in zip(self.table.to_dict("records"), self.notes, strict=True):
            cells = (
                "-" if np.isnan(row[c]) else f"{row[c]:.{_DECIMALS.get(c, 2)}f}" for c in columns
            )
            family = row["family"], [str(note) for note in notes]
            sheet.add([family, *(row[name] for name in formula), *cells])
        return sheet


@forgiving
def rank(
    data: Any,
    families: Iterable[Any] | None = None,
    *,
    bootstrap: int = 0,
    loo: bool = False,
    seed: Any = None,
    extended: bool = False,
    formula: Any = None,
    repair: Any = None,
    truncation: Any = None,
    unknown: Any = None,
) -> Ranking:
    """Fit several families by maximum likelihood, and order them by AIC.

    Parameters
    ----------
    data : a sample, or a dict of them. Each of several has parameters of its own, and the
        distance is the greatest of theirs.
    families : families or their names; by default the built-in ones of up to two parameters, but
        for Kumaraswamy's and those that ``extended`` adds.
    extended : whether to add Pareto's, Maxwell's and the signed Gompertz, and the usual families
        with a threshold, a cured share, or two modes of failure.
    formula : as for :class:`Model`, or a list of them, each to be tried with each family. In the
        list, None stands for no covariates.
    repair, truncation : as for :class:`Model`.
    unknown : likewise. Each formula takes those that it names.
    bootstrap : the number of simulated tests behind a p-value for the distance, which is
        Kolmogorov and Smirnov's, from the nonparametric estimate.
    loo : whether to add ArviZ's leave-one-out score, under the default prior. Higher is better.

    A family that cannot be fitted gets a row that says why.

    For readings of wear, ``families`` are models of degradation, and there is no distance. Paths
    and processes are ranked together only if no reading is at time 0.
    """
    data, count = as_samples(data), check_refits(bootstrap)
    has_distance = not are_readings(data)
    if count and not has_distance:
        raise only_for_lifetimes("bootstrap")
    columns = ["n_params", *_CRITERIA, *(["distance"] if has_distance else [])]
    if count:
        columns.append("p_value")
    if loo:
        columns += ["elpd_loo", "elpd_loo_se"]

    options = {"formula": formula, "repair": repair, "truncation": truncation, "unknown": unknown}
    each, rows = candidates(data, families, MLE.name, extended=extended, **options), []
    for own in each:
        row: dict[str, Any] = {"family": own.family}
        if formula is not None:
            row["formula"] = own.formula
        row |= dict.fromkeys(columns, np.nan)
        notes = list(own.notes)
        if own.fit:
            row |= {column: getattr(own.fit, column) for column in ("n_params", *_CRITERIA)}
        if own.fit and has_distance:
            notes += _add_distance(row, own.fit, count, seed)
        if own.model and loo:
            notes += _add_loo(row, own.model, seed)
        rows.append((row, Estimate(np.nan, notes=distinct(notes))))
    rows.sort(key=lambda pair: np.nan_to_num(pair[0]["aic"], nan=np.inf))
    table, row_notes = tabulate(rows)
    return Ranking(table, row_notes, description(data), {x.name: x.fit for x in each if x.fit})


def _add_distance(row: dict[str, Any], fit: Fit, count: int, seed: Any) -> tuple[Note, ...]:
    """Fill in the row's distance and any p-value, and return the notes on that."""
    goodness = fit.goodness(bootstrap=count, seed=seed)
    row["distance"], _ = goodness._with_notes(KS)
    if not count:
        return ()
    row["p_value"], notes = goodness._with_notes(KS + BOOTSTRAP)
    return notes


def _add_loo(row: dict[str, Any], model: Model, seed: Any) -> list[Note]:
    """Fill in the row's leave-one-out score, and return the notes on it."""
    problem = problem_of(model)
    method = EXACT if problem.size <= 3 else NUTS
    try:
        posterior = posterior_by(model, problem, method.name, seed, log_likelihood=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its warning of a high Pareto k becomes a note
            row["elpd_loo"], row["elpd_loo_se"], doubtful = loo_elpd(posterior.idata)
    except ValueError as error:
        return [Note("not_applicable", str(error))]
    notes = list(posterior.notes)
    if doubtful:
        text = "Some units sway the posterior too much for this leave-one-out score to be reliable."
        notes.append(Note("pareto_k", text))
    return notes
