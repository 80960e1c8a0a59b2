"""A distribution as PyTensor graphs over the rows of a sample, for a model that PyMC will run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array

from ..._kernels.part import NARROW, NODES, WEIGHTS
from ..._kernels.terms import CERTAIN, INTERVAL, LOGCDF, LOGPDF, LOGSF, kinds, log_bounds
from ...families._functions.logspace import Tensor, log1mexp
from ..distribution import Distribution

_FORMULAS = {LOGPDF: "logpdf", LOGCDF: "logcdf", LOGSF: "logsf"}


def _log_sum(logs: Tensor, axis: int) -> Tensor:
    top = logs.max(axis=axis, keepdims=True)
    return (top + pt.log(pt.exp(logs - top).sum(axis=axis, keepdims=True))).squeeze(axis)


@dataclass(frozen=True)
class SymbolicDistribution:
    """Each of the family's ``params`` is one value, or has one for each row of the design."""

    distribution: Distribution
    params: Any

    def when_new(self, rows: Array) -> list[Tensor]:
        """The family's parameters for each row's unit, under its first condition."""
        return self.distribution.predictor.params_when_new(self.params, rows)

    def formula(self, key: str, times: Array, rows: Array) -> Tensor:
        """For times whose last axis runs along the rows."""
        family, predictor = self.distribution.family, self.distribution.predictor
        return predictor.term_in_pymc(family, key, self.params, times, rows)

    def log_probabilities(self, lower: Array, upper: Array, rows: Array) -> Tensor:
        """Each row's term, computed only for the rows that need it."""
        kind, result = kinds(lower, upper), pt.zeros(len(lower), dtype="float64")
        for term in np.setdiff1d(kind, CERTAIN):
            at = np.flatnonzero(kind == term)
            if term == INTERVAL:
                values = self._interval(lower[at], upper[at], rows[at])
            else:
                times = (upper if term == LOGCDF else lower)[at]
                values = self.formula(_FORMULAS[term], times, rows[at])
            result = result[at].set(values)
        return result

    def _interval(self, lower: Array, upper: Array, rows: Array) -> Tensor:
        """The driver's rules for an interval."""
        if self.distribution.integral is not None:
            shares, log_weights = self.distribution.integral
            logs = self.formula("logpdf", lower + (upper - lower) * shares[:, None], rows)
            return _log_sum(logs + log_weights[:, None], 0) + np.log(upper - lower)
        # The difference is taken in the tail where its two terms are furthest apart.
        logcdf, logsf = self.formula("logcdf", upper, rows), self.formula("logsf", lower, rows)
        ratio_below = self.formula("logcdf", lower, rows) - logcdf
        ratio_above = self.formula("logsf", upper, rows) - logsf
        from_below = ratio_below < ratio_above
        ratio = pt.switch(from_below, ratio_below, ratio_above)
        larger = pt.switch(from_below, logcdf, logsf)
        if not self.distribution.family._smooth:
            return larger + log1mexp(ratio)
        is_narrow = ratio > -NARROW
        log_lower, width = log_bounds(lower, upper)
        nodes = log_lower + width * (NODES[:, None] + 1) / 2
        log_weights = nodes + np.log(width * WEIGHTS[:, None] / 2)
        integral = _log_sum(self.formula("logpdf", np.exp(nodes), rows) + log_weights, 0)
        return pt.switch(is_narrow, integral, larger + log1mexp(pt.switch(is_narrow, -1.0, ratio)))

    def lifetimes(self, share: Tensor, entry: Array, cutoff: Array, rows: Array) -> Tensor:
        """From uniform shares, between entry and cutoff. Both tails are kept: one may be tiny."""

        def tail(key: str, at_zero: float, at_infinity: float) -> Tensor:
            late, bounded = entry > 0, cutoff < np.inf
            first = pt.switch(late, self.formula(key, np.where(late, entry, 1.0), rows), at_zero)
            last = pt.switch(
                bounded, self.formula(key, np.where(bounded, cutoff, 1.0), rows), at_infinity
            )
            first, last = first + pt.log1p(-share), last + pt.log(share)
            return pt.maximum(first, last) + pt.log1p(pt.exp(-abs(first - last)))

        logcdf, logsf = tail("logcdf", -np.inf, 0.0), tail("logsf", 0.0, -np.inf)
        family, predictor = self.distribution.family, self.distribution.predictor
        ages = predictor.quantile_in_pymc(family, self.params, logcdf, logsf, rows)
        return pt.clip(ages, entry, cutoff)
