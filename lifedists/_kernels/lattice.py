"""The expected repairs of systems in each step of time, on a lattice of virtual ages."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from estimators.numerics import Array

from .machine import driver, threads
from .structs import address_of

_MOST_IN_A_STEP = 1e8  # of hazard


class Lattice:
    """New systems, for each of which ``logsf`` has log R at 0, 1, 2, ... steps of age.

    A failure within a step is shared between the step's two ends. One at its start is exposed to
    the same step again. The shares make the count exact wherever the hazard is constant.

    Every array is (system, node), where node j is a virtual age of j steps.
    """

    def __init__(self, logsf: Array) -> None:
        hazard = np.fmin(-np.diff(logsf), _MOST_IN_A_STEP).clip(0)
        self.fails = -np.expm1(-hazard)
        share_early = np.where(hazard > 1e-4, 1 / self.fails - 1 / hazard, 0.5 + hazard / 12)
        self.fails_early = share_early * self.fails
        self.steps = hazard.shape[1]
        # The power of age with which the cumulative hazard starts, if the hazard falls at first.
        self._power = np.fmin(np.log2(logsf[:, 2] / logsf[:, 1]), 1.0).clip(0.01)

    def repairs(self, kept: Array, *, compounds: bool) -> Array:
        """In each step. A repair leaves the share ``kept`` of the true age, or if that
        ``compounds``, of the virtual age."""
        if (built := driver()) is None:
            return self._by_age(kept) if compounds else self._by_time(kept)
        given = [np.ascontiguousarray(x) for x in (self.fails, self.fails_early, kept, self._power)]
        out = np.empty(self.fails.shape)
        arrays = map(address_of, given)
        built.count_repairs(len(out), self.steps, *arrays, compounds, threads(), address_of(out))
        return out

    def _neighbours(self, ages: Array) -> tuple[Array, Array, Array]:
        """The nodes on each side of some ages, which are in steps, and the upper one's share."""
        below = np.minimum(np.floor(ages).astype(int), self.steps - 1)
        power = self._power.reshape(-1, *[1] * (ages.ndim - 1))
        share = np.where(below == 0, ages**power, ages - below)
        return below, np.minimum(below + 1, self.steps - 1), share

    def _by_time(self, kept: Array) -> Array:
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

    def _by_age(self, kept: Array) -> Array:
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
