"""Several rows for one thing: the episodes of a unit, and the repairs of a system."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._data import Data
from .._data.columns import Columns, RowError, reject
from .._data.labels import coded
from .._data.owners import last_of_each, predecessors
from .._errors import DataError
from .labels import labels_in
from .refusals import option
from .roles import Roles
from .table import Column
from .watches import Mark, marks_of


def _refuse_roles(roles: Roles, refused: Sequence[str], what: str) -> None:
    for role in refused:
        if column := roles.columns.get(role):
            raise DataError(
                f"{column} was read as {role}, which {what} cannot have; give "
                f"{option('ignore', column.name)} if it is something else"
            )


def owners_in(column: Column, role: str) -> Array:
    """Each row's unit or system as a number from 0, in the order of first appearance."""
    labels = labels_in(column)
    reject(pd.isna(labels), lambda _: f"{role} is missing; give it or drop the row")
    return pd.factorize(coded(role, labels, len(labels))[0])[0]


def since_first_start(starts: Array, owners: Array) -> Array:
    """The age at which each row starts, on a clock that its owner's first row starts."""
    return starts - pd.Series(starts).groupby(owners).transform("min").to_numpy()


def episodes(
    lower: Array,
    upper: Array,
    extra: dict[str, Array],
    covariates: pd.DataFrame | None,
    roles: Roles,
    unit: str | None,
) -> tuple[Data, Array]:
    """A sample of the units that ``id`` names, and the row that holds each one's outcome."""
    assert roles.id is not None
    _refuse_roles(roles, ("removed",), "episodes")
    owners, ids = owners_in(roles.id, "id"), labels_in(roles.id)
    time = np.where(upper < np.inf, upper, lower)
    first_rows = np.unique(owners, return_index=True)[1]
    outcome = [lower, upper, *extra.values()]
    if all(np.array_equal(own, own[first_rows][owners]) for own in outcome):
        kept = last_rows = first_rows  # a row for each visit, which repeats the one outcome
    else:
        if not roles.status and (upper < np.inf).all():
            raise DataError(
                f"{roles.id} repeats, but with no status every row is a failure; name the status "
                f"with {option('event')}, or if each row is a repair give "
                f"{option('system', roles.id.name)} in place of the id"
            )
        kept = np.arange(len(time))
        order = np.lexsort((upper < np.inf, time, owners))
        last_rows = order[last_of_each(owners[order])]
        if "entry" not in extra:
            before, follows = predecessors(order, owners)
            previous = np.where(follows, time[before], 0.0)
            reject(
                (previous == time) & (time > 0),
                lambda i: (
                    f"unit {ids[i]} has two rows at {time[i]:g}, which overlap; delete one, or "
                    f"give {option('entry')} if each row has the age at which it starts"
                ),
            )
            extra = extra | {"entry": previous}
    try:
        data = Data.intervals(
            lower[kept],
            upper[kept],
            covariates=None if covariates is None else covariates.iloc[kept],
            unit=unit,
            id=ids[kept],
            **{role: column[kept] for role, column in extra.items()},
        )
    except RowError as error:
        raise RowError(int(kept[error.index]), error.problem, error.others) from None
    return data, last_rows


def repairs(
    lower: Array,
    upper: Array,
    extra: dict[str, Array],
    covariates: pd.DataFrame | None,
    roles: Roles,
    unit: str | None,
    failed: Sequence[Any] | None,
) -> tuple[Data, Array]:
    """The histories of the systems, and the row of the file that each of their rows is from."""
    assert roles.system is not None
    _refuse_roles(roles, ("cutoff", "removed"), "repair histories")
    is_repair = upper < np.inf
    reject(is_repair & (lower < upper), lambda _: "a repair needs its exact time")
    marks = marks_of(roles.status, is_repair, failed)
    counts = _counts(extra.get("count"), marks, roles)
    systems = labels_in(roles.system)
    entry = extra.get("entry", np.zeros(len(lower)))
    if (marks == Mark.START).any():
        starts = _window_starts(lower, marks, owners_in(roles.system, "system"), systems)
        entry = np.maximum(entry, starts)

    # A row that only shows that a system was still watched is a count of no repairs.
    is_end = (marks == Mark.END) & ((lower > 0) | bool(roles.status))
    is_empty = (lower == 0) & (counts == 0) & ~is_end
    kept = np.flatnonzero((marks != Mark.START) & ~is_empty)
    try:
        data = Data.repairs(
            lower[kept],
            ~is_end[kept],
            systems[kept],
            None if covariates is None else covariates.iloc[kept],
            unit=unit,
            count=counts[kept],
            entry=entry[kept],
        )
    except RowError as error:
        raise RowError(int(kept[error.index]), error.problem, error.others) from None
    rows = np.repeat(kept, np.maximum(counts[kept], 1).astype(int))
    if "weights" in extra:
        data._weights = Data(lower, 0, weights=extra["weights"]).weights[rows]
    return data, rows


def _counts(given: Array | None, marks: Array, roles: Roles) -> Array:
    """How many repairs each row stands for."""
    is_repair = marks == Mark.REPAIR
    if given is None:
        return is_repair.astype(float)
    column = roles.columns["count"]
    reject(is_repair & np.isnan(given), lambda _: f"{column} has no value; give one")
    counts = Columns().counts("count", np.nan_to_num(given))
    reject(
        np.isin(marks, (Mark.START, Mark.END)) & (counts > 1),
        lambda i: (
            f"{column} holds {counts[i]:g} in a row that is no repair; make it 0, and give any "
            f"repairs or other systems their own rows, or give {option('ignore', column.name)} "
            "if it does not count repairs"
        ),
    )
    return np.where(is_repair, counts, 0.0)


def _window_starts(time: Array, marks: Array, owners: Array, systems: Array) -> Array:
    """The age at which each row's window opened. With no Start row, a system is watched from 0."""
    starts = np.zeros(len(time))
    for _, own in groupby(np.lexsort((marks, time, owners)).tolist(), key=owners.__getitem__):
        opening, is_open, is_used = None, False, False
        for age, tied in groupby(own, key=time.__getitem__):
            rows = list(tied)
            # At one age, an open window ends before the next starts. Otherwise the start is first.
            if not is_open:
                rows.sort(key=lambda row: marks[row] != Mark.START)
            for row in rows:
                if marks[row] != Mark.START:
                    starts[row] = 0.0 if opening is None else time[opening]
                    is_open, is_used = marks[row] != Mark.END, True
                elif is_open:
                    raise RowError(
                        row,
                        f"system {systems[row]} starts to be watched at {age:g}, but has a row "
                        "before that with no End; add the row that ends the earlier window",
                    )
                else:
                    opening, is_open, is_used = row, True, False
        if opening is not None and not is_used:
            raise RowError(
                opening,
                f"system {systems[opening]} starts to be watched at {time[opening]:g}, but has "
                "no later row; add the row that ends this window, or delete this one",
            )
    return starts
