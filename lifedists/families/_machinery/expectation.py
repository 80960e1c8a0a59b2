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

BLOCK = 2000  # points at a time
_LAST_LOG_TIME = 690.0
_LOG_OF_NONE = -1e6  # so little left at the last time is a light tail, and no cured share
_USUAL_STEP = 1 / 4

Tails = tuple[Array, Array]
"""The logs of the probabilities below and above some values. Each keeps the digits of its tail."""


@cache
def _rule(step: float) -> tuple[Tails, Array]:
    """The nodes and log weights of the trapezoid rule in normal scores, out to chances of 1e-38."""
    scores = np.arange(-13, 13.01, step)
    log_weights = -(scores**2) / 2 - log_sum_exp(-(scores**2) / 2)
    return (special.log_ndtr(scores), special.log_ndtr(-scores)), log_weights


@dataclass(frozen=True)
class NthFailure:
    """The ``rank``-th failure among ``count`` units, on the scale of their cumulative hazard."""

    rank: int = 1
    count: float = 1

    @property
    def _shapes(self) -> tuple[float, float]:
        """Of the beta distribution that one unit's F has at that failure."""
        return self.rank, self.count - self.rank + 1

    def cdf(self, hazard: Array) -> Array:
        """The probability that the event has come by the time that this hazard has accumulated."""
        if self.rank == 1:
            return -np.expm1(-self.count * hazard)
        return special.betainc(*self._shapes, -np.expm1(-hazard))

    def tails(self, logcdf: Array, logsf: Array) -> Tails:
        """The event's own, from those of one unit."""
        if self.count == 1:
            return logcdf, logsf
        a, b = self._shapes
        return _log_beta_cdf(a, b, logcdf), _log_beta_cdf(b, a, logsf)

    def hazard(self, logcdf: Array, logsf: Array) -> Array:
        """The cumulative hazard at which the event has these tails."""
        if self.rank == 1:
            return -logsf / self.count
        a, b = self._shapes
        hazard, is_early = np.empty(np.shape(logcdf)), logcdf < logsf
        hazard[is_early] = -np.log1p(-special.betaincinv(a, b, np.exp(logcdf[is_early])))
        hazard[~is_early] = -np.log(special.betaincinv(b, a, np.exp(logsf[~is_early])))
        return hazard


def _log_beta_cdf(a: float, b: float, log_x: Array) -> Array:
    leading_term = a * log_x - np.log(a) - special.betaln(a, b)
    return np.where(log_x < -30, leading_term, np.log(special.betainc(a, b, np.exp(log_x))))


@dataclass(frozen=True)
class NthRecord(NthFailure):
    """The ``rank``-th next record of the ``count``-th extreme. Those come as a Poisson process."""

    def cdf(self, hazard: Array) -> Array:
        return special.gammainc(self.rank, self.count * hazard)

    def tails(self, logcdf: Array, logsf: Array) -> Tails:
        return np.log(self.cdf(-logsf)), np.log(special.gammaincc(self.rank, -self.count * logsf))

    def hazard(self, logcdf: Array, logsf: Array) -> Array:
        early = special.gammaincinv(self.rank, np.exp(logcdf))
        late = special.gammainccinv(self.rank, np.exp(logsf))
        return np.where(logcdf < logsf, early, late) / self.count


