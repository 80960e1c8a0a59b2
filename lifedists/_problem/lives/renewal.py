"""The expected repairs of a system that each repair makes younger.

They have no closed form. So the distribution of the virtual age is carried forward in equal steps
of time, on a lattice of ages with the same step. Two such lattices are extrapolated to a step of 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.numerics import Array, Jet, other_tail, quiet
from estimators.quadrature import spend

from ..._kernels.lattice import Lattice
from ..._kernels.terms import LOGSF
from ...families._machinery.compiled import CompiledFamily
from ..observations.events import ImperfectRepair
from .hazards import Hazards
from .lifetime import Lifetime, Unit

_FEWEST_STEPS, _MOST_STEPS = 16, 512
# Of the last change in a value, as a share. The error that is left is usually less.
_SETTLED, _DOUBTFUL = 1e-3, 1e-2
_LIVES_UNTIL_STEADY = 80
_NODES_AT_ONCE = 200_000


def _on_lattice(
    family: CompiledFamily, points: Array, ages: Array, repair: ImperfectRepair, steps: int
) -> Array:
    """(3, system): the expected repairs by each one's age, their rate then, and their mean rate
    since half that age."""
    found = np.empty((3, len(points)))
    for block in np.array_split(np.arange(len(points)), len(points) * steps // _NODES_AT_ONCE + 1):
        spend(len(block) * steps**2 // 32)
        length, kept = ages[block] / steps, repair.share_kept(family, points[block])
        log_ages = np.log(length[:, None] * np.arange(1, steps + 2))
        logsf = np.insert(family.grid(LOGSF, points[block], log_ages), 0, 0.0, axis=1)
        in_steps = Lattice(logsf).repairs(kept, compounds=repair.compounds)
        found[0, block] = in_steps[:, :-1].sum(axis=1)
        found[1, block] = in_steps[:, -2:].mean(axis=1) / length
        found[2, block] = in_steps[:, steps // 2 : -1].mean(axis=1) / length
    return found


def _extrapolated(
    family: CompiledFamily, points: Array, ages: Array, repair: ImperfectRepair
) -> tuple[Array, Array]:
    """The same on ever finer lattices, and whether each system's values had settled."""
    steps, pending, doubt = _FEWEST_STEPS, np.arange(len(points)), np.zeros(len(points))
    coarse = _on_lattice(family, points, ages, repair, steps)
    found = coarse.copy()
    while len(pending) and steps < _MOST_STEPS:
        steps *= 2
        fine = _on_lattice(family, points[pending], ages[pending], repair, steps)
        correction = (fine - coarse) / 3
        better = fine + np.clip(correction, -fine / 2, fine / 2)
        change = np.minimum(np.abs(correction), np.abs(better - found[:, pending]))
        found[:, pending], doubt[pending] = better, np.nan_to_num(change / fine).max(axis=0)
        # Lattices with several repairs in a step may agree, and yet both be too coarse.
        is_unsettled = (doubt[pending] > _SETTLED) | (fine[0] > steps)
        pending, coarse = pending[is_unsettled], fine[:, is_unsettled]
    return found, doubt < _DOUBTFUL


def _age_when_steady(
    family: CompiledFamily, points: Array, ages: Array, repair: ImperfectRepair
) -> Array:
    """That by which the rate of repairs has stopped changing; inf if it never does."""
    kept, near = repair.share_kept(family, points), float(np.log(np.median(ages)))
    logsf = -2 / np.maximum(1 - kept, 1e-12)  # the virtual age comes to rest before this
    at_rest = np.exp(family.log_quantile(points, other_tail(logsf), logsf, near))
    is_steady = (ages > 20 * at_rest) & (repair.compounds | (kept * ages < 1e-3 * at_rest))
    steady = np.full(len(points), np.inf)
    if is_steady.any():
        mean_life = np.exp(family.log_mean(points[is_steady], near))
        steady[is_steady] = np.maximum(20 * at_rest[is_steady], _LIVES_UNTIL_STEADY * mean_life)
    return steady


class ExpectedRepairs(NamedTuple):
    """For new systems: the expected ``number`` by an age, and their ``rate`` then."""

    number: Array
    rate: Array
    is_accurate: Array


@quiet
def expected_repairs(
    family: CompiledFamily, points: Array, ages: Array, repair: ImperfectRepair
) -> ExpectedRepairs:
    """For each of the family's points, at its own age."""
    number = np.select([ages == np.inf, ages > 0], [np.inf, np.nan], 0.0)
    rate, is_accurate = np.full(len(ages), np.nan), np.ones(len(ages), dtype=bool)
    if len(at := np.flatnonzero((ages > 0) & (ages < np.inf) & ~np.isnan(points).any(axis=1))):
        followed = np.fmin(ages[at], _age_when_steady(family, points[at], ages[at], repair))
        found, is_accurate[at] = _extrapolated(family, points[at], followed, repair)
        by_then, rate_then, steady_rate = found
        number[at] = by_then + steady_rate * (ages[at] - followed)
        rate[at] = np.where(followed < ages[at], steady_rate, rate_then)
    return ExpectedRepairs(number, rate, is_accurate)


@dataclass(frozen=True, eq=False)
class RepairedSystem(Lifetime):
    """Its family is that of the first failure. Its "hazards" count all the repairs."""

    events: ImperfectRepair

    name = "a system that repairs make younger"
    is_linear = False

    @classmethod
    def suits(cls, unit: Unit) -> bool:
        return unit.observation.events.has_memory

    def _repairs(self, family_points: Array, ages: Array | float) -> ExpectedRepairs:
        ages = np.broadcast_to(ages, len(family_points))
        return expected_repairs(self.family, family_points, ages, self.events)

    @quiet
    def log_hazard(self, family_points: Array, time: float, order: int) -> Jet:
        return Jet(np.log(self._repairs(family_points, time).rate))

    @quiet
    def log_cumulative_hazard(
        self, family_points: Array, age: float, time: float, order: int
    ) -> Jet:
        ages, times = np.full((2, len(family_points)), [[age], [time]])
        return Jet(np.log(self.hazards_from(family_points, ages)(times)))

    def hazards_from(self, family_points: Array, start: Array) -> Hazards:
        so_far = self._repairs(family_points, start).number
        return lambda end: np.maximum(self._repairs(family_points, end).number - so_far, 0)

    def counts_accurately(self, points: Array, age: float) -> bool:
        return bool(self._repairs(self.family_points(points), age).is_accurate.all())
