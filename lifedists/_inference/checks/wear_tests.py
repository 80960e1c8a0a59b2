"""Tests of a model of degradation, by residuals that are independent standard normal under it.

None allows for all that was estimated from the same readings, so each errs towards the model.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

from estimators.numerics import Array

from ..._data.readings import ID
from ..._problem.problem import Problem
from ..._problem.wear import Scores, remedy, responses
from .departures import left_out_columns, shapes_of

_LEAST_SPARE = 4  # degrees of freedom that a regression must leave
_LEAST_PAIRS = 8
_MOST_FOR_SHAPIRO = 5000
_SAME = 1e-6  # of a direction's length: what is left of one that others explain

# A large sample rejects any model, so a departure must also be of some size.
_LEAST_SHARE = 0.01  # of the residuals' variance
_LEAST_EXCESS = 0.1  # of the variance between units


class Trial(NamedTuple):
    """One test, with a sentence on what is wrong if it rejects, and whether that ``matters``."""

    name: str
    complaint: str
    statistic: float
    df: int
    p_value: float
    matters: bool


def _basis(columns: Array) -> Array:
    lengths = np.linalg.norm(columns, axis=0)
    return linalg.orth(columns[:, lengths > 0] / lengths[lengths > 0], _SAME)


def _regression(
    values: Array, columns: Array, beside: Array
) -> tuple[float, int, float, bool] | None:
    """The F test of some columns beside others; None if it cannot be made."""
    small, large = _basis(beside), _basis(np.hstack([beside, columns]))
    df, spare = large.shape[1] - small.shape[1], len(values) - large.shape[1]
    if df < 1 or spare < _LEAST_SPARE:
        return None
    before, after = (np.sum((values - own @ (own.T @ values)) ** 2) for own in (small, large))
    statistic = float((before - after) / df / (after / spare))
    matters = bool(before - after > _LEAST_SHARE * before)
    return statistic, df, float(stats.f.sf(statistic, df, spare)), matters


def _best_of(trials: list[Trial]) -> Iterator[Trial]:
    """The strongest of several tests of one thing, with Bonferroni's allowance for the choice."""
    if trials:
        best = min(trials, key=lambda own: (own.p_value, -own.statistic))
        yield best._replace(p_value=min(1.0, len(trials) * best.p_value))


class WearTests:
    """Those of one problem, at a point (a stack of one) that gave the ``scores``."""

    def __init__(self, problem: Problem, point: Array, scores: Scores) -> None:
        self._problem, self._scores = problem, scores
        self._ranks = 2 * stats.rankdata(scores.time) / (len(scores.time) + 1) - 1
        self._responses = responses(problem, point, scores, np.vander(self._ranks, 4))
        self._follows = np.flatnonzero(np.diff(scores.row) == 0) + 1

    def __iter__(self) -> Iterator[Trial]:
        """A departure that can pass for a later one comes before it."""
        yield from self._of_columns()
        yield from self._of_form()
        if len(self._follows) >= _LEAST_PAIRS:
            yield from self._between_units()
            yield from self._of_independence()
        yield from self._of_spread()
        yield from self._of_shape()

    def _advised(self, finding: str, fault: str, name: str = "") -> str:
        return f"{finding}; {remedy(self._problem, fault, name)}."

    def _by_unit(self, values: Array, names: list[str]) -> dict[str, Array]:
        """For each parameter, how far each unit's own seems from it; NaN if it does not show."""
        rows, count, found = self._scores.row, len(self._problem.data), dict[str, Array]()
        for name in names:
            moves = self._responses.to_parameters[name]
            totals = np.bincount(rows, values * moves, count)
            own = totals / np.sqrt(np.bincount(rows, moves**2, count))
            is_repeat = (np.allclose(abs(own), abs(x), equal_nan=True) for x in found.values())
            if np.isfinite(own).any() and not any(is_repeat):
                found[name] = own
        return found

    def _of_columns(self) -> Iterator[Trial]:
        problem, table = self._problem, self._problem.data.covariates
        if table is None:
            return
        for name in left_out_columns(problem):
            if name != ID:
                finding = f"The wear depends on {name}, which the model leaves out"
                complaint = self._advised(finding, "left out", name)
                yield from self._across_units(f"without {name}", complaint, table[name])
        for name in problem.covariates.stresses if problem.covariates else ():
            if table[name].nunique() > 2:
                complaint = (
                    f"The data reject the form of the effect of {name}; try another function of it."
                )
                yield from self._across_units(f"the form of {name}", complaint, table[name])

    def _across_units(self, name: str, complaint: str, column: pd.Series) -> Iterator[Trial]:
        """Each unit counts once, and by its rank, so that no other fault can pass for this one."""
        shapes = shapes_of(column, column.dtype.kind in "iuf", np.ones(len(column)), 2)
        own, trials = self._responses, []
        for distances in self._by_unit(own.between_units, list(own.to_parameters)).values():
            shows = np.isfinite(distances)
            ranked = special.ndtri(stats.rankdata(distances[shows]) / (shows.sum() + 1))
            if outcome := _regression(ranked, shapes[shows], np.ones((len(ranked), 1))):
                trials.append(Trial(name, complaint, *outcome))
        yield from _best_of(trials)

    def _of_form(self) -> Iterator[Trial]:
        fitted = np.column_stack(list(self._responses.to_parameters.values()))
        if outcome := _regression(self._scores.value, self._responses.to_shapes, fitted):
            complaint = self._advised("The data reject the form of the wear in time", "form")
            yield Trial("the form of the wear in time", complaint, *outcome)

    def _between_units(self) -> Iterator[Trial]:
        trials = []
        for name, distances in self._by_unit(self._scores.value, self._responses.alike).items():
            shown = distances[np.isfinite(distances)]
            statistic, df = float(shown @ shown), len(shown)
            finding = "The units differ from one another more than the model allows"
            outcome = (
                statistic,
                df,
                stats.chi2.sf(statistic, df),
                statistic > df * (1 + _LEAST_EXCESS),
            )
            if df > 1:
                complaint = self._advised(finding, "units", name)
                trials.append(Trial(f"a common {name} for the units", complaint, *outcome))
        yield from _best_of(trials)

    def _of_independence(self) -> Iterator[Trial]:
        values = self._scores.value
        products = values[self._follows] * values[self._follows - 1]
        statistic = float(products.sum() ** 2 / (products @ products))
        correlation = products.mean() / np.mean(values**2)
        fault = "runs" if correlation > 0 else "zigzags"
        finding = f"A unit's successive residuals have a correlation of {correlation:.2f}"
        outcome = statistic, 1, stats.chi2.sf(statistic, 1), correlation**2 > _LEAST_SHARE
        yield Trial("independent residuals", self._advised(finding, fault), *outcome)

    def _of_spread(self) -> Iterator[Trial]:
        sizes, ones = np.abs(self._scores.value), np.ones((len(self._ranks), 1))
        if outcome := _regression(sizes, self._ranks[:, None], ones):
            change = "grows" if (sizes - sizes.mean()) @ self._ranks > 0 else "shrinks"
            finding = f"The spread of the residuals {change} with time"
            yield Trial("a steady spread", self._advised(finding, change), *outcome)

    def _of_shape(self) -> Iterator[Trial]:
        values = self._scores.value[:: len(self._ranks) // _MOST_FOR_SHAPIRO + 1]
        statistic, p_value = stats.shapiro(values)
        complaint = self._advised("The residuals are not normal", "shape")
        matters = statistic < 1 - _LEAST_SHARE
        yield Trial("normal residuals", complaint, statistic, len(values), p_value, matters)
