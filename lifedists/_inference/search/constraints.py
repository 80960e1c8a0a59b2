"""A maximum on an edge that ties the parameters together, as where a spline ceases to rise.

Newton's method stalls where it first meets such an edge. The simplex method slides along it.
"""

from typing import Any

import numpy as np
import scipy  # its optimize module then loads only when used

from estimators.numerics import Array, quiet

from ..._problem.parameters import Parameters

_TOUCHING = 1e-5  # in standard deviations
_RESTARTS = 30
_SETTLED = 1e-8


def constraint_of(parameters: Parameters) -> str:
    """What happens at the edge, in words; empty if no family of the model has one."""
    return max(component.family._traits.constraint for component in parameters.components)


@quiet
def along_constraint(parameters: Parameters, surface: Any, point: Array) -> Array | None:
    """The highest point of a surface, from one against the edge. None if it is not against one."""
    if not constraint_of(parameters):
        return None
    jet = surface(point[None], 2)
    if not np.isfinite(jet.value[0] + jet.hessian.sum()):
        return None
    curvatures, axes = np.linalg.eigh(-jet.hessian[0])
    axes = axes / np.sqrt(np.maximum(np.abs(curvatures), 0.1))
    around = point + _TOUCHING * np.vstack([axes.T, -axes.T])
    if np.isfinite(surface(around, 0).value).all():
        return None

    def depth(x: Array) -> float:
        return -np.nan_to_num(surface((point + axes @ x)[None], 0).value[0], nan=-np.inf)

    rng, size = np.random.default_rng(0), len(point)
    best, lowest, idle = np.zeros(size), -jet.value[0], 0
    for _ in range(_RESTARTS):
        # A simplex flattens against the edge, so it starts again in new directions.
        directions = np.linalg.qr(rng.standard_normal((size, size))).Q
        simplex = best + np.vstack([np.zeros(size), 0.3 * directions])
        options = {"initial_simplex": simplex, "adaptive": True, "xatol": 1e-6, "fatol": _SETTLED}
        found = scipy.optimize.minimize(depth, best, method="Nelder-Mead", options=options)
        idle = idle + 1 if lowest - found.fun < 10 * _SETTLED else 0
        best, lowest = found.x, found.fun
        if idle == 2:
            break
    return point + axes @ best
