"""Lay a planned test out as the rows of a sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._errors import DataError, whole_number
from .columns import Columns, covariate_table, reject
from .labels import coded, labelled

_ORDER = ": the failures in the order given, then the withdrawn in order"
_RANKED_RECORD = "ranked-set record"


@dataclass(frozen=True)
class Scheme:
    """How a sample of ``n`` units was collected.

    ``plan`` would collect another like it. It is a plan of ``lifedists.plans``, the ``Rules`` of
    one, the name of one of that module's functions with its arguments, or None if there is none.
    Where a plan tests units in sets, ``order`` lists the sample's units set by set. A sample
    that was tested together with others has the plan of them all as ``joint``.
    """

    title: str
    n: int
    plan: Any
    order: Array | None = field(default=None, compare=False)
    joint: Any = None

    @property
    def records(self) -> bool:
        return self.title.endswith("record")

    @property
    def record_ranks(self) -> Array | None:
        """For record ranked sets, the rank of each row's record in its own series."""
        if not self.title.endswith(_RANKED_RECORD):
            return None
        return np.array(self.plan[-1] if isinstance(self.plan, tuple) else self.plan._ranks, int)

    @property
    def has_units(self) -> bool:
        """Whether the sample's rows are separate units."""
        return not (self.records or self.title.startswith("ranked sets"))


def ranked_records_title(kind: str) -> str:
    return f"{kind} {_RANKED_RECORD}"


def in_order(columns: Columns, failures: Any, *, may_be_empty: bool = False) -> Array:
    """Failure times whose order matters, because removals are paired with them."""
    times = columns.lifetimes("failure time", failures, may_be_empty=may_be_empty)
    reject(
        np.diff(times, prepend=0) < 0,
        lambda i: (
            f"failure time {times[i]:g} comes after {times[i - 1]:g}; "
            "list the failures in the order they happened"
        ),
    )
    return times


def stages_of(columns: Columns, name: str, times: Any) -> Array:
    stages = columns.lifetimes(name, times)
    reject(
        np.diff(stages, prepend=0) <= 0,
        lambda i: f"{name} {stages[i]:g} is not after {stages[i - 1]:g}",
    )
    return stages


def survivors(n: Any, accounted: int, what: str = "failures") -> int:
    if accounted > whole_number("n", n, error=DataError):
        raise DataError(f"there are {accounted} {what} but only n = {n} units on test")
    return int(n) - accounted


def in_sets(scheme: Scheme, others: Array, covariates: Any) -> Scheme:
    """For a test in which each failure comes in a set with some of the other units, in turn."""
    if covariates is None:
        return scheme
    sets = np.arange(len(others))
    sets = np.append(sets, np.repeat(sets, others.astype(int)))
    return replace(scheme, order=np.argsort(sets, kind="stable"))


def unit_table(covariates: Any, n: int, order: str = "") -> pd.DataFrame:
    """A row for each of ``n`` units, from columns that may also be single values."""
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_frame()
    if not isinstance(covariates, Mapping | pd.DataFrame):
        raise DataError("covariates must be a DataFrame or a dict of named columns")
    columns = {}
    for name, values in covariates.items():
        if np.ndim(values) > 1 or np.size(values) not in (1, n):
            raise DataError(
                f"covariate {name!r} has {np.size(values)} values for {n} units; give one value "
                f"for the whole test, or one for each unit{order}"
            )
        column = pd.Series(values if np.ndim(values) else [values])
        columns[name] = column.repeat(n // len(column))
    return covariate_table(columns, n)


class Layout:
    """What the constructors of planned tests share."""

    _scheme: Scheme | None

    @classmethod
    def _from_rows(
        cls,
        columns: Columns,
        scheme: Scheme,
        lower: Array,
        upper: Array,
        count: Array,
        table: Any,
        cause: Any,
        given: int,
    ) -> Self:
        """The first units are the failures that were ``given``.

        A unit with covariates or with a cause of its own gets a row of its own.
        """
        count = count.astype(int)
        lower, upper, count = lower[count > 0], upper[count > 0], count[count > 0]
        total, apart = int(count.sum()), 0
        if np.ndim(cause):
            apart = len(cause)
            before_a_survivor = int(count[np.cumsum(upper == np.inf) == 0].sum())
            if apart not in (given, before_a_survivor, total):
                raise DataError(
                    f"cause has {apart} values for {given} failures; give one for each of them, "
                    f"or one for each of the {total} units{_ORDER}"
                )
        if table is not None:
            table, apart = unit_table(table, total, _ORDER), total
        copies = np.where(np.cumsum(count) <= apart, count, 1)
        lower, upper, count = (np.repeat(x, copies) for x in (lower, upper, count // copies))
        if np.ndim(cause):
            cause = labelled(*coded("cause", cause, len(cause)), len(lower))
        data = cls.intervals(  # type: ignore[attr-defined]
            lower, upper, count, covariates=table, unit=columns.unit, cause=cause
        )
        data._scheme = scheme
        return data

    @classmethod
    def _test(
        cls,
        columns: Columns,
        scheme: Scheme,
        failures: Array,
        ages: Any,
        withdrawn: Any,
        covariates: Any,
        cause: Any,
        *,
        unseen: int = 0,
    ) -> Self:
        """Failures, survivors withdrawn at some ages, and failures unseen before the first."""
        ages, withdrawn = np.atleast_1d(ages), np.atleast_1d(withdrawn)
        early = [0.0], [failures.min(initial=np.inf)], [unseen]
        seen = failures, failures, np.ones(len(failures))
        has_columns = covariates is not None or cause is not None
        blocks: list[Any] = [seen, early] if has_columns else [early, seen]
        blocks.append((ages, np.full(len(ages), np.inf), withdrawn))
        lower, upper, count = map(np.concatenate, zip(*blocks, strict=True))
        return cls._from_rows(
            columns, scheme, lower, upper, count, covariates, cause, len(failures)
        )
