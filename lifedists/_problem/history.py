"""A condition that changes with a unit's age, such as a mission profile or a duty cycle.

It is an ordinary condition, in which some of the values vary.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._data.columns import Columns
from .._data.steps import read_profile
from .._errors import DataError

_MOST_STEPS = 1000


class Timetable(NamedTuple):
    """The age ``until`` which each step lasts. Unless it ``repeats``, the last goes on for ever."""

    until: tuple[float, ...]
    repeats: bool


@dataclass(frozen=True, repr=False)
class Varying:
    """A covariate's value in each step of a timetable."""

    timetable: Timetable
    values: tuple[Any, ...]

    def __repr__(self) -> str:
        pairs = zip(self.timetable.until, self.values, strict=True)
        steps = ", ".join(f"{until:.12g}: {value!r}" for until, value in pairs)
        return f"{'cycle' if self.timetable.repeats else 'steps'}({{{steps}}})"


def history(steps: Any, *, repeat: bool = False) -> dict[str, Any]:
    """A condition for ``at=``, under which a unit's covariates change as it ages.

    Parameters
    ----------
    steps : a table such as ``{"until": [250, 400], "volts": [2, 3], "maker": "A"}``, with the age
        at which each step ends. A column with a single value keeps it throughout.
    repeat : whether the steps are a duty cycle, which starts again when the last one ends.
        Otherwise the last step goes on for ever.

    Examples
    --------
    >>> history({"until": [8, 24], "load": [1, 0], "maker": "A"}, repeat=True)
    {'load': cycle({8: 1, 24: 0}), 'maker': 'A'}
    """
    if not isinstance(repeat, bool | np.bool_):
        raise TypeError(f"repeat is {repeat!r}; it must be True or False")
    is_table = hasattr(steps, "items")
    constants = (
        {k: x for k, x in steps.items() if k != "until" and not np.ndim(x)} if is_table else {}
    )
    changing = {k: x for k, x in steps.items() if k not in constants} if is_table else steps
    columns = Columns()
    profile = read_profile(columns, changing)
    if columns.unit:
        raise DataError("until must be numbers in the data's own unit of time, and not durations")
    if len(profile.until) > _MOST_STEPS:
        raise DataError(f"a history may have {_MOST_STEPS:,} steps; for a cycle give repeat=True")
    if repeat and profile.until[-1] == np.inf:
        raise DataError("a cycle's last step must end, so that the cycle can start again")
    timetable = Timetable(tuple(profile.until.tolist()), bool(repeat))
    varying = {str(k): Varying(timetable, tuple(x.tolist())) for k, x in profile.table.items()}
    return varying | constants


def timetable_of(at: Any) -> Timetable | None:
    """That of a condition which is a history."""
    values = [x for _, x in at.items()] if hasattr(at, "items") else []
    timetables = {value.timetable for value in values if isinstance(value, Varying)}
    if len(timetables) > 1:
        raise DataError("at=: the covariates change at different ages; give them in one history")
    return timetables.pop() if timetables else None


def each_step(at: Mapping[str, Any]) -> list[Any]:
    """The condition in each step of a history; or else the one condition itself."""
    if (timetable := timetable_of(at)) is None:
        return [at]
    return [
        {name: x.values[step] if isinstance(x, Varying) else x for name, x in at.items()}
        for step in range(len(timetable.until))
    ]
