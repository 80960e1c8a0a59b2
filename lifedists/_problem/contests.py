"""The chance that one lifetime ends before another: cumulative incidence, and stress–strength."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, betaincinv, betaln, log_ndtr

from estimators.numerics import Array, Exponential, Quantity, log_sum_exp, other_tail, quiet

from .._kernels.part import WIDE_LOG_WEIGHTS, WIDE_SHARES
from .._kernels.terms import LOGCDF, LOGPDF, LOGSF
from .lifetime import Lifetime

_BLOCK = 2000
# The trapezoid rule in normal scores, out to probabilities of 1e-38.
_SCORES = np.arange(-13, 13.01, 1 / 8)
_LOG_WEIGHTS = -(_SCORES**2) / 2 - log_sum_exp(-(_SCORES**2) / 2)


def _probability(name: str, logs: Callable[[Array], Array]) -> Quantity:
    @quiet
    def in_blocks(points: Array) -> Array:
        blocks = np.array_split(points, len(points) // _BLOCK + 1)
        return np.minimum(np.concatenate([logs(block) for block in blocks]), 0)

    return Exponential(Quantity(name, in_blocks), 1.0)


def incidence(
    name: str, system: Lifetime, first: Lifetime, age: float, time: float, near: float
) -> Quantity:
    """The chance that a unit of some ``age`` fails of one cause within a further ``time``."""

    def logs(points: Array) -> Array:
        slots, end = system.slots(points), np.full(len(points), age + time)
        so_far = system.log(LOGSF, points, np.log(age)) if age else np.zeros(len(points))
        # Nodes beyond the last failure would be wasted.
        left = system.log(LOGSF, points, np.log(min(age + time, 1e300))) - so_far
        late = ~(left > -36) | np.isinf(end)
        goal = so_far[late] - 36
        last = np.exp(system.family.log_quantile(slots[late], other_tail(goal), goal, near))
        end[late] = np.fmin(end[late], last)
        nodes = np.log(age + (end - age)[:, None] * WIDE_SHARES)
        density = first.family.grid(LOGPDF, slots, nodes)
        density[np.isnan(density)] = -np.inf
        return log_sum_exp(density + WIDE_LOG_WEIGHTS, axis=1) + np.log(end - age) - so_far

    return _probability(name, logs)


@dataclass(frozen=True)
class Contestant:
    """A system of ``of`` independent units, which lasts while ``needed`` of them do."""

    lifetime: Lifetime
    near: float
    needed: int = 1
    of: int = 1

    @property
    def _shapes(self) -> tuple[int, int]:
        return self.of - self.needed + 1, self.needed

    @cached_property
    def _nodes(self) -> tuple[Array, Array]:
        return self._for_one_unit(log_ndtr(_SCORES), log_ndtr(-_SCORES))

    def _for_one_unit(self, logcdf: Array, logsf: Array) -> tuple[Array, Array]:
        if self.of == 1:
            return logcdf, logsf
        a, b = self._shapes
        early, late = (
            np.log(betaincinv(a, b, np.exp(logcdf))),
            np.log(betaincinv(b, a, np.exp(logsf))),
        )
        lower = early < late
        return np.where(lower, early, other_tail(late)), np.where(lower, other_tail(early), late)

    def log_times(self, points: Array, tails: tuple[Array, Array]) -> Array:
        """Each point's times at which one unit has these log-probabilities."""
        shape = len(points), np.shape(tails[0])[-1]
        slots = np.repeat(self.lifetime.slots(points), shape[1], axis=0)
        logcdf, logsf = (np.broadcast_to(tail, shape).ravel() for tail in tails)
        return self.lifetime.family.log_quantile(slots, logcdf, logsf, self.near).reshape(shape)

    def tails(self, points: Array, log_times: Array) -> tuple[Array, Array]:
        family, slots = self.lifetime.family, self.lifetime.slots(points)
        logcdf, logsf = (family.grid(x, slots, log_times.clip(-700, 700)) for x in (LOGCDF, LOGSF))
        if self.of == 1:
            return logcdf, logsf

        def tail(a: int, b: int, log: Array) -> Array:
            far = a * log - np.log(a) - betaln(a, b)
            return np.where(log < -30, far, np.log(betainc(a, b, np.exp(log))))

        return tail(*self._shapes, logcdf), tail(*self._shapes[::-1], logsf)

    def spread(self, points: Array) -> Array:
        shares = np.log([0.25, 0.75])
        return np.diff(self.log_times(points, self._for_one_unit(shares, shares[::-1])))[:, 0]

    def against(self, other: "Contestant", points: Array) -> tuple[Array, Array]:
        """The log-probabilities that this ends first, and that the other does."""
        nodes, early, weights = self._nodes, np.full(len(points), -np.inf), _LOG_WEIGHTS
        if getattr(other.lifetime.law.family, "support", (None,))[0]:
            # The other's distribution has a corner where it starts, so the nodes begin there.
            start = other.log_times(points, (np.array([-300.0]), np.array([-np.exp(-300)])))
            before, after = self.tails(points, start)
            logcdf = np.logaddexp(before, after + log_ndtr(_SCORES))
            nodes = self._for_one_unit(logcdf, after + log_ndtr(-_SCORES))
            early, weights = before[:, 0], weights + after
        logcdf, logsf = other.tails(points, self.log_times(points, nodes))
        first, second = (
            log_sum_exp(np.fmax(x, -np.inf) + weights, axis=1) for x in (logsf, logcdf)
        )
        return np.logaddexp(first, early), second


def ends_first(name: str, one: Contestant, other: Contestant) -> Quantity:
    """P(one < other). The nodes follow the narrower of the two, over which the other is smooth."""

    def logs(points: Array) -> Array:
        narrower = ~(one.spread(points) > other.spread(points))
        wins, losses = np.empty((2, len(points)))
        if narrower.any():
            wins[narrower], losses[narrower] = one.against(other, points[narrower])
        if not narrower.all():
            losses[~narrower], wins[~narrower] = other.against(one, points[~narrower])
        return np.where(wins < losses, wins, other_tail(losses))

    return _probability(name, logs)
