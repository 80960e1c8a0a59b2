"""The running units that a forecast is about, and what a posterior expects of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from estimators import Note
from estimators.numerics import Array, quiet

from ..._data import Data
from ..._errors import DataError
from ..observations.stratum import Cohort, typical_failure_time
from ..effects.conditional import some_batches
from ..problem import Problem
from .groups import Group, InCohort, Outlook

_CHUNK = 2_000_000  # terms at a time


class Fleet:
    """Some groups of units. A repairable system counts as one unit, which goes on.

    ``ages`` and ``counts`` are those of all the groups' rows, as the columns of ``horizons`` are.
    """

    def __init__(self, groups: Sequence[Group], notes: Sequence[Note] = ()) -> None:
        self._groups, self.notes = groups, tuple(notes)
        self.ages = np.concatenate([group.ages for group in groups])
        self.counts = np.concatenate([group.counts for group in groups])
        self._firsts = np.cumsum([len(group.ages) for group in groups])[:-1]
        kinds = {group.is_repaired for group in groups}
        if len(kinds) > 1:
            raise DataError("only some of the samples are repairable systems; choose one with of=")
        self.is_repaired = kinds.pop()

    def __str__(self) -> str:
        total = self.counts.sum()
        if not self.is_repaired:
            return f"{total:,.0f} running"
        return "1 system" if total == 1 else f"{total:,.0f} systems"

    def work(self, periods: int) -> int:
        """About how many terms ``expected`` evaluates, for one point."""
        return sum(group.work(periods) for group in self._groups)

    def _blocks(self, points: Array) -> list[Array]:
        return np.array_split(points, min(len(points) * self.work(1) // _CHUNK + 1, len(points)))

    def outlooks(self, points: Array, rng: np.random.Generator) -> Iterator[Callable[[Any], Array]]:
        """For each block of the points in turn, a possible future. A horizon may be one for all."""
        sizes = [len(group.ages) for group in self._groups]
        for block in self._blocks(points):
            yield partial(
                _side_by_side, [group.outlook(block, rng) for group in self._groups], sizes
            )

    @quiet
    def expected(self, points: Array, horizons: Array) -> Array:
        """(period, point): the mean number of events within each row of horizons."""
        horizons = np.broadcast_to(horizons, (len(horizons), len(self.ages)))
        pairs = list(zip(self._groups, np.split(horizons, self._firsts, axis=1), strict=True))
        return np.hstack(
            [
                np.sum([group.expected(block, own) for group, own in pairs], axis=0)
                for block in self._blocks(points)
            ]
        )


def _side_by_side(outlooks: Sequence[Outlook], sizes: Sequence[int], horizons: Any) -> Array:
    """The hazards of several groups, which have these numbers of rows."""
    split = np.split(np.broadcast_to(horizons, sum(sizes)), np.cumsum(sizes)[:-1])
    return np.hstack([outlook(own) for outlook, own in zip(outlooks, split, strict=True)])


def running_rows(data: Data) -> tuple[Array, Array]:
    """The rows of the units that are still running, and how many each stands for."""
    if data._systems is not None:
        latest = np.lexsort((-data.lower, data._systems))
        rows = latest[np.unique(data._systems[latest], return_index=True)[1]]
        return rows, np.ones(len(rows))
    running = (data.upper == np.inf) & (data.count > 0) & (data.cutoff == np.inf)
    if data._scheme is not None and data._scheme.title != "random censoring":
        # Those withdrawn on the way have left the test.
        running &= (data.lower == data._times.max()) & (not data._scheme.records)
    return np.flatnonzero(running), data.count[running]


def merged(rows: Array, counts: Array, *columns: Array) -> tuple[Array, Array]:
    """One of each set of rows that agree in all the columns, with the count of the whole set."""
    table = np.column_stack([column[rows] for column in columns])
    _, first, index = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return rows[first], np.bincount(index.ravel(), counts)


def known_causes(cohort: Cohort, data: Data, rows: Array) -> dict[str, Array]:
    """For each of the cohort's causes that some of these rows will fail of, which they are."""
    if not cohort.causes or data.cause is None or data._systems is not None:
        return {}
    each = {cause: data.cause[rows] == cause for cause in cohort.causes}
    return {cause: own for cause, own in each.items() if own.any()}


def with_evidence(group: InCohort, cohort: Cohort, sample: Data, batches: Array) -> InCohort:
    """The group, with what a cohort's sample has seen of the ``batches`` of its rows."""
    assert group.cohort.law.batches is not None
    needed, places = np.unique(batches, return_inverse=True)
    of_row = np.zeros(len(group.cohort.law.design), dtype=int)
    of_row[group.rows] = places
    labels = tuple(map(str, needed))
    law = replace(
        group.cohort.law, batches=replace(group.cohort.law.batches, labels=labels, of_row=of_row)
    )
    (part,) = cohort.parts(sample)
    return replace(group, cohort=Cohort(law), seen=some_batches(part, needed))


def _own_group(cohort: Cohort, sample: Data) -> InCohort:
    rows, counts = running_rows(sample)
    if len(rows) and not cohort.law.by_row:
        causes = [] if sample._cause_codes is None else [sample._cause_codes]
        rows, counts = merged(rows, counts, sample.lower, *causes)
    group = InCohort(
        sample.lower[rows],
        counts,
        sample._systems is not None,
        cohort,
        cohort.first + rows,
        bound_for=known_causes(cohort, sample, rows),
        typical=typical_failure_time(sample.lower, sample.upper),
    )
    if cohort.law.batches is None:
        return group
    return with_evidence(group, cohort, sample, cohort.law.batches.of_row[group.rows])


def has_running_units(problem: Problem, of: Any) -> bool:
    chosen = problem.samples if of is None else [problem.samples[problem.structure.select(of)[0]]]
    return problem.has_data and any(len(running_rows(sample)[0]) for sample in chosen)


def own_fleet(problem: Problem, of: Any) -> Fleet:
    """The running units of one of a model's samples, or of all."""
    structure = problem.structure
    if of is not None and structure.kind == "cause":
        raise ValueError(
            "this forecast counts failures of every cause; for the share due to one, estimate "
            f"'incidence(t)[{of}]' with survived="
        )
    if not has_running_units(problem, of):
        raise DataError("no unit is still running; for a new unit use remaining_life()")
    chosen = range(len(structure.cohorts)) if of is None else [structure.select(of)[0]]
    pairs = [(structure.cohorts[index], problem.samples[index]) for index in chosen]
    return Fleet([_own_group(*pair) for pair in pairs if len(running_rows(pair[1])[0])])
