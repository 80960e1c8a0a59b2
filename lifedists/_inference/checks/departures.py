"""The ways in which a model may be wrong, each as some columns on which its hazard might depend."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimators.numerics import Array

from ..._problem.follow_up import FollowUp, columns_in_use
from ..._problem.problem import Problem
from ..._text import listed

_MOST_LEVELS = 12  # any rarer levels of a column are taken as one
_FEW_VALUES = 5  # a number with no more values than these is taken level by level
_KNOTS = 0.05, 0.35, 0.65, 0.95  # as shares of the expected failures
_MOST_LEFT_OUT = 20
_ROWS_LOOKED_AT = 2000


def _in_formula(name: str) -> str:
    return name if str(name).isidentifier() else f"`{name}`"


class Departure(NamedTuple):
    """One alternative to the model.

    Attributes
    ----------
    name : what is tested, for a table.
    complaint : a sentence on what is wrong if the data prefer it, and what to do.
    columns : (piece, column), on which the log of the hazard would depend.
    beside : any further columns that are allowed for, so that they are not mistaken for those.
    """

    name: str
    complaint: str
    columns: Array
    beside: Array | None = None


def _standardised(values: Array, shares: Array) -> Array:
    centred = values - shares @ values / shares.sum()
    return centred / (np.sqrt(shares @ centred**2 / shares.sum()) or 1.0)


def _powers(values: Array, degree: int) -> Array:
    """From the 0th."""
    return np.vander(values, degree + 1, increasing=True)


def _ranks(values: Array, shares: Array) -> Array:
    """From -1 to 1, by the share of the expected failures at lower values."""
    _, index = np.unique(values, return_inverse=True)
    at_each = np.bincount(index, shares)
    return (2 * np.cumsum(at_each) - at_each)[index] / shares.sum() - 1


def _levels(codes: Array, shares: Array) -> Array:
    """A column that marks each of the commonest levels, and one for all the others."""
    commonest = np.argsort(-np.bincount(codes, shares), kind="stable")[: _MOST_LEVELS - 1]
    marks = codes[:, None] == commonest
    return np.column_stack([marks, ~marks.any(axis=1)]).astype(float)


def shapes_of(column: pd.Series, is_number: bool, shares: Array, degree: int) -> Array:
    """The functions of a column that are tried: a polynomial in its rank, or its levels."""
    codes, levels = pd.factorize(column)
    if not is_number or len(levels) <= (_FEW_VALUES if degree > 1 else 2):
        return _levels(codes, shares)
    return _powers(_ranks(column.to_numpy(float), shares), degree)


def _curves(column: pd.Series, shares: Array) -> Array:
    """For the form of a number's effect: its levels if they are few, or else a natural spline."""
    values = _standardised(column.to_numpy(float), shares)
    if column.nunique() <= _FEW_VALUES:
        return _levels(pd.factorize(column)[0], shares)
    order = np.argsort(values)
    knots = np.unique(values[order][np.searchsorted(np.cumsum(shares[order]), _KNOTS)])
    if len(knots) < 3:
        return _powers(_ranks(values, shares), 2)
    cubes = np.maximum(values[:, None] - knots, 0) ** 3
    bends = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return np.column_stack([_powers(values, 1), bends[:, :-1] - bends[:, -1:]])


def _is_an_outcome(column: pd.Series, times: Array, failed: Array) -> bool:
    """Whether a column could be a record of what happened, or a row's number, and so no cause."""
    if column.isna().any():
        return True
    some = np.linspace(0, len(column) - 1, min(len(column), _ROWS_LOOKED_AT)).astype(int)
    rows = np.union1d(some, np.flatnonzero(failed)[:_ROWS_LOOKED_AT])
    is_number = column.dtype.kind in "iuf"
    if is_number and (np.abs(np.diff(column.to_numpy(float))) == 1).all() and column.is_unique:
        return True
    column, times, failed = column.iloc[rows], times[rows], failed[rows]
    values = column.nunique()
    if values < 2 or (not is_number and values > len(column) / 2):
        return True
    if is_number and abs(np.corrcoef(column.rank(), pd.Series(times).rank())[0, 1]) > 0.999:
        return True
    if failed.all() or (is_number and values > 2):
        return False
    # It tells the state of a unit if all the survivors have one value, which no failure has.
    of_survivors = column[~failed].unique()
    return len(of_survivors) == 1 and not column[failed].isin(of_survivors).any()


