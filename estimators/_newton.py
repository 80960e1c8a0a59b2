"""Newton's method for many starting points or many problems at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._jet import Jet
from ._numerics import Array, quiet

# Below this scaled curvature, a direction cannot be told from a flat one in double precision.
_FLAT = 1e-11
# A direction with less curvature than this has a standard error of thousands.
_LEAST_CURVATURE = 1e-7


@dataclass(frozen=True)
class Peak:
    """A regular maximum, with the value and Hessian there; or a stack of them."""

    point: Array
    value: Any
    hessian: Array

    @cached_property
    def axes(self) -> Array:
        """A square root of the covariance, each column one standard deviation long."""
        return np.linalg.inv(np.linalg.cholesky(-self.hessian)).mT

    @cached_property
    def covariance(self) -> Array:
        return self.axes @ self.axes.mT

    @cached_property
    def short_axes(self) -> Array:
        """The axes, kept to a few units: a nearly flat top says little about the width."""
        return self.axes / np.maximum(1, np.abs(self.axes).max(axis=-2, keepdims=True) / 3)

    @cached_property
    def steps(self) -> Array:
        """Steps for finite differences: a fiftieth of each axis, and short on a log scale."""
        reach = np.maximum(1.0, np.abs(self.point) / 50)[..., None]
        return (
            0.02 * self.axes / np.max(np.abs(self.axes) / reach, axis=-2, initial=1, keepdims=True)
        )


@dataclass(frozen=True)
class Climb:
    """Where each search ended; ``converged`` marks those at a regular maximum."""

    points: Array
    jet: Jet
    converged: Array

    def peak(self, index: Any) -> Peak:
        return Peak(self.points[index], self.jet.value[index], self.jet.hessian[index])

    @property
    def regular(self) -> Array:
        """Which ended at a well-curved peak, for coordinates on a logarithmic scale."""
        regular = self.converged.copy()
        regular[regular] = np.linalg.eigvalsh(-self.jet.hessian[regular])[:, 0] > _LEAST_CURVATURE
        return regular

    def best(self) -> Peak | None:
        """The highest of the regular peaks."""
        found = np.flatnonzero(self.regular)
        return self.peak(found[self.jet.value[found].argmax()]) if len(found) else None


def _usable(jet: Jet) -> Array:
    return np.isfinite(jet.value + jet.gradient.sum(axis=1) + jet.hessian.sum(axis=(1, 2)))


def _step(jet: Jet, radius: Array) -> tuple[Array, Array, Array]:
    """An uphill step, the gain that Newton's model expects, and whether the model is a peak."""
    diagonal = np.abs(np.einsum("bii->bi", jet.hessian))
    floor = 1e-30 * diagonal.max(axis=1, keepdims=True) + 1e-200
    scale = 1 / np.sqrt(np.maximum(diagonal, floor))
    curvature, vectors = np.linalg.eigh(-jet.hessian * scale[:, :, None] * scale[:, None, :])
    vectors = vectors * scale[:, :, None]
    slope = np.einsum("bi,bij->bj", jet.gradient, vectors)
    length = slope / np.maximum(np.abs(curvature), _FLAT)
    gain = np.einsum("bj,bj->b", slope, length) / 2
    # Each direction is limited alone, so that a flat one does not starve the others.
    limit = radius[:, None] / np.abs(vectors).max(axis=1)
    step = np.einsum("bij,bj->bi", vectors, np.clip(length, -limit, limit))
    return step, gain, curvature[:, 0] > _FLAT


@quiet
def climb(
    function: Callable[[Array, Array], Jet],
    starts: Array,
    *,
    iterations: int = 200,
    tolerance: float = 1e-6,
    magnitude: float = 0.0,
) -> Climb:
    """Maximise from each start. ``function(points, which)`` gets the index of each search.

    A search has converged once its Newton step is below ``tolerance``; that step is still taken,
    which squares the error. A search that drifts along a plateau never converges, because its
    steps stay long however little they gain. ``magnitude`` is that of any constant which the
    function has subtracted, and whose rounding it therefore carries.
    """
    points = np.array(starts, dtype=float)
    count, size = points.shape
    jet = function(points, np.arange(count))
    usable = _usable(jet)
    jet.value[~usable] = -np.inf
    if size == 0:
        return Climb(points, jet, usable)
    converged = np.zeros(count, dtype=bool)
    radius, idle = np.full(count, 1.0), np.zeros(count, dtype=int)
    active = np.flatnonzero(usable)
    for _ in range(iterations):
        if not len(active):
            break
        here = jet[active]
        step, gain, concave = _step(here, radius[active])
        trial = points[active] + step
        there = function(trial, active)
        rise = there.value - here.value
        noise = 1e-12 * (1 + magnitude + np.abs(here.value))
        # Close to a peak the values differ by rounding alone, and the derivatives know better.
        settled = concave & (gain < 100 * noise) & (rise > -100 * noise)
        accept = _usable(there) & ((rise > 0) | settled)
        length = np.abs(step).max(axis=1)
        short = (np.abs(step) <= tolerance * (1 + np.abs(trial))).all(axis=1)
        done = accept & concave & short & (gain < tolerance**1.5 + noise)
        done &= length < 0.5 * radius[active]
        points[active[accept]] = trial[accept]
        jet[active[accept]] = there[accept]
        radius[active] = np.where(accept, np.maximum(radius[active], 2 * length), length / 4)
        idle[active] = np.where(accept & (rise > noise), 0, idle[active] + 1)
        converged[active[done]] = True
        active = active[~done & (idle[active] < 16)]
    if converged.any():  # the last step was judged by the Hessian before it
        converged[converged] = _step(jet[converged], radius[converged])[2]
    return Climb(points, jet, converged)
