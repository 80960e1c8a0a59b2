"""Many simulated samples, held as one."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from estimators.numerics import Array

from .._data import Data
from .._data.labels import MISSING


@dataclass(frozen=True)
class Samples:
    """The columns of ``Data``, each with a row for every sample. A count of 0 is padding."""

    lower: Any
    upper: Any
    count: Any = 1.0
    entry: Any = 0.0
    cutoff: Any = np.inf
    cause: Any = MISSING  # the index of each failure's cause among the model's
    _design_rows: Array | None = None  # each column's, unless they are in the design's own order

    @property
    def _weight(self) -> Any:
        return self.count

    def _causes_among(self, causes: Sequence[str]) -> Any:
        return self.cause

    def columns(self) -> list[Array]:
        return list(
            np.broadcast_arrays(*(getattr(self, column.name) for column in fields(self)[:-1]))
        )

    def broadcast(self) -> "Samples":
        """The same, with every column at its full shape."""
        return Samples(*self.columns(), self._design_rows)  # type: ignore[call-arg]

    def durations(self) -> Array:
        """For each sample, when its last unit is seen to have failed or is withdrawn."""
        lower, upper, count, *_ = self.columns()
        return np.max(np.where(upper < np.inf, upper, lower), axis=1, where=count > 0, initial=0)

    def take(self, index: Any) -> "Samples":
        return Samples(*(column[index] for column in self.columns()))

    def padded(self, more: int) -> "Samples":
        spare = Samples(np.ones((len(self.columns()[0]), more)), 1.0, 0.0)
        return Samples.join([self, spare], 1) if more else self

    @classmethod
    def join(cls, parts: list["Samples"], axis: int) -> "Samples":
        if axis == 0:  # the number of columns may be random, as that of repairs is
            widths = [part.columns()[0].shape[1] for part in parts]
            parts = [
                part.padded(max(widths) - own) for part, own in zip(parts, widths, strict=True)
            ]
        each = zip(*(part.columns() for part in parts), strict=True)
        return cls(*(np.concatenate(columns, axis=axis) for columns in each))

    def data(self, index: Any, covariates: Any = None, causes: Sequence[str] = ()) -> Data:
        lower, upper, count, entry, cutoff, cause = (column[index] for column in self.columns())
        use = count > 0
        data = Data.intervals(
            lower[use], upper[use], count[use], entry[use], covariates, cutoff=cutoff[use]
        )
        if self._design_rows is not None:
            data._design_rows = self._design_rows[use]
        if causes:
            data._set_causes(cause[use], causes)
        return data


def censored(lives: Array, limits: Any) -> Samples:
    """Units that are watched until they fail or reach their limits."""
    return Samples(np.minimum(lives, limits), np.where(lives <= limits, lives, np.inf))