def left_out_columns(problem: Problem) -> list[str]:
    """The sample's columns that the model does not use, and that could act on life."""
    data, used = problem.data, columns_in_use(problem)
    if data.covariates is None:
        return []
    unused = [name for name in data.covariates if name not in used][:_MOST_LEFT_OUT]
    table, failed = data.covariates, data.upper < np.inf
    return [
        name
        for name in unused
        if table[name].dtype.kind not in "mM"
        and not _is_an_outcome(table[name], data._times, failed)
    ]


class Departures:
    """Those of one problem. ``shares`` has each piece's share of the expected failures."""

    def __init__(self, problem: Problem, pieces: FollowUp, shares: Array) -> None:
        self._problem, self._pieces, self._shares = problem, pieces, shares
        self._parts = pieces.part[:, None] == np.arange(len(pieces.labels))
        self._wear = _standardised(pieces.wear, shares)

    def __iter__(self) -> Iterator[Departure]:
        """A departure that can pass for a later one comes before it."""
        yield from self._left_out()
        yield from self._between_parts()
        yield from self._of_covariates()
        yield from self._of_family()

    def _in_each_part(self, columns: Array) -> Array:
        return np.hstack([columns * part[:, None] for part in self._parts.T])

    def _column(self, name: str) -> pd.Series:
        table = self._problem.data.covariates
        assert table is not None
        return table[name].iloc[self._pieces.row]

    def _left_out(self) -> Iterator[Departure]:
        for name in left_out_columns(self._problem):
            column = self._column(name)
            shapes = shapes_of(column, column.dtype.kind in "iuf", self._shares, 2)
            is_numbered = column.dtype.kind in "iuf" and not (column.dropna() % 1).any()
            as_label = f" (as C({_in_formula(name)}) if its numbers are labels)" * is_numbered
            complaint = (
                f"Life depends on {name}, which the model leaves out; put it in the formula"
                f"{as_label}, unless it was recorded only after the event."
            )
            parts = 1.0 * self._parts
            yield Departure(f"without {name}", complaint, self._in_each_part(shapes), parts)

    def _between_parts(self) -> Iterator[Departure]:
        labels, shared = self._pieces.labels, self._problem.specification.shared
        if len(labels) > 1 and shared:
            line = _powers(self._wear, 1)
            complaint = (
                f"The data reject a common {listed(shared)} for {listed(list(map(str, labels)))}; "
                "drop it from shared=."
            )
            yield Departure(f"a common {listed(shared)}", complaint, self._in_each_part(line), line)

    def _of_covariates(self) -> Iterator[Departure]:
        covariates, table = self._problem.covariates, self._problem.data.covariates
        if covariates is None or table is None:
            return
        numbers, response = covariates.stresses, self._pieces.response[:, None]
        for name in (name for name in covariates.columns if name in table):
            column, is_number = self._column(name), name in numbers
            forms = shapes_of(column, is_number, self._shares, 1)
            trends = self._in_each_part(np.hstack([forms, forms * self._wear[:, None]]))
            if is_number and column.nunique() > 2:
                forms = _curves(column, self._shares)
                complaint = (
                    f"The data reject the form of the effect of {name}; try another function of "
                    f"it, such as a logarithm, a spline or C({_in_formula(name)})."
                )
                bends = self._in_each_part(forms * response)
                yield Departure(f"the form of {name}", complaint, bends)
            complaint = (
                f"The data reject a common shape at all values of {name}; let a shape parameter "
                "depend on it too, or fit its groups apart."
            )
            beside = self._in_each_part(np.column_stack([forms * response, _powers(self._wear, 2)]))
            yield Departure(f"a common shape over {name}", complaint, trends, beside)

    def _of_family(self) -> Iterator[Departure]:
        for label, part in zip(self._pieces.labels, self._parts.T, strict=True):
            wear = _standardised(self._wear, self._shares * part)
            ranks = _ranks(self._pieces.wear, self._shares * part)
            columns = np.column_stack([_powers(wear, 2), ranks**3, ranks**2]) * part[:, None]
            whose = "" if label is None else f" for {label}"
            complaint = (
                f"The data reject the family{whose}; see ld.plots.probability, and ld.rank for "
                "others, or try a mixture."
            )
            yield Departure(f"the family{whose}", complaint, columns)
