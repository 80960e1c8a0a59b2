"""A law as PyTensor graphs over the rows of a sample, for a model that PyMC itself will run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array

from ..._kernels.part import NARROW, NODES, WEIGHTS
from ..._kernels.terms import CERTAIN, INTERVAL, LOGCDF, LOGPDF, LOGSF, kinds, log_bounds
from ...families._functions.logspace import Tensor, log1mexp
from ..distribution import Law

_FORMULAS = {LOGPDF: "logpdf", LOGCDF: "logcdf", LOGSF: "logsf"}


def _log_sum(logs: Tensor, axis: int) -> Tensor:
    top = logs.max(axis=axis, keepdims=True)
    return (top + pt.log(pt.exp(logs - top).sum(axis=axis, keepdims=True))).squeeze(axis)


@dataclass(frozen=True)
class SymbolicLaw:
    """Each of the family's ``params`` is one value, or has one for each row of the design."""

    law: Law
    params: Any

    def at(self, rows: Array) -> list[Tensor]:
        own = rows if self.law.exposure is None else self.law.exposure.first[rows]
        return [param[..., own] if param.ndim else param for param in self.params]

    def formula(self, key: str, times: Array, rows: Array) -> Tensor:
        """For times whose last axis runs along the rows."""
        params, exposure = self.at(rows), self.law.exposure
        if exposure is None:
            return getattr(self.law.family, key)(times, *params)
        steps, starts, ends = exposure.padded(rows)
        stretch = self.params[exposure.clock][steps]
        spent = np.clip(np.minimum(times[..., None], ends) - starts, 0, None)
        params[exposure.clock] = np.log(times) - pt.log((spent * pt.exp(-stretch)).sum(axis=-1))
        value = getattr(self.law.family, key)(times, *params)
        if key != "logpdf":
            return value
        current = (times[..., None] > starts) & (times[..., None] <= ends)
        return value + params[exposure.clock] - (current * stretch).sum(axis=-1)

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
        if self.law.integral is not None:
            shares, log_weights = self.law.integral
            logs = self.formula("logpdf", lower + (upper - lower) * shares[:, None], rows)
            return _log_sum(logs + log_weights[:, None], 0) + np.log(upper - lower)
        later, earlier = self.formula("logcdf", upper, rows), self.formula("logsf", lower, rows)
        below = self.formula("logcdf", lower, rows) - later
        above = self.formula("logsf", upper, rows) - earlier
        ratio, larger = (
            pt.switch(below < above, below, above),
            pt.switch(below < above, later, earlier),
        )
        if not self.law.family._smooth:
            return larger + log1mexp(ratio)
        narrow = ratio > -NARROW
        log_lower, width = log_bounds(lower, upper)
        nodes = log_lower + width * (NODES[:, None] + 1) / 2
        logs = (
            self.formula("logpdf", np.exp(nodes), rows)
            + nodes
            + np.log(width * WEIGHTS[:, None] / 2)
        )
        return pt.switch(
            narrow, _log_sum(logs, 0), larger + log1mexp(pt.switch(narrow, -1.0, ratio))
        )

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

        tails = tail("logcdf", -np.inf, 0.0), tail("logsf", 0.0, -np.inf)
        times = self.law.family.quantile(*tails, *self.at(rows))
        if (exposure := self.law.exposure) is not None:
            # Those are lives at the first stress, which each step uses up at its own pace.
            steps, starts, ends = exposure.padded(rows)
            stretch, ends_in_time = self.params[exposure.clock][steps], ends < np.inf
            pace, lengths = pt.exp(stretch[:, :1] - stretch), np.where(ends_in_time, ends, 0.0)
            lengths = np.where(ends_in_time, lengths - starts, 0.0)
            used = pt.cumsum(lengths * pace, axis=-1) - lengths * pace
            most = np.where(ends_in_time | (starts == np.inf), lengths, np.inf)
            times = pt.clip((times[..., None] - used) / pace, 0.0, most).sum(axis=-1)
        return pt.clip(times, entry, cutoff)
