"""Nodes and weights for the expectation of a function of a lifetime, at many points at once.

The rule is the trapezoid's in normal scores of the lifetime's own probability, so it suits any
scale and any tail. It starts afresh at each time where the quantile function bends or jumps.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from estimators.numerics import Array, log_sum_exp, other_tail, quiet

from ..._kernels.terms import LOGCDF, LOGSF
from .compiled import CompiledFamily

_SCORES = np.arange(-13, 13.01, 1 / 4)
_LOG_WEIGHTS = -(_SCORES**2) / 2 - log_sum_exp(-(_SCORES**2) / 2)
_BELOW, _ABOVE = special.log_ndtr(_SCORES), special.log_ndtr(-_SCORES)
BLOCK = 2000  # points at a time


@dataclass(frozen=True)
class NthFailure:
    """The ``rank``-th failure among ``count`` units, on the scale of their cumulative hazard."""

    rank: int = 1
    count: float = 1

    def cdf(self, hazard: Array) -> Array:
        if self.rank == 1:
            return -np.expm1(-self.count * hazard)
        return special.betainc(self.rank, self.count - self.rank + 1, -np.expm1(-hazard))

    def hazard(self, logcdf: Array, logsf: Array) -> Array:
        if self.rank == 1:
            return -logsf / self.count
        a, b = self.rank, self.count - self.rank + 1
        early = -np.log1p(-special.betaincinv(a, b, np.exp(logcdf)))
        return np.where(logcdf < logsf, early, -np.log(special.betaincinv(b, a, np.exp(logsf))))


@dataclass(frozen=True)
class NthRecord(NthFailure):
    """The ``rank``-th next record of the ``count``-th extreme. Those come as a Poisson process."""

    def cdf(self, hazard: Array) -> Array:
        return special.gammainc(self.rank, self.count * hazard)

    def hazard(self, logcdf: Array, logsf: Array) -> Array:
        early = special.gammaincinv(self.rank, np.exp(logcdf))
        late = special.gammainccinv(self.rank, np.exp(logsf))
        return np.where(logcdf < logsf, early, late) / self.count


@cache
def _plain_hazards(order: NthFailure) -> Array:
    return order.hazard(_BELOW, _ABOVE)


@dataclass(frozen=True)
class Beyond:
    """The time of an event after a ``start``; for lower records, which are ``falling``, before it.

    ``near`` is a log time from which to search.
    """

    family: CompiledFamily
    near: float = 0.0
    start: float = 0.0
    order: NthFailure = NthFailure()
    falling: bool = False

    def _tail(self, points: Array, log_times: Any) -> Array:
        return self.family.each(LOGCDF if self.falling else LOGSF, points, log_times).value

    def so_far(self, points: Array) -> Array:
        return self._tail(points, np.log(self.start)) if self.start else np.zeros(len(points))

    @quiet
    def passed(self, points: Array, log_times: Any, so_far: Array) -> Array:
        """The probability that the event lies between the start and a time."""
        hazard = so_far - self._tail(points, log_times)
        return self.order.cdf(np.fmin(np.maximum(hazard, 0), np.inf))

    @quiet
    def log_times(self, points: Array, hazards: Array) -> Array:
        """For each point, the times at which these hazards have accumulated from the start."""
        tail = self.so_far(points)[:, None] - hazards
        logcdf, logsf = (other_tail(tail).ravel(), tail.ravel())[:: -1 if self.falling else 1]
        each = np.repeat(points, tail.shape[1], axis=0)
        return self.family.log_quantile(each, logcdf, logsf, self.near).reshape(tail.shape)

    @quiet
    def _cuts(self, points: Array) -> Array:
        """The log times of the bends, of a cured share, and of the gaps in a mixture."""
        family = self.family
        cuts = [np.log(family.span(points)[:, 2:]).clip(-690, 690)]
        cuts += [np.full((len(points), 1), 690.0)] * family.traits.defective
        if gaps := sum(len(mixture.weights) for mixture in family.traits.mixtures):
            times = self.log_times(points, self.order.hazard(_BELOW, _ABOVE)[36:-36])
            steps = np.nan_to_num(np.abs(np.diff(times)), posinf=0)
            stands_out = steps[:, 1:-1] / (steps[:, :-2] + steps[:, 2:])
            widest = 1 + np.argsort(-np.nan_to_num(stands_out))[:, :gaps]
            cuts.append(np.take_along_axis((times[:, 1:] + times[:, :-1]) / 2, widest, axis=1))
        return np.hstack(cuts)

    @quiet
    def nodes(self, points: Array) -> tuple[Array, Array]:
        """Log times and log weights, each (points, stretches, scores). A time may be infinite."""
        if not (self.family.is_rough or self.family.traits.defective):
            times = self.log_times(points, _plain_hazards(self.order))[:, None]
            return times, np.broadcast_to(_LOG_WEIGHTS, times.shape)
        so_far = self.so_far(points)
        inner = [self.passed(points, cut, so_far) for cut in self._cuts(points).T]
        edges = np.sort(np.column_stack([np.zeros(len(points)), *inner, np.ones(len(points))]))
        logcdf, logsf = (
            np.logaddexp(x[:, :-1, None] + _ABOVE, x[:, 1:, None] + _BELOW)
            for x in (np.log(edges), np.log1p(-edges))
        )
        logsf = np.where(logcdf < logsf, other_tail(logcdf), logsf)
        weights = np.log(np.diff(edges))[..., None] + _LOG_WEIGHTS
        hazards = np.where(weights > -np.inf, self.order.hazard(logcdf, logsf), 0.1)
        times = self.log_times(points, hazards.reshape(len(points), -1))
        return times.reshape(weights.shape), weights


@quiet
def average(values: Array, log_weights: Array) -> Array:
    return np.sum(np.exp(log_weights) * values, axis=(1, 2), where=log_weights > -np.inf)


@quiet
def log_average(logs: Array, log_weights: Array, *, bounded: bool = False) -> Array:
    """Of exp(logs). Unless that is ``bounded``, it is infinite if the outermost nodes matter."""
    terms = np.where(log_weights > -np.inf, logs + log_weights, -np.inf)
    total = log_sum_exp(terms.reshape(len(terms), -1), axis=1)
    # Near 0 the sum above has lost the digits that a small loss constant needs.
    total = np.where(np.abs(total) < 0.1, np.log1p(average(np.expm1(logs), log_weights)), total)
    outermost = terms[..., [0, -1]].max(axis=(1, 2))
    return total if bounded else np.where(outermost > total - 16, np.inf, total)


def refuse_discrete(family: CompiledFamily, what: str) -> None:
    if base := family.traits.rounded_from:
        raise ValueError(
            f"{what} needs a continuous family; fit {base.__name__} itself, and give a failure at "
            "x as Data.intervals(x, x + 1)"
        )
