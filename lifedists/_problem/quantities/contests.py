"""The chance that one lifetime ends before another: cumulative incidence, and stress–strength."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, betaincinv, betaln, log_ndtr

from estimators.numerics import (
    Array,
    Exponential,
    Quantity,
    log_sum_exp,
    other_tail,
    quiet,
    tanh_sinh,
)

from ..._kernels.part import WIDE_LOG_WEIGHTS, WIDE_SHARES
from ..._kernels.terms import LOGCDF, LOGPDF, LOGSF
from ..lives.lifetime import Lifetime

_BLOCK = 2000
# The trapezoid rule in normal scores, out to probabilities of 1e-38.
_SCORES = np.arange(-13, 13.01, 1 / 8)
_LOG_WEIGHTS = -(_SCORES**2) / 2 - log_sum_exp(-(_SCORES**2) / 2)
# The tanh-sinh rule on (0, 1), and the normal scores at which to cut the range for it.
_SHARES, _LOG_SHARE_WEIGHTS = tanh_sinh(-3.75, 3.75, 8)
_LOG_SHARES = np.log(_SHARES)
_MARKS = np.array([-2.0, 0.0, 2.0])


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
        family, slots, end = system.family, system.slots(points), np.full(len(points), age + time)
        so_far = system.log(LOGSF, points, np.log(age)) if age else np.zeros(len(points))
        # Nodes beyond the last failure would be wasted.
        left = system.log(LOGSF, points, np.log(min(age + time, 1e300))) - so_far
        late = ~(left > -36) | np.isinf(end)
        late |= family.traits.defective
        goal = np.logaddexp(so_far[late] - 36, family.log_never(slots[late]) * (1 - 1e-12))
        last = np.exp(family.log_quantile(slots[late], other_tail(goal), goal, near))
        end[late] = np.fmin(end[late], np.maximum(last, age))
        # A rule for each stretch between the times at which the density jumps or bends.
        edges = np.sort(
            np.column_stack([np.full(len(end), age), family.span(slots), end]).clip(
                age, end[:, None]
            )
        )
        total = np.full(len(points), -np.inf)
        for start, length in zip(edges.T, np.diff(edges).T, strict=False):
            at = np.flatnonzero(length > 0)
            nodes = np.log(start[at, None] + np.outer(length[at], WIDE_SHARES))
            density = np.fmax(first.family.grid(LOGPDF, slots[at], nodes), -np.inf)
            own = log_sum_exp(density + WIDE_LOG_WEIGHTS, axis=1) + np.log(length[at])
            total[at] = np.logaddexp(total[at], own)
        return total - so_far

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
        logcdf, logsf = other.tails(points, self.log_times(points, self._nodes))
        first, second = (
            log_sum_exp(np.fmax(x, -np.inf) + _LOG_WEIGHTS, axis=1) for x in (logsf, logcdf)
        )
        return first, second

    def in_stretches(self, other: "Contestant", points: Array) -> tuple[Array, Array]:
        """The log-probabilities that this ends first and that it does not, for rough families.

        The integral is over this one's probability, with a rule between any two corners.
        """
        marks = other.log_times(points, other._for_one_unit(log_ndtr(_MARKS), log_ndtr(-_MARKS)))
        spans = [np.log(x.lifetime.family.span(x.lifetime.slots(points))) for x in (self, other)]
        times = np.sort(np.hstack([marks, *spans, np.tile([-np.inf, np.inf], (len(points), 1))]))
        failed, alive = self.tails(points, times.clip(-600, 600))
        is_lost = np.isnan(failed + alive)  # a formula may overflow so far out
        for where, tails in (
            ((times == -np.inf) | is_lost & (times < self.near), (-np.inf, 0.0)),
            (is_lost & (times > self.near), (0.0, -np.inf)),
        ):
            failed[where], alive[where] = tails
        wins, losses = np.full(len(points), -np.inf), alive[:, -1].copy()
        for i in range(times.shape[1] - 1):
            is_early = failed[:, i + 1] < alive[:, i]
            larger = np.where(is_early, failed[:, i + 1], alive[:, i])
            mass = larger + other_tail(np.where(is_early, failed[:, i], alive[:, i + 1]) - larger)
            if not len(at := np.flatnonzero(mass > -np.inf)):
                continue
            nodes = (
                np.logaddexp(x[at, i, None] + _LOG_SHARES[::-1], x[at, i + 1, None] + _LOG_SHARES)
                for x in (failed, alive)
            )
            own = self.log_times(points[at], self._for_one_unit(*nodes))
            for total, tail in zip((losses, wins), other.tails(points[at], own), strict=True):
                average = log_sum_exp(np.fmax(tail, -np.inf) + _LOG_SHARE_WEIGHTS, axis=1)
                total[at] = np.logaddexp(total[at], average + mass[at])
        return wins, losses


def ends_first(name: str, one: Contestant, other: Contestant) -> Quantity:
    """P(one < other). The nodes follow the narrower of the two, over which the other is smooth."""
    families = one.lifetime.family, other.lifetime.family
    if any(family.traits.is_discrete for family in families):
        raise ValueError(
            f"{name} needs continuous families, since whole-numbered lives can tie; fit those "
            "that they round down, and give a failure at x as Data.intervals(x, x + 1)"
        )

    def logs(points: Array) -> Array:
        if any(family.is_rough or family.traits.defective for family in families):
            wins, losses = one.in_stretches(other, points)
            return np.where(wins < losses, wins, other_tail(losses))
        narrower = ~(one.spread(points) > other.spread(points))
        wins, losses = np.empty((2, len(points)))
        if narrower.any():
            wins[narrower], losses[narrower] = one.against(other, points[narrower])
        if not narrower.all():
            losses[~narrower], wins[~narrower] = other.against(one, points[~narrower])
        return np.where(wins < losses, wins, other_tail(losses))

    return _probability(name, logs)
