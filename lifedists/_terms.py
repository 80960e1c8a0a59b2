"""Any sample as a weighted sum of four terms: log f, log F, log R and an interval's probability."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators._numerics import Array, quiet

LOGPDF, LOGCDF, LOGSF, INTERVAL, CERTAIN = range(5)


def kinds(lower: Array, upper: Array) -> Array:
    """The term that gives the probability, or density, of a lifetime between two bounds."""
    open_below, open_above = lower == 0, upper == np.inf
    return np.select(
        [open_below & open_above, lower == upper, open_below, open_above],
        [CERTAIN, LOGPDF, LOGCDF, LOGSF],
        INTERVAL,
    )


@quiet
def log_bounds(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The log time of each term and, for an interval, its width in log time to full precision."""
    return np.log(np.where(lower == 0, upper, lower)), np.log1p((upper - lower) / lower)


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
        blocks = []
        for term in (LOGPDF, LOGCDF, LOGSF):
            use = kind == term
            times, index = np.unique((upper if term == LOGCDF else lower)[use], return_inverse=True)
            total = np.bincount(index, weight[use], len(times))
            blocks.append(np.column_stack([np.full(len(times), term), total, np.log(times)]))
        use = kind == INTERVAL
        bounds, index = np.unique(lower[use] + 1j * upper[use], return_inverse=True)
        total = np.bincount(index, weight[use], len(bounds))
        intervals = np.column_stack([total, *log_bounds(bounds.real, bounds.imag)])
        rows = np.concatenate(blocks)
        return cls(rows[rows[:, 1] != 0], intervals[total != 0])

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
