"""Any sample as a weighted sum of four terms: log f, log F, log R and an interval's probability."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from estimators.numerics import Array, in_blocks, quiet

LOGPDF, LOGCDF, LOGSF, INTERVAL, CERTAIN = range(5)
# The columns of a table of terms.
KIND, WEIGHT, LOG_TIME, WIDTH, ROW = range(5)
_KIND_OF_CASE = np.array([INTERVAL, LOGCDF, LOGSF, CERTAIN, LOGPDF, LOGPDF, LOGSF], np.int8)


def kinds(lower: Array, upper: Array) -> Array:
    """The term that gives the probability, or density, of a lifetime between two bounds."""
    from_zero, to_infinity, is_exact = lower == 0, upper == np.inf, lower == upper
    case = from_zero + np.int8(2) * to_infinity + np.int8(4) * is_exact
    return _KIND_OF_CASE.take(case)


@quiet
def log_bounds(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The log time of each term and, for an interval, its width in log time to full precision."""
    return np.log(np.where(lower == 0, upper, lower)), np.log1p((upper - lower) / lower)


def term_table(lower: Array, upper: Array, weight: Any, row: Any) -> Array:
    """A term for each pair of bounds. One that is certain has no weight."""
    kind = kinds(lower, upper)
    columns = kind, weight * (kind != CERTAIN), *log_bounds(lower, upper), row
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _merged(weights: Array, rows: Array, *bounds: Array) -> list[Array]:
    """Some rows' total weights and distinct bounds, in order, less those that cancel."""
    columns = [bound.take(rows) for bound in bounds]
    are_alike = not np.count_nonzero(weights != weights[0])
    if are_alike:
        weights = weights[: len(rows)]
    else:
        weights = weights.take(rows)
        are_alike = not np.count_nonzero(weights != weights[0])

    if len(columns) == 1 and are_alike:
        columns[0].sort()  # several times faster than sorting indices
    else:
        # An irrational mix of two bounds brings equal intervals together, and parts the others.
        key = columns[0] if len(columns) == 1 else columns[0] + columns[1] / np.pi
        order = np.argsort(key)
        weights = weights.take(order)
        columns = [column.take(order) for column in columns]

    differs = reduce(np.logical_or, [column[1:] != column[:-1] for column in columns])
    if np.count_nonzero(differs) + 1 == len(rows) == np.count_nonzero(weights):
        return [weights, *columns]
    starts = np.flatnonzero(np.append(True, differs))
    totals = np.add.reduceat(weights, starts)
    remains = totals != 0
    return [totals[remains], *(column[starts[remains]] for column in columns)]


def _selected(table: Array, wanted: Array, width: int) -> Array:
    """The first ``width`` columns of the wanted terms that have any weight.

    In a stack, a term is kept if any sample wants it, and is then blank for the others.
    """
    wanted = wanted & (table[..., WEIGHT] != 0)
    by_any_sample = wanted.reshape(-1, wanted.shape[-1]).any(axis=0)
    chosen = table[..., :width] if by_any_sample.all() else table[..., by_any_sample, :width]
    wanted = wanted[..., by_any_sample]
    if not wanted.all():
        chosen = np.where(wanted[..., None] | (np.arange(width) == ROW), chosen, 0.0)
    return np.ascontiguousarray(chosen)


def sorted_by_kind(table: Array) -> Array:
    """Each sample's terms, with like ones together. Lanes that hold one kind go fastest."""
    length, width = table.shape[-2:]
    if length < 2:
        return table
    order = np.argsort(table[..., KIND].astype(np.int8), axis=-1, kind="stable")
    if table.ndim == 3:
        order += length * np.arange(len(table))[:, None]
    return table.reshape(-1, width).take(order, axis=0)


@dataclass(frozen=True)
class Terms:
    """The terms of one sample, or with a leading axis those of a stack of samples.

    Attributes
    ----------
    summed : kind, weight and log time of the terms that a family's kernel adds up in one call.
    single : the terms that are taken one by one: intervals, and any term with covariates. They
        also have a width in log time, and the row of the design that belongs to them.
    """

    summed: Array
    single: Array

    def __len__(self) -> int:
        return self.summed.shape[-2] + self.single.shape[-2]

    @classmethod
    def of(cls, lower: Array, upper: Array, weight: Array, row: Array | None = None) -> "Terms":
        """From bounds on lifetimes and, if their parameters differ, their rows of the design."""
        if row is None and lower.ndim == 1:
            return cls._distinct(lower, upper, weight)
        table = term_table(lower, upper, weight, 0 if row is None else row)
        is_summed = (table[..., KIND] < INTERVAL) & (row is None)
        summed = _selected(table, is_summed, 3)
        if summed.ndim == 3 and summed.size:
            summed = sorted_by_kind(summed)
        return cls(summed, _selected(table, ~is_summed, 5))

    @classmethod
    def _distinct(cls, lower: Array, upper: Array, weight: Array) -> "Terms":
        """Merge equal terms, so that ties, row order and counts make no difference."""
        kind = kinds(lower, upper)
        summed = np.empty((np.count_nonzero(kind < INTERVAL), 3))
        filled = 0
        for term in (LOGPDF, LOGCDF, LOGSF):
            rows = (kind == term).nonzero()[0]
            if not len(rows):
                continue
            total, times = _merged(weight, rows, upper if term == LOGCDF else lower)
            own = summed[filled : filled + len(times)]
            filled += len(times)
            for at in in_blocks(len(own)):
                own[at, KIND] = term
                own[at, WEIGHT] = total[at]
                own[at, LOG_TIME] = np.log(times[at])
        intervals = np.empty((0, 5))
        if len(rows := (kind == INTERVAL).nonzero()[0]):
            total, *bounds = _merged(weight, rows, lower, upper)
            intervals = np.zeros((len(total), 5))
            intervals[:, KIND], intervals[:, WEIGHT] = INTERVAL, total
            intervals[:, LOG_TIME], intervals[:, WIDTH] = log_bounds(*bounds)
        return cls(summed if filled == len(summed) else summed[:filled].copy(), intervals)

    def take(self, samples: Array) -> "Terms":
        return Terms(self.summed[samples], self.single[samples])

    def as_single(self) -> Array:
        """All the terms of one sample in one table."""
        table = np.zeros((len(self), 5))
        table[: len(self.summed), :3], table[len(self.summed) :] = self.summed, self.single
        return table

    def pooled(self, most: int) -> "Terms":
        """About ``most`` terms with nearly the same sum, by averaging neighbours of a kind.

        It is for the terms of one sample with no covariates, which are in order.
        """
        stride = -(-len(self) // most)

        def pool(block: Array) -> Array:
            if len(block) <= stride:
                return block
            starts, weight = np.arange(0, len(block), stride), block[:, WEIGHT]
            pooled = block[starts]
            pooled[:, WEIGHT] = total = np.add.reduceat(weight, starts)
            for column in range(LOG_TIME, min(block.shape[1], ROW)):
                pooled[:, column] = np.add.reduceat(block[:, column] * weight, starts) / total
            return pooled

        def by_kind(table: Array) -> Array:
            firsts = [bisect_left(table[:, KIND], term) for term in (LOGCDF, LOGSF)]
            blocks = [table[:0]]
            for block in np.split(table, firsts):
                positive = block[:, WEIGHT] > 0
                blocks += [block] if positive.all() else [block[positive], block[~positive]]
            return np.concatenate(list(map(pool, blocks)))

        return Terms(by_kind(self.summed), by_kind(self.single))
