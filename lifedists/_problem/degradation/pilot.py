"""A first fit of a path to all the readings, by least squares, from no starting values at all.

The parameters in which the path is linear are solved for. The others are tried at many sizes, and
the best of those are refined.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # its optimize module then loads only when used

from estimators.numerics import Array, quiet

from ..formulas.law import Law

_TRIALS, _REFINED = 3000, 12
_FEW_READINGS, _MOST_READINGS = 100, 3000


@dataclass(frozen=True, eq=False)
class Pilot:
    """``known`` has a column for the time and each covariate, and a number for what is fixed."""

    law: Law
    free: Sequence[str]
    known: Mapping[str, Array | float]
    values: Array

    @cached_property
    def _linear(self) -> list[str]:
        found: list[str] = []
        for name in self.free:
            if self.law.is_linear_in([*found, name]):
                found.append(name)
        return found

    @cached_property
    def _others(self) -> list[str]:
        return [name for name in self.free if name not in self._linear]

    def _some(self, count: int) -> "Pilot":
        if len(self.values) <= count:
            return self
        rows = np.random.default_rng(0).choice(len(self.values), count, replace=False)
        known = {
            name: x[rows] if isinstance(x, np.ndarray) else x for name, x in self.known.items()
        }
        return Pilot(self.law, self.free, known, self.values[rows])

    @quiet
    def _solved(self, others: Array) -> tuple[Array, Array]:
        """For each row of the other parameters: the best linear ones, and the residuals."""
        given = dict(self.known) | dict(zip(self._others, others.T[..., None], strict=True))
        given |= dict.fromkeys(self._linear, 0.0)
        shape = len(others), len(self.values)
        rest = np.broadcast_to(self.law(given), shape)
        columns = np.zeros((*shape, len(self._linear)))
        for index, name in enumerate(self._linear):
            columns[..., index] = self.law(given | {name: 1.0}) - rest
        lengths = np.linalg.norm(columns, axis=1, keepdims=True)
        is_finite = np.isfinite(np.sum(rest**2, axis=1) + lengths.sum(axis=(1, 2)))
        scaled = np.nan_to_num(columns / lengths, posinf=0, neginf=0) * is_finite[:, None, None]
        wanted = np.where(is_finite[:, None], self.values - rest, 0.0)[..., None]
        inverse = np.linalg.pinv(scaled.mT @ scaled, rcond=1e-14, hermitian=True)
        solution = inverse @ (scaled.mT @ wanted)
        residuals = np.where(is_finite[:, None], (wanted - scaled @ solution)[..., 0], np.inf)
        return np.nan_to_num(solution[..., 0] / lengths[:, 0], posinf=0, neginf=0), residuals

    @quiet
    def _trials(self, guess: Mapping[str, float]) -> Array:
        """Of any sign and size, and more often of the size of a column, its inverse or its log."""
        rng, shape = np.random.default_rng(0), (_TRIALS, len(self._others))
        columns = [x for x in (*self.known.values(), self.values) if np.ndim(x)]
        sizes = np.array([np.abs(x).max() or 1.0 for x in columns])
        sizes = np.concatenate([sizes, 1 / sizes, sizes**-0.5, np.abs(np.log(sizes)) + 1])
        kinds = [
            np.zeros(shape),
            rng.uniform(0, 2, shape),
            rng.uniform(0, 30, shape),
            rng.choice(sizes, shape) * 10 ** rng.uniform(-1, 1, shape),
            10 ** rng.uniform(-8, 8, shape),
        ]
        chosen = rng.choice(len(kinds), shape, p=[0.1, 0.3, 0.15, 0.35, 0.1])
        trials = np.choose(chosen, kinds) * rng.choice([-1, 1], shape, p=[0.4, 0.6])
        for index, name in enumerate(self._others):
            trials[:, index] = guess.get(name, trials[:, index])
        return np.unique(trials, axis=0)

    @quiet
    def _refined(self, start: Array, tolerance: float) -> tuple[float, Array]:
        size = np.where(start == 0, 1e-2, np.abs(start))
        spread = np.std(self.values) or 1.0

        def residuals(x: Array) -> Array:
            return np.clip(self._solved((x * size)[None])[1][0] / spread, -1e50, 1e50)

        stop = {"ftol": tolerance, "xtol": tolerance, "gtol": None, "max_nfev": 80}
        found = scipy.optimize.least_squares(residuals, start / size, x_scale="jac", **stop)
        return found.cost, found.x * size

    @quiet
    def fit(self, guess: Mapping[str, float]) -> dict[str, float] | None:
        """The free parameters' values; None if the path has no value at the readings for any."""
        few, most = self._some(_FEW_READINGS), self._some(_MOST_READINGS)
        others = np.empty(0)
        if self._others:
            trials = self._trials(guess)
            squares = np.nan_to_num(np.sum(few._solved(trials)[1] ** 2, axis=1), nan=np.inf)
            ranked = np.argsort(squares, kind="stable")[: np.isfinite(squares).sum()]
            # Trials at which a term has vanished fit alike, so only one of them is taken.
            ranked = ranked[np.diff(squares[ranked], prepend=0) > 1e-6 * squares[ranked]]
            if not len(ranked):
                return None
            rough = sorted((few._refined(x, 1e-6) for x in trials[ranked[:_REFINED]]), key=_cost)
            others = min((most._refined(x, 1e-12) for _, x in rough[:2]), key=_cost)[1]
        linear, residuals = most._solved(others[None])
        if not np.isfinite(residuals).all():
            return None
        names = [*self._linear, *self._others]
        return dict(zip(names, map(float, [*linear[0], *others]), strict=True))


def _cost(refined: tuple[float, Array]) -> float:
    return refined[0]
