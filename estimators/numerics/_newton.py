"""Newton's method for many starting points or many problems at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ._arrays import Array, quiet
from ._jet import Jet
from ._trails import Trails

# Below this scaled curvature, a direction cannot be told from a flat one in double precision.
_FLAT = 1e-11
# A direction with less curvature than this has a standard error of thousands.
_LEAST_CURVATURE = 1e-7
_FEW_MATRICES = 3
_MANY_COORDINATES = 60
_DAMPINGS = (0.0, 1e-8, 0.1, 1.0, 10.0)  # the second finds a direction that is exactly flat
_CLEARLY_CURVED = 1e-6  # the share of a coordinate's curvature that the earlier ones do not explain


@dataclass(frozen=True)
class Mode:
    """A regular maximum, with the value and Hessian there; or a stack of them."""

    point: Array
    value: Any
    hessian: Array

    @cached_property
    def axes(self) -> Array:
        """A square root of the covariance, each column one standard deviation long."""
        if self.hessian.ndim == 2 and self.hessian.size:  # NumPy would take four times as long
            root, fault = lapack.dpotrf(-self.hessian)
            if not fault:
                return lapack.dtrtri(root)[0]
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
class Maximisation:
    """Where each search ended; ``converged`` marks those at a regular maximum."""

    points: Array
    jet: Jet
    converged: Array

    def mode(self, index: Any) -> Mode:
        return Mode(self.points[index], self.jet.value[index], self.jet.hessian[index])

    peak = mode  # its released name

    @property
    def regular(self) -> Array:
        """Which ended at a well-curved mode, for coordinates on a logarithmic scale."""
        regular = self.converged.copy()
        regular[regular] = _least_curvatures(self.jet.hessian[regular]) > _LEAST_CURVATURE
        return regular

    def best(self) -> Mode | None:
        """The highest of the regular modes."""
        found = np.flatnonzero(self.regular)
        return self.mode(found[self.jet.value[found].argmax()]) if len(found) else None


def _least_curvatures(hessians: Array) -> Array:
    """The least eigenvalue of minus each. For a few, LAPACK itself is quicker than NumPy."""
    if len(hessians) > _FEW_MATRICES:
        return np.linalg.eigvalsh(-hessians)[:, 0]
    return np.array([lapack.dsyev(-own, compute_v=0, lower=1)[0][0] for own in hessians])


def distinct_modes(points: Array, axes: Array, heights: Array) -> Array:
    """The index of one search for each mode that was reached, the highest mode first.

    Two ends are one mode if they lie within half a standard deviation, by its ``axes``.
    """
    order = np.argsort(-heights, kind="stable")
    order, kept = order[np.isfinite(heights[order])], []
    while len(order):
        kept.append(first := order[0])
        apart = np.linalg.solve(axes[first], (points[order] - points[first]).T)
        order = order[np.linalg.norm(apart, axis=0) > 0.5]
    return np.array(kept, dtype=int)


def _usable(jet: Jet) -> Array:
    return np.isfinite(jet.value + (jet.gradient + jet.hessian.sum(axis=2)).sum(axis=1))


def _step(jet: Jet, radius: Array) -> tuple[Array, Array, Array]:
    """An uphill step, the gain that Newton's model expects, and whether the model has a maximum."""
    if jet.gradient.shape[1] < _MANY_COORDINATES:
        return _step_by_directions(jet, radius)
    each = [_step_of_many(jet[[row]], radius[[row]]) for row in range(len(radius))]
    step, gain, concave = map(np.concatenate, zip(*each, strict=True))
    return step, gain, concave


def _step_of_many(jet: Jet, radius: Array) -> tuple[Array, Array, Array]:
    """For one point, by Cholesky's factor, which is ten times as quick as the eigenvectors.

    Where the surface is not concave, Marquardt's damping makes it so. Only a direction that is
    nearly flat needs the eigenvectors.
    """
    diagonal = np.abs(jet.hessian[0].diagonal())
    for damping in _DAMPINGS:
        curvature = -jet.hessian[0].T
        np.fill_diagonal(curvature, curvature.diagonal() + damping * diagonal)
        factor, failed = lapack.dpotrf(curvature, lower=True, clean=False, overwrite_a=True)
        if not failed:
            break
    if failed or np.min(factor.diagonal() ** 2 / diagonal) < _CLEARLY_CURVED:
        return _step_by_directions(jet, radius)
    step = lapack.dpotrs(factor, jet.gradient[0], lower=True)[0]
    gain = step @ jet.gradient[0] / 2
    step *= min(1.0, radius[0] / np.abs(step).max())
    return step[None], np.array([gain]), np.array([not damping])


