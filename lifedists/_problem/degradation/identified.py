"""Whether readings can tell a path's parameters apart, judged from its slopes at a first fit."""

from collections.abc import Collection, Sequence
from itertools import combinations_with_replacement

import numpy as np

from estimators.numerics import Array, quiet

_LEAST_SINGULAR_VALUE = 1e-7


@quiet
def tangled(columns: dict[str, Array], settled: Collection[str]) -> list[str]:
    """The names, of those not ``settled``, whose columns are 0 or combinations of the others."""
    free = [name for name in columns if name not in settled]
    if not free:
        return []
    matrix = np.column_stack([columns[name] for name in free])
    scaled = np.nan_to_num(matrix / np.linalg.norm(matrix, axis=0))
    _, singular, axes = np.linalg.svd(np.vstack([scaled, np.zeros((len(free),) * 2)]), False)
    moves = np.abs(axes[singular < _LEAST_SINGULAR_VALUE]).max(axis=0, initial=0) > 1e-4
    return [name for name, moved in zip(free, moves, strict=True) if moved]


def covariance_columns(slopes: Array, random: Sequence[str], unit: Array) -> dict[str, Array]:
    """How the covariance of two readings of one ``unit`` moves with each spread and correlation.

    ``slopes`` (reading, name) are those in the ``random`` parameters.
    """
    lags = range(min(len(random) + 1, len(unit)))
    earlier = [np.flatnonzero(unit[lag:] == unit[: len(unit) - lag]) for lag in lags]
    first = np.concatenate(earlier)
    second = np.concatenate([rows + lag for lag, rows in enumerate(earlier)])
    columns = {"sigma": 1.0 * (first == second)}
    for (i, one), (j, other) in combinations_with_replacement(enumerate(random), 2):
        name = f"sd({one})" if i == j else f"cor({one}, {other})"
        columns[name] = slopes[first, i] * slopes[second, j] + slopes[first, j] * slopes[second, i]
    return columns
