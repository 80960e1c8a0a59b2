"""The design of a model with covariates, centred and scaled."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from ..._data import Data
from ..._data.columns import RowError
from ..._errors import DataError
from .design import Design, columns_in

INPUTS = "as given"
"""In a target's place, for the columns that terms with unknowns read. They are left as they are."""

_MOST_REMEMBERED = 3  # conditions, beside the latest


@dataclass(frozen=True)
class Conditions:
    """The covariates under which each unit was seen: a row for each, or for each of its steps.

    ``seen`` marks the rows that some unit lived under, and ``weight`` counts those that ended so.
    """

    table: pd.DataFrame
    seen: Array
    weight: Array
    failures: Array

    @classmethod
    def of(cls, data: Data) -> "Conditions":
        table, steps, weight = data.covariates, data._steps, data._weight
        failures = weight * (data.upper < np.inf)
        if steps is None:
            if table is None or not len(table.columns):
                raise DataError("a formula needs covariates; pass them to Data as covariates=")
            return cls(table, weight > 0, weight, failures)
        owners, time = steps.owners, data._times[steps.owners]
        own = [] if table is None else [table.iloc[owners].reset_index(drop=True)]
        seen = (weight[owners] > 0) & (time > steps.starts)
        last = seen & (time <= steps.until)
        table = pd.concat([steps.table, *own], axis=1)
        return cls(table, seen, weight[owners] * last, failures[owners] * last)


def with_steps_for(data: Data, formulas: Iterable[str]) -> Data:
    """The data without their episodes, if those have no gap and change none of the formulas."""
    steps = data._steps
    if steps is None or not steps.are_episodes or steps.gaps is not None:
        return data
    used = [x for text in formulas for x in columns_in(text, data._columns)]
    return data if steps.table.columns.isin(used).any() else without_steps(data)


def without_steps(data: Data) -> Data:
    plain = copy.copy(data)
    plain._steps = None
    return plain


@contextmanager
def faults_by_unit(data: Data) -> Iterator[None]:
    """A fault in a row of an episode's conditions is told by its unit and its age."""
    try:
        yield
    except RowError as error:
        if data._steps is None or data.id is None or not data._has_episodes:
            raise
        unit, until = data.id[data._steps.owners[error.index]], data._steps.until[error.index]
        raise DataError(f"unit {unit}, in its row up to {until:g}: {error.problem}") from None


