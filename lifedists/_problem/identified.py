"""Whether a design can tell parameters apart, judged from how its rows move with each."""

from collections.abc import Collection

import numpy as np

from estimators.numerics import Array, quiet

from .covariance import Covariance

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


def covariance_columns(
    slopes: Array, covariance: Covariance, group: Array, scatter: str | None = None
) -> dict[str, Array]:
    """How the covariance of two rows of one ``group`` moves with each spread and correlation.

    ``slopes`` (row, effect) are those in the effects, and each group's rows stand together.
    ``scatter`` names any spread that rows do not share.
    """
    lags = range(min(len(covariance.sds) + 1, len(group)))
    earlier = [np.flatnonzero(group[lag:] == group[: len(group) - lag]) for lag in lags]
    first = np.concatenate(earlier)
    second = np.concatenate([rows + lag for lag, rows in enumerate(earlier)])
    columns = {scatter: 1.0 * (first == second)} if scatter else {}
    names = {(i, i): sd for i, sd in enumerate(covariance.sds)} | covariance.pairs
    for (i, j), name in names.items():
        columns[name] = slopes[first, i] * slopes[second, j] + slopes[first, j] * slopes[second, i]
    return columns
