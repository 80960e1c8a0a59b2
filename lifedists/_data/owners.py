"""Rows that belong together, as a unit's episodes or a system's repairs do. Each has an owner."""

import numpy as np

from estimators.numerics import Array


def first_of_each(owners: Array) -> Array:
    """Which rows are their owner's first, where the rows of each owner come in turn."""
    return np.append(True, np.diff(owners) != 0)


def last_of_each(owners: Array) -> Array:
    """Which rows are their owner's last, where the rows of each owner come in turn."""
    return np.append(np.diff(owners) != 0, True)


def predecessors(order: Array, owners: Array) -> tuple[Array, Array]:
    """For each row, the row before it in an ``order``, and whether that has the same owner."""
    before = np.empty(len(order), dtype=int)
    before[order] = np.roll(order, 1)
    follows = np.empty(len(order), dtype=bool)
    follows[order] = ~first_of_each(owners[order])
    return before, follows