class Covariates:
    """The designs of a model's formulas side by side, each under the name of what it acts on.

    ``rows`` has a column for each coefficient, and one for a formula's offset if it has one.
    """

    def __init__(
        self, designs: Mapping[str, Design], conditions: Conditions, centred: Mapping[str, bool]
    ) -> None:
        self._designs, self._conditions = designs, conditions
        self._coded: dict[tuple[str, str], Array] = {}
        self._coded_together: dict[tuple[str, str], Array] = {}
        self.columns = list(dict.fromkeys(c for design in designs.values() for c in design.columns))
        self._offsets = {target for target, design in designs.items() if design.has_offset}
        # For each target: its coefficients' names, or None for an offset, and their columns.
        self.terms: dict[str, list[tuple[str | None, int]]] = {}
        moved: list[bool] = []
        for target, design in designs.items():
            names = [*design.names, *[None] * (target in self._offsets)]
            self.terms[target] = [(name, len(moved) + i) for i, name in enumerate(names)]
            moved += [target != INPUTS and centred[target]] * len(names)
        rows = self._side_by_side({t: (d.matrix, d.offset) for t, d in designs.items()})
        # Without BLAS, whose threads cost more here than they save.
        shares = conditions.weight / conditions.weight.sum()
        mean = np.einsum("n,nk->k", shares, rows)
        self.inputs = [column for _, column in self.terms.get(INPUTS, ())]
        as_given = rows[:, self.inputs]
        rows -= mean
        if not np.array_equal(conditions.seen, shares > 0):
            shares = (shares + conditions.seen / conditions.seen.sum() / 100) / 1.01
        self.spreads = np.sqrt(np.einsum("n,nk,nk->k", shares, rows, rows))
        self.spreads[[k for terms in self.terms.values() for name, k in terms if name is None]] = 1
        self.spreads[self.inputs] = 1
        self._centre = mean * moved
        if not all(moved):
            rows += mean - self._centre
        rows /= self.spreads
        self.rows, self.origin = rows, -self._centre / self.spreads
        # There need be no condition at which a term with unknowns is zero.
        self.rows[:, self.inputs], self.origin[self.inputs] = as_given, np.nan
        self.mean_row, self._shares = (mean - self._centre) / self.spreads, shares

    def for_conditions(self, conditions: Conditions) -> "Covariates":
        """For later data, whose rows are coded, centred and scaled as these were."""
        other = copy.copy(self)
        other.root, other._conditions, other._coded = self.root, conditions, {}
        other._coded_together = {}
        other._designs = {t: own.for_table(conditions.table) for t, own in self._designs.items()}
        rows = self._side_by_side({t: (d.matrix, d.offset) for t, d in other._designs.items()})
        other.rows = (rows - self._centre) / self.spreads
        return other

    @cached_property
    def root(self) -> Array:
        """A small matrix whose columns have the same covariances as the design's over the units."""
        deviations = (self.rows - self.mean_row) * np.sqrt(self._shares)[:, None]
        return np.asarray(np.linalg.qr(deviations, mode="r"))

    def distances(self, rows: Array, columns: Sequence[int]) -> Array:
        """Mahalanobis's distance of some rows from the mean, in these columns."""
        deviations = (rows - self.mean_row)[:, columns]
        return np.linalg.norm(deviations @ np.linalg.pinv(self.root[:, columns]), axis=1)

    def _side_by_side(self, parts: Mapping[str, tuple[Array, Any]]) -> Array:
        count = len(next(iter(parts.values()))[0])
        rows = np.empty((count, sum(map(len, self.terms.values()))))
        for target, (matrix, offset) in parts.items():
            first = self.terms[target][0][1]
            rows[:, first : first + matrix.shape[1]] = matrix
            if target in self._offsets:
                rows[:, first + matrix.shape[1]] = offset
        return rows

    def row(self, condition: Mapping[str, Any]) -> Array:
        """The row for a unit with these covariates."""

        def code() -> Array:
            rows = {target: design.row(condition) for target, design in self._designs.items()}
            return self._side_by_side({t: (row[None], offset) for t, (row, offset) in rows.items()})

        return self._remembered("row", condition, code)[0]

    def code_together(self, conditions: Sequence[Any]) -> None:
        """Code the rows of a table at once, in the time of one, for ``row`` to remember.

        If any has no row, each is left to ``row``, which says why.
        """
        if not all(type(own) is dict and own.keys() == conditions[0].keys() for own in conditions):
            return
        with suppress(DataError):
            rows = self._side_by_side({t: x.rows_at(conditions) for t, x in self._designs.items()})
            pairs = zip(conditions, rows[:, None], strict=True)
            self._coded_together = {_key("row", own): row for own, row in pairs}

    def rows_with(self, settings: Mapping[str, Any]) -> Array:
        """As ``rows``, if these columns had been set for every unit."""

        def code() -> Array:
            return self._side_by_side({t: x.rows_with(settings) for t, x in self._designs.items()})

        return self._remembered("rows", settings, code)

    def rows_along(self, others: Mapping[str, Any], column: str, values: Array) -> Array:
        """A row for each of some values of one column. Raises DataError if any has none."""
        parts = {t: x.rows_along(others, column, values) for t, x in self._designs.items()}
        return (self._side_by_side(parts) - self._centre) / self.spreads

    def _remembered(self, what: str, condition: Any, code: Callable[[], Array]) -> Array:
        """Centred and scaled. Coding takes milliseconds, and a curve asks again at every time."""
        key, coded = _key(what, condition), self._coded_together
        if key not in coded:
            coded = self._coded
        if key not in coded:
            recent = list(coded.items())[-_MOST_REMEMBERED:]
            self._coded = coded = dict([*recent, (key, code())])
        return (coded[key] - self._centre) / self.spreads

    @property
    def table(self) -> pd.DataFrame:
        """The columns that the formulas use."""
        tables = [design.table for design in self._designs.values()]
        return pd.DataFrame({name: column for table in tables for name, column in table.items()})

    @property
    def tested(self) -> pd.DataFrame:
        """The rows of the ``table`` that some unit lived under."""
        return self.table[self._conditions.seen]

    def columns_on(self, target: str) -> list[str]:
        """Those that the formula on one target uses."""
        return list(self._designs[target].columns) if target in self._designs else []

    @property
    def _categories(self) -> set[str]:
        return {name for design in self._designs.values() for name in design.categories()}

    @property
    def stresses(self) -> list[str]:
        """Those of the columns that they take as numbers."""
        numeric = (str(name) for name, column in self.table.items() if column.dtype.kind in "iuf")
        return [name for name in numeric if name not in self._categories]

    def typical(self) -> dict[str, Any]:
        """The median of each number, and the commonest level of each category."""
        return dict(self._typical)

    @cached_property
    def _typical(self) -> dict[str, Any]:
        stresses = self.stresses
        return {
            str(name): column.quantile(0.5, interpolation="lower").item()
            if name in stresses
            else column.mode().tolist()[0]
            for name, column in self.table.items()
        }

    def groups_without_failures(self) -> list[tuple[str, Any]]:
        """Each column and level, of a category or a two-valued number, in which no unit failed."""
        categories, found = self._categories, []
        for name, column in self.table.items():
            if name in categories or (column[:50].nunique() <= 2 and column.nunique() == 2):
                totals = pd.Series(self._conditions.failures).groupby(column, observed=True).sum()
                found += [(str(name), level) for level in totals.index[totals == 0]]
        return found


def _key(what: str, condition: Any) -> tuple[str, str]:
    return what, repr(list(condition.items()) if hasattr(condition, "items") else condition)
