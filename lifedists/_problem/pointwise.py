"""How a sample is laid out for ArviZ, which compares models one observation at a time."""

import numpy as np

from estimators.numerics import Array

from .._data import Data

_MOST_UNITS = 100_000


def pointwise_rows(data: Data) -> tuple[Array, bool]:
    """The row of each entry of a pointwise log-likelihood, and whether an entry is one unit.

    Leave-one-out must leave out one unit, so there is an entry for each. A sample too large for
    that keeps its rows, with their counts.
    """
    rows, by_unit = np.arange(len(data)), bool(data.count.sum() <= _MOST_UNITS)
    return (np.repeat(rows, data.count.astype(int)) if by_unit else rows), by_unit
