"""The expected repairs of a system that each repair makes younger.

They have no closed form. So the distribution of the virtual age is carried forward in equal steps
of time, on a lattice of ages with the same step. Two such lattices are extrapolated to a step of 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from estimators.numerics import Array, Jet, other_tail, quiet
from estimators.quadrature import spend

from ..._kernels.terms import LOGSF
from ...families._machinery.compiled import CompiledFamily
from ..observations.events import ImperfectRepair
from .hazards import Hazards
from .lifetime import Lifetime, Unit

_FEWEST_STEPS, _MOST_STEPS = 16, 512
# Of the last change in a value, as a share. The error that is left is usually less.
_SETTLED, _DOUBTFUL = 1e-3, 1e-2
_MOST_IN_A_STEP = 1e8  # of hazard
_LIVES_UNTIL_STEADY = 80
_NODES_AT_ONCE = 200_000


class _Lattice:
    """Systems with one family's ``points``, which are followed for ``steps`` of a ``length``.

    A failure within a step is shared between the step's two ends. One at its start is exposed to
    the same step again. The shares make the count exact wherever the hazard is constant.

    Every array is (system, node), where node j is a virtual age of j steps.
    """

    def __init__(self, family: CompiledFamily, points: Array, length: Array, steps: int) -> None:
        log_ages = np.log(length[:, None] * np.arange(1, steps + 1))
        logsf = np.insert(family.grid(LOGSF, points, log_ages), 0, 0.0, axis=1)
        hazard = np.fmin(-np.diff(logsf), _MOST_IN_A_STEP).clip(0)
        self.fails = -np.expm1(-hazard)
        share_early = np.where(hazard > 1e-4, 1 / self.fails - 1 / hazard, 0.5 + hazard / 12)
        self.fails_early = share_early * self.fails
        self.steps = steps
        # The power of age with which the cumulative hazard starts, if the hazard falls at first.
        self._power = np.fmin(np.log2(logsf[:, 2] / logsf[:, 1]), 1.0).clip(0.01)

    def _neighbours(self, ages: Array) -> tuple[Array, Array, Array]:
        """The nodes on each side of some ages, which are in steps, and the upper one's share."""
        below = np.minimum(np.floor(ages).astype(int), self.steps - 1)
        power = self._power.reshape(-1, *[1] * (ages.ndim - 1))
        share = np.where(below == 0, ages**power, ages - below)
        return below, np.minimum(below + 1, self.steps - 1), share

    def repairs_by_time(self, kept: Array) -> Array:
        """In each step, where a repair leaves the share ``kept`` of the system's true age."""
        each, mass = np.arange(len(kept)), np.zeros(self.fails.shape)
        mass[:, 0], repairs = 1.0, np.empty(self.fails.shape)

        def place(amount: Array, age: Array) -> None:
            below, above, share = self._neighbours(age)
            mass[each, below] += (1 - share) * amount
            mass[each, above] += share * amount

        for step in range(self.steps):
            seen = np.s_[:, : step + 1]
            below, above, share = self._neighbours(kept * step)
            again = (1 - share) * self.fails_early[each, below]
            again += share * self.fails_early[each, above]
            early = np.vecdot(mass[seen], self.fails_early[seen]) / (1 - again)
            place(early, kept * step)
            repairs[:, step] = np.vecdot(mass[seen], self.fails[seen])
            survivors = mass[seen] * (1 - self.fails[seen])
            mass[:, 1 : step + 2], mass[:, 0] = survivors[:, : self.steps - 1], 0.0
            place(repairs[:, step] - early, kept * (step + 1))
        return repairs

    def _moves(self, amounts: Array, ages: Array) -> sparse.csc_array:
        """The matrix that takes these amounts of each node's mass to some ages."""
        below, above, share = self._neighbours(ages)
        nodes = np.arange(amounts.size).reshape(amounts.shape)
        to = np.stack([below, above], axis=-1) + nodes[:, :1, None]
        values = amounts[..., None] * np.stack([1 - share, share], axis=-1)
        first = 2 * np.arange(amounts.size + 1)
        return sparse.csc_array((values.ravel(), to.ravel(), first), shape=(amounts.size,) * 2)

    def repairs_by_age(self, kept: Array) -> Array:
        """In each step, where a repair leaves the share ``kept`` of the virtual age."""
        shape = self.fails.shape
        nodes = np.broadcast_to(np.arange(float(self.steps)), shape)
        restart = self._moves(self.fails_early, kept[:, None] * nodes)
        identity = sparse.eye_array(self.fails.size, format="csc")
        with_restarts = splu(identity - restart, "NATURAL", diag_pivot_thresh=0, relax=1)
        onward = self._moves(1 - self.fails, nodes + 1)
        onward += self._moves(self.fails - self.fails_early, kept[:, None] * (nodes + 1))

        mass, repairs = (nodes == 0).ravel().astype(float), np.empty(shape)
        for step in range(self.steps):
            mass = with_restarts.solve(mass)
            repairs[:, step] = np.vecdot(mass.reshape(shape), self.fails)
            mass = onward @ mass
        return repairs


def _on_lattice(
    family: CompiledFamily, points: Array, ages: Array, repair: ImperfectRepair, steps: int
) -> Array:
    """(3, system): the expected repairs by each one's age, their rate then, and their mean rate
    since half that age."""
    found = np.empty((3, len(points)))
    for block in np.array_split(np.arange(len(points)), len(points) * steps // _NODES_AT_ONCE + 1):
        spend(len(block) * steps**2 // 8)
        length, kept = ages[block] / steps, repair.share_kept(family, points[block])
        lattice = _Lattice(family, points[block], length, steps + 1)
        in_steps = (lattice.repairs_by_age if repair.compounds else lattice.repairs_by_time)(kept)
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
        is_unsettled = doubt[pending] > _SETTLED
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


class Repairs(NamedTuple):
    """For new systems: the expected ``number`` by an age, and their ``rate`` then."""

    number: Array
    rate: Array
    is_accurate: Array


@quiet
def expected_repairs(
    family: CompiledFamily, points: Array, ages: Array, repair: ImperfectRepair
) -> Repairs:
    """For each of the family's points, at its own age."""
    number = np.select([ages == np.inf, ages > 0], [np.inf, np.nan], 0.0)
    rate, is_accurate = np.full(len(ages), np.nan), np.ones(len(ages), dtype=bool)
    if len(at := np.flatnonzero((ages > 0) & (ages < np.inf) & ~np.isnan(points).any(axis=1))):
        followed = np.fmin(ages[at], _age_when_steady(family, points[at], ages[at], repair))
        found, is_accurate[at] = _extrapolated(family, points[at], followed, repair)
        by_then, rate_then, steady_rate = found
        number[at] = by_then + steady_rate * (ages[at] - followed)
        rate[at] = np.where(followed < ages[at], steady_rate, rate_then)
    return Repairs(number, rate, is_accurate)


@dataclass(frozen=True, eq=False)
class RepairedSystem(Lifetime):
    """Its family is that of the first failure. Its "hazards" count all the repairs."""

    events: ImperfectRepair

    name = "a system that repairs make younger"
    is_linear = False

    @classmethod
    def suits(cls, unit: Unit) -> bool:
        return unit.observation.events.has_memory

    def _repairs(self, family_points: Array, ages: Array | float) -> Repairs:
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
