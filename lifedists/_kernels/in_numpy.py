"""The sums of ``driver.cpp`` in NumPy, for no compiler or for formulas that use arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators.numerics import Array, Jet, quiet

from .kernel import make_rows
from .part import NARROW, NODES, WEIGHTS, Part
from .terms import INTERVAL, LOGCDF, LOGPDF, LOGSF

_CHUNK = 20_000


def _zeros(points: Array, order: int) -> Jet:
    return Jet.linear(np.zeros(points.shape), np.zeros(points.shape[1]), order)


def _at(part: Part, points: Array, kind: Any, log_time: Array, row: Array, order: int) -> Jet:
    """Each point's own log f, log F or log R."""
    design = part.design[row]
    terms = make_rows(kind, np.ones(len(points)), log_time)[:, None]
    jet = part.kernel(part.map(points, design), terms, order)
    return jet.mapped(part.map.matrix(design, points.shape[1])) if order else jet


def _interval(
    part: Part, points: Array, log_time: Array, width: Array, row: Array, order: int
) -> Jet:
    """A difference in either tail or, where both would cancel, the integral of the density."""
    result, left = _zeros(points, order), np.arange(len(points))
    for tail, direction in ((LOGSF, 1), (LOGCDF, -1)):
        ends = (log_time[left], (log_time + width)[left])[::direction]
        larger, smaller = (_at(part, points[left], tail, x, row[left], order) for x in ends)
        ratio = smaller + larger.times(-1.0)
        matters = ratio.value > -700
        larger[matters] += ratio[matters].complement()
        result[left] = larger
        left = left[ratio.value > -NARROW]
    if len(left) and part.smooth:
        nodes = (log_time[left, None] + width[left, None] * (NODES + 1) / 2).ravel()
        each = np.repeat(left, len(NODES))
        logs = _at(part, points[each], LOGPDF, nodes, row[each], order)
        logs.value += nodes + np.log(np.outer(width[left], WEIGHTS / 2)).ravel()
        result[left] = logs.log_sum_exp_blocks(len(left))
    return result


@quiet
def _paired(part: Part, points: Array, terms: Array, order: int) -> Jet:
    """Each point's own weighted term."""
    result = _zeros(points, order)
    for first in range(0, len(points), _CHUNK):
        kind, weight, log_time, width, row = terms[first : first + _CHUNK].T
        row = row.astype(int)
        if len(at := np.flatnonzero((kind < INTERVAL) & (weight != 0))):
            jet = _at(part, points[first + at], kind[at], log_time[at], row[at], order)
            result[first + at] = jet.times(weight[at])
        if len(at := np.flatnonzero((kind == INTERVAL) & (weight != 0))):
            jet = _interval(part, points[first + at], log_time[at], width[at], row[at], order)
            result[first + at] = jet.times(weight[at])
    return result


def each_term(part: Part, points: Array, order: int) -> Jet:
    terms = part.terms.single
    pairs = np.repeat(points, len(terms), axis=0), np.tile(terms, (len(points), 1))
    return _paired(part, *pairs, order)


@quiet
def sum_parts(parts: Sequence[Part], points: Array, order: int, which: Any) -> Jet:
    total = _zeros(points, order)
    for part in parts:
        summed, single, row = part.terms.summed, part.terms.single, part.design[0]
        if summed.shape[-2]:
            jet = part.kernel(part.map(points, row), summed, order, which)
            total += jet.mapped(part.map.matrix(row, points.shape[1]))
        batch = max(_CHUNK // max(single.shape[-2], 1), 1)
        for first in range(0, len(points), batch) if single.shape[-2] else ():
            some = slice(first, first + batch)
            count = len(points[some])
            own = np.tile(single, (count, 1)) if which is None else single[which[some]]
            repeated = np.repeat(points[some], single.shape[-2], axis=0)
            total[some] += _paired(part, repeated, own.reshape(-1, 5), order).sum_blocks(count)
    return total
