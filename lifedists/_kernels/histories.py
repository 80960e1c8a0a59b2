"""What the kernels need to know of units with a history: their steps, or their repairs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from estimators.numerics import Array, quiet

from .structs import NONE


@dataclass(frozen=True)
class Exposure:
    """Steps of covariates. A term's row i has the design's rows from ``first[i]`` up to the next.

    Attributes
    ----------
    until : the time to which each step lasts. A row's last one goes on for ever.
    clock : the parameter that stretches time, if that differs between steps.
    watched : 1 for each step in which a failure would be seen, and 0 for a gap. It is None if there
        is no gap, and the steps differ only in their clock.
    """

    first: Array
    until: Array
    clock: int = NONE
    watched: Array | None = None

    @property
    def cost(self) -> int:
        """The work of a term, as a multiple of that of one without steps."""
        steps = len(self.until) // (len(self.first) - 1)
        return steps if self.watched is None else 2 * steps

    def padded(self, rows: Array) -> tuple[Array, Array, Array]:
        """For each row its steps, their starts and their ends; spare ones start at infinity."""
        first, last = self.first[rows, None], self.first[rows + 1, None] - 1
        steps = first + np.arange((last - first).max(initial=0) + 1)
        ends = np.where(steps < last, self.until[np.minimum(steps, last)], np.inf)
        return np.minimum(steps, last), np.insert(ends[:, :-1], 0, 0.0, axis=1), ends


@dataclass(frozen=True)
class EarlierRepairs:
    """For each row, the row of its system's ``last`` repair before it or NONE, and its own time."""

    last: Array
    time: Array

    @cached_property
    @quiet
    def log_time(self) -> Array:
        return np.log(self.time)

    def repaired_at(self, rows: Array) -> Array:
        """The age of each row's system at its last repair; 0 if it has had none."""
        return np.where(self.last[rows] == NONE, 0.0, self.time[self.last[rows]])

    @quiet
    def service(self, rows: Array, log_time: Array) -> Array:
        """The time from each row's last repair to an age. At that repair it is exactly 0."""
        last = self.last[rows]
        log_ratio = log_time - self.log_time[last]
        since = self.time[last] * np.expm1(log_ratio) * (np.abs(log_ratio) > 1e-14)
        return np.where(last == NONE, np.exp(log_time), since)

    def earlier_service(self, rows: Array) -> Array:
        """(row, k): the time in service up to the last repair, to the one before, and so on."""
        repair = self.last[rows]
        columns: list[Array] = []
        while not columns or (repair != NONE).any():
            has_one = repair != NONE
            columns.append(has_one * (self.time[repair] - self.repaired_at(repair)))
            repair = np.where(has_one, self.last[repair], NONE)
        return np.stack(columns, axis=-1)

    def age_after(self, rows: Array, q: Any, *, compounds: bool) -> tuple[Array, Array, Array]:
        """The virtual age just after each row's last repair, and two derivatives in q.

        Under Kijima's second model the share ``compounds``: each earlier stretch of service has
        been multiplied by q once more.
        """
        if not compounds:
            slope = self.repaired_at(rows) + 0 * q
            return q * slope, slope, 0 * slope
        age = slope = bend = np.zeros(np.broadcast_shapes(np.shape(q), rows.shape))
        for service in np.moveaxis(self.earlier_service(rows), -1, 0)[::-1]:
            age, slope, bend = q * (age + service), age + service + q * slope, 2 * slope + q * bend
        return age, slope, bend


@dataclass(frozen=True)
class VirtualAge:
    """Kijima's imperfect ``repairs``, after which a system is as one of a lower age.

    Attributes
    ----------
    compounds : whether a repair acts on the whole age, and not only on the time since the last.
    kept : the family's parameter that is the share of the age which a repair leaves.
    scales : its parameters that together stretch time, one for each cause.
    """

    repairs: EarlierRepairs
    compounds: bool
    kept: int
    scales: tuple[int, ...]
