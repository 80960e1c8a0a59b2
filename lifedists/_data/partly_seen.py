"""The constructors of samples in which some failures are known only to lie between two ages."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._errors import DataError, whole_number
from .columns import Columns, reject
from .layout import Layout, Scheme, in_order, in_sets, ranked_records_title, stages_of


class PartlySeenSchemes(Layout):
    """Covariates and causes of failures that were not timed follow those of the ones given."""

    @classmethod
    def general_progressive(
        cls,
        failures: ArrayLike,
        removed: ArrayLike,
        unseen: int,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Progressive Type II censoring that began after ``unseen`` failures had been missed."""
        columns = Columns(unit)
        times = in_order(columns, failures)
        counts = columns.counts("removed", removed, len(times))
        unseen = whole_number("unseen", unseen, least=0, error=DataError)
        n = unseen + int(np.sum(counts + 1))
        scheme = Scheme("general progressive", n, ("general_progressive", counts, unseen))
        return cls._test(columns, scheme, times, times, counts, covariates, cause, unseen=unseen)

    @classmethod
    def progressive_interval(
        cls,
        failures: ArrayLike,
        times: ArrayLike,
        removed: ArrayLike,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """A look at ``times[j]`` finds ``failures[j]`` failed, and removes ``removed[j]``."""
        columns = Columns(unit)
        stages = stages_of(columns, "inspection time", times)
        failed = columns.counts("failures", failures, len(stages))
        counts = columns.counts("removed", removed, len(stages))
        n = int(failed.sum() + counts.sum())
        scheme = Scheme("progressive interval", n, ("progressive_interval", n, stages, counts[:-1]))
        lower, upper = (
            np.concatenate([[0], stages[:-1], stages]),
            np.append(stages, stages + np.inf),
        )
        return cls._from_rows(
            columns,
            scheme,
            lower,
            upper,
            np.append(failed, counts),
            covariates,
            cause,
            int(failed.sum()),
        )

    @classmethod
    def ranked_set(
        cls,
        failures: ArrayLike,
        k: int,
        ranks: ArrayLike | None = None,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Ranked set sampling: each value is the ``ranks[i]``-th shortest of its own ``k`` units.

        By default the ranks run from 1 to ``k``, cycle after cycle. The ranking is perfect.
        """
        columns, k = Columns(unit), whole_number("k", k, error=DataError)
        times = columns.lifetimes("failure time", failures)
        if ranks is None and len(times) % k:
            raise DataError(
                f"{len(times)} values are not whole cycles of k = {k}; give their ranks"
            )
        in_cycles = np.arange(len(times)) % k + 1
        rank = columns.counts("rank", in_cycles if ranks is None else ranks, len(times))
        reject((rank < 1) | (rank > k), lambda i: f"rank is {rank[i]:g}; it must be from 1 to {k}")
        scheme = Scheme(f"ranked sets of {k}", k * len(times), ("ranked_set", k, 1, rank))
        # The rest of each set: those that were shorter, then those that were longer.
        others = (0 * times, times), (times, times + np.inf), (rank - 1, k - rank)
        lower, upper, count = (
            np.append(measured, np.column_stack(pair))
            for measured, pair in zip((times, times, np.ones(len(times))), others, strict=True)
        )
        scheme = in_sets(scheme, np.full(len(times), k - 1), covariates)
        return cls._from_rows(columns, scheme, lower, upper, count, covariates, cause, len(times))

    @classmethod
    def record_ranked_set(
        cls,
        values: ArrayLike,
        kind: str = "upper",
        ranks: ArrayLike | None = None,
        *,
        unit: str | None = None,
    ) -> Self:
        """Record ranked set sampling: each value is the ``ranks[i]``-th record of its own series.

        By default the ranks are 1, 2, 3 and so on. The earlier records of each series are not kept.
        """
        if kind not in ("lower", "upper"):
            raise DataError(f"kind is {kind!r}; choose from lower, upper")
        columns = Columns(unit)
        times = columns.lifetimes("record", values)
        n = len(times)
        rank = columns.counts("rank", np.arange(1, n + 1) if ranks is None else ranks, n)
        reject(rank < 1, lambda i: f"rank is {rank[i]:g}; it must be 1 or more")
        scheme = Scheme(ranked_records_title(kind), n, ("record_ranked_set", n, kind, 1, rank))
        return cls._from_rows(columns, scheme, times, times, np.ones(n), None, None, n)
