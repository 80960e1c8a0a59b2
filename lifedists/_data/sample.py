"""The one representation of a sample: bounds on each lifetime, counts and truncation."""

import copy
import html
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from estimators import Note
from estimators.numerics import Array, in_blocks

from .._errors import DataError
from .._manners.spelling import forgiving
from .causes import RUNNING_CAUSE, usable_causes
from .columns import Columns, check_lifetimes, check_window, covariate_table, reject, same
from .describing import description_of, summary_of
from .episodes import as_episodes, units_of
from .labels import MISSING, coded, labelled
from .layout import Scheme
from .readings import Readings, as_frame, read_readings
from .repairs import read_records
from .schemes import Schemes
from .steps import Steps, read_steps

_COLUMNS = ("lower", "upper", "count", "entry", "cutoff")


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
    cause : what each unit failed of, for a model with a family for each cause. A failure whose
        cause is None is masked. A running unit's is None, unless it is known what that unit will
        fail of. A single value is that of every failure.
    steps : for a step-stress test, a table such as ``{"until": [250, 400], "volts": [2, 3]}``, or
        a list with one for each row. A step includes the time at which it ends.
    weights : case weights, which multiply each row's log-likelihood and need not be whole.
    id : a label for each row's unit. Rows with one id are that unit's episodes, each from its
        ``entry`` to its ``time``, and its covariates may change from one to the next. The sample
        then has one row for each unit, and :meth:`to_frame` gives the episodes back.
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
    causes: tuple[str, ...] = ()
    id: Array | None = None
    _scheme: Scheme | None = None
    _cause_codes: Array | None = None
    _steps: Steps | None = None
    _weights: Array | None = None
    _systems: Array | None = None
    _readings: Readings | None = None
    _withdrawn: Array | None = None  # the rows that left a test unfailed, if no scheme tells that
    _design_rows: Array | None = None  # for a replicate, whose rows are not the design's own
    _stands_in = False  # for the samples of a study, before there are any

    @forgiving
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
        cause: Any = None,
        steps: Any = None,
        weights: Any = None,
        id: Any = None,
    ) -> None:
        columns = Columns(unit)
        if type(time).__name__ == "CensoredData":
            others = (event, count, covariates, cause, steps, weights, id)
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
        self._set_extras(columns, cause, steps, weights, id)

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
        cause: Any = None,
        steps: Any = None,
        weights: Any = None,
        id: Any = None,
    ) -> Self:
        """Lifetimes known to lie between two ages, with any mix of censoring.

        Equal bounds are an exact failure. A ``lower`` of 0 is left censoring. An ``upper`` of
        ``inf`` or None is a unit still running.
        """
        data = cls.__new__(cls)
        data._set_bounds(columns := Columns(unit), lower, upper, count, entry, cutoff, covariates)
        data._set_extras(columns, cause, steps, weights, id)
        return data

    @classmethod
    def repairs(
        cls,
        time: Any,
        event: Any = None,
        system: Any = None,
        covariates: Any = None,
        *,
        unit: str | None = None,
        cause: Any = None,
        count: Any = None,
        entry: Any = None,
    ) -> Self:
        """The histories of repairable systems.

        A row has a ``system``'s age at a repair (event 1), or at the end of its observation
        (event 0). A system with no such end was watched until its last repair. ``system`` is also
        a covariate of that name, for a formula such as ``"(1|system)"``.

        Parameters
        ----------
        count : how many repairs a row stands for. The sample has a row for each.
        entry : the age at which the watch that holds a row began: the start of its window, or the
            time of the row before. A watch may begin late, and begin again after an end.

        Examples
        --------
        >>> Data.repairs([5, 9, 12, 7, 10], event=[1, 1, 0, 1, 0], system=list("aaabb"))
        <Data: 2 systems: 3 repairs>
        """
        given = cls(time, event, covariates=covariates, unit=unit)
        columns, length, is_end = Columns(given.unit), len(given), given.upper == np.inf
        repairs = columns.counts("count", 1 if count is None else count, length)
        reject(
            is_end & (repairs > 1) & bool(np.ndim(count)),
            lambda i: (
                f"count is {repairs[i]:g} at the end of a watch, where nothing was repaired; make "
                "it 0, and give each system its own rows"
            ),
        )
        repairs = np.where(is_end, 0, repairs)
        since = columns.read("entry", 0 if entry is None else entry, length)
        records = read_records(given.lower, is_end, repairs, since, system)

        given.upper = np.where(repairs > 0, given.upper, np.inf)
        if system is not None and "system" not in given._columns:
            labels = system if np.ndim(system) else [system] * length
            own = covariate_table({"system": labels}, length)
            given.covariates = pd.concat([given.covariates, own], axis=1)
        data = given._take(records.rows)
        data.entry, data._systems = records.entry, records.systems
        data._freeze()
        if cause is not None:
            data._read_causes(_at_rows("cause", cause, length, records.rows))
        return data

    @classmethod
    @forgiving
    def readings(
        cls,
        time: Any,
        value: Any,
        id: Any = None,
        covariates: Any = None,
        *,
        unit: str | None = None,
    ) -> Self:
        """Measurements of wear, for a model from :mod:`lifedists.degradation`.

        A row has a unit's ``value`` at an age ``time``. Rows with one ``id`` are one unit's, in the
        order of time, and ``id`` is also a covariate of that name. Without it each row is a unit of
        its own, as in a destructive test. The sample has a row for each unit, and :meth:`to_frame`
        gives the readings back.

        Examples
        --------
        >>> Data.readings([100, 200, 100, 200], [0.4, 0.9, 0.6, 1.1], id=list("aabb"))
        <Data: 2 units: 4 readings>
        """
        columns = Columns(unit)
        times = columns.read("time", time)
        if not len(times):
            raise DataError("there are no rows; a sample needs at least one reading")
        values = Columns().read("value", value, len(times))
        table = None if covariates is None else covariate_table(covariates, len(times))
        readings, ids, table = read_readings(times, values, id, table)
        last = readings.time[readings.is_last]
        data = cls.__new__(cls)
        data._set(columns, last, np.full(len(last), np.inf), None, None, None, table)
        data._readings, data.id = readings, ids
        return data

    def _judged(self, limit: float, side: int) -> Self:
        """The same readings, in which a unit has failed once it was seen to pass a limit."""
        assert self._readings is not None
        data = self._take(np.arange(len(self)))
        data._readings, data._stands_in = replace(self._readings, limit=limit), self._stands_in
        if not self._stands_in:
            data.lower, data.upper = self._readings.bounds(limit, side)
        data._freeze()
        return data

    def _set_extras(self, columns: Columns, cause: Any, steps: Any, weights: Any, ids: Any) -> None:
        if weights is not None:
            self._weights = own = columns.read("weights", weights, len(self))
            reject(
                (own < 0) | np.isinf(own),
                lambda i: f"weights is {own[i]:g}; a weight must be a finite number, 0 or more",
            )
            if not self._weight.any():
                raise DataError("there are no units: every weight is 0")
        if ids is not None:
            length, last_rows = len(self), self._join_episodes(ids)
            cause = _at_rows("cause", cause, length, last_rows)
            if steps is not None and len(self) < length:
                raise DataError(
                    "steps= and episodes are two ways to give one history; put the stress of each "
                    "episode in covariates=, and drop steps="
                )
        if steps is not None:
            self._steps = read_steps(columns, steps, self._times)
            if self.covariates is not None and (both := {*self.covariates} & {*self._steps.table}):
                raise DataError(f"{both.pop()} is in both steps and covariates; drop one of them")
        if cause is not None:
            self._read_causes(cause)

    def _join_episodes(self, ids: Any) -> Array:
        """Become a row for each unit, and return the row of each one's last episode."""
        units = units_of(self, ids)
        joined = self._take(units.last)
        has_several = units.first != units.last
        joined.lower = np.where(has_several, self._observed[0][units.last], joined.lower)
        joined.entry, joined.id, joined._steps = self.entry[units.first], units.ids, units.steps
        if joined.covariates is not None and units.steps is not None:
            joined.covariates = joined.covariates.drop(columns=units.steps.table.columns)
        vars(self).clear()
        vars(self).update(vars(joined))
        self._freeze()
        return units.last

    def _freeze(self) -> None:
        for name in _COLUMNS:
            getattr(self, name).flags.writeable = False

    def _read_causes(self, cause: Any) -> None:
        """From a cause for each row, or from one for all the failures."""
        codes, labels = coded("cause", cause, len(self))
        if not np.ndim(cause):
            codes[self.upper == np.inf] = MISSING
        codes, notes = usable_causes(self, codes, labels)
        self._set_causes(codes, labels)
        # Notes on any earlier causes no longer hold.
        self.notes = (*(note for note in self.notes if note.code != RUNNING_CAUSE), *notes)

    def _set_causes(self, codes: Array, labels: Sequence[str]) -> None:
        """Keep only the labels that some row has."""
        used = np.setdiff1d(codes, MISSING)
        self.causes = tuple(labels[code] for code in used)
        self._cause_codes = np.where(codes == MISSING, MISSING, np.searchsorted(used, codes))

    def _causes_among(self, causes: Sequence[str]) -> Array:
        """Each row's cause as an index into these."""
        return np.array([*map(list(causes).index, self.causes), MISSING])[self._cause_codes]

    @property
    def cause(self) -> Array | None:
        """Each row's cause, which is None for a masked failure, and usually for a running unit."""
        if self._cause_codes is None:
            return None
        return np.array([*self.causes, None], dtype=object)[self._cause_codes]

    @property
    def weights(self) -> Array:
        return np.ones(len(self)) if self._weights is None else self._weights

    def with_causes(self, cause: Any) -> Self:
        """The same sample with a ``cause`` for each row, or for each of the rows that failed.

        This gives causes to a sample of any scheme, as in ``Data.type2(...).with_causes(...)``.
        With episodes the rows are the units, in the order of ``id``.
        """
        if self._readings is not None:
            raise DataError(
                "readings of wear have no causes; fit each way of failing alone, and join their "
                "posteriors with ld.system"
            )
        failed, other = self.upper < np.inf, copy.copy(self)
        if np.ndim(cause) and len(cause) != len(self):
            codes = np.full(len(self), MISSING)
            codes[failed], labels = coded("cause", cause, int(failed.sum()))
            cause = labelled(codes, labels, len(self))
        other._read_causes(cause)
        return other

    def split(self, column: str) -> dict[str, Self]:
        """A sample for each value of a covariate, for a model of several samples."""
        codes, labels = self._codes_for_splitting(column)
        by_code = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        rows = zip(labels, by_code, strict=True)
        return {label: self._take(own) for label, own in rows if self.count[own].any()}

    def _codes_for_splitting(self, column: str) -> tuple[Array, tuple[str, ...]]:
        """A code for each row, and the labels. Raises DataError if the column cannot part them."""
        if column in self._changing_columns:
            raise DataError(
                f"{column} changes within a unit, so it cannot part the units into samples; put it "
                "in a formula"
            )
        if self.covariates is None or column not in self.covariates:
            names = ", ".join([] if self.covariates is None else self.covariates)
            choices = f"choose from {names}" if names else "the sample has no covariates"
            raise DataError(f"there is no column {column!r} to split by; {choices}")
        codes, labels = coded(column, self.covariates[column], len(self))
        reject(codes == MISSING, lambda i: f"{column} is missing; give it or drop the row")
        return codes, labels

    def _take(self, rows: Array) -> Self:
        """Some of the rows. They no longer follow the scheme that the whole sample did."""
        data = type(self).__new__(type(self))
        data.unit, data.source, data.notes = self.unit, self.source, self.notes
        data.read_from = self.read_from
        for name in (*_COLUMNS, "_weights", "_systems", "_withdrawn", "id"):
            setattr(data, name, None if (own := getattr(self, name)) is None else own[rows])
        table = self.covariates
        data.covariates = None if table is None else table.iloc[rows].reset_index(drop=True)
        data._steps = self._steps and self._steps.take(rows)
        data._readings = self._readings and self._readings.take(rows)
        if self._cause_codes is not None:
            data._set_causes(self._cause_codes[rows], self.causes)
        return data

    def _rescaled(self, factor: float, unit: str | None) -> Self:
        """The same rows in another ``unit``, with every time multiplied by ``factor``."""
        data = self._take(np.arange(len(self)))
        for name in ("lower", "upper", "entry", "cutoff"):
            setattr(data, name, factor * getattr(self, name))
        if self._steps is not None:
            data._steps = replace(self._steps, until=factor * self._steps.until)
        if self._readings is not None:
            data._readings = replace(self._readings, time=factor * self._readings.time)
        data.unit = unit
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
        is_truncated = entry is not None or cutoff is not None
        count = same(1.0, length) if count is None else columns.counts("count", count, length)
        if not count.any():
            raise DataError("there are no units: every count is 0")
        entry = same(0.0, length) if entry is None else columns.read("entry", entry, length)
        cutoff = same(np.inf, length) if cutoff is None else columns.read("cutoff", cutoff, length)
        if is_truncated:
            check_window(lower, upper, entry, cutoff)
        self.lower, self.upper, self.count = lower, upper, count
        self.entry, self.cutoff, self.unit = entry, cutoff, columns.unit
        self.covariates = None if covariates is None else covariate_table(covariates, length)
        self._freeze()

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
        return min(self.n, int((self.count * (self.upper < np.inf)).sum()))

    def to_frame(self) -> pd.DataFrame:
        """The rows, or the episodes; ``entry`` and ``cutoff`` appear if any row has one."""
        if self._readings is not None:
            return as_frame(self._readings, self.covariates)
        columns = {"lower": self.lower, "upper": self.upper, "count": self.count.astype(np.int64)}
        if self.id is not None and (self.covariates is None or "id" not in self.covariates):
            columns = {"id": self.id} | columns
        if self.entry.any() or self._has_episodes:
            columns["entry"] = self.entry
        if np.isfinite(self.cutoff).any():
            columns["cutoff"] = self.cutoff
        if self.cause is not None and (self.covariates is None or "cause" not in self.covariates):
            columns["cause"] = self.cause
        if self._weights is not None:
            columns["weights"] = self._weights
        frame = pd.DataFrame(columns)
        if self._steps is None or not self._has_episodes:
            return pd.concat([frame, self.covariates], axis=1)
        steps = (
            self._steps if self.covariates is None else self._steps.with_columns(self.covariates)
        )
        return as_episodes(frame, steps, self.entry)

    @property
    def _has_episodes(self) -> bool:
        """Whether its steps are what was seen of each unit, and not the plan of a test."""
        return self._steps is not None and self._steps.are_episodes

    @property
    def summary(self) -> str:
        """One line that counts the units of each kind."""
        return summary_of(self)

    @property
    def description(self) -> str:
        """The summary, and which column of its file was taken for what."""
        return description_of(self)

    def __str__(self) -> str:
        return "\n".join([self.description, *(f"note: {note}" for note in self.notes)])

    def __repr__(self) -> str:
        return f"<Data: {self.summary}>"

    def _repr_html_(self) -> str:
        source = f"<p><small>{html.escape(self.source)}</small></p>" if self.source else ""
        rows = self.to_frame().to_html(max_rows=6, border=0, na_rep="")
        lines = "<br>".join(map(html.escape, str(self).splitlines()))
        return f"<div><p>{lines}</p>{rows}{source}</div>"

    @cached_property
    def _observed(self) -> tuple[Array, Array]:
        """The bounds on each lifetime, narrowed to the window in which it could be seen."""
        return np.maximum(self.lower, self.entry), np.minimum(self.upper, self.cutoff)

    @property
    def _columns(self) -> list[str]:
        """The names of its covariates, and then of those that change in steps."""
        constant = [] if self.covariates is None else [str(name) for name in self.covariates]
        return constant + self._changing_columns

    @property
    def _changing_columns(self) -> list[str]:
        return [] if self._steps is None else [str(name) for name in self._steps.table]

    @property
    def _weight(self) -> Array:
        """What each row counts for in the likelihood."""
        return self.count if self._weights is None else self.count * self._weights

    @cached_property
    def _times(self) -> Array:
        """One time for each row: a failure's, a survivor's age, or the end of an interval."""
        return np.where(self.upper < np.inf, self.upper, self.lower)

    @cached_property
    def _log_centre(self) -> float:
        """The log of the units' geometric mean time: it moves with the unit of time."""
        weights, total, units = self._weight, 0.0, 0.0
        for rows in in_blocks(len(weights)):
            upper, weight = self.upper[rows], weights[rows]
            times = np.where(upper < np.inf, upper, self.lower[rows])
            if not (seen := (times > 0) & (weight > 0)).all():
                times, weight = times[seen], weight[seen]
            total, units = total + (np.log(times) * weight).sum(), units + weight.sum()
        return float(total / units) if units else 0.0


def _at_rows(name: str, labels: Any, length: int, rows: Array) -> Any:
    """Some of a column of labels. A single value stands for every row."""
    if not np.ndim(labels):
        return labels
    codes, names = coded(name, labels, length)
    return labelled(codes[rows], names, len(rows))


def _censored_data_bounds(data: Any) -> tuple[Array, Array]:
    # SciPy offers no public way to read the observations back.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    lower = np.concatenate([exact, np.zeros(len(left)), right, interval[:, 0]])
    upper = np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]])
    return lower, upper


def as_data(data: Any) -> Data:
    """A sample from itself, or from anything that ``Data`` takes as its first argument."""
    if isinstance(data, pd.DataFrame) and data.shape[1] > 1:
        raise DataError("pass a table through ld.read(table), or its columns to ld.Data")
    return data if isinstance(data, Data) else Data(data)
