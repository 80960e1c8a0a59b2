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

    def _landing(self, ages: Array) -> tuple[Array, Array]:
        """Three nodes about each of some ages, which are in steps, and the share of each.

        The shares are those of a parabola, which keeps the count smooth in the ages. Near 0, where
        a hazard may be infinite, they are those of two nodes.
        """
        below = np.minimum(np.floor(ages).astype(int), self.steps - 2)[..., None]
        power = self._power.reshape(-1, *[1] * ages.ndim)
        f = np.where(below == 0, ages[..., None] ** power, ages[..., None] - below)
        by_case = [1 - f, f, 0 * f], [0 * f, 1 - f, f], [f * (f - 1) / 2, 1 - f**2, f * (f + 1) / 2]
        shares = np.choose(below.clip(0, 2), [np.concatenate(own, axis=-1) for own in by_case])
        return np.maximum(below - 1, 0) + np.arange(3), shares

    def _by_time(self, kept: Array) -> Array:
        each, mass = np.arange(len(kept))[:, None], np.zeros(self.fails.shape)
        mass[:, 0], repairs = 1.0, np.empty(self.fails.shape)
        for step in range(self.steps):
            nodes, shares = self._landing(kept * step)
            again = np.vecdot(shares, self.fails_early[each, nodes])
            restarted = np.vecdot(mass, self.fails_early) / (1 - again)
            mass[each, nodes] += shares * restarted[:, None]
            repairs[:, step] = np.vecdot(mass, self.fails)

            mass = np.insert((mass * (1 - self.fails))[:, :-1], 0, 0.0, axis=1)
            nodes, shares = self._landing(kept * (step + 1))
            mass[each, nodes] += shares * (repairs[:, step] - restarted)[:, None]
        return repairs

    def _moves(self, amounts: Array, ages: Array) -> sparse.csc_array:
        """The matrix that takes these amounts of each node's mass to some ages."""
        nodes, shares = self._landing(ages)
        to = nodes + self.steps * np.arange(len(nodes))[:, None, None]
        values, first = amounts[..., None] * shares, 3 * np.arange(amounts.size + 1)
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
