"""Choosing a family."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from estimators import Estimate, MethodError, Note
from estimators.comparing import tabulate
from estimators.marginals import distinct
from estimators.tables import Report, Sheet

from .. import families as known
from .._compat import loo_elpd
from .._data.sample import as_data
from .._inference.methods import EXACT, MLE, NUTS
from .._limits import MOST_REFITS, check_limit
from .._manners.spelling import forgiving
from .._model import Model, problem_of
from .._problem.simulation import plan_of
from .._results.attempts import attempt, posterior_by
from .._results.fit import Fit
from .goodness import bootstrap as p_value
from .goodness import distance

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
    table : ``family, n_params, loglik, aic, aicc, bic, distance``, on request ``p_value`` and
        ``elpd_loo, elpd_loo_se``, and ``note``. The lowest AIC comes first.
    fits : each family's :class:`Fit`, if it has one.
    """

    fits: Mapping[str, Fit]

    def _sheet(self) -> Sheet:
        sheet, columns = Sheet(labels=1), list(self.table.columns[1:-1])
        sheet.add(["family", *columns])
        for row, notes in zip(self.table.to_dict("records"), self.notes, strict=True):
            cells = (
                "-" if np.isnan(row[c]) else f"{row[c]:.{_DECIMALS.get(c, 2)}f}" for c in columns
            )
            sheet.add([(row["family"], [note.text for note in notes]), *cells])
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
) -> Ranking:
    """Fit several families by maximum likelihood, and order them by AIC.

    Parameters
    ----------
    families : families or their names; by default the built-in ones of up to two parameters, but
        for Kumaraswamy's and those that ``extended`` adds.
    extended : whether to add Pareto's, Maxwell's and the signed Gompertz, and the usual families
        with a threshold, a cured share, or two modes of failure.
    bootstrap : the number of simulated tests behind a p-value for the distance, which is
        Kolmogorov and Smirnov's, from the nonparametric estimate.
    loo : whether to add ArviZ's leave-one-out score, under the default prior. Higher is better.

    A family that cannot be fitted gets a row that says why.
    """
    data = as_data(data)
    if not isinstance(bootstrap, Integral) or bootstrap < 0:
        raise ValueError(f"bootstrap is {bootstrap!r}; it must be a number of replicates")
    check_limit("bootstrap", int(bootstrap), MOST_REFITS, "take fewer")
    names = {known.get(name): name for name in known.names()}
    if families is None:
        others = {*_EXTENDED, "kumaraswamy"}
        families = [x for x, name in names.items() if len(x.params) <= 2 and name not in others]
    single = isinstance(families, str | type)
    asked = [*([families] if single else families), *_EXTENDED * extended]
    chosen = list(dict.fromkeys(map(known.get, asked)))
    names = {known.get(x): x.strip() for x in asked if isinstance(x, str)} | names
    if not chosen:
        raise ValueError("there are no families to rank")
    columns = ["n_params", *_CRITERIA, "distance", *["p_value"] * bool(bootstrap)]
    columns += ["elpd_loo", "elpd_loo_se"] * loo
    rows, fits = [], {}
    for family in chosen:
        name = names.get(family, family.__name__)
        row: dict[str, Any] = {"family": name, **dict.fromkeys(columns, np.nan)}
        notes = []
        try:
            model = Model(family, data)
            fit = attempt(model, problem_of(model), MLE.name, None, {})
        except (TypeError, ValueError) as error:  # not a distribution, or not one for these data
            rows.append((row, Estimate(np.nan, notes=(Note("failed", str(error)),))))
            continue
        notes += [fit, *data.notes] if isinstance(fit, Note) else fit.notes
        if isinstance(fit, Fit):
            fits[name] = fit
            row |= {column: getattr(fit, column) for column in ("n_params", *_CRITERIA)}
            row["distance"] = distance(fit._problem.lifetime(), fit._maximum.point, data)
            if bootstrap:
                notes += _add_p_value(row, fit, int(bootstrap), seed)
        if loo:
            notes += _add_loo(row, model, seed)
        rows.append((row, Estimate(np.nan, notes=distinct(notes))))
    table, row_notes = tabulate(
        sorted(rows, key=lambda pair: np.nan_to_num(pair[0]["aic"], nan=np.inf))
    )
    return Ranking(table, row_notes, data.description, fits)


def _add_p_value(row: dict[str, Any], fit: Fit, count: int, seed: Any) -> list[Note]:
    try:
        plan = plan_of(fit.model.data)
    except MethodError as error:
        return [Note("not_applicable", str(error))]
    rng = np.random.default_rng(seed)
    row["p_value"], failed = p_value(fit._problem, fit._maximum, plan, row["distance"], count, rng)
    text = f"The p-value leaves out {failed} of {count} simulated tests that could not be fitted."
    return [Note("failed_replicates", text)] if failed else []


def _add_loo(row: dict[str, Any], model: Model, seed: Any) -> list[Note]:
    problem = problem_of(model)
    method = EXACT if problem.size <= 3 else NUTS
    try:
        posterior = posterior_by(model, problem, method.name, seed, log_likelihood=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its warning of a high Pareto k becomes a note
            row["elpd_loo"], row["elpd_loo_se"], doubtful = loo_elpd(posterior.idata)
    except ValueError as error:
        return [Note("not_applicable", str(error))]
    text = "Some units sway the posterior too much for this leave-one-out score to be reliable."
    return [*posterior.notes, *[Note("pareto_k", text)] * doubtful]
