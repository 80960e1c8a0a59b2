"""The log-likelihood of a sample, with its derivatives, at many points at once."""

from typing import Any

import numpy as np

from estimators.numerics import Array, Jet, quiet

from .._kernels.terms import CERTAIN, INTERVAL, LOGCDF, LOGPDF, LOGSF, Terms, kinds, log_bounds
from ..families._compiled import CompiledFamily
from .parameters import Space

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
                weight, lower, width = own.reshape(-1, 3).T
                repeated = np.repeat(whole[some], length, axis=0)
                each = interval_jet(family, repeated, lower, width, order)
                jet[some] += each.weighted(weight).sum_blocks(count)
        return self.space.restrict(jet)

    @property
    def cost(self) -> int:
        """The work of one evaluation, in terms of the simplest kind."""
        return self.terms.rows.shape[-2] + 10 * self.terms.intervals.shape[-2] + 1

    def sketch(self) -> "Likelihood":
        """Nearly the same function from at most a thousand terms: enough to find the way."""
        terms = self.terms.thinned(1000)
        return self if terms is self.terms else Likelihood(self.space, terms)

    def term_gradients(self, point: Array) -> Array:
        """The gradient of each distinct term: they span what the data can tell about."""
        rows, intervals = self.terms.rows, self.terms.intervals
        kind = np.concatenate([rows[:, 0], np.full(len(intervals), INTERVAL)])
        log_time = np.concatenate([rows[:, 2], intervals[:, 1]])
        width = np.concatenate([0 * rows[:, 2], intervals[:, 2]])
        whole = self.space.embed_rows(point[None], kind)
        jets = term_jets(self.space.compiled, whole, kind, log_time, width, order=1)
        return self.space.restrict(jets).gradient


def term_jets(family: CompiledFamily, points: Array, *terms: Array, order: int) -> Jet:
    """Each point's own term, given by its kind, log time and log width."""
    kind, log_time, width = terms
    jet = family.each(kind, points, log_time, order)  # zero for a kind that it does not know
    if (between := kind == INTERVAL).any():
        jet[between] = interval_jet(
            family, points[between], log_time[between], width[between], order
        )
    return jet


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
    rest = ratio.complement()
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


def log_probabilities(
    space: Space, points: Array, rows: Array, lower: Array, upper: Array
) -> Array:
    """For each point and each of some rows of the data, the log-probability between bounds."""
    terms = kinds(lower, upper), *log_bounds(lower, upper)
    result = np.zeros((len(points), len(rows)))
    batch = max(1, _CHUNK // len(rows))
    for first in range(0, len(points), batch) if np.any(terms[0] != CERTAIN) else ():
        some = points[first : first + batch]
        tiled = (np.tile(column, len(some)) for column in terms)
        jet = term_jets(space.compiled, space.embed_rows(some, rows), *tiled, order=0)
        result[first : first + batch] = jet.value.reshape(len(some), -1)
    return result
