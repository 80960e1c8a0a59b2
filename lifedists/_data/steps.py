"""The conditions that each unit was under, step by step: a stress, or covariates that change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._errors import DataError
from .columns import Columns, RowError, covariate_table, reject


@dataclass(frozen=True)
class Steps:
    """Row i of a sample has the steps from ``first[i]`` up to ``first[i + 1]``.

    A step lasts ``until`` a time, which it includes, under the conditions in its row of ``table``.
    A unit's last step goes on for ever. ``gaps`` marks any in which the unit was not watched.
    """

    first: Array
    until: Array
    table: pd.DataFrame
    gaps: Array | None = None
    are_episodes: bool = False  # whether they are what was seen, and not the plan of a test

    @classmethod
    def one_each(cls, units: int) -> "Steps":
        """For units whose conditions never change."""
        no_columns = pd.DataFrame(index=range(units))
        return cls(np.arange(units + 1), np.full(units, np.inf), no_columns, are_episodes=True)

    @property
    def is_watched(self) -> Array:
        return np.ones(len(self.until), dtype=bool) if self.gaps is None else ~self.gaps

    @property
    def owners(self) -> Array:
        """The sample's row for each step."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    @property
    def starts(self) -> Array:
        starts = np.append(0.0, self.until[:-1])
        starts[self.first[:-1]] = 0
        return starts

    def take(self, rows: Array) -> "Steps":
        lengths = np.diff(self.first)[rows]
        first = np.append(0, np.cumsum(lengths))
        steps = np.repeat(self.first[rows] - first[:-1], lengths) + np.arange(first[-1])
        table = self.table.iloc[steps].reset_index(drop=True)
        gaps = None if self.gaps is None else _if_any(self.gaps[steps])
        return Steps(first, self.until[steps], table, gaps, self.are_episodes)

    def with_columns(self, constants: pd.DataFrame) -> "Steps":
        """With further columns, each of which has one value for a whole unit."""
        added = constants.iloc[self.owners].reset_index(drop=True)
        return replace(self, table=pd.concat([self.table, added], axis=1))

    @classmethod
    def join(cls, parts: Sequence["Steps"]) -> "Steps":
        first = np.append(0, np.cumsum(np.concatenate([np.diff(part.first) for part in parts])))
        table = pd.concat([part.table for part in parts], ignore_index=True)
        gaps = _if_any(~np.concatenate([part.is_watched for part in parts]))
        until = np.concatenate([part.until for part in parts])
        return cls(first, until, table, gaps, all(part.are_episodes for part in parts))


def _if_any(marks: Array) -> Array | None:
    return marks if marks.any() else None


def read_profile(columns: Columns, given: Any) -> Steps:
    """The steps of one unit, from a table with a column ``until``."""
    if not (hasattr(given, "items") and "until" in given and len(list(given)) > 1):
        raise DataError(
            'steps must be a table such as {"until": [250, 400], "volts": [2, 3]}, with the time '
            "at which each step ends and its stress; or a list with such a table for each row"
        )
    try:
        until = columns.read("until", given["until"])
    except RowError as error:
        raise DataError(f"steps: step {error.index + 1}: {error.problem}") from None
    if not len(until):
        raise DataError("steps: there are none; give at least one")
    before = np.append(0.0, until[:-1])
    if len(wrong := np.flatnonzero(~(until > before))):
        raise DataError(
            f"steps: step {wrong[0] + 1} ends at {until[wrong[0]]:g}, which is not after "
            f"{before[wrong[0]]:g}; list the steps in order, each with the time at which it ends"
        )
    stresses = {name: values for name, values in given.items() if name != "until"}
    return Steps(np.array([0, len(until)]), until, covariate_table(stresses, len(until)))


def read_steps(columns: Columns, given: Any, times: Array) -> Steps:
    """From one profile for all the rows, or a list with one for each."""
    if not isinstance(given, list | tuple):
        steps = read_profile(columns, given).take(np.zeros(len(times), dtype=int))
    elif len(given) != len(times):
        raise DataError(f"steps has {len(given)} profiles for {len(times)} rows")
    else:
        profiles = []
        for index, own in enumerate(given):
            try:
                profiles.append(read_profile(columns, own))
            except DataError as error:
                raise RowError(index, str(error)) from None
        steps = Steps.join(profiles)
    end = steps.until[steps.first[1:] - 1]
    reject(
        times > end,
        lambda i: (
            f"the time is {times[i]:g}, but the steps end at {end[i]:g}; extend the last step"
        ),
    )
    return steps