def _step_by_directions(jet: Jet, radius: Array) -> tuple[Array, Array, Array]:
    """From the Hessian's eigenvectors, which serve whatever its shape."""
    diagonal = np.abs(jet.hessian.diagonal(0, 1, 2))
    scale = (diagonal + (1e-30 * diagonal.max(axis=1, keepdims=True) + 1e-200))[:, :, None] ** -0.5
    curvature, vectors = np.linalg.eigh(jet.hessian * scale * -scale.mT)
    vectors *= scale
    slope = np.vecdot(vectors.mT, jet.gradient[:, None])
    length = slope / np.maximum(np.abs(curvature), _FLAT)
    # Each direction is limited alone, so that a flat one does not starve the others.
    limit = radius[:, None] / np.abs(vectors).max(axis=1)
    step = np.vecdot(vectors, np.minimum(np.maximum(length, -limit), limit)[:, None])
    return step, np.vecdot(slope, length) / 2, curvature[:, 0] > _FLAT


@quiet
def maximise(
    function: Callable[[Array, Array], Jet],
    starts: Array,
    *,
    iterations: int = 200,
    tolerance: float = 1e-6,
    magnitude: float = 0.0,
    merge: bool = False,
) -> Maximisation:
    """Maximise from each start. ``function(points, which)`` gets the index of each search.

    A search has converged once its Newton step is below ``tolerance``; that step is still taken,
    which squares the error. A search that drifts along a plateau never converges, because its
    steps stay long however little they gain.

    ``magnitude`` is that of any constant which the function has subtracted, and whose rounding it
    therefore carries. With ``merge``, the searches are of one function, and any that comes onto
    the slopes of a mode already found stops there. So does one that is on another's trail.
    """
    points = np.array(starts, dtype=float)
    jet = function(points, np.arange(len(points)))
    usable = _usable(jet)
    jet.value[~usable] = -np.inf
    converged, active = np.zeros(len(points), dtype=bool), np.flatnonzero(usable)
    at, here = points[active], jet[active]
    radius, idle, found = np.ones(len(active)), np.zeros(len(active), dtype=int), None
    trails = Trails(iterations, *points.shape) if merge else None
    for remaining in reversed(range(iterations if len(active) else 0)):
        step, gain, concave = _step(here, radius)
        trial, length = at + step, np.abs(step).max(axis=1)
        there = function(trial, active)
        rise, noise = there.value - here.value, 1e-12 * (1 + magnitude + np.abs(here.value))
        # Close to a mode the values differ by rounding alone, and the derivatives know better.
        accept = _usable(there) & ((rise > 0) | (concave & (np.maximum(gain, -rise) < 100 * noise)))
        done = accept & concave & (gain < tolerance**1.5 + noise)
        if done.any():
            done &= (np.abs(step) <= tolerance * (1 + np.abs(trial))).all(axis=1)
            done &= length < 0.5 * radius
        if accept.all():
            at, here, radius = trial, there, np.maximum(radius, 2 * length)
        else:
            at[accept], here[accept] = trial[accept], there[accept]
            # Over many directions a step can be several times the radius, which must still shrink.
            shorter = np.minimum(length / 4, radius / 2)
            radius = np.where(accept, np.maximum(radius, 2 * length), shorter)
        idle = (idle + 1) * ~(accept & (rise > noise))
        stop = done | (idle >= 16) | (remaining == 0)
        if merge and done.any():
            found = (
                at[done.argmax()].copy(),
                here.value[done.argmax()],
                here.hessian[done.argmax()].copy(),
            )
        if found is not None:
            away = at - found[0]
            drop = -np.vecdot(away @ found[2], away) / 2
            stop |= (drop < 8) & (np.abs(found[1] - here.value - drop) < 0.3 * drop)
        if trails is not None:
            stop |= trails.follow_others(active, at, here.value)
        if stop.any():
            # The last step was judged by the Hessian before it.
            done[done] = np.linalg.slogdet(-here.hessian[done])[0] > 0
            ended, going = active[stop], ~stop
            points[ended], jet[ended], converged[ended] = at[stop], here[stop], done[stop]
            if not going.any():
                break
            active, at, here, radius, idle = (
                active[going],
                at[going],
                here[going],
                radius[going],
                idle[going],
            )
    return Maximisation(points, jet, converged)
