"""A function's value and derivatives at a batch of points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from ._arrays import Array, other_tail


@dataclass(slots=True)
class Jet:
    """Values (B,), gradients (B, p) and Hessians (B, p, p); those not asked for are None."""

    value: Array
    gradient: Any = None
    hessian: Any = None

    def _parts(self) -> list[Array]:
        if self.hessian is not None:
            return [self.value, self.gradient, self.hessian]
        return [self.value] if self.gradient is None else [self.value, self.gradient]

    def __add__(self, other: "Jet") -> "Jet":
        return Jet(*(a + b for a, b in zip(self._parts(), other._parts(), strict=True)))

    def __getitem__(self, index: Any) -> "Jet":
        return Jet(*(part[index] for part in self._parts()))

    def __setitem__(self, index: Any, other: "Jet") -> None:
        for mine, theirs in zip(self._parts(), other._parts(), strict=True):
            mine[index] = theirs

    def times(self, factor: Any) -> "Jet":
        """Multiply by one number, or by one for each point."""
        return Jet(*((part.T * factor).T for part in self._parts()))

    def weighted(self, weights: Array) -> "Jet":
        """As ``times``, but a weight of zero gives zero even against inf or NaN."""
        with np.errstate(invalid="ignore"):
            result = self.times(weights)
        for part in result._parts():
            part[weights == 0] = 0
        return result

    def through(self, value: Array, slope: Array, curvature: Array) -> "Jet":
        """The chain rule: the jet of f(g), given f, f' and f'' at g."""
        result = self.times(slope)
        result.value = value
        if self.hessian is not None:
            outer = self.gradient[:, :, None] * self.gradient[:, None, :]
            result.hessian += curvature[:, None, None] * outer
        return result

    def complement(self) -> "Jet":
        """From the jet of log p to that of log(1 − p)."""
        odds = 1 / np.expm1(-self.value)
        return self.through(other_tail(self.value), -odds, -odds * (1 + odds))

    def sum_blocks(self, count: int) -> "Jet":
        """Sum each of ``count`` equal runs of consecutive points."""
        return Jet(*(part.reshape(count, -1, *part.shape[1:]).sum(1) for part in self._parts()))

    def log_sum_exp_blocks(self, count: int) -> "Jet":
        """As ``sum_blocks``, for a jet of logarithms."""
        top = self.value.reshape(count, -1).max(axis=1)
        scaled = np.exp(self.value - np.repeat(top, len(self.value) // count))
        terms = self.through(scaled, scaled, scaled)
        for part in terms._parts():
            part[scaled == 0] = 0  # whatever its derivatives, a term that is absent adds nothing
        total = terms.sum_blocks(count)
        return total.through(top + np.log(total.value), 1 / total.value, -1 / total.value**2)

    def mapped(self, matrix: Array) -> "Jet":
        """The derivatives in x, where these are in ``matrix @ x``; the matrix may be a stack."""
        gradient = None if self.gradient is None else (self.gradient[:, None] @ matrix)[:, 0]
        return Jet(
            self.value,
            gradient,
            None if self.hessian is None else matrix.mT @ self.hessian @ matrix,
        )

    def along(self, coordinates: Array) -> "Jet":
        """Keep the derivatives in some coordinates only."""
        gradient = None if self.gradient is None else self.gradient[:, coordinates]
        hessian = None if self.hessian is None else self.hessian[:, coordinates][:, :, coordinates]
        return Jet(self.value, gradient, hessian)

    @classmethod
    def join(cls, jets: list["Jet"]) -> "Jet":
        """The points of several jets, one after another."""
        return cls(*map(np.concatenate, zip(*(jet._parts() for jet in jets), strict=True)))

    @classmethod
    def linear(cls, points: Array, slope: Array, order: int) -> "Jet":
        """The jet of ``points @ slope``."""
        count, size = points.shape
        return cls(
            points @ slope,
            np.tile(slope, (count, 1)) if order > 0 else None,
            np.zeros((count, size, size)) if order > 1 else None,
        )


Surface = Callable[[Array, int], Jet]
"""A function of points (B, p) and the order of derivatives wanted."""

_OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0])
_SLOPE = np.array([1.0, -8.0, 8.0, -1.0]) / 12
_CURVATURE = np.array([-1.0, 16.0, 16.0, -1.0]) / 12
_FEW_NUMBERS = 100_000  # in the points that one offset moves


@cache
def _directions(size: int) -> tuple[Array, Array, Array]:
    pairs = np.array(list(combinations(range(size), 2)), dtype=int).reshape(-1, 2)
    eye = np.eye(size)
    return np.vstack([eye, eye[pairs[:, 0]] + eye[pairs[:, 1]]]), pairs[:, 0], pairs[:, 1]


def differentiate(function: Callable[[Array], Array], points: Array, steps: Array) -> Jet:
    """The jet of a black box by fourth-order central differences along the columns of ``steps``.

    The steps are shared (p, p), or each point's own (B, p, p).
    """
    count, size = points.shape
    directions, first, second = _directions(size)
    moves = np.vstack([np.zeros(size), (directions[:, None] * _OFFSETS[:, None]).reshape(-1, size)])
    values = function((points[:, None, :] + moves @ steps.mT).reshape(-1, size)).reshape(count, -1)
    changes = (values[:, 1:] - values[:, :1]).reshape(count, -1, len(_OFFSETS))
    curvatures = changes @ _CURVATURE
    hessian = curvatures[:, :size, None] * np.eye(size)
    cross = (curvatures[:, size:] - curvatures[:, first] - curvatures[:, second]) / 2
    hessian[:, first, second] = hessian[:, second, first] = cross
    inverse = np.linalg.inv(steps)
    gradient = ((changes[:, :size] @ _SLOPE)[:, None] @ inverse)[:, 0]
    return Jet(values[:, 0], gradient, inverse.mT @ hessian @ inverse)


def slopes(function: Callable[[Array], Array], points: Array, steps: Array) -> Array:
    """The gradients alone, as ``differentiate`` finds them, from 4p values and not 2p²."""
    count, size = points.shape
    changes = np.zeros((count, size))
    # The offsets go in opposite pairs, and all at once unless that would take much memory.
    calls = 1 if points.size * size < _FEW_NUMBERS else 2
    for pairs in np.split(np.arange(2), calls):
        moves = np.multiply.outer(
            [_OFFSETS[pairs], -_OFFSETS[pairs]], steps.mT.reshape(-1, size, size)
        )
        moved = points[:, None, :] + moves
        below, above = function(moved.reshape(-1, size)).reshape(2, len(pairs), -1)
        changes += (_SLOPE[pairs] @ (below - above)).reshape(count, size)
    return np.linalg.solve(steps.mT, changes[..., None])[..., 0]


def change_per_step(function: Callable[[Array], Array], points: Array, step: Array) -> Array:
    """The derivative of an array-valued function along one step from each point."""
    pairs = zip(_OFFSETS, _SLOPE, strict=True)
    return np.sum([weight * function(points + offset * step) for offset, weight in pairs], axis=0)
