"""Newton's method with some coordinates held still, or kept near their start."""

from typing import Any

import numpy as np

from estimators.numerics import Array, Jet, Maximisation, maximise

_FURTHEST_SHAPE = 20  # on the log scale


def maximise_holding(
    surface: Any, starts: Array, held: Array, owners: Array | None = None, **options: Any
) -> Maximisation:
    """Maximise ``surface(points, order)`` from each start, with the ``held`` coordinates still.

    ``held`` is one mask, or one for each start. If the surface is a stack of problems, ``owners``
    says whose each start is, and the surface takes those as a third argument.
    """

    def free(points: Array, which: Array) -> Jet:
        return surface(points, 2) if owners is None else surface(points, 2, owners[which])

    if not held.any():
        return maximise(free, starts, **options)
    held = np.broadcast_to(held, starts.shape)

    def holding(points: Array, which: Array) -> Jet:
        """A held coordinate has no slope, unit curvature, and no tie to the others."""
        jet, mask = free(points, which), held[which]
        jet.gradient[mask] = 0
        jet.hessian[mask[:, :, None] | mask[:, None, :]] = 0
        jet.hessian -= mask[:, :, None] * np.eye(mask.shape[1])
        return jet

    return maximise(holding, starts, **options)


def fenced(surface: Any, centre: Array, shapes: Array) -> Any:
    """The surface, with no value where one of the ``shapes`` is over e^20 times the centre's.

    Further out, cancellation inside a formula can pass for a rise. A stack of problems has a
    centre for each.
    """

    def inside(points: Array, order: int, owners: Array | None = None) -> Jet:
        jet = surface(points, order, owners)
        offsets = points - (centre[owners] if centre.ndim > 1 else centre)
        jet.value[np.any(np.abs(offsets[:, shapes]) > _FURTHEST_SHAPE, axis=1)] = -np.inf
        return jet

    return inside
