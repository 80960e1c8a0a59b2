"""Whether the model suits the data."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from estimators import Note
from estimators.marginals import warn
from estimators.numerics import Array

from .._inference.checks.poor_fit import Verdict, verdict_on
from .._inference.search.modes import central_point
from .._problem.extrapolation import Coverage, Distance
from .._problem.fleets import Fleet
from .._problem.problem import Problem
from .._problem.quantities.reach import Reach
from .._problem.wear import readings_of
from .residuals import KINDS, FittedRows, fitted_rows, own_stream, residual_kind

_MOST_CHECKED_UNASKED = 300  # parameters


class Checks:
    """The methods with which a fit or a posterior checks its model."""

    _problem: Problem
    _check = True  # whether it looks for doubts unasked

    def _fitted_point(self) -> Array:
        """The likeliest point, as a stack of one."""
        return central_point(self._problem)[None]

    def _refuse_if_improper(self) -> None:
        """Raises MethodError for an improper posterior. A fit has no prior."""

    @cached_property
    def _coverage(self) -> Coverage:
        return Coverage(self._problem, self._fitted_point())

    def _distance(self, reaches: Sequence[Reach]) -> Distance:
        """How far from the data a quantity lies that reads the model at these places."""
        is_judged = self._check and self._problem.has_data
        if not is_judged:
            return Distance()
        each = (model.resting_on_dependence(reaches).values() for model in self._problem.models)
        assumed = [note for by_parameter in each for notes in by_parameter for note in notes]
        is_placed = any(own.at or own.age or own.hazard for own in reaches)
        notes, remark = self._coverage.distance(reaches) if is_placed else Distance()
        return Distance((*notes, *assumed[:1]), remark)

    def _fleet_notes(self, fleet: Fleet, horizons: Any, at: Any, of: Any) -> tuple[Note, ...]:
        """The same for a forecast of a fleet, within one horizon or within one for each row."""
        if not (self._check and self._problem.has_data):
            return ()
        return self._coverage.fleet_notes(
            fleet, np.broadcast_to(horizons, fleet.ages.shape), at, of
        )

    def _fitted_rows(self, of: Any, seed: Any = 0) -> FittedRows:
        self._refuse_if_improper()
        return fitted_rows(self._problem, self._fitted_point(), of, seed)

    def check(self) -> Verdict:
        """A short verdict on whether the model suits the data, with a note for each fault.

        It tests the family, any shape that is common to several groups, the form of each
        covariate's effect, and each column that the model leaves out. Together the tests reject
        about one true model in a hundred. The prior and the method play no part.

        For readings of wear it tests the form of the wear in time, that the units are as alike as
        the model says, that the residuals are independent, normal and steady in their spread, and
        the columns as above.
        """
        return verdict_on(self._problem.without_known_batch())

    def _misfit(self) -> str:
        """The verdict for a summary, if it is against the model."""
        if not self._check:
            return ""
        if self._problem.parameters.size > _MOST_CHECKED_UNASKED:
            return "With so many parameters, a check of the model is slow; call check() for one."
        return self.check()._in_brief

    def residuals(self, kind: str = "deviance", *, of: Any = None, seed: Any = 0) -> pd.Series:
        """A residual for each row of the data, at the fit's estimate or the posterior's mode.

        It is that of one of the row's units, given its entry, its cutoff and its own batch. With
        several samples, one sample's rows follow another's.

        Readings of wear have one each, in the order of ``data.to_frame()``: its normal score, given
        its unit's earlier readings. That is both their ``"deviance"`` and their ``"quantile"``
        residual. It is NaN for a reading at time 0 that a process takes as given.

        Parameters
        ----------
        kind : ``"cox_snell"``, the fitted cumulative hazard, which is censored if the unit is;
            ``"martingale"``, the failures seen less those expected; ``"deviance"``, the same made
            more symmetric; or ``"quantile"``, which is standard normal if the model is true.
        of : one sample, or one cause. By default a failure of any cause counts.
        seed : for the quantile residual of a censored row, which is drawn within its bounds;
            and for the random effects of a process of wear, which are drawn given the data.
        """
        kind, fitted = residual_kind(kind), self._fitted_rows(of, seed)
        values = KINDS[fitted.kind(kind)](fitted.bounds, own_stream(seed))
        warn("residuals", self._problem.notes)
        if fitted.readings is None:
            return pd.Series(values, name=kind)
        sample = self._problem.data if of is None else self._problem.sample(of)
        return pd.Series(values, fitted.readings, name=kind).reindex(
            range(len(readings_of(sample)))
        )


def verdict_on_each(results: Mapping[str, Checks], column: str) -> Verdict:
    """The checks of several results as one, whose table has their names in a ``column``."""
    each = {name: own.check() for name, own in results.items()}
    notes = [Note(x.code, f"{name}: {x.text}") for name, own in each.items() for x in own.notes]
    table = pd.concat({name: own.table for name, own in each.items()}, names=[column])
    words = "\n\n".join(f"{name}: {own._words}" for name, own in each.items())
    return Verdict(tuple(notes), table.reset_index(column).reset_index(drop=True), words)


def misfit_of_each(results: Mapping[str, Checks]) -> str:
    """The verdicts that are against any of several results, each after its name."""
    faults = {name: own._misfit() for name, own in results.items()}
    return " ".join(f"{name}: {words}" for name, words in faults.items() if words)
