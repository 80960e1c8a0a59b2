"""Many simulated samples, held as one."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from estimators.numerics import Array

from .._data import Data


@dataclass(frozen=True)
class Samples:
    """The columns of ``Data``, each with a row for every sample. A count of 0 is padding."""

    lower: Any
    upper: Any
    count: Any = 1.0
    entry: Any = 0.0
    cutoff: Any = np.inf

    @property
    def _weight(self) -> Any:
        return self.count

    def columns(self) -> list[Array]:
        return list(np.broadcast_arrays(*(getattr(self, column.name) for column in fields(self))))

    def take(self, index: Any) -> "Samples":
        return Samples(*(column[index] for column in self.columns()))

    @classmethod
    def join(cls, parts: list["Samples"], axis: int) -> "Samples":
        each = zip(*(part.columns() for part in parts), strict=True)
        return cls(*(np.concatenate(columns, axis=axis) for columns in each))

    def data(self, index: Any, covariates: Any = None) -> Data:
        lower, upper, count, entry, cutoff = (column[index] for column in self.columns())
        use = count > 0
        return Data.intervals(
            lower[use], upper[use], count[use], entry[use], covariates, cutoff=cutoff[use]
        )


def censored(lives: Array, limits: Any) -> Samples:
    """Units that are watched until they fail or reach their limits."""
    return Samples(np.minimum(lives, limits), np.where(lives <= limits, lives, np.inf))
