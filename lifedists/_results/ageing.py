"""The shape of the hazard over the ages at which units failed, in words."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from estimators.numerics import Array, Exponential, Quantity

from .._problem.problem import Problem
from .._text import listed, short

Summarise = Callable[[Quantity], tuple[float, float, float, bool]]
"""A quantity's central value, its 95% interval, and whether there is a reason to doubt them."""

_LEAST_TURN = np.log(1.1)  # a hazard that comes back by less than this has not turned
_SHAPES = {("falls", "rises"): "is a bathtub", ("rises", "falls"): "has a hump"}


class _Change(NamedTuple):
    """The hazard at the age ``end`` over that at ``start``, with its 95% interval."""

    start: float
    end: float
    ratio: float
    low: float
    high: float

    @property
    def verb(self) -> str:
        return "rises" if self.ratio > 1 else "falls"

    @property
    def is_shown(self) -> bool:
        return self.low > 1 or self.high < 1

    @property
    def span(self) -> str:
        return f"from age {short(self.start)} to {short(self.end)}"

    @property
    def size(self) -> str:
        factor = np.maximum(self.ratio, np.divide(1, self.ratio))
        return f"by a factor of {short(factor)}"


def ageing(problem: Problem, summarise: Summarise, typical: Array | None) -> str:
    """``typical`` is the point whose hazard shows where to look for a turn."""
    data, life = problem.data, problem.lifetime()
    times = data._times[(data.upper < np.inf) & (data.count > 0)]
    if not len(times) or typical is None:
        return ""

    def rounded(ages: Array) -> list[float]:
        ages = np.round(ages).clip(1) if life.family.traits.is_discrete else ages
        return sorted({float(f"{age:.3g}") for age in ages})

    def change(start: float, end: float) -> _Change:
        first, last = (problem.quantity(f"h({age})").log() for age in (start, end))

        def log_ratio(points: Array) -> Array:
            return np.round(last.values(points) - first.values(points), 13)

        ratio, low, high, _ = summarise(Exponential(Quantity("the ratio of hazards", log_ratio)))
        return _Change(start, end, ratio, low, high)

    # Failures are few where the hazard is low, so their own ages would miss a bathtub's floor.
    crowded = np.quantile(times, np.linspace(0.02, 0.98, 25))
    ages = rounded(np.append(crowded, np.geomspace(crowded[0], crowded[-1], 25)))
    family_points = life.family_points(typical)
    logs = np.array([life.log_hazard(family_points, age, 0).value[0] for age in ages])
    if len(turns := _turning_points(logs)) > 2:
        return _with_turns([change(ages[i], ages[j]) for i, j in pairwise(turns)])
    if len(ends := rounded(np.quantile(times, [0.1, 0.9]))) < 2:
        return ""
    return _in_one_direction(change(*ends))


def _turning_points(logs: Array) -> list[int]:
    """The indices at which a curve's stretches of rise and of fall begin and end."""
    turns: list[int] = []
    known = np.flatnonzero(~np.isnan(logs)).tolist()
    lowest = highest = known[0] if known else 0
    direction = 0
    for index in known:
        lowest = index if logs[index] < logs[lowest] else lowest
        highest = index if logs[index] > logs[highest] else highest
        if direction <= 0 and logs[index] > logs[lowest] + _LEAST_TURN:
            turns.append(lowest)
            direction, highest = 1, index
        elif direction >= 0 and logs[index] < logs[highest] - _LEAST_TURN:
            turns.append(highest)
            direction, lowest = -1, index
    return [*turns, highest if direction > 0 else lowest]


def _in_one_direction(change: _Change) -> str:
    if np.isnan(change.ratio):
        return ""
    if max(abs(x - 1) for x in (change.ratio, change.low, change.high)) < 1e-9:
        return f"The hazard is constant in this family, {change.span}."
    if not change.is_shown:
        return f"The data do not show whether the hazard rises or falls {change.span}."
    like = "wear-out" if change.verb == "rises" else "early failures"
    return f"The hazard {change.verb}, as with {like}: {change.size} {change.span}."


def _with_turns(changes: Sequence[_Change]) -> str:
    if any(np.isnan(change.ratio) for change in changes):
        return ""
    shape = _SHAPES.get(tuple(change.verb for change in changes), "changes direction")  # type: ignore[arg-type]
    stretches = ", then ".join(f"{change.verb} {change.span} {change.size}" for change in changes)
    unsure = [f"{change.verb} {change.span}" for change in changes if not change.is_shown]
    if not unsure:
        return f"The hazard {shape}: it {stretches}."
    doubt = f"But the data do not establish that it {listed(unsure)}."
    return f"The fitted hazard {shape}: it {stretches}. {doubt}"
