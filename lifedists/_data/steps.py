"""The stress that each unit of a step-stress test was under, step by step."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._errors import DataError
from .columns import Columns, RowError, covariate_table, reject


@dataclass(frozen=True)
class Steps:
    """Row i of a sample has the steps from ``first[i]`` up to ``first[i + 1]``.

    A step lasts ``until`` a time, which it includes, under the stresses in its row of ``table``.
    """

    first: Array
    until: Array
    table: pd.DataFrame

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
        return Steps(first, self.until[steps], self.table.iloc[steps].reset_index(drop=True))

    @classmethod
    def join(cls, parts: Sequence["Steps"]) -> "Steps":
        first = np.append(0, np.cumsum(np.concatenate([np.diff(part.first) for part in parts])))
        table = pd.concat([part.table for part in parts], ignore_index=True)
        return cls(first, np.concatenate([part.until for part in parts]), table)


def _profile(columns: Columns, given: Any) -> Steps:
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
        steps = _profile(columns, given).take(np.zeros(len(times), dtype=int))
    elif len(given) != len(times):
        raise DataError(f"steps has {len(given)} profiles for {len(times)} rows")
    else:
        profiles = []
        for index, own in enumerate(given):
            try:
                profiles.append(_profile(columns, own))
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
