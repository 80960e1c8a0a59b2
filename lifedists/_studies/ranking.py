"""Choosing a family."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np

from estimators import Estimate, MethodError, Note
from estimators.comparing import tabulate
from estimators.marginals import distinct
from estimators.tables import Report, Sheet

from .. import families as known
from .._compat import loo_elpd
from .._data import Data
from .._data.several import as_samples
from .._inference.methods import EXACT, MLE, NUTS
from .._limits import MOST_REFITS, check_limit
from .._manners.spelling import forgiving
from .._model import Model, problem_of
from .._problem.formulas.unknowns import Ranges, checked_ranges, unknowns_in
from .._problem.specification import check_choices, family_given
from .._problem.wear import holds_readings
from .._results.attempts import attempt, posterior_by
from .._results.fit import Fit
from ..families._registry import unplaced
from .goodness import distance, p_value
from .ranking_wear import check_comparable, chosen_degradations

_CRITERIA = ("loglik", "aic", "aicc", "bic")
_EXTENDED = (
    *("pareto", "maxwell", "signed_gompertz"),
    *("shifted(exponential)", "shifted(weibull)", "shifted(lognormal)"),
    *("cured(weibull)", "cured(lognormal)"),
    *("mixture(weibull, weibull)", "series(weibull, weibull)"),
)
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
            family = row["family"], [note.text for note in notes]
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
    data = as_samples(data)
    check_choices(repair, truncation)
    if not isinstance(bootstrap, Integral) or bootstrap < 0:
        raise ValueError(f"bootstrap is {bootstrap!r}; it must be a number of replicates")
    check_limit("bootstrap", int(bootstrap), MOST_REFITS, "take fewer")
    of_wear = _holds_readings(data)
    columns = ["n_params", *_CRITERIA, *([] if of_wear else ["distance"])]
    if bootstrap:
        columns.append("p_value")
    if loo:
        columns += ["elpd_loo", "elpd_loo_se"]

    rows, fits = [], {}
    ranges = checked_ranges(unknown) or {}
    formulas = _chosen_formulas(formula, data, ranges)
    if of_wear:
        chosen = chosen_degradations(families, extended=extended, bootstrap=bootstrap)
    else:
        chosen = _chosen_families(families, extended)
    for (family, name), (text, own) in product(chosen.items(), formulas.items()):
        row: dict[str, Any] = {"family": name} | ({} if formula is None else {"formula": text})
        row |= dict.fromkeys(columns, np.nan)
        if len(formulas) > 1 and own is not None:
            name = f"{name} on {text}"
        try:
            unknowns = _named_in(own, ranges)
            model = Model(
                family, data, formula=own, unknown=unknowns, repair=repair, truncation=truncation
            )
            fit = attempt(model, problem_of(model), MLE.name, None, {})
        except (TypeError, ValueError) as error:  # not a distribution, or not one for these data
            rows.append((row, Estimate(np.nan, notes=(Note("failed", str(error)),))))
            continue
        if isinstance(fit, Note):
            notes = [fit, *problem_of(model).notes]
        else:
            fits[name] = fit
            notes = list(fit.notes)
            row |= {column: getattr(fit, column) for column in ("n_params", *_CRITERIA)}
            if not of_wear:
                row["distance"] = distance(fit._problem, fit._maximum.point)
            if bootstrap:
                notes += _add_p_value(row, fit, int(bootstrap), seed)
        if loo:
            notes += _add_loo(row, model, seed)
        rows.append((row, Estimate(np.nan, notes=distinct(notes))))
    check_comparable(fits)
    rows.sort(key=lambda pair: np.nan_to_num(pair[0]["aic"], nan=np.inf))
    table, row_notes = tabulate(rows)
    return Ranking(table, row_notes, _description(data), fits)


def _holds_readings(data: Data | dict[str, Data]) -> bool:
    return any(map(holds_readings, data.values() if isinstance(data, dict) else [data]))


def _description(data: Data | dict[str, Data]) -> str:
    if isinstance(data, Data):
        return data.description
    return "\n".join(f"{label}: {sample.description}" for label, sample in data.items())


def _named_in(formula: Any, ranges: Ranges) -> Ranges:
    """Those of the unknowns that a formula, or a dict of them, uses."""
    texts = formula.values() if isinstance(formula, Mapping) else [formula or ""]
    return {name: ranges[name] for name in unknowns_in(" + ".join(map(str, texts)), ranges)}


def _chosen_formulas(formula: Any, data: Any, ranges: Ranges) -> dict[str, Any]:
    """Each formula, under its text in the table. A fault that no family would escape is raised."""
    is_one = formula is None or isinstance(formula, str | Mapping)
    chosen = {}
    for own in [formula] if is_one else formula:
        if isinstance(own, Mapping):
            text = ", ".join(f"{target} ~ {terms}" for target, terms in own.items())
        else:
            text = "1" if own is None else str(own).strip()
        chosen[text] = None if text == "1" else own
        for terms in own.values() if isinstance(own, Mapping) else filter(None, [chosen[text]]):
            if not _holds_readings(data):
                Model(known.Weibull, data, formula=terms, unknown=_named_in(terms, ranges))
    if not chosen:
        raise ValueError("there are no formulas to rank")
    used = {name for own in chosen.values() for name in _named_in(own, ranges)}
    if unused := [name for name in ranges if name not in used]:
        raise ValueError(f"unknown: {unused[0]} is in none of the formulas; use it or leave it out")
    return chosen


def _chosen_families(families: Any, extended: bool) -> dict[Any, str]:
    """Each family that is to be ranked, with its name in the table."""
    built_in: dict[Any, str] = {known.get(name): name for name in known.names()}
    if families is None:
        left_out = {*_EXTENDED, "kumaraswamy"}
        families = [
            family
            for family, name in built_in.items()
            if len(family.params) <= 2 and name not in left_out
        ]
    asked = [families] if isinstance(families, str | type) else list(families)
    if extended:
        asked += _EXTENDED
    if not asked:
        raise ValueError("there are no families to rank")
    chosen = {}
    for own in asked:
        family = unplaced(own) or family_given(own)
        name = own.strip() if isinstance(own, str) else getattr(family, "__name__", str(family))
        chosen[family] = built_in.get(family) or name
    return chosen


def _add_p_value(row: dict[str, Any], fit: Fit, count: int, seed: Any) -> list[Note]:
    """Fill in the row's p-value, and return the notes on it."""
    rng = np.random.default_rng(seed)
    try:
        found = p_value(fit._problem, fit._maximum.point, row["distance"], count, rng)
    except MethodError as error:
        return [Note("not_applicable", str(error))]
    row["p_value"] = found.value
    if not found.failed:
        return []
    text = (
        f"The p-value leaves out {found.failed} of {count} simulated tests that could not be "
        "fitted."
    )
    return [Note("failed_replicates", text)]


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
