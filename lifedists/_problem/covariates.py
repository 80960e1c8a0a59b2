"""The design of a model with covariates, centred and scaled."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._data import Data
from .formula import Design


class Covariates:
    """``rows`` has a column for each coefficient, and a last one for the formula's offset."""

    def __init__(self, design: Design, data: Data, *, centred: bool) -> None:
        self._design, self.names, self.columns = design, design.names, design.columns
        shares = data.count / data.count.sum()
        # Column by column, and without BLAS, whose threads cost more here than they save.
        mean = np.einsum("n,nk->k", shares, design.matrix)
        squares = ((column - m) ** 2 for column, m in zip(design.matrix.T, mean, strict=True))
        self.spreads = np.sqrt([np.einsum("n,n->", shares, column) for column in squares])
        self._centre = np.append(mean, np.einsum("n,n->", shares, design.offset)) * centred
        self.rows = self._standardised(design.matrix, design.offset)
        self.origin = self._standardised(np.zeros((1, len(mean))), 0.0)[0]

    def _standardised(self, matrix: Array, offset: Any) -> Array:
        rows = np.empty((len(matrix), matrix.shape[1] + 1))
        rows[:, :-1], rows[:, -1] = matrix, offset
        rows -= self._centre
        rows /= np.append(self.spreads, 1.0)
        return rows

    def row(self, condition: Mapping[str, Any]) -> Array:
        """The row for a unit with these covariates."""
        row, offset = self._design.row(condition)
        return self._standardised(row[None], offset)[0]

    @property
    def table(self) -> pd.DataFrame:
        """The columns of the data that the formula uses."""
        return self._design.table

    @property
    def stresses(self) -> list[str]:
        """Those of the columns that it takes as numbers."""
        categories = self._design.categories()
        numeric = (name for name in self.columns if self.table[name].dtype.kind in "iuf")
        return [name for name in numeric if name not in categories]

    def typical(self) -> dict[str, Any]:
        """The median of each number, and the commonest level of each category."""
        stresses = self.stresses
        return {
            str(name): column.quantile(0.5, interpolation="lower").item()
            if name in stresses
            else column.mode().tolist()[0]
            for name, column in self.table.items()
        }

    def groups_without_failures(self, data: Data) -> list[tuple[str, Any]]:
        """Each column and level, of a category or a two-valued number, in which no unit failed."""
        categories, failed = self._design.categories(), data.count * (data.upper < np.inf)
        found = []
        for name, column in self.table.items():
            if name in categories or (column[:50].nunique() <= 2 and column.nunique() == 2):
                totals = pd.Series(failed).groupby(column, observed=True).sum()
                found += [(str(name), level) for level in totals.index[totals == 0]]
        return found
