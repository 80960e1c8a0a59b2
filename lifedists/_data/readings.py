"""Measurements of wear. A sample of them has a row for each unit, beside these readings."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._errors import DataError
from .columns import reject
from .labels import MISSING, coded
from .owners import first_of_each, last_of_each, predecessors

ID = "id"
"""The covariate that names each unit."""

_AT_ONCE = 1e-9  # of the longest time: by when a unit has failed that starts beyond the limit


@dataclass(frozen=True, eq=False)
class Readings:
    """Each unit's readings in turn, in the order of time.

    Attributes
    ----------
    owner : the row of each reading's unit.
    changing : any covariates that differ between a unit's readings, which no model can use.
    limit : that against which the sample's rows were judged to have failed, if they were.
    """

    owner: Array
    time: Array
    value: Array
    changing: pd.DataFrame | None = None
    limit: float | None = None

    def __len__(self) -> int:
        return len(self.owner)

    @cached_property
    def is_first(self) -> Array:
        return first_of_each(self.owner)

    @cached_property
    def is_last(self) -> Array:
        return last_of_each(self.owner)

    @property
    def one_each(self) -> bool:
        """Whether no unit was read twice, as in a destructive test."""
        return bool(self.is_first.all())

    def take(self, rows: Array) -> "Readings":
        """Those of some units, in their new order."""
        first, counts = np.flatnonzero(self.is_first)[rows], np.bincount(self.owner)[rows]
        owner = np.repeat(np.arange(len(counts)), counts)
        chosen = (first - np.cumsum(counts) + counts)[owner] + np.arange(len(owner))
        changing = None if self.changing is None else self.changing.iloc[chosen]
        changing = None if changing is None else changing.reset_index(drop=True)
        return replace(
            self, owner=owner, time=self.time[chosen], value=self.value[chosen], changing=changing
        )

    @classmethod
    def join(cls, parts: list["Readings"]) -> "Readings":
        """Those of several samples, one sample's units after another's."""
        firsts = np.cumsum([0, *(own.owner[-1] + 1 for own in parts)])
        owner = np.concatenate([own.owner + x for own, x in zip(parts, firsts, strict=False)])
        time, value = (
            np.concatenate([getattr(x, name) for x in parts]) for name in ("time", "value")
        )
        tables = [pd.DataFrame(own.changing, index=range(len(own))) for own in parts]
        changing = pd.concat(tables, ignore_index=True)
        return cls(owner, time, value, changing if len(changing.columns) else None, parts[0].limit)

    def bounds(self, limit: float, side: int) -> tuple[Array, Array]:
        """For each unit, the readings' times between which it was first seen beyond a limit."""
        lower = self.time[self.is_last]
        upper = np.full(len(lower), np.inf)
        beyond = np.flatnonzero(side * (self.value - limit) >= 0)
        units, index = np.unique(self.owner[beyond], return_index=True)
        first = beyond[index]
        lower[units] = np.where(self.is_first[first], 0.0, self.time[first - 1])
        upper[units] = np.maximum(self.time[first], _AT_ONCE * (self.time.max() or 1.0))
        return lower, upper


def read_readings(
    time: Array, value: Array, ids: Any, covariates: pd.DataFrame | None
) -> tuple[Readings, Array | None, pd.DataFrame | None]:
    """From a row for each reading to the readings, and each unit's id and covariates."""
    reject(
        ~((time >= 0) & (time < np.inf)),
        lambda i: f"time is {time[i]:g}; a reading's must be a finite number, 0 or more",
    )
    reject(np.isinf(value), lambda i: f"value is {value[i]:g}; it must be a finite number")
    if taken := [name for name in ("time", "value") if name in getattr(covariates, "columns", ())]:
        raise DataError(f"a covariate cannot be called {taken[0]}, as the readings' own column is")
    if ids is None:
        return Readings(np.arange(len(time)), time, value), None, covariates
    codes, labels = coded(ID, ids, len(time))
    reject(codes == MISSING, lambda i: "id is missing; give it or drop the row")
    owner, seen = pd.factorize(codes)
    order, names = np.argsort(owner, kind="stable"), np.array(labels, dtype=object)[seen]
    _check_order(time, *predecessors(order, owner), names[owner])

    if covariates is None:
        return Readings(owner[order], time[order], value[order]), names, pd.DataFrame({ID: names})
    first_rows, table = order[first_of_each(owner[order])], covariates
    if ID in table and coded(ID, table[ID], len(time))[0].tolist() != codes.tolist():
        raise DataError("the covariate id differs from the units' id; rename it")
    varies = table.groupby(owner).nunique(dropna=False).max() > 1
    changing = table.loc[:, varies].iloc[order].reset_index(drop=True) if varies.any() else None
    constant = table.loc[:, ~varies].iloc[first_rows].reset_index(drop=True).assign(**{ID: names})
    return Readings(owner[order], time[order], value[order], changing), names, constant


def _check_order(time: Array, before: Array, follows: Array, unit: Array) -> None:
    reject(
        follows & (time == time[before]),
        lambda i: (
            f"unit {unit[i]} is read twice at time {time[i]:g}; give their mean, or if they are "
            "of two units, another id"
        ),
    )
    reject(
        follows & (time < time[before]),
        lambda i: (
            f"unit {unit[i]} is read at time {time[i]:g} after {time[before[i]]:g}, which is out "
            "of order; sort each unit's rows by time, or mend the time"
        ),
    )


def as_frame(readings: Readings, covariates: pd.DataFrame | None) -> pd.DataFrame:
    """A row for each reading."""
    own = pd.DataFrame({"time": readings.time, "value": readings.value})
    of_units = None if covariates is None else covariates.iloc[readings.owner]
    of_units = None if of_units is None else of_units.reset_index(drop=True)
    frame = pd.concat([own, of_units, readings.changing], axis=1)
    return frame[[ID, *frame.columns.drop(ID)]] if ID in frame else frame


def in_words(data: Any) -> str:
    """Such as "15 units: 240 readings, 3 past the limit"."""
    readings, units = data._readings, f"{data.n:,} unit{'s' * (data.n != 1)}"
    count = "one reading each" if readings.one_each else f"{len(readings):,} readings"
    if readings.limit is None:
        return f"{units}: {count}"
    return f"{units}: {count}, {data.failures:,} seen past the limit of {readings.limit:g}"
