"""The log-likelihood of a sample, with its derivatives, at many points at once."""

import numpy as np

from estimators._jet import Jet
from estimators._numerics import Array, quiet

from ._space import Space
from ._terms import CERTAIN, INTERVAL, LOGCDF, LOGPDF, LOGSF, Terms, kinds, log_bounds
from .families._compiled import CompiledFamily

NODES, WEIGHTS = np.polynomial.legendre.leggauss(5)
NARROW = 0.01  # an interval that holds less than this share of its tail
_CHUNK = 50_000


class Likelihood:
    def __init__(self, space: Space, terms: Terms) -> None:
        self.space, self.terms = space, terms

    def __call__(self, points: Array, order: int) -> Jet:
        family, whole = self.space.compiled, self.space.embed(points)
        jet = family.kernel(whole, self.terms.rows, order)
        intervals = self.terms.intervals
        for start in range(0, len(intervals), _CHUNK):
            block = intervals[start : start + _CHUNK]
            batch = _CHUNK // len(block)
            for first in range(0, len(whole), batch):
                some = whole[first : first + batch]
                weight, *bounds = np.tile(block, (len(some), 1)).T
                each = interval_jet(family, np.repeat(some, len(block), axis=0), *bounds, order)
                jet[first : first + batch] += each.times(weight).sum_blocks(len(some))
        return self.space.restrict(jet)

    def term_gradients(self, point: Array) -> Array:
        """The gradient of each distinct term: they span what the data can tell about."""
        family, rows, intervals = self.space.compiled, self.terms.rows, self.terms.intervals
        whole = np.repeat(self.space.embed(point[None]), len(self.terms), axis=0)
        parts = [
            family.each(rows[:, 0], whole[: len(rows)], rows[:, 2], 1),
            interval_jet(family, whole[len(rows) :], intervals[:, 1], intervals[:, 2], 1),
        ]
        return np.concatenate([self.space.restrict(part).gradient for part in parts])


@quiet
def interval_jet(
    family: CompiledFamily, points: Array, log_lower: Array, width: Array, order: int
) -> Jet:
    """The log-probability of each point's own interval."""
    log_upper = log_lower + width
    larger, smaller = (family.each(LOGSF, points, x, order) for x in (log_lower, log_upper))
    later, earlier = (family.each(LOGCDF, points, x, order) for x in (log_upper, log_lower))
    # Subtract in the tail where the two probabilities differ by the greater factor.
    lower_tail = earlier.value - later.value < smaller.value - larger.value
    larger[lower_tail], smaller[lower_tail] = later[lower_tail], earlier[lower_tail]
    ratio = smaller + larger.times(-1.0)
    odds = 1 / np.expm1(-ratio.value)
    rest = ratio.through(np.log(-np.expm1(ratio.value)), -odds, -odds * (1 + odds))
    matters = ratio.value > -700
    larger[matters] += rest[matters]
    # Where even that difference would cancel, the density is smooth enough to integrate.
    narrow = np.flatnonzero(ratio.value > -NARROW)
    if len(narrow):
        nodes = (log_lower[narrow, None] + width[narrow, None] * (NODES + 1) / 2).ravel()
        logs = family.each(LOGPDF, np.repeat(points[narrow], len(NODES), axis=0), nodes, order)
        logs.value += nodes + np.log(np.outer(width[narrow], WEIGHTS / 2)).ravel()
        larger[narrow] = logs.log_sum_exp_blocks(len(narrow))
    return larger


def log_probabilities(space: Space, points: Array, lower: Array, upper: Array) -> Array:
    """For each point and each pair of bounds, the log-probability or log-density."""
    family, whole, kind = space.compiled, space.embed(points), kinds(lower, upper)
    log_time, width = log_bounds(lower, upper)
    result = np.zeros((len(points), len(kind)))
    single, between = (kind != INTERVAL) & (kind != CERTAIN), kind == INTERVAL
    batch = max(1, _CHUNK // len(kind))
    for first in range(0, len(whole), batch):
        some, out = whole[first : first + batch], result[first : first + batch]
        out[:, single] = family.grid(kind[single], some, log_time[single])
        if between.any():
            bounds = (np.tile(x[between], len(some)) for x in (log_time, width))
            repeated = np.repeat(some, between.sum(), axis=0)
            out[:, between] = interval_jet(family, repeated, *bounds, 0).value.reshape(
                len(some), -1
            )
    return result
