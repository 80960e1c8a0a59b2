"""The groups of a table, cut into tasks in which their sizes are alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators.numerics import Array

from ..._data import Data
from ...plans._samples import Samples

_GROUPS_TOGETHER, _GROUPS_ALONE = 600, 10  # in a task, which should take about a second
_MOST_ROWS = 100_000  # in a task, with its padding
_MOST_PADDING = 2.0  # the ratio of a task's largest group to its smallest
_FEW_ROWS = 16  # up to which padding costs nothing that counts


@dataclass(frozen=True)
class Groups:
    """Some groups of a table: one task.

    Attributes
    ----------
    numbers : the place of each among all the table's groups.
    data : their rows, one group's after another's.
    sizes : how many rows each has.
    """

    numbers: Array
    data: Data
    sizes: Array

    def __len__(self) -> int:
        return len(self.numbers)

    def alone(self, index: int) -> Data:
        """One of them."""
        first = self.sizes[:index].sum()
        return self.data._take(np.arange(first, first + self.sizes[index]))

    def stacked(self) -> Samples:
        """All of them, each padded with rows that have a count of 0."""
        is_real = np.arange(self.sizes.max()) < self.sizes[:, None]
        padding = {"lower": 1.0, "upper": 1.0, "count": 0.0, "entry": 0.0, "cutoff": np.inf}
        columns = {name: np.full(is_real.shape, value) for name, value in padding.items()}
        for name, column in columns.items():
            column[is_real] = getattr(self.data, name)
        return Samples(**columns)  # type: ignore[arg-type]


def group_numbers(data: Data, by: Sequence[str]) -> tuple[Array, pd.DataFrame]:
    """The group of each row, and a table with each group's labels.

    Raises DataError if a column is unknown, has a gap, or changes within a unit.
    """
    for column in by:
        data._codes_for_splitting(column)
    assert data.covariates is not None
    grouped = data.covariates.groupby(list(by), sort=True, observed=True)
    numbers = grouped.ngroup().to_numpy()
    labels = data.covariates[list(by)].iloc[np.unique(numbers, return_index=True)[1]]
    for name, column in labels.select_dtypes(float).items():
        if (column % 1 == 0).all() and column.abs().max() < 2**53:  # part 10452, and not 10452.0
            labels = labels.astype({name: np.int64})
    return numbers, labels.reset_index(drop=True)


def tasks_of(data: Data, numbers: Array, *, stacks: bool) -> Iterator[Groups]:
    """The groups in order of size, with those last that must be fitted alone.

    Those are all, unless the model ``stacks``. The cut follows from the data, never from a clock.
    """
    sizes = np.bincount(numbers)
    is_alone = (np.bincount(numbers, data.count * (data.upper < np.inf)) < 2) | (not stacks)
    by_size = np.lexsort((sizes, is_alone))
    together = int(np.sum(~is_alone))
    rows = np.argsort(np.argsort(by_size)[numbers], kind="stable")
    sizes, first, first_row = sizes[by_size], 0, 0
    while first < len(sizes):
        last = (
            min(first + _GROUPS_TOGETHER, together) if first < together else first + _GROUPS_ALONE
        )
        ahead = sizes[first:last]
        is_alike = ahead <= _MOST_PADDING * max(ahead[0], _FEW_ROWS)
        has_room = ahead * np.arange(1, len(ahead) + 1) <= _MOST_ROWS
        own = ahead[: max(np.sum(is_alike & has_room), 1)]
        own_rows = rows[first_row : first_row + own.sum()]
        yield Groups(by_size[first : first + len(own)], data._take(own_rows), own)
        first, first_row = first + len(own), first_row + own.sum()
