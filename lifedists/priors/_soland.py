"""Soland's prior: a finite grid on some parameters, and a gamma prior on another in each cell."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from estimators.numerics import Array

from ._base import Factor, Grid, Label, Parameters, Prior, Tensor, Unknowns
from ._published import gamma_logp

_MAX_CELLS = 10_000


@dataclass(frozen=True, repr=False, eq=False)
class _Soland(Prior):
    parameter: str
    values: Mapping[str, Array]
    shape: Array
    rate: Array
    weights: Array

    def __repr__(self) -> str:
        def spell(constants: Array) -> str:
            return f"{constants[0]:g}" if np.ptp(constants) == 0 else "by cell"

        grid = f" in each of {len(self.weights)} cells of {', '.join(self.values)}"
        gamma = f"{self.parameter} ~ Gamma(shape {spell(self.shape)}, rate {spell(self.rate)})"
        return f"soland: {gamma}{grid if self.values else ''}"

    def _factors(self, unknowns: Unknowns) -> list[Factor]:
        names = (self.parameter, *self.values)
        unknowns.check_names(names, "soland")
        if not unknowns.domain(self.parameter).is_logged:
            raise ValueError(f"soland: {self.parameter} can be negative, so it cannot be gamma")
        for name, values in self.values.items():
            for value in np.unique(values):
                unknowns.check_value(name, float(value), "soland")

        def logp(p: Parameters, shape: Tensor, rate: Tensor, weight: Tensor) -> Tensor:
            return pt.log(weight) + gamma_logp(p[self.parameter], shape, rate)

        def declare(_: Parameters, label: Label) -> Parameters:
            cell = pm.Categorical("cell", self.weights) if self.values else 0
            shape, rate = pt.as_tensor(self.shape)[cell], pt.as_tensor(self.rate)[cell]
            grid = {
                k: pm.Deterministic(label(k), pt.as_tensor(v)[cell]) for k, v in self.values.items()
            }
            return {**grid, self.parameter: pm.Gamma(label(self.parameter), shape, rate)}

        def draw(count: int, rng: np.random.Generator) -> Parameters:
            cell = rng.choice(len(self.weights), count, p=self.weights)
            gamma = rng.gamma(self.shape[cell], 1 / self.rate[cell])
            return {name: v[cell] for name, v in self.values.items()} | {self.parameter: gamma}

        grid = Grid(self.values, np.column_stack([self.shape, self.rate, self.weights]))
        return [Factor(names, repr(self), logp, True, declare, grid=grid, draw=draw)]


def _per_cell(name: str, given: Any, cells: tuple[int, ...], *, may_be_zero: bool = False) -> Array:
    try:
        array = np.asarray(given, dtype=float)
        if array.shape == (np.prod(cells, dtype=int),):
            array = array.reshape(cells)
        if array.ndim not in (0, len(cells)):  # it could run along either axis of the grid
            raise ValueError
        array = np.broadcast_to(array, cells).ravel()
    except (TypeError, ValueError):
        raise ValueError(
            f"soland: {name} must be one number, or one for each cell in an array of shape {cells}"
        ) from None
    if not (np.isfinite(array) & (array >= 0 if may_be_zero else array > 0)).all():
        rule = "not negative" if may_be_zero else "positive"
        raise ValueError(f"soland: {name} must be finite and {rule}")
    return array


def soland(
    parameter: str,
    shape: ArrayLike,
    rate: ArrayLike,
    grid: Mapping[str, ArrayLike] | None = None,
    weights: ArrayLike | Mapping[str, ArrayLike] | None = None,
) -> Prior:
    """Soland's prior, as in Panaitescu et al. (2010).

    Parameters
    ----------
    parameter : the parameter that is gamma within each cell.
    shape, rate : its constants: numbers, or arrays with one axis for each parameter of the grid.
    grid : the values that each other parameter may take. The cells are all their combinations.
    weights : the cells' prior weights, in any scale: such an array, or a dict that gives weights
        for each parameter separately. By default they are equal.

    Examples
    --------
    >>> soland("alpha", shape=2, rate=1, grid={"beta": [0.4, 0.7]})
    soland: alpha ~ Gamma(shape 2, rate 1) in each of 2 cells of beta
    """
    axes = {name: np.atleast_1d(np.asarray(v, dtype=float)) for name, v in (grid or {}).items()}
    if parameter in axes:
        raise ValueError(f"soland: {parameter} cannot be both gamma and on the grid")
    for name, axis in axes.items():
        if axis.ndim != 1 or not len(axis) or len(np.unique(axis)) < len(axis):
            raise ValueError(f"soland: the grid of {name} must be a list of distinct values")
    cells = tuple(len(axis) for axis in axes.values())
    if np.prod(cells) > _MAX_CELLS:
        raise ValueError(f"soland: the grid has over {_MAX_CELLS:,} cells; use a continuous prior")
    if isinstance(weights, Mapping):
        if unknown := weights.keys() - axes.keys():
            raise ValueError(f"soland: weights names {unknown.pop()!r}, which is not on the grid")
        margins = [
            _per_cell(f"the weights of {name}", weights.get(name, 1), (size,), may_be_zero=True)
            for name, size in zip(axes, cells, strict=True)
        ]
        weights = np.prod(np.meshgrid(*margins, indexing="ij"), axis=0)
    mass = _per_cell("weights", 1 if weights is None else weights, cells, may_be_zero=True)
    if not mass.any():
        raise ValueError("soland: every weight is 0")
    keep = mass > 0
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    return _Soland(
        parameter,
        {name: values.ravel()[keep] for name, values in zip(axes, mesh, strict=True)},
        _per_cell("shape", shape, cells)[keep],
        _per_cell("rate", rate, cells)[keep],
        mass[keep] / mass.sum(),
    )
