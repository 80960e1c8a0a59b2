"""How to share units among some candidate levels, for the least expected variance of one quantity.

The variance is Zhang and Meeker's large-sample one, c' (P + Σ n_i I_i)⁻¹ c, averaged over draws.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import scipy  # its optimize module then loads only when used

from estimators.numerics import Array

MIDDLE_SHARE = 0.2  # of a compromise plan's units
_LEAST_SHARE = 1e-3  # a level with less is not part of the optimum


@dataclass(frozen=True)
class Criterion:
    """An allocation is an array with the number of units at each level.

    Attributes
    ----------
    information : (level, draw, coordinate, coordinate), that of one unit.
    gradients : (draw, coordinate), those of the quantity.
    precision : (coordinate, coordinate), that of what is known before the test.
    """

    information: Array
    gradients: Array
    precision: Array

    def _solved(self, units: Array) -> Array:
        used = np.flatnonzero(units)
        total = self.precision + np.tensordot(units[used], self.information[used], 1)
        return np.linalg.solve(total, self.gradients[..., None])[..., 0]

    def variances(self, units: Array) -> Array:
        """The quantity's after the test, at each draw."""
        return np.sum(self._solved(units) * self.gradients, axis=1)

    def __call__(self, units: Array) -> float:
        return float(self.variances(units).mean())

    def log_with_slopes(self, units: Array) -> tuple[float, Array]:
        """The log of the mean variance, and its derivative in the units at each level."""
        solved = self._solved(units)
        total = np.sum(solved * self.gradients)
        outer = solved[:, :, None] * solved[:, None, :]
        return np.log(total / len(solved)), -np.tensordot(self.information, outer, 3) / total


def best_allocation(criterion: Criterion, n: int, rival: Array) -> Array:
    """In whole units. It is at least as good as the ``rival``."""
    found = _improved(criterion, _rounded(_merged(_best_shares(criterion, n)), n))
    return found if criterion(found) <= criterion(rival) else _improved(criterion, rival)


def _best_shares(criterion: Criterion, n: int) -> Array:
    """The criterion is convex in the shares, so a local search finds the best of all plans."""
    count = len(criterion.information)

    def objective(shares: Array) -> tuple[float, Array]:
        log_variance, slopes = criterion.log_with_slopes(n * np.maximum(shares, 0))
        return log_variance, n * slopes

    found = scipy.optimize.minimize(
        objective,
        np.full(count, 1 / count),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints=scipy.optimize.LinearConstraint(np.ones(count), 1, 1),
        options={"maxiter": 500, "ftol": 1e-10},
    )
    return found.x


def _merged(shares: Array) -> Array:
    """An optimum that lies between two candidates is split over both, and is made one again."""
    used, merged = np.flatnonzero(shares > _LEAST_SHARE), np.zeros(len(shares))
    for run in np.split(used, np.flatnonzero(np.diff(used) > 1) + 1):
        if len(run) == 2 and len(used) > 2:
            merged[run[shares[run].argmax()]] = shares[run].sum()
        else:
            merged[run] = shares[run]
    return merged / merged.sum()


def _rounded(shares: Array, n: int) -> Array:
    """By largest remainders."""
    units = np.floor(n * shares).astype(int)
    units[np.argsort(units - n * shares, kind="stable")[: n - units.sum()]] += 1
    return units


def _neighbours(units: Array, stride: int) -> Iterator[Array]:
    """With so many units moved between two of its levels, or with one level moved a step."""
    used = np.flatnonzero(units)
    moves = [(i, j, min(stride, units[i])) for i, j in permutations(used, 2)]
    moves += [(i, j, units[i]) for i in used for j in (i - 1, i + 1) if 0 <= j < len(units)]
    for source, target, count in moves:
        moved = units.copy()
        moved[source] -= count
        moved[target] += count
        yield moved


def _improved(criterion: Criterion, units: Array) -> Array:
    stride = max(int(units.sum()) // 16, 1)
    while stride:
        best = min(_neighbours(units, stride), key=criterion)
        if criterion(best) < criterion(units) * (1 - 1e-9):
            units = best
        else:
            stride //= 2
    return units


def best_split(criterion: Criterion, settled: Array, left: int, low: int, high: int) -> Array:
    """Beside the ``settled`` units, so many more at two levels, with at least one at each."""

    def with_low(count: float) -> Array:
        units = settled.astype(type(count))
        units[low] += count
        units[high] += left - count
        return units

    found = scipy.optimize.minimize_scalar(
        lambda count: np.log(criterion(with_low(float(count)))),
        bounds=(1, left - 1),
        options={"xatol": 0.25},
    )
    below = int(found.x)
    return min(with_low(below), with_low(min(below + 1, left - 1)), key=criterion)


def compromise(criterion: Criterion, n: int, low: int, middle: int, high: int) -> Array:
    """A fifth of the units at the middle level, and the best split of the rest."""
    settled = np.zeros(len(criterion.information), dtype=int)
    settled[middle] = max(round(MIDDLE_SHARE * n), 1)
    return best_split(criterion, settled, n - int(settled[middle]), low, high)
