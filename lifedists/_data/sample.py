"""The one representation of a sample: bounds on each lifetime, counts and truncation."""

import html
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from estimators import Note
from estimators.numerics import Array

from .._errors import DataError
from .columns import Columns, check_lifetimes, covariate_table, reject
from .layout import Scheme
from .schemes import Schemes


class Data(Schemes):
    """A sample of lifetimes.

    Parameters
    ----------
    time : the age at failure, or so far. A list, a NumPy array, a pandas column (timedeltas
        too), or a ``scipy.stats.CensoredData``.
    event : 1 or True for a failure, 0 or False for a unit still running. By default all failed.
    count : how many units each row stands for.
    entry : the age at which a unit came under observation (late entry, or left truncation).
    covariates : a DataFrame or a dict of columns, for a model's formula.
    cutoff : the age after which a failure would have gone unrecorded (right truncation).
    unit : a label for the unit of time. Timedeltas are counted in it, by default in days.

    Whatever the scheme, a sample is rows of ``lower``, ``upper``, ``count``, ``entry`` and
    ``cutoff``. See :meth:`intervals`, and the constructors named after each scheme.

    A sample from a file also has ``read_from``, pairs of a role and the column that was taken for
    it, and ``notes``, the doubts about that reading. ``print`` shows both below its ``summary``.

    Examples
    --------
    >>> Data([120, 340, 500], event=[1, 1, 0], count=[1, 1, 8])
    <Data: 10 units: 2 failed, 8 still running>
    """

    lower: Array
    upper: Array
    count: Array
    entry: Array
    cutoff: Array
    covariates: pd.DataFrame | None
    unit: str | None
    source: str | None = None
    notes: tuple[Note, ...] = ()
    read_from: tuple[tuple[str, str], ...] = ()
    _scheme: Scheme | None = None
    _stands_in = False  # for the samples of a study, before there are any

    def __init__(
        self,
        time: Any,
        event: Any = None,
        count: Any = None,
        entry: Any = None,
        covariates: Any = None,
        *,
        cutoff: Any = None,
        unit: str | None = None,
    ) -> None:
        columns = Columns(unit)
        if type(time).__name__ == "CensoredData":
            others = (event, count, covariates)
            if any(x is not None for x in others) or np.ndim(entry) or np.ndim(cutoff):
                raise DataError("CensoredData reorders its rows, so it takes no other columns")
            self._set_bounds(columns, *_censored_data_bounds(time), None, entry, cutoff, None)
            return
        time = columns.read("time", time)
        event = columns.read("event", 1 if event is None else event, len(time))
        reject(
            (event != 0) & (event != 1),
            lambda i: f"event is {event[i]:g}; it must be 1 (failed) or 0 (still running)",
        )
        check_lifetimes("time", time, event == 1)
        self._set(
            columns, time, np.where(event == 1, time, np.inf), count, entry, cutoff, covariates
        )

    @classmethod
    def intervals(
        cls,
        lower: Any,
        upper: Any,
        count: Any = None,
        entry: Any = None,
        covariates: Any = None,
        *,
        cutoff: Any = None,
        unit: str | None = None,
    ) -> Self:
        """Lifetimes known to lie between two ages, with any mix of censoring.

        Equal bounds are an exact failure. A ``lower`` of 0 is left censoring. An ``upper`` of
        ``inf`` or None is a unit still running.
        """
        data = cls.__new__(cls)
        data._set_bounds(Columns(unit), lower, upper, count, entry, cutoff, covariates)
        return data

    @classmethod
    def discrete(
        cls,
        cycles: Any,
        event: Any = None,
        count: Any = None,
        covariates: Any = None,
        *,
        unit: str | None = None,
    ) -> Self:
        """Whole-numbered lifetimes, which may be 0, for a family from ``ld.discrete``.

        A unit still running at x has a life of more than x. A failure at 0 is kept as one by 0.5.
        """
        columns = Columns(unit)
        x = columns.read("cycles", cycles)
        reject(
            (x < 0) | (x % 1 != 0),
            lambda i: f"cycles is {x[i]:g}; it must be a whole number, 0 or more",
        )
        data = cls(np.maximum(x, 0.5), event, count, unit=unit)
        lower = np.where(data.upper == 0.5, 0.0, data.lower)
        return cls.intervals(lower, data.upper, data.count, covariates=covariates, unit=unit)

    def _set_bounds(self, columns: Columns, lower: Any, upper: Any, *others: Any) -> None:
        lower = columns.read("lower", lower)
        if isinstance(upper, list | tuple):
            upper = [np.inf if value is None else value for value in upper]
        upper = columns.read("upper", upper, len(lower), missing=np.nan)
        reject(
            np.isnan(upper), lambda i: "upper is missing (NaN); use inf for a unit still running"
        )
        check_lifetimes("lower", lower, lower == upper)
        reject(upper < lower, lambda i: f"upper is {upper[i]:g}, which is below lower {lower[i]:g}")
        self._set(columns, lower, upper, *others)

    def _set(
        self,
        columns: Columns,
        lower: Array,
        upper: Array,
        count: Any,
        entry: Any,
        cutoff: Any,
        covariates: Any,
    ) -> None:
        length = len(lower)
        if not length:
            raise DataError("there are no rows; a sample needs at least one lifetime")
        count = columns.counts("count", 1 if count is None else count, length)
        if not count.any():
            raise DataError("there are no units: every count is 0")
        entry = columns.read("entry", 0 if entry is None else entry, length)
        cutoff = columns.read("cutoff", np.inf if cutoff is None else cutoff, length)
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
        self.lower, self.upper, self.count = lower, upper, count
        self.entry, self.cutoff, self.unit = entry, cutoff, columns.unit
        self.covariates = None if covariates is None else covariate_table(covariates, length)
        for column in (lower, upper, count, entry, cutoff):
            column.flags.writeable = False

    def __len__(self) -> int:
        """The number of rows."""
        return len(self.lower)

    @cached_property
    def n(self) -> int:
        """The number of units, or of records."""
        return self._scheme.n if self._scheme else int(self.count.sum())

    @cached_property
    def failures(self) -> int:
        """The number of units known to have failed, at an exact time or between two."""
        return min(self.n, int(self.count[self.upper < np.inf].sum()))

    def to_frame(self) -> pd.DataFrame:
        """The rows; ``entry`` and ``cutoff`` appear if any row has one."""
        columns = {"lower": self.lower, "upper": self.upper, "count": self.count.astype(np.int64)}
        if self.entry.any():
            columns["entry"] = self.entry
        if np.isfinite(self.cutoff).any():
            columns["cutoff"] = self.cutoff
        return pd.concat([pd.DataFrame(columns), self.covariates], axis=1)

    @property
    def summary(self) -> str:
        """One line that counts the units of each kind."""
        if self._scheme and self._scheme.records:
            ends = f"{self._times[0]:g} to {self._times[-1]:g}"
            return f"{self.n} {self._scheme.title}{'s' * (self.n > 1)}, {ends}"
        exact, running = self.lower == self.upper, self.upper == np.inf
        early = (self.lower == 0) & ~running
        kinds = {
            "failed": exact,
            "failed before the first inspection": early,
            "failed between inspections": ~(exact | running | early),
            "still running": running,
            "entered late": self.entry > 0,
            "right truncated": self.cutoff < np.inf,
        }
        totals = {kind: int(self.count[rows].sum()) for kind, rows in kinds.items()}
        parts = [f"{total:,} {kind}" for kind, total in totals.items() if total]
        text = f"{self.n:,} unit{'s' * (self.n != 1)}: {', '.join(parts)}"
        remarks = [self._scheme.title if self._scheme else "", self.unit and f"time in {self.unit}"]
        return text + (f" ({'; '.join(filter(None, remarks))})" if any(remarks) else "")

    @property
    def description(self) -> str:
        """The summary, and which column of its file was taken for what."""
        if not self.read_from:
            return self.summary
        parts = [f"{role} from {name[:60]!r}" for role, name in self.read_from]
        others = [] if self.covariates is None else [repr(name[:60]) for name in self.covariates]
        listed = ", ".join(others[:12]) + f" and {len(others) - 12} more" * (len(others) > 12)
        rest = f"; covariate{'s' * (len(others) > 1)} {listed}" if others else ""
        return f"{self.summary}\ncolumns: {', '.join(parts)}{rest}"

    def __str__(self) -> str:
        return "\n".join([self.description, *(f"note: {note.text}" for note in self.notes)])

    def __repr__(self) -> str:
        return f"<Data: {self.summary}>"

    def _repr_html_(self) -> str:
        source = f"<p><small>{html.escape(self.source)}</small></p>" if self.source else ""
        rows = self.to_frame().to_html(max_rows=6, border=0)
        lines = "<br>".join(map(html.escape, str(self).splitlines()))
        return f"<div><p>{lines}</p>{rows}{source}</div>"

    @cached_property
    def _observed(self) -> tuple[Array, Array]:
        """The bounds on each lifetime, narrowed to the window in which it could be seen."""
        return np.maximum(self.lower, self.entry), np.minimum(self.upper, self.cutoff)

    @cached_property
    def _times(self) -> Array:
        """One time for each row: a failure's, a survivor's age, or the end of an interval."""
        return np.where(self.upper < np.inf, self.upper, self.lower)

    @cached_property
    def _log_centre(self) -> float:
        """The log of the units' geometric mean time: it moves with the unit of time."""
        seen = (self._times > 0) & (self.count > 0)
        if not seen.any():
            return 0.0
        return float(np.average(np.log(self._times[seen]), weights=self.count[seen]))


def _censored_data_bounds(data: Any) -> tuple[Array, Array]:
    # SciPy offers no public way to read the observations back.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    lower = np.concatenate([exact, np.zeros(len(left)), right, interval[:, 0]])
    upper = np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]])
    return lower, upper


def stand_in(rows: int = 1, covariates: Any = None) -> Data:
    """A sample from which to build a model whose real samples are yet to be simulated."""
    data = Data(np.ones(rows), covariates=covariates)
    data._stands_in = True
    return data


def as_data(data: Any) -> Data:
    """A sample from itself, or from anything that ``Data`` takes as its first argument."""
    if isinstance(data, pd.DataFrame) and data.shape[1] > 1:
        raise DataError("pass a table through ld.read(table), or its columns to ld.Data")
    return data if isinstance(data, Data) else Data(data)
