"""The expected repairs of a system that each repair makes younger.

They have no closed form. So the distribution of the virtual age is carried forward in equal steps
of time, on a lattice of ages with the same step. Two such lattices are extrapolated to a step of 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from estimators.numerics import Array, Jet, quiet
from estimators.quadrature import spend

from ..._kernels.terms import LOGSF
from ...families._machinery.compiled import CompiledFamily
from ..observations.events import ImperfectRepair
from .hazards import Hazards
from .lifetime import Lifetime, Unit

_FEWEST_STEPS, _MOST_STEPS = 16, 512
_SETTLED = 2e-3  # the largest correction by extrapolation, as a share; what is left is far less
_MOST_IN_A_STEP = 1e8  # of hazard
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

    def _neighbours(self, ages: Array) -> tuple[Array, Array, Array]:
        """The nodes on each side of some ages, which are in steps, and the upper one's share."""
        below = np.minimum(np.floor(ages).astype(int), self.steps - 1)
        return below, np.minimum(below + 1, self.steps - 1), ages - below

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
    """(2, system): the expected repairs by each one's age, and their rate then."""
    found = np.empty((2, len(points)))
    for block in np.array_split(np.arange(len(points)), len(points) * steps // _NODES_AT_ONCE + 1):
        spend(len(block) * steps**2 // 8)
        length, kept = ages[block] / steps, repair.share_kept(family, points[block])
        lattice = _Lattice(family, points[block], length, steps + 1)
        in_steps = (lattice.repairs_by_age if repair.compounds else lattice.repairs_by_time)(kept)
        found[:, block] = in_steps[:, :-1].sum(axis=1), in_steps[:, -2:].mean(axis=1) / length
    return found


@quiet
def expected_repairs(
    family: CompiledFamily, points: Array, ages: Array, repair: ImperfectRepair
) -> Array:
    """(2, system): the expected repairs of a new system by its own age, and their rate then."""
    found = np.where(ages > 0, np.nan, 0.0) * np.ones((2, 1))
    pending = np.flatnonzero((ages > 0) & (ages < np.inf) & ~np.isnan(points).any(axis=1))
    found[0, ages == np.inf], steps = np.inf, _FEWEST_STEPS
    coarse = (
        _on_lattice(family, points[pending], ages[pending], repair, steps) if len(pending) else 0
    )
    while len(pending):
        steps *= 2
        fine = _on_lattice(family, points[pending], ages[pending], repair, steps)
        correction = (fine - coarse) / 3
        found[:, pending] = fine + np.clip(correction, -fine / 2, fine / 2)
        is_unsettled = np.any(np.abs(correction) > _SETTLED * fine, axis=0) & (steps < _MOST_STEPS)
        pending, coarse = pending[is_unsettled], fine[:, is_unsettled]
    return found


@dataclass(frozen=True, eq=False)
class RepairedSystem(Lifetime):
    """Its family is that of the first failure. Its "hazards" count all the repairs."""

    events: ImperfectRepair

    name = "a system that repairs make younger"
    is_linear = False

    @classmethod
    def suits(cls, unit: Unit) -> bool:
        return unit.observation.events.has_memory

    def _repairs(self, family_points: Array, ages: Array | float) -> Array:
        ages = np.broadcast_to(ages, len(family_points))
        return expected_repairs(self.family, family_points, ages, self.events)

    @quiet
    def log_hazard(self, family_points: Array, time: float, order: int) -> Jet:
        return Jet(np.log(self._repairs(family_points, time)[1]))

    @quiet
    def log_cumulative_hazard(
        self, family_points: Array, age: float, time: float, order: int
    ) -> Jet:
        ages, times = np.full((2, len(family_points)), [[age], [time]])
        return Jet(np.log(self.hazards_from(family_points, ages)(times)))

    def hazards_from(self, family_points: Array, start: Array) -> Hazards:
        so_far = self._repairs(family_points, start)[0]
        return lambda end: np.maximum(self._repairs(family_points, end)[0] - so_far, 0)
