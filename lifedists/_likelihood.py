"""The log-likelihood of a sample, with its derivatives, at many points at once."""

from typing import Any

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

    def __call__(self, points: Array, order: int, which: Any = None) -> Jet:
        """If the terms are a stack of samples, ``which`` says whose each point is."""
        family, whole = self.space.compiled, self.space.embed(points)
        jet = family.kernel(whole, self.terms.rows, order, which)
        intervals = self.terms.intervals
        for start in range(0, intervals.shape[-2], _CHUNK):
            block = intervals[..., start : start + _CHUNK, :]
            length = block.shape[-2]
            for first in range(0, len(whole), _CHUNK // length):
                some = slice(first, first + _CHUNK // length)
                count = len(whole[some])
                own = block[which[some]] if block.ndim == 3 else np.tile(block, (count, 1))
                weight, *bounds = own.reshape(-1, 3).T
                each = interval_jet(family, np.repeat(whole[some], length, axis=0), *bounds, order)
                jet[some] += each.weighted(weight).sum_blocks(count)
        return self.space.restrict(jet)

    def sketch(self) -> "Likelihood":
        """Nearly the same function from at most a thousand terms: enough to find the way."""
        terms = self.terms.thinned(1000)
        return self if terms is self.terms else Likelihood(self.space, terms)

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
