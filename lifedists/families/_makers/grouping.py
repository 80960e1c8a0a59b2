"""Ways to share a sample's failures among components, from which to start a search."""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice, permutations
from typing import Any

import numpy as np

from estimators.numerics import Array

from .._machinery.traits import Lives

_MOST = 24


def groupings(lives: Lives, families: Sequence[Any]) -> Iterator[Array]:
    """For each row, a component: by cutting the failures, in order of time, at a few places."""
    size, failures = len(families), lives.units * lives.failed
    rank = (np.cumsum(failures) - failures / 2) / max(failures.sum(), 1e-300)
    places = (0.08, 0.25, 0.5, 0.75, 0.92) if size < 5 else np.arange(1, size + 1) / (size + 1)
    orders = {tuple(families[i] for i in x): x for x in islice(permutations(range(size)), 120)}
    each = (
        np.array(order)[np.searchsorted(cuts, rank)]
        for cuts in combinations(places, size - 1)
        for order in orders.values()
    )
    yield from islice(each, _MOST)
    if size == 2:  # a narrow component inside a wide one
        for order in orders.values():
            yield np.array(order)[1 * (np.abs(rank - 0.5) < 0.25)]
