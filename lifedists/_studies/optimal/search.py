"""What every search is given, and what it gives back."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from estimators import Note
from estimators.numerics import Array

from ..._problem.lives import Lifetime
from ...plans import Plan
from .goal import Goal, Prospects

BEST = "best"
# About so many arithmetic operations. A count, and no clock, so that every machine agrees.
WORK = 4e9


@dataclass(frozen=True)
class Request:
    """``n`` units with this ``life``, at each of the model's ``points``.

    The other fields are arguments of ``optimal_plan``, and are None if they were not given.
    """

    life: Lifetime
    points: Array
    goal: Goal
    n: int
    failures: int | None = None
    end: float | None = None
    k: int | None = None
    inspections: int | None = None
    p: Array | None = None


class Candidate(NamedTuple):
    """A plan and its ``prospects``, with any removals at its failures and any times that it has."""

    plan: Plan
    prospects: Prospects
    removed: tuple[int, ...] = ()
    times: tuple[float, ...] = ()


@dataclass(frozen=True)
class Found:
    """The best plan and then the usual ones, by name. ``how`` says in words what was tried."""

    candidates: dict[str, Candidate]
    how: str
    exhaustive: bool
    notes: list[Note] = field(default_factory=list)


def settable(times: Array) -> Array:
    """The distinct times among these, in order, to the five digits that a plan's label shows."""
    return np.unique([float(f"{time:.5g}") for time in times])