@cache
@quiet
def _plain_hazards(order: NthFailure, step: float) -> Array:
    return order.hazard(*_rule(step)[0])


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
        """Each point's log probability of lying beyond the start."""
        return self._tail(points, np.log(self.start)) if self.start else np.zeros(len(points))

    def _hazard_until(self, points: Array, log_times: Any, so_far: Array) -> Array:
        """That which accumulates from the start; infinite where a formula has overflowed."""
        hazard = so_far - self._tail(points, log_times)
        return np.fmin(np.maximum(hazard, 0), np.inf)

    @quiet
    def passed(self, points: Array, log_times: Any, so_far: Array) -> Array:
        """The probability that the event lies between the start and a time."""
        return self.order.cdf(self._hazard_until(points, log_times, so_far))

    @quiet
    def log_times(self, points: Array, hazards: Array) -> Array:
        """For each point, the times at which these hazards have accumulated from the start."""
        tail = self.so_far(points)[:, None] - hazards
        logcdf, logsf = other_tail(tail).ravel(), tail.ravel()
        if self.falling:
            logcdf, logsf = logsf, logcdf
        each = np.repeat(points, tail.shape[1], axis=0)
        return self.family.log_quantile(each, logcdf, logsf, self.near).reshape(tail.shape)

    @property
    def is_smooth(self) -> bool:
        """Whether one stretch of the rule can cover the whole life."""
        return not (self.family.is_rough or self.family.traits.defective or self.family.gaps)

    @quiet
    def bends(self, points: Array) -> Array:
        """Each point's log times at which the density bends, at a cured share, and in any gap."""
        family = self.family
        bends = [np.log(family.span(points)[:, 2:])]
        if family.traits.defective:
            bends.append(np.full((len(points), 1), _LAST_LOG_TIME))
        if gaps := family.gaps:
            # Between a mixture's components, one step of the quantile stands out from the next.
            times = self.log_times(points, _plain_hazards(self.order, _USUAL_STEP)[36:-36])
            steps = np.nan_to_num(np.abs(np.diff(times)), posinf=0)
            stands_out = steps[:, 1:-1] / (steps[:, :-2] + steps[:, 2:])
            widest = 1 + np.argsort(-np.nan_to_num(stands_out))[:, :gaps]
            bends.append(np.take_along_axis((times[:, 1:] + times[:, :-1]) / 2, widest, axis=1))
        return np.hstack(bends)

    @quiet
    def nodes(
        self, points: Array, cuts: Array | None = None, step: float = _USUAL_STEP
    ) -> tuple[Array, Array]:
        """Log times and log weights, each (points, stretches, scores). A time may be infinite.

        The rule starts afresh at the life's own bends, and at each point's ``cuts``: the log times
        at which the function to be averaged bends. ``step`` is that between the normal scores.
        """
        (below, above), rule_weights = _rule(step)
        if cuts is None and self.is_smooth:
            times = self.log_times(points, _plain_hazards(self.order, step))[:, None]
            return times, np.broadcast_to(rule_weights, times.shape)

        cuts = self.bends(points) if cuts is None else np.hstack([self.bends(points), cuts])
        logcdf, logsf = self._tails_at_edges(points, cuts)
        log_masses = _log_masses(logcdf, logsf)
        log_masses[log_masses < _LOG_OF_NONE] = -np.inf
        point, stretch = np.nonzero(log_masses > -np.inf)

        # Each node is placed from the stretch's edges by the tail that is smaller there.
        first, last = (point, stretch, None), (point, stretch + 1, None)
        node_logcdf = np.logaddexp(logcdf[first] + above, logcdf[last] + below)
        node_logsf = np.logaddexp(logsf[first] + above, logsf[last] + below)
        is_early = node_logcdf < node_logsf
        node_logsf[is_early] = np.log1p(-np.exp(node_logcdf[is_early]))
        hazards = self.order.hazard(node_logcdf, node_logsf)

        weights = log_masses[..., None] + rule_weights
        times = np.full(weights.shape, self.near)  # in an empty stretch, any time will do
        if len(point):
            times[point, stretch] = self.log_times(points[point], hazards)
        return times, weights

    def _tails_at_edges(self, points: Array, cuts: Array) -> Tails:
        """The event's tails at the start, at each point's cuts in order, and at the end."""
        so_far = self.so_far(points)
        hazards = [np.zeros(len(points)), np.full(len(points), np.inf)]
        for cut in cuts.T:
            hazard = self._hazard_until(points, cut.clip(-_LAST_LOG_TIME, _LAST_LOG_TIME), so_far)
            hazards.append(np.where(np.isfinite(cut), hazard, 0.0))  # 0 and ∞ are edges already
        logsf = -np.sort(np.column_stack(hazards))
        return self.order.tails(other_tail(logsf), logsf)


def _log_masses(logcdf: Array, logsf: Array) -> Array:
    """The log probability between each two neighbouring edges, from the tail that is smaller."""
    is_early = logcdf[:, 1:] < logsf[:, :-1]
    larger = np.where(is_early, logcdf[:, 1:], logsf[:, :-1])
    smaller = np.where(is_early, logcdf[:, :-1], logsf[:, 1:])
    return np.fmax(larger + other_tail(smaller - larger), -np.inf)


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
