"""Newton's method with some coordinates held still, or kept near their start."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.numerics import Array, Jet, Maximisation, maximise

from ..._kernels import driver
from ..._kernels.structs import SearchStruct
from ..._problem.compiled_posterior import if_quick
from ..._problem.likelihood import FEW_TERMS, Likelihood
from ..._problem.problem import Problem

_FURTHEST_SHAPE = 20  # on the log scale
_MOST_COMPILED = 12  # coordinates, beyond which LAPACK's eigenvectors are worth a call from Python


@dataclass(frozen=True)
class LogPosterior:
    """A problem's log-density as a stack of surfaces, one for each of some ``grid_points``.

    Its prior is raised to the ``power``.
    """

    problem: Problem
    grid_points: Array
    power: float = 1.0

    def __call__(self, z: Array, order: int, owners: Array | None = None) -> Jet:
        grid_points = self.of(owners, len(z))
        jet = self.problem.log_density(z, order, grid_points)
        if self.power == 1:
            return jet
        return jet + self.problem.log_prior(z, order, grid_points).times(self.power - 1)

    def of(self, owners: Array | None, count: int) -> Array:
        """The grid point of each of so many points. With no owners, all have the first."""
        return self.grid_points[np.zeros(count, dtype=int) if owners is None else owners]


@dataclass(frozen=True)
class Fenced:
    """A surface, with no value where one of the ``shapes`` is over e^20 times the centre's.

    Further out, cancellation inside a formula can pass for a rise. A stack of problems has a
    centre for each.
    """

    surface: Any
    centre: Array
    shapes: Array

    def __call__(self, points: Array, order: int, owners: Array | None = None) -> Jet:
        jet = self.surface(points, order, owners)
        offsets = points - self.centre_of(owners)
        jet.value[np.any(np.abs(offsets[:, self.shapes]) > _FURTHEST_SHAPE, axis=1)] = -np.inf
        return jet

    def centre_of(self, owners: Array | None) -> Array:
        return self.centre[owners] if self.centre.ndim > 1 else self.centre


def maximise_holding(
    surface: Any,
    starts: Array,
    held: Array | None = None,
    owners: Array | None = None,
    *,
    iterations: int = 200,
    tolerance: float = 1e-6,
    merge: bool = False,
) -> Maximisation:
    """Maximise ``surface(points, order)`` from each start, with any ``held`` coordinates still.

    ``held`` is one mask, or one for each start. If the surface is a stack of problems, ``owners``
    says whose each start is, and the surface takes those as a third argument. The options are
    those of ``maximise``.
    """
    held = np.broadcast_to(held, starts.shape) if held is not None and held.any() else None
    compiled = _in_driver(surface, starts, owners)
    if compiled is None:
        function = _holding(surface, held, owners)
        return maximise(function, starts, iterations=iterations, tolerance=tolerance, merge=merge)
    fields, cost = compiled
    fields |= {"iterations": iterations, "tolerance": np.array([tolerance]), "merges": int(merge)}
    return driver.maximise(SearchStruct(held=held, **fields), starts, cost)


def _in_driver(surface: Any, starts: Array, owners: Array | None) -> tuple[dict, int] | None:
    """The surface as a ``SearchStruct``'s fields, and its cost; None if Python is to search it."""
    count, size = starts.shape
    if not (count and 0 < size <= _MOST_COMPILED):
        return None
    fields: dict[str, Any] = dict.fromkeys(["centres", "reach", "posterior", "parts", "powers"])
    if isinstance(surface, Fenced):
        fields["centres"] = np.broadcast_to(surface.centre_of(owners), starts.shape)
        fields["reach"] = np.where(surface.shapes, _FURTHEST_SHAPE, np.inf)
        surface = surface.surface
    if isinstance(surface, Likelihood) and surface.cost < FEW_TERMS and surface.sum.packed:
        likelihood, expected_size = surface, surface.parameters.size
        fields["parts"] = surface.sum.packed
        fields["owners"] = surface.sum.checked_samples(owners, count)
    elif isinstance(surface, LogPosterior) and if_quick(problem := surface.problem):
        likelihood, expected_size = problem.likelihood, problem.size
        fields["posterior"] = if_quick(problem)
        if surface.power != 1:
            if problem.prior.earlier_likelihood:  # which the driver sums with the data
                return None
            of_jacobian = 1.0 if problem.transform.follows_data else surface.power
            fields["powers"] = np.array([surface.power, of_jacobian])
        fields["owners"] = grid_points = surface.of(owners, count)
        assert 0 <= grid_points.min() <= grid_points.max() < problem.count * problem.grid_size
    else:
        return None
    assert size == expected_size
    return fields | {"size": size, "part_count": len(likelihood.parts)}, likelihood.cost


def _holding(surface: Any, held: Array | None, owners: Array | None) -> Any:
    """The surface as ``maximise`` takes it."""

    def free(points: Array, which: Array) -> Jet:
        return surface(points, 2) if owners is None else surface(points, 2, owners[which])

    if held is None:
        return free

    def holding(points: Array, which: Array) -> Jet:
        """A held coordinate has no slope, unit curvature, and no tie to the others."""
        jet, mask = free(points, which), held[which]
        jet.gradient[mask] = 0
        jet.hessian[mask[:, :, None] | mask[:, None, :]] = 0
        jet.hessian -= mask[:, :, None] * np.eye(mask.shape[1])
        return jet

    return holding
