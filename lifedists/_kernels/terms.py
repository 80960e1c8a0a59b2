"""Any sample as a weighted sum of four terms: log f, log F, log R and an interval's probability."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.numerics import Array, quiet

LOGPDF, LOGCDF, LOGSF, INTERVAL, CERTAIN = range(5)
# The columns of a table of terms.
KIND, WEIGHT, LOG_TIME, WIDTH, ROW = range(5)


def kinds(lower: Array, upper: Array) -> Array:
    """The term that gives the probability, or density, of a lifetime between two bounds."""
    open_below, open_above = lower == 0, upper == np.inf
    if_bounded = np.where(lower == upper, LOGPDF, np.where(open_below, LOGCDF, INTERVAL))
    return np.where(open_above, np.where(open_below, CERTAIN, LOGSF), if_bounded)


@quiet
def log_bounds(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The log time of each term and, for an interval, its width in log time to full precision."""
    return np.log(np.where(lower == 0, upper, lower)), np.log1p((upper - lower) / lower)


def term_table(lower: Array, upper: Array, weight: Any, row: Any) -> Array:
    """A term for each pair of bounds. One that is certain has no weight."""
    kind = kinds(lower, upper)
    columns = kind, weight * (kind != CERTAIN), *log_bounds(lower, upper), row
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _merged(keys: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct keys in order, with their total weights, less those that cancel."""
    if np.ptp(weights) == 0:  # sorting alone is several times faster than sorting indices
        keys = np.sort(keys)
    else:
        order = np.argsort(keys)
        keys, weights = keys[order], weights[order]
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    total = np.add.reduceat(weights, starts)
    return keys[starts[total != 0]], total[total != 0]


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

        def block(use: Array, width: int) -> Array:
            use = use & (table[..., WEIGHT] != 0)
            needed = use.reshape(-1, use.shape[-1]).any(axis=0)
            chosen = table[..., :width] if needed.all() else table[..., needed, :width]
            if not (use := use[..., needed]).all():  # in a stack, a term may be another sample's
                chosen = np.where(use[..., None] | (np.arange(width) == ROW), chosen, 0.0)
            return np.ascontiguousarray(chosen)

        summed = (table[..., KIND] < INTERVAL) & (row is None)
        return cls(block(summed, 3), block(~summed, 5))

    @classmethod
    def _distinct(cls, lower: Array, upper: Array, weight: Array) -> "Terms":
        """Merge equal terms, so that ties, row order and counts make no difference."""
        kind = kinds(lower, upper)
        blocks = [np.empty((0, 3))]
        for term in (LOGPDF, LOGCDF, LOGSF):
            if (use := kind == term).any():
                times, total = _merged((upper if term == LOGCDF else lower)[use], weight[use])
                blocks.append(np.column_stack([np.full(len(times), term), total, np.log(times)]))
        intervals = np.empty((0, 5))
        if (use := kind == INTERVAL).any():
            bounds, total = _merged(lower[use] + 1j * upper[use], weight[use])
            intervals = term_table(bounds.real, bounds.imag, total, 0)
        return cls(np.concatenate(blocks), intervals)

    def take(self, samples: Array) -> "Terms":
        return Terms(self.summed[samples], self.single[samples])

    def as_single(self) -> Array:
        """All the terms of one sample in one table."""
        table = np.zeros((len(self), 5))
        table[: len(self.summed), :3], table[len(self.summed) :] = self.summed, self.single
        return table

    def pooled(self, most: int) -> "Terms":
        """About ``most`` terms with nearly the same sum, by averaging neighbours of a kind."""
        stride = -(-len(self) // most)

        def pool(block: Array) -> Array:
            if len(block) <= stride:
                return block
            starts = np.arange(0, len(block), stride)
            total = np.add.reduceat(block[:, WEIGHT], starts)
            pooled = np.add.reduceat(block * block[:, WEIGHT, None], starts) / total[:, None]
            pooled[:, KIND], pooled[:, WEIGHT] = block[0, KIND], total
            return pooled

        def by_kind(table: Array, *present: int) -> Array:
            kind, weight = table[:, KIND], table[:, WEIGHT]
            alike = ((kind == term) & (sign * weight > 0) for term in present for sign in (1, -1))
            return np.concatenate([pool(table[use]) for use in alike])

        return Terms(by_kind(self.summed, LOGPDF, LOGCDF, LOGSF), by_kind(self.single, INTERVAL))
