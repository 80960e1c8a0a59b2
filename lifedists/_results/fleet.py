"""The units of a model's samples that are still running, and what the posterior expects of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from estimators.numerics import Array

from .._data import Data
from .._errors import DataError
from .._problem.problem import Problem

_CHUNK = 2_000_000


def _running(data: Data, alike: bool) -> tuple[Array, Array]:
    """Their rows, and how many units each stands for. Those ``alike`` but for age are merged."""
    if data._systems is not None:
        latest = np.lexsort((-data.lower, data._systems))
        rows = latest[np.unique(data._systems[latest], return_index=True)[1]]
        return rows, np.ones(len(rows))
    running = (data.upper == np.inf) & (data.count > 0) & (data.cutoff == np.inf)
    if data._scheme is not None and data._scheme.title != "random censoring":
        # Those withdrawn on the way have left the test.
        running &= (data.lower == data._times.max()) & (not data._scheme.records)
    rows = np.flatnonzero(running)
    if not alike:
        return rows, data.count[rows]
    _, first, index = np.unique(data.lower[rows], return_index=True, return_inverse=True)
    return rows[first], np.bincount(index, data.count[rows])


class Fleet:
    """Those of one sample, or of all. A repairable system counts as one unit, which goes on."""

    def __init__(self, problem: Problem, of: Any) -> None:
        structure = problem.structure
        if of is not None and structure.kind == "cause":
            raise ValueError(
                "this forecast counts failures of every cause; for the share due to one, estimate "
                f"'incidence(t)[{of}]' with survived="
            )
        chosen = range(len(structure.cohorts)) if of is None else [structure.select(of)[0]]
        self._members, counts = [], []
        for cohort, sample in ((structure.cohorts[i], problem.samples[i]) for i in chosen):
            rows, own = _running(sample, not cohort.law.by_row)
            self._members.append((cohort, sample, rows))
            counts.append(own)
        self.counts = np.concatenate(counts)
        self.ages = np.concatenate([sample.lower[rows] for _, sample, rows in self._members])
        if not len(self.counts) or not problem.has_data:
            raise DataError("no unit is still running; for a new unit use remaining_life()")
        kinds = {sample._systems is not None for _, sample, _ in self._members}
        if len(kinds) > 1:
            raise DataError("only some of the samples are repairable systems; choose one with of=")
        self.is_repaired = kinds.pop()

    def __str__(self) -> str:
        total = self.counts.sum()
        return f"{total:,.0f} " + (
            "system" + "s" * int(total != 1) if self.is_repaired else "running"
        )

    def given(self, points: Array) -> "Outlook":
        rng = np.random.default_rng(0)
        effects = [
            cohort.likely_effects(sample, points, rng) for cohort, sample, _ in self._members
        ]
        return Outlook(self, points, effects)


class Outlook:
    """A fleet at some points of the posterior, with a draw of any batch effects for each."""

    def __init__(self, fleet: Fleet, points: Array, effects: list[Array | None]) -> None:
        self._fleet, self._points, self._effects = fleet, points, effects

    def log_survivals(self, horizon: Any) -> Iterator[Array]:
        """In blocks of points, the log-probability that each row's unit lasts its horizon."""
        size, members = max(_CHUNK // len(self._fleet.counts), 1), self._fleet._members
        firsts = np.cumsum([len(rows) for *_, rows in members])[:-1]
        horizons = np.split(np.broadcast_to(horizon, self._fleet.counts.shape), firsts)
        for first in range(0, len(self._points), size):
            some, logs = slice(first, first + size), []
            for (cohort, sample, rows), effects, more in zip(
                members, self._effects, horizons, strict=True
            ):
                ages, own = sample.lower[rows], None if effects is None else effects[some]
                later, now = (
                    cohort.log_survival(self._points[some], cohort.first + rows, x, own)
                    for x in (ages + more, ages)
                )
                with np.errstate(invalid="ignore"):
                    logs.append(np.nan_to_num(later - now, nan=-1e300, neginf=-1e300))
            yield np.minimum(np.hstack(logs), 0)
