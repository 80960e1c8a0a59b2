"""The directions in which a likelihood is exactly constant, so that no data could settle them."""

import numpy as np

from estimators.numerics import Array, Quantity, quiet

from ..._problem.likelihood import Likelihood
from ..._problem.parameters import Parameters


def null_space(likelihood: Likelihood, point: Array, ignored: Array | None = None) -> Array:
    """The directions in which no term changes at a point, as orthonormal columns.

    They leave alone the coordinates that are marked as ``ignored``.
    """
    axes = np.eye(len(point))
    # A limit is the data's word on a threshold, even where no slope is.
    limited = [limit.index for limit in likelihood.limits]
    gradients = np.vstack([likelihood.subsample().term_gradients(point), axes[limited]])
    if ignored is not None:
        gradients = np.vstack([gradients, axes[ignored]])
    lengths = np.linalg.norm(gradients, axis=1, keepdims=True)
    gradients = np.nan_to_num(gradients / lengths, posinf=0, neginf=0)
    padded = np.vstack([gradients, np.zeros_like(axes)])  # so that it is never wider than long
    decomposed = np.linalg.svd(padded, full_matrices=False)
    return decomposed.Vh[1e-11 * decomposed.S[0] >= decomposed.S].T


def redundant(likelihood: Likelihood, point: Array) -> Array:
    """A mask of coordinates that, if held, leave the rest identified. Shapes are chosen first."""
    parameters = likelihood.parameters
    null = null_space(likelihood, point)
    held = np.zeros(parameters.size, dtype=bool)
    if not null.size:
        return held
    asks = [x in parameters.extras and parameters.extras[x].held_first for x in parameters.names]
    for index in np.lexsort([~parameters.shapes, np.logical_not(asks)]):
        held[index] = True
        if np.linalg.matrix_rank(null[held], tol=1e-4) < held.sum():
            held[index] = False
    return held


def tangled(parameters: Parameters, null: Array) -> tuple[str, ...]:
    """The names of the parameters that move along the directions of a ``null`` space."""
    moves = np.abs(null).max(axis=1, initial=0.0) > 1e-6
    return tuple(name for name, moved in zip(parameters.names, moves, strict=True) if moved)


@quiet
def moves_along(null: Array, quantity: Quantity, point: Array) -> bool:
    """Whether the quantity changes, at a point, along the directions of a ``null`` space."""
    if not null.size:
        return False
    scaled = quantity.log() if quantity.low >= 0 else quantity
    gradient = scaled.gradient(point[None], 1e-3 * np.eye(len(point)))[0]
    return bool(np.abs(gradient @ null).max() > 1e-6 * np.abs(gradient).max())
