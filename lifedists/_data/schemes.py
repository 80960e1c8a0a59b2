"""Censoring schemes: each checks its own consistency and lays the sample out as rows."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimators.numerics import Array

from .._errors import DataError, whole_number
from .columns import Columns, reject
from .joint_schemes import JointSchemes
from .labels import coded, labelled
from .layout import Scheme, in_order, in_sets, stages_of, survivors, unit_table
from .partly_seen import PartlySeenSchemes
from .ruled_schemes import RuledSchemes


def _none_after(times: Array, end: float) -> None:
    reject(times > end, lambda i: f"failure time {times[i]:g} is after the test ended at {end:g}")


class Schemes(RuledSchemes, PartlySeenSchemes, JointSchemes):
    """The constructors of :class:`Data` for planned life tests and for records.

    Each takes ``unit=`` as ``Data`` does. Its ``covariates=`` are single values for the whole test,
    or a row for each unit: the failures in the order given, then the withdrawn in order.
    Its ``cause=`` is one value for every failure, one for each failure given, or one for each unit
    in that same order. Log-likelihoods leave out combinatorial constants.
    """

    @classmethod
    def type1(
        cls,
        failures: ArrayLike,
        n: int,
        end: Any,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Type I censoring: ``n`` units on test until the fixed time ``end``."""
        columns = Columns(unit)
        times = columns.lifetimes("failure time", failures, may_be_empty=True)
        end = columns.time("end", end)
        _none_after(times, end)
        left = survivors(n, len(times))
        return cls._test(
            columns,
            Scheme("Type I", int(n), ("type1", n, end)),
            times,
            end,
            left,
            covariates,
            cause,
        )

    @classmethod
    def type2(
        cls,
        failures: ArrayLike,
        n: int,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Type II censoring: ``n`` units on test until the last of these failures."""
        columns = Columns(unit)
        times = columns.lifetimes("failure time", failures)
        left = survivors(n, len(times))
        return cls._test(
            columns,
            Scheme("Type II", int(n), ("type2", n, len(times))),
            times,
            times.max(),
            left,
            covariates,
            cause,
        )

    @classmethod
    def doubly_censored(
        cls,
        failures: ArrayLike,
        n: int,
        unseen: int,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Type II censoring in which the first ``unseen`` failures went unobserved."""
        columns = Columns(unit)
        times = columns.lifetimes("failure time", failures)
        unseen = whole_number("unseen", unseen, least=0, error=DataError)
        left = survivors(n, len(times) + unseen, "failures, seen and unseen,")
        return cls._test(
            columns,
            Scheme("doubly censored", int(n), ("doubly_censored", n, len(times), unseen)),
            np.sort(times) if covariates is None and cause is None else times,
            times.max(),
            left,
            covariates,
            cause,
            unseen=unseen,
        )

    @classmethod
    def progressive(
        cls,
        failures: ArrayLike,
        removed: ArrayLike,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Progressive Type II censoring: ``removed[i]`` survivors leave at the i-th failure."""
        return cls.progressive_first_failure(
            failures, removed, 1, covariates=covariates, unit=unit, cause=cause
        )

    @classmethod
    def progressive_first_failure(
        cls,
        failures: ArrayLike,
        removed: ArrayLike,
        k: int,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Groups of ``k``: one leaves at its first failure, with ``removed[i]`` others."""
        columns = Columns(unit)
        times, k = in_order(columns, failures), whole_number("k", k, error=DataError)
        removed = columns.counts("removed", removed, len(times))
        title = "progressive Type II" if k == 1 else f"progressive first-failure, groups of {k}"
        plan = Scheme(
            title, k * int(np.sum(removed + 1)), ("progressive_first_failure", removed, k)
        )
        withdrawn = k * (removed + 1) - 1
        scheme = in_sets(plan, withdrawn, covariates)
        return cls._test(columns, scheme, times, times, withdrawn, covariates, cause)

    @classmethod
    def progressive_type1(
        cls,
        failures: ArrayLike,
        times: Any,
        removed: ArrayLike,
        n: int | None = None,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Progressive Type I censoring: ``removed[j]`` survivors leave at the fixed ``times[j]``.

        The test ends at the last of those times. ``n``, if given, is checked against the rest.
        """
        columns = Columns(unit)
        failed = columns.lifetimes("failure time", failures, may_be_empty=True)
        stages = stages_of(columns, "removal time", times)
        removed = columns.counts("removed", removed, len(stages))
        _none_after(failed, stages[-1])
        total = len(failed) + int(removed.sum())
        if n is not None and whole_number("n", n, error=DataError) != total:
            raise DataError(f"the failures and removals add up to {total} units, but n = {n}")
        return cls._test(
            columns,
            Scheme("progressive Type I", total, ("progressive_type1", total, stages, removed[:-1])),
            failed,
            stages,
            removed,
            covariates,
            cause,
        )

    @classmethod
    def adaptive_progressive(
        cls,
        failures: ArrayLike,
        removed: ArrayLike,
        threshold: Any,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Adaptive progressive Type II censoring, with ``removed`` as planned.

        Once the time ``threshold`` has passed, no unit is removed until the last failure.
        """
        columns = Columns(unit)
        times, threshold = in_order(columns, failures), columns.time("threshold", threshold)
        planned = columns.counts("removed", removed, len(times))
        actual = np.where(times <= threshold, planned, 0)
        actual[-1] += planned.sum() - actual.sum()
        return cls._test(
            columns,
            Scheme(
                "adaptive progressive",
                int(np.sum(planned + 1)),
                ("adaptive_progressive", planned, threshold),
            ),
            times,
            times,
            actual,
            covariates,
            cause,
        )

    @classmethod
    def hybrid_type1(
        cls,
        failures: ArrayLike,
        n: int,
        r: int,
        end: Any,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Type I hybrid censoring: stop at the ``r``-th failure or at ``end``, if sooner."""
        return cls._hybrid(Columns(unit), failures, n, r, end, covariates, cause, first=True)

    @classmethod
    def hybrid_type2(
        cls,
        failures: ArrayLike,
        n: int,
        r: int,
        end: Any,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Type II hybrid censoring: stop at the ``r``-th failure or at ``end``, if later."""
        return cls._hybrid(Columns(unit), failures, n, r, end, covariates, cause, first=False)

    @classmethod
    def _hybrid(
        cls,
        columns: Columns,
        failures: ArrayLike,
        n: int,
        r: int,
        end: Any,
        covariates: Any,
        cause: Any,
        *,
        first: bool,
    ) -> Self:
        times = columns.lifetimes("failure time", failures, may_be_empty=True)
        r, end = whole_number("r", r, error=DataError), columns.time("end", end)
        survivors(n, r, "failures to wait for")
        left = survivors(n, len(times))
        if len(times) > r if first else len(times) < r:
            rule = (
                "stops at failure {} at the latest" if first else "runs until failure {} at least"
            )
            raise DataError(f"there are {len(times)} failures, but the test {rule.format(r)}")
        rth = np.sort(times)[r - 1] if len(times) >= r else np.inf
        stop = min(rth, end) if first else max(rth, end)
        _none_after(times, stop)
        plan = Scheme(
            f"Type {'I' if first else 'II'} hybrid", int(n), (f"hybrid_type{2 - first}", n, r, end)
        )
        return cls._test(columns, plan, times, stop, left, covariates, cause)

    @classmethod
    def progressive_hybrid(
        cls,
        failures: ArrayLike,
        removed: ArrayLike,
        end: Any,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """A progressive Type II test, with ``removed`` as planned, cut short at ``end``."""
        columns = Columns(unit)
        times, end = in_order(columns, failures, may_be_empty=True), columns.time("end", end)
        planned, seen = columns.counts("removed", removed), len(times)
        if seen > len(planned):
            raise DataError(f"there are {seen} failures, but removed plans for only {len(planned)}")
        _none_after(times, end)
        withdrawn = np.append(planned[:seen], np.sum(planned[seen:] + 1))
        ages = np.append(times, end)
        return cls._test(
            columns,
            Scheme(
                "progressive hybrid", int(np.sum(planned + 1)), ("progressive_hybrid", planned, end)
            ),
            times,
            ages,
            withdrawn,
            covariates,
            cause,
        )

    @classmethod
    def records(
        cls,
        values: Any,
        kind: str = "lower",
        k: int = 1,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Successive ``"lower"`` or ``"upper"`` records; with ``k``, those of the k-th extreme."""
        if kind not in ("lower", "upper"):
            raise DataError(f"kind is {kind!r}; choose from lower, upper")
        columns, k, lower = Columns(unit), whole_number("k", k, error=DataError), kind == "lower"
        times = columns.lifetimes("record", values)
        previous = np.append(np.inf if lower else 0.0, times[:-1])
        reject(
            times >= previous if lower else times <= previous,
            lambda i: (
                f"record {times[i]:g} is not {'below' if lower else 'above'} {previous[i]:g}; "
                f"{kind} records must be in {'decreasing' if lower else 'increasing'} order"
            ),
        )
        # A record is the extreme of k lifetimes, each truncated at the record before.
        copies = 1 if k == 1 else 2
        others = (0 * times, times) if lower else (times, times + np.inf)
        if covariates is not None:
            covariates = pd.concat(
                [unit_table(covariates, len(times), ", which is a record")] * copies
            )
        data = cls.intervals(  # type: ignore[attr-defined]
            np.concatenate([times, others[0]][:copies]),
            np.concatenate([times, others[1]][:copies]),
            np.repeat([1, k - 1][:copies], len(times)),
            covariates=covariates,
            unit=columns.unit,
            **{"cutoff" if lower else "entry": np.tile(previous, copies)},
        )
        title = f"{kind} {f'{k}-' * (k > 1)}record"
        data._scheme = Scheme(title, len(times), ("records", len(times), kind, k))
        if cause is None:
            return data
        codes, labels = coded("cause", cause, len(times))
        return data.with_causes(labelled(codes, labels, len(data)))
