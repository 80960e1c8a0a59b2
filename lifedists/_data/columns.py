"""Turn what a user passes into columns of numbers, or say which row is wrong."""

import datetime
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._errors import DataError

MAX_ROWS = 10_000_000

_UNITS = {
    "weeks": "7D",
    "days": "1D",
    "hours": "1h",
    "minutes": "1min",
    "seconds": "1s",
    "milliseconds": "1ms",
}


class RowError(DataError):
    """A fault in one row, which a file reader can place by the file's own numbering."""

    def __init__(self, index: int, problem: str, others: int = 0) -> None:
        more = f" ({others} more row{'s' * (others > 1)} like it)" if others else ""
        super().__init__(f"row {index + 1}: {problem}{more}")
        self.index, self.problem, self.others = index, problem, others

    def __reduce__(self) -> tuple[Any, ...]:
        return RowError, (self.index, self.problem, self.others)


def same(value: float, length: Any) -> Array:
    """A column that takes no memory."""
    column = np.ndarray(length, float, np.array([value], dtype=float), strides=(0,))
    column.flags.writeable = False
    return column


def reject(bad: Array, problem: Callable[[int], str]) -> None:
    """Raise for the first row marked bad. Rows are counted from 1."""
    if count := int(np.count_nonzero(bad)):
        index = int(np.argmax(bad))
        raise RowError(index, problem(index), count - 1)


def nearly_equal(one: Array, other: Array) -> Array:
    """Whether two ages differ by no more than the rounding of a sum or a change of unit."""
    return np.abs(one - other) <= 1e-12 * np.abs(other)


def duration(unit: str) -> pd.Timedelta:
    plural = unit.lower().removesuffix("s") + "s"
    if plural not in _UNITS:
        raise DataError(f"cannot count durations in {unit!r}; choose from {', '.join(_UNITS)}")
    return pd.Timedelta(_UNITS[plural])


class Columns:
    """Reads the columns of one sample. Durations all come out in one unit, days by default."""

    def __init__(self, unit: str | None = None) -> None:
        self.unit = unit

    def read(
        self, name: str, values: Any, length: int | None = None, *, missing: float | None = None
    ) -> Array:
        """A column of floats. With ``length``, one value stands for every row."""
        if isinstance(values, str | bytes | dict | set):
            raise DataError(f"{name} must be a sequence of numbers, not a {type(values).__name__}")
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        try:
            array = np.asarray(list(values) if hasattr(values, "__next__") else values)
        except ValueError:
            raise DataError(f"{name} must be one column of numbers; its rows differ") from None
        if array.ndim > 1 and array.shape[1:] != (1,):
            raise DataError(f"{name} must be one column of numbers, but has shape {array.shape}")
        if array.size > MAX_ROWS:
            raise DataError(
                f"{name} has {array.size:,} rows, over the limit of {MAX_ROWS:,}; "
                "merge equal rows and give their counts"
            )
        if length is not None and array.ndim and len(array) != length:
            raise DataError(f"{name} has {len(array)} values for {length} rows")
        column = self._numbers(name, array.ravel())
        if missing is None:
            reject(np.isnan(column), lambda i: f"{name} is missing (NaN); give it or drop the row")
        else:
            column[np.isnan(column)] = missing
        return column if length in (None, len(column)) else same(column[0], length)

    def _numbers(self, name: str, array: Array) -> Array:
        if array.dtype.kind in "biuf":
            return array.astype(float)
        if array.dtype.kind == "m":
            return np.array(pd.to_timedelta(array) / self._tick(), dtype=float)
        if array.dtype.kind == "M":
            raise DataError(f"{name} holds dates; subtract each unit's start date first")
        return np.array([self._number(name, i, x) for i, x in enumerate(array.tolist())], float)

    def _number(self, name: str, index: int, value: Any) -> float:
        if pd.isna(value) is True:
            return np.nan
        if isinstance(value, datetime.timedelta | np.timedelta64):
            return pd.Timedelta(value) / self._tick()
        try:
            return float(value)
        except (TypeError, ValueError):
            raise RowError(index, f"{name} is {value!r}, which is not a number") from None

    def _tick(self) -> pd.Timedelta:
        self.unit = self.unit or "days"
        return duration(self.unit)

    def lifetimes(self, name: str, values: Any, *, may_be_empty: bool = False) -> Array:
        """Observed failure times."""
        times = self.read(name, values)
        if not (len(times) or may_be_empty):
            raise DataError(f"there are no rows: {name} is empty")
        check_lifetimes(name, times, True)
        return times

    def time(self, name: str, value: Any) -> float:
        """One positive time, such as the end of a test."""
        times = self.read(name, value, missing=np.nan)
        if times.shape != (1,) or not 0 < times[0] < np.inf:
            raise DataError(f"{name} is {value!r}; it must be one positive time")
        return float(times[0])

    def counts(self, name: str, values: Any, length: int | None = None) -> Array:
        counts = self.read(name, values, length)
        own = counts if counts.strides[0] else counts[:1]  # one value may stand for every row
        reject(
            np.broadcast_to((own < 0) | (own != np.floor(own)) | np.isinf(own), counts.shape),
            lambda i: f"{name} is {counts[i]:g}; it must be a whole number, 0 or more",
        )
        return counts


