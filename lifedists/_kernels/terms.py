"""Any sample as a weighted sum of four terms: log f, log F, log R and an interval's probability."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.numerics import Array, quiet

LOGPDF, LOGCDF, LOGSF, INTERVAL, CERTAIN = range(5)


def kinds(lower: Array, upper: Array) -> Array:
    """The term that gives the probability, or density, of a lifetime between two bounds."""
    open_below, open_above = lower == 0, upper == np.inf
    if_bounded = np.where(lower == upper, LOGPDF, np.where(open_below, LOGCDF, INTERVAL))
    return np.where(open_above, np.where(open_below, CERTAIN, LOGSF), if_bounded)


@quiet
def log_bounds(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The log time of each term and, for an interval, its width in log time to full precision."""
    return np.log(np.where(lower == 0, upper, lower)), np.log1p((upper - lower) / lower)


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
    """``rows`` hold (term, weight, log time); ``intervals`` hold (weight, log lower, log width)."""

    rows: Array
    intervals: Array

    def __len__(self) -> int:
        return len(self.rows) + len(self.intervals)

    @classmethod
    def collect(cls, lower: Array, upper: Array, weight: Array) -> "Terms":
        """Merge equal terms, so that ties, row order and counts make no difference."""
        kind = kinds(lower, upper)
        blocks = [np.empty((0, 3))]
        for term in (LOGPDF, LOGCDF, LOGSF):
            if (use := kind == term).any():
                times, total = _merged((upper if term == LOGCDF else lower)[use], weight[use])
                blocks.append(np.column_stack([np.full(len(times), term), total, np.log(times)]))
        intervals = np.empty((0, 3))
        if (use := kind == INTERVAL).any():
            bounds, total = _merged(lower[use] + 1j * upper[use], weight[use])
            intervals = np.column_stack([total, *log_bounds(bounds.real, bounds.imag)])
        return cls(np.concatenate(blocks), intervals)

    @classmethod
    def stack(cls, lower: Array, upper: Array, weight: Array) -> "Terms":
        """Many samples at once, from arrays with a row for each. Unused terms have no weight."""
        kind, (log_time, width) = kinds(lower, upper), log_bounds(lower, upper)

        def block(use: Array, *columns: Any) -> Array:
            use = use & (weight != 0)
            needed = use.any(axis=0)
            return np.stack([np.where(use, x, 0.0)[:, needed] for x in columns], axis=-1)

        rows = block(kind < INTERVAL, kind, weight, log_time)
        return cls(rows, block(kind == INTERVAL, weight, log_time, width))

    def take(self, samples: Array) -> "Terms":
        return Terms(self.rows[samples], self.intervals[samples])

    def thinned(self, most: int) -> "Terms":
        """About ``most`` terms with nearly the same sum: enough to find the way to a peak."""
        if len(self) <= most:
            return self
        stride = -(-len(self) // most)

        def pool(block: Array, weight: int) -> Array:
            if len(block) <= stride:
                return block
            starts = np.arange(0, len(block), stride)
            total = np.add.reduceat(block[:, weight], starts)
            pooled = np.add.reduceat(block * block[:, weight, None], starts) / total[:, None]
            pooled[:, weight] = total
            return pooled

        rows, intervals = self.rows, self.intervals
        pooled = np.concatenate(
            [
                pool(rows[(rows[:, 0] == term) & (sign * rows[:, 1] > 0)], 1)
                for term in (LOGPDF, LOGCDF, LOGSF)
                for sign in (1, -1)
            ]
        )
        pooled[:, 0] = np.round(pooled[:, 0])
        parts = [pool(intervals[sign * intervals[:, 0] > 0], 0) for sign in (1, -1)]
        return Terms(pooled, np.concatenate(parts))
