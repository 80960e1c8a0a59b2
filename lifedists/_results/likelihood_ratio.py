"""The likelihood-ratio test of nested models."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from estimators import Estimate, MethodError, Note
from estimators.comparing import tabulate, warn_once
from estimators.marginals import distinct
from estimators.numerics import Array, quiet
from estimators.tables import Report, Sheet

from .._errors import whole_number
from .._inference.goodness.nesting import INSIDE, IRREGULAR, ON_BOUNDARY, nesting
from .._inference.goodness.p_values import share_as_large, simulated_tests
from .._inference.replicates.stack import Stack
from .._inference.search.holding import maximise_holding
from .._limits import MOST_REFITS, check_limit
from .._manners.spelling import forgiving
from .._problem.mixtures import has_spike
from .fit import Fit
from .goodness import p_value_text
from .named_fits import named_fits

_USUAL_REFITS = 500
_NO_GAIN = 1e-6  # of the statistic; less is rounding
_ALLOWED_FOR = "boundary", "irregular", "not_identified", "ridge"  # by the choice of reference


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodRatio(Report):
    """The result of :func:`likelihood_ratio`.

    Attributes
    ----------
    table : ``simple, full, statistic, df, p_value, reference, note``, with a row for each simple
        model. The ``reference`` is the distribution from which the p-value comes.
    """

    def _only(self, column: str) -> Any:
        if len(self.table) > 1:
            raise ValueError(f"there are {len(self.table)} tests; read {column} from .table")
        return self.table[column].tolist()[0]

    @property
    def statistic(self) -> float:
        """Twice the rise in the log-likelihood, if there is just one test."""
        return float(self._only("statistic"))

    @property
    def df(self) -> int:
        """How many more parameters the full model has."""
        return int(self._only("df"))

    @property
    def p_value(self) -> float:
        """The chance of so large a statistic, if the simple model is true."""
        return float(self._only("p_value"))

    def _sheet(self) -> Sheet:
        sheet = Sheet(labels=2)
        sheet.add(["simple", "full", "statistic", "df", "p-value", "reference"])
        for row, notes in zip(self.table.to_dict("records"), self.notes, strict=True):
            simple = row["simple"], [str(note) for note in notes]
            statistic = "-" if np.isnan(row["statistic"]) else f"{row['statistic']:.3f}"
            figures = statistic, str(row["df"]), p_value_text(row["p_value"])
            sheet.add([simple, row["full"], *figures, row["reference"] or "-"])
        return sheet


@forgiving
def likelihood_ratio(*fits: Any, bootstrap: int | None = None, seed: Any = 0) -> LikelihoodRatio:
    """Test each simpler model against the one with the most parameters.

    The test finds for itself whether a simple model is a special case of the full one, and where.
    Inside the full model's range, the statistic is chi-squared. With one parameter on a boundary,
    such as a cured share or a random effect's spread of 0, it is an even mixture of two
    chi-squares (Self and Liang, 1987). Anywhere else, as for a mixture or a threshold, the p-value
    comes from a parametric bootstrap.

    Parameters
    ----------
    fits : two or more MLEs of the same data, in any order; or one list, dict or table of them.
    bootstrap : a number of simulated tests, to bootstrap every p-value. Left out, it is 500 where
        no formula holds.
    seed : that of the bootstrap.

    Raises MethodError if there are just two models, and neither is nested in the other.
    """
    named = named_fits(fits[0] if len(fits) == 1 else fits)
    _check_fits(named)
    if bootstrap is not None:
        check_limit("bootstrap", whole_number("bootstrap", bootstrap), MOST_REFITS, "take fewer")
    largest = max(named, key=lambda name: named[name].n_params)
    full, rows = named.pop(largest), []
    for name, simple in named.items():
        row = {"simple": name, "full": largest, "statistic": np.nan}
        row |= {"df": full.n_params - simple.n_params, "p_value": np.nan, "reference": ""}
        try:
            notes = _test(row, simple, full, bootstrap and int(bootstrap), seed)
        except MethodError as error:
            if len(named) == 1:
                raise
            notes = [Note("not_applicable", str(error))]
        rows.append((row, Estimate(np.nan, notes=tuple(notes))))
    table, row_notes = tabulate(rows)
    warn_once("likelihood_ratio", row_notes)
    return LikelihoodRatio(table, row_notes, full._problem.description)


def _check_fits(named: Mapping[str, Any]) -> None:
    if len(named) < 2:
        raise ValueError("a likelihood ratio needs two fits, a simple one and a full one")
    for name, fit in named.items():
        if not (isinstance(fit, Fit) and fit._method.maximises_likelihood):
            raise TypeError(f"{name} is no MLE; a likelihood ratio needs results of model.mle()")


def _test(row: dict[str, Any], simple: Fit, full: Fit, refits: int | None, seed: Any) -> list[Note]:
    """Fill in the row, and return the notes on it."""
    df, place = row["df"], None
    if len(simple._problem.samples) != len(full._problem.samples):
        raise MethodError(
            f"{row['simple']} and {row['full']} part the data into different samples; give both "
            "the same dict of samples, and the simple one shared=."
        )
    if df > 0:
        points = simple._maximum.point, full._maximum.point
        place = nesting(simple._problem, points[0], full._problem, points[1], full.n_params, df)
    if place is None:
        raise MethodError(
            f"{row['simple']} is no special case of {row['full']}, so their likelihood ratio is no "
            "test; compare them by AIC."
        )
    statistic = 2 * (full.loglik - simple.loglik)
    notes = [x for x in distinct([*simple.notes, *full.notes]) if x.code not in _ALLOWED_FOR]
    if statistic < -1e-3:
        text = "The full model's maximum is only a local one, below that of its special case."
        notes.append(Note("irregular", text))
    row["statistic"] = statistic = statistic if statistic > _NO_GAIN else 0.0

    if refits or place.kind == IRREGULAR:
        count = refits or _USUAL_REFITS
        simulated = _simulated_statistics(simple, full, place.point, count, seed)
        row["p_value"] = float(share_as_large(simulated, statistic))
        row["reference"] = f"bootstrap of {count:,}"
        if failed := int(np.isnan(simulated).sum()):
            text = f"The p-value leaves out {failed} of {count} tests that could not be fitted."
            notes.append(Note("failed_replicates", text))
    elif place.kind == INSIDE:
        row["p_value"], row["reference"] = float(chdtrc(df, statistic)), f"chi-squared({df})"
    elif place.kind == ON_BOUNDARY:
        held = chdtrc(df - 1, statistic) if df > 1 else 1.0 * (statistic == 0)
        row["p_value"] = float(held + chdtrc(df, statistic)) / 2
        row["reference"] = f"boundary: chi-squared({df - 1}) or ({df})"
    return notes


@quiet
def _simulated_statistics(simple: Fit, full: Fit, point: Array, count: int, seed: Any) -> Array:
    """In so many tests at the full model's ``point``, where it is the simple fit."""
    statistics = []
    for tests in simulated_tests(full._problem, point, count, np.random.default_rng(seed)):
        # The full model's searches start from its own fit, since at that point it may be level.
        tops = [
            _highest(
                Stack(fit._problem, tests.samples, np.tile(fit._maximum.point, (len(tests), 1)))
            )
            for fit in (simple, full)
        ]
        statistics.append(np.maximum(2 * (tops[1] - tops[0]), 0))
    return np.concatenate(statistics)


def _highest(stack: Stack) -> Array:
    """Each sample's greatest log-likelihood, even if that is only approached along a ridge.

    It is NaN for a sample that has only spikes.
    """
    heights, maxima = np.full(len(stack), np.nan), stack.maxima
    heights[maxima.found] = maxima.maximum.mode.value
    others = np.array(list(maxima.reasons), dtype=int)
    if len(others) and not stack.likelihood.limits:
        free, units = np.zeros(stack.parameters.size, dtype=bool), stack.problem.data.n
        search = maximise_holding(stack.likelihood, stack.starts[others], free, others)
        is_spike = [has_spike(stack.parameters, point, units) for point in search.points]
        is_sound = np.isfinite(search.jet.value) & ~np.array(is_spike)
        heights[others[is_sound]] = search.jet.value[is_sound]
    return heights