def check_lifetimes(name: str, times: Array, failed: Any) -> None:
    reject(times < 0, lambda i: f"{name} is {times[i]:g}; lifetimes must be positive")
    reject(np.isinf(times), lambda i: f"{name} is inf; mark a survivor as censored at its age")
    reject(
        failed & (times == 0),
        lambda i: (
            f"{name} is 0; lifetimes must be positive, so record a failure on arrival as "
            "left censored at the first inspection"
        ),
    )


def check_window(lower: Array, upper: Array, entry: Array, cutoff: Array) -> None:
    """Each lifetime must be one that could have been seen."""
    reject(entry < 0, lambda i: f"entry is {entry[i]:g}; it must not be negative")
    failed, left_censored = lower == upper, (lower == 0) & (upper < np.inf)
    last_seen = np.where(left_censored, upper, lower)
    reject(
        (entry > last_seen) | ((entry == upper) & (failed | left_censored)),
        lambda i: f"entry is {entry[i]:g}, but must come before the time {last_seen[i]:g}",
    )
    reject(
        np.where(upper < np.inf, cutoff < upper, cutoff <= lower),
        lambda i: f"cutoff is {cutoff[i]:g}, so this lifetime could not have been recorded",
    )


def covariate_table(covariates: Any, length: int) -> pd.DataFrame:
    """A copy of the columns, matched to the rows by position."""
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_frame()
    if not hasattr(covariates, "items"):
        raise DataError("covariates must be a DataFrame or a dict of named columns")
    columns = {}
    for name, values in covariates.items():
        if np.ndim(values) != 1 or len(values) != length:
            raise DataError(f"covariate {name!r} has {np.size(values)} values for {length} rows")
        column = pd.Series(values, copy=True).reset_index(drop=True)
        columns[str(name)] = _as_numbers(column) if _holds_exact_numbers(column) else column
    return pd.DataFrame(columns, index=pd.RangeIndex(length))


def _holds_exact_numbers(column: pd.Series) -> bool:
    """Whether it holds only numbers, and among them Decimals or Fractions, as from a database."""
    if column.dtype != object:
        return column.dtype.type is Decimal  # as in Arrow's decimal types
    if pd.api.types.infer_dtype(column) == "string":
        return False
    types = set(map(type, column.dropna()))
    all_numbers = all(issubclass(kind, Real | Decimal) for kind in types)
    return all_numbers and any(issubclass(kind, Decimal | Fraction) for kind in types)


def _as_numbers(column: pd.Series) -> pd.Series:
    """Floats, or integers if all are whole, since a long serial number must keep every digit."""
    values = column.astype(object).where(column.notna(), np.nan)
    floats = values.astype(float)
    if (floats.abs() < 2.0**63).all() and all(value == int(value) for value in values):
        return values.map(int).astype(np.int64)
    return floats
