"""Whether the model suits the data."""

from typing import Any

import pandas as pd

from estimators import MethodError
from estimators.marginals import warn
from estimators.numerics import Array

from .._inference.checks.review import checks
from .._inference.search.modes import central_point
from .._problem.problem import Problem
from .residuals import KINDS, FittedRows, fitted_rows, own_stream, residual_kind


class Checks:
    """The methods with which a fit or a posterior checks its model."""

    _problem: Problem

    def _fitted_point(self) -> Array:
        """The likeliest point, as a stack of one. Raises MethodError for an improper posterior."""
        if improper := checks(self._problem).improper:
            raise MethodError(improper.text)
        return central_point(self._problem)[None]

    def _fitted_rows(self, of: Any) -> FittedRows:
        return fitted_rows(self._problem, self._fitted_point(), of)

    def residuals(self, kind: str = "deviance", *, of: Any = None, seed: Any = 0) -> pd.Series:
        """A residual for each row of the data, at the fit's estimate or the posterior's mode.

        It is that of one of the row's units, given its entry, its cutoff and its own batch. With
        several samples, one sample's rows follow another's.

        Parameters
        ----------
        kind : ``"cox_snell"``, the fitted cumulative hazard, which is censored if the unit is;
            ``"martingale"``, the failures seen less those expected; ``"deviance"``, the same made
            more symmetric; or ``"quantile"``, which is standard normal if the model is true.
        of : one sample, or one cause. By default a failure of any cause counts.
        seed : for the quantile residual of a censored row, which is drawn within its bounds.
        """
        kind, fitted = residual_kind(kind), self._fitted_rows(of)
        values = KINDS[kind](fitted.bounds, own_stream(seed))
        warn("residuals", self._problem.data.notes)
        return pd.Series(values, name=kind)
