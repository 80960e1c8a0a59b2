"""The chance that one lifetime ends before another: cumulative incidence, and stress–strength."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri

from estimators.numerics import (
    Array,
    Exponential,
    Quantity,
    log_sum_exp,
    other_tail,
    quiet,
)

from ..._kernels.part import WIDE_LOG_WEIGHTS, WIDE_SHARES
from ..._kernels.terms import LOGCDF, LOGPDF, LOGSF
from ...families._machinery.expectation import BLOCK, Beyond, NthFailure
from ..lives.lifetime import Lifetime
from ..lives.under_history import later_cycles

_FINE_STEP = 1 / 8  # between normal scores, where one stretch has to cover a whole life
_MARKS = np.array([-2.0, 0.0, 2.0])  # the normal scores between which a life's tails move fastest
_QUARTILES = ndtri(np.array([0.25, 0.75]))


def _probability(name: str, logs: Callable[[Array], Array]) -> Quantity:
    @quiet
    def in_blocks(points: Array) -> Array:
        blocks = np.array_split(points, len(points) // BLOCK + 1)
        return np.minimum(np.concatenate([logs(block) for block in blocks]), 0)

    return Exponential(Quantity(name, in_blocks), 1.0)


def incidence(
    name: str, system: Lifetime, first: Lifetime, age: float, time: float, near: float
) -> Quantity:
    """The chance that a unit of some ``age`` fails of one cause within a further ``time``."""

    def logs(points: Array) -> Array:
        family, family_points = system.family, system.family_points(points)
        so_far = system.log(LOGSF, points, np.log(age)) if age else np.zeros(len(points))

        # Nodes beyond the last failure would be wasted, so the integral ends there.
        end = np.full(len(points), age + time)
        log_left = system.log(LOGSF, points, np.log(min(age + time, 1e300))) - so_far
        is_late = ~(log_left > -36) | np.isinf(end) | family.traits.defective
        late_points = family_points[is_late]
        logsf = np.logaddexp(so_far[is_late] - 36, family.log_never(late_points) * (1 - 1e-12))
        last_failure = np.exp(family.log_quantile(late_points, other_tail(logsf), logsf, near))
        end[is_late] = np.fmin(end[is_late], np.maximum(last_failure, age))

        total = np.full(len(points), -np.inf)
        if system.cycle:
            takes_over, nodes, weights = later_cycles(system.cycle, age, min(age + time, end.max()))
            densities = np.exp(
                first.family.grid(LOGPDF, family_points, np.log(nodes)) - so_far[:, None]
            )
            total = np.log(np.fmax(np.nan_to_num(densities) @ weights, 0)) + so_far
            end = np.minimum(end, max(takes_over, age))

        # The likelihood's own rule for an interval, between the times at which the density bends.
        edges = np.column_stack([np.full(len(end), age), family.span(family_points), end])
        edges = np.sort(edges.clip(age, end[:, None]))
        for start, length in zip(edges.T, np.diff(edges).T, strict=False):
            at = np.flatnonzero(length > 0)
            nodes = np.log(start[at, None] + np.outer(length[at], WIDE_SHARES))
            density = np.fmax(first.family.grid(LOGPDF, family_points[at], nodes), -np.inf)
            in_stretch = log_sum_exp(density + WIDE_LOG_WEIGHTS, axis=1) + np.log(length[at])
            total[at] = np.logaddexp(total[at], in_stretch)
        return total - so_far

    return _probability(name, logs)


@dataclass(frozen=True)
class Contestant:
    """A system of ``of`` independent units, which lasts while ``needed`` of them do."""

    lifetime: Lifetime
    near: float
    needed: int = 1
    of: int = 1

    @cached_property
    def life(self) -> Beyond:
        """The system's, which ends at the failure that leaves too few."""
        order = NthFailure(self.of - self.needed + 1, self.of)
        return Beyond(self.lifetime.family, self.near, order=order)

    def log_times(self, family_points: Array, scores: Array) -> Array:
        """Each point's log times at which the system's life has these normal scores."""
        hazards = self.life.order.hazard(log_ndtr(scores), log_ndtr(-scores))
        return self.life.log_times(family_points, hazards)

    def spread(self, points: Array) -> Array:
        """The log of the ratio of its quartiles."""
        return np.diff(self.log_times(self.lifetime.family_points(points), _QUARTILES))[:, 0]

    def corners(self, family_points: Array) -> Array:
        """The log times between which its distribution function is smooth and gentle."""
        bends = np.log(self.lifetime.family.span(family_points))
        return np.hstack([self.log_times(family_points, _MARKS), bends])

    def against(self, other: "Contestant", points: Array) -> tuple[Array, Array]:
        """The log-probabilities that this ends first, and that it does not.

        Each is the average, over this one's life, of a tail of the other's.
        """
        own_points, other_points = (
            self.lifetime.family_points(points),
            other.lifetime.family_points(points),
        )
        if self.life.is_smooth and other.life.is_smooth:
            log_times, log_weights = self.life.nodes(own_points, step=_FINE_STEP)
        else:
            log_times, log_weights = self.life.nodes(own_points, other.corners(other_points))

        point, stretch = np.nonzero(log_weights[..., 0] > -np.inf)
        used = log_times[point, stretch]
        family, within_floats = other.lifetime.family, used.clip(-700, 700)
        one_unit = [family.grid(x, other_points[point], within_floats) for x in (LOGCDF, LOGSF)]
        ended, lasts = other.life.order.tails(*one_unit)
        if self.lifetime.family.traits.defective:  # a life that never ends does not end first
            ended[used == np.inf], lasts[used == np.inf] = 0.0, -np.inf

        def log_average(logs: Array) -> Array:
            terms = np.full(log_weights.shape, -np.inf)
            terms[point, stretch] = np.fmax(logs, -np.inf) + log_weights[point, stretch]
            return log_sum_exp(terms.reshape(len(points), -1), axis=1)

        return log_average(lasts), log_average(ended)


def ends_first(name: str, one: Contestant, other: Contestant) -> Quantity:
    """P(one < other). The nodes follow the narrower of the two, over which the other is smooth."""
    families = one.lifetime.family, other.lifetime.family
    if any(family.traits.is_discrete for family in families):
        raise ValueError(
            f"{name} needs continuous families, since whole-numbered lives can tie; fit those "
            "that they round down, and give a failure at x as Data.intervals(x, x + 1)"
        )

    def logs(points: Array) -> Array:
        follows_one = np.ones(len(points), dtype=bool)
        if one.life.is_smooth and other.life.is_smooth:
            follows_one = ~(one.spread(points) > other.spread(points))
        wins, losses = np.empty((2, len(points)))
        if follows_one.any():
            wins[follows_one], losses[follows_one] = one.against(other, points[follows_one])
        if not follows_one.all():
            losses[~follows_one], wins[~follows_one] = other.against(one, points[~follows_one])
        return np.where(wins < losses, wins, other_tail(losses))

    return _probability(name, logs)
