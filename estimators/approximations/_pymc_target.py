"""Any continuous PyMC model as a target for the analytic approximations."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import join_nonshared_inputs, rewrite_pregrad

from ..marginals import MethodError, select
from ..numerics import Array, Jet, Mode, Quantity, distinct_modes, maximise
from ._target import Target

_CHUNK = 2000


class PyMCTarget(Target):
    """Observed variables and potentials are the likelihood; a potential named *prior is not."""

    @pytensor.config.change_flags(traceback__limit=0)  # which spares a third of the building
    def __init__(self, model: Any) -> None:
        if not isinstance(model, pm.Model):
            raise TypeError(f"expected a pm.Model, not {type(model).__name__}")
        if not model.free_RVs:
            raise MethodError("The model has no free variables to estimate.")
        if discrete := [variable.name for variable in model.discrete_value_vars]:
            raise MethodError(
                f"This method needs continuous parameters, and {', '.join(discrete)} is discrete; "
                "sample the model and use from_draws."
            )
        priors = [term for term in model.potentials if term.name.endswith("prior")]
        likelihood = [t for t in model.observed_RVs + model.potentials if t not in priors]
        named = model.free_RVs + model.deterministics
        start = model.initial_point(random_seed=0)

        def total(terms: list[Any], *, jacobian: bool = False) -> Any:
            return model.logp(terms, jacobian=jacobian) if terms else pt.constant(np.float64(0))

        of_free = total(model.free_RVs)
        parts = [
            total(likelihood),
            of_free + total(priors) if priors else of_free,
            total(model.free_RVs, jacobian=True) - of_free,
        ]
        graphs, point = join_nonshared_inputs(
            start, [*parts, *model.replace_rvs_by_values(named)], model.value_vars
        )
        self.start = np.concatenate([np.ravel(start[v.name]) for v in model.value_vars])
        self._names = [variable.name for variable in named]
        self.free = self._names[: len(model.free_RVs)]
        self._sizes = [np.size(start[model.rvs_to_values[x].name]) for x in model.free_RVs]
        self._point, self._parts = point, graphs[:3]
        self._variables = _compile([point], graphs[3:])
        self._known: dict[int, dict[str, Array]] = {}
        self._labels = {
            name: _labels(model, name, np.shape(value))
            for name, value in zip(self._names, self._variables(self.start), strict=True)
        }
        self._bounds = {variable.name: _bounds(model, variable) for variable in model.free_RVs}
        self._locations = [x.name for x in model.free_RVs if not model.rvs_to_transforms.get(x)]
        # One function serves every sum of the three parts, and gives a Hessian column by column.
        weights, direction = pt.dvector("weights"), point.type("direction")
        stable = rewrite_pregrad(graphs[:3])
        value = sum(pt.switch(weights[index] > 0, part, 0.0) for index, part in enumerate(stable))
        gradient = pytensor.grad(value, point, disconnected_inputs="ignore")
        column = pytensor.grad((gradient * direction).sum(), point, disconnected_inputs="ignore")
        self._evaluate = _compile([point, direction, weights], [value, gradient, column])
        self._whole = np.zeros(self.size, dtype=point.dtype), np.ones(3)

    def _jet(self, points: Array, order: int, *weights: float) -> Jet:
        count, size = points.shape
        jet = Jet(np.empty(count), np.empty((count, size)), np.empty((count, size, size)))
        for row, point in enumerate(np.ascontiguousarray(points, dtype=float)):
            for column, direction in enumerate(np.eye(size)[: size if order > 1 else 1]):
                jet.value[row], jet.gradient[row], jet.hessian[row, column] = self._evaluate(
                    point, direction, np.array(weights, dtype=float)
                )
        return Jet(*(jet.value, jet.gradient, jet.hessian)[: order + 1])

    def loglik(self, points: Array, order: int, which: Any = None) -> Jet:
        return self._jet(points, order, 1, 0, 0)

    def logprior(self, points: Array, order: int, which: Any = None) -> Jet:
        return self._jet(points, order, 0, 1, 0)

    def logpost(self, points: Array, order: int, which: Any = None) -> Jet:
        return self._jet(points, order, 1, 1, 0)

    def log_jacobian(self, points: Array, order: int) -> Jet:
        return self._jet(points, order, 0, 0, 1)

    def entries(self, name: Any) -> list[Any]:
        """Each element of a variable, such as beta[0]. Any other quantity stands alone."""
        if not (isinstance(name, str) and self._labels.get(name)):
            return [name]
        return [f"{name}[{', '.join(map(str, key))}]" for key in product(*self._labels[name])]

    @property
    def size(self) -> int:
        return len(self.start)

    def parameters(self) -> list[Quantity]:
        """The last element of a simplex follows from the others, and is left out."""
        pairs = zip(self.free, self._sizes, strict=True)
        return [self.quantity(x) for name, size in pairs for x in self.entries(name)[:size]]

    def _at(self, points: Array, names: list[str]) -> dict[str, Array]:
        points = np.ascontiguousarray(points, dtype=float)
        # In one flat list, since a list for each point would set the garbage collector going.
        flat = [x for point in points for x in self._variables(point)[: len(names)]]
        return {name: np.array(flat[index :: len(names)]) for index, name in enumerate(names)}

    def _free_at(self, points: Array) -> dict[str, Array]:
        """Each quantity is read at the same nodes of an integral, so those are remembered."""
        if len(points) < _CHUNK:
            return self._at(points, self.free)
        if (key := hash(points.tobytes())) not in self._known:
            self._known = dict(list(self._known.items())[-8:]) | {key: self._at(points, self.free)}
        return self._known[key]

    def quantity(self, quantity: Any) -> Quantity:
        name, function = select(quantity, self._labels)
        variable = name.partition("[")[0] if isinstance(quantity, str) else ""

        def values(points: Array) -> Array:
            if variable in self.free or self._names == self.free:
                return function(self._free_at(points))
            chunks = np.array_split(points, len(points) // _CHUNK + 1)
            return np.concatenate([function(self._at(chunk, self._names)) for chunk in chunks])

        resolved = Quantity(name, values, *self._bounds.get(variable, ()))
        resolved.location = variable in self._locations
        return resolved

    @property
    def is_location(self) -> Array:
        """For each coordinate, whether it is a variable as it stands, and not a logarithm."""
        return np.repeat([name in self._locations for name in self.free], self._sizes)

    @cached_property
    def _value(self) -> Any:
        return _compile([self._point], [sum(self._parts)])

    def height(self, point: Array) -> float:
        """The log-density of the coordinates at one point."""
        return float(self._value(point)[0])

    def height_and_slopes(self, point: Array) -> tuple[float, Array]:
        """That, with its gradient. It is -inf wherever either is not finite."""
        value, gradient, _ = self._evaluate(point, *self._whole)
        if not math.isfinite(float(value) + sum(gradient.tolist())):
            return -np.inf, np.zeros(len(point))
        return float(value), np.array(gradient, dtype=float)

    def variables(self, points: Array) -> dict[str, Array]:
        """The free and the deterministic variables, each with a row for each point."""
        return self._at(points, self._names)

    def heights(self, points: Array) -> Array:
        """The log-density of the coordinates, with no derivatives."""
        return np.array([self.height(point) for point in np.ascontiguousarray(points, dtype=float)])

    @cached_property
    def peaks(self) -> Array:
        """Those of the coordinates' density that scattered starts lead to, the highest first."""
        moves = 2 * np.random.default_rng(0).standard_normal((6 * self.size, self.size))
        starts = np.vstack([self._centre, self.start + moves, self._centre + moves])
        top = maximise(lambda points, _: self._jet(points, 2, 1, 1, 1), starts, merge=True)
        found = top.mode(top.regular)
        return found.point[distinct_modes(found.point, found.short_axes, found.value)]

    def _peak(self, surface: Callable[[Array, int], Jet]) -> Mode | None:
        top = maximise(lambda points, _: surface(points, 2), self._centre[None], iterations=500)
        return top.mode(0) if top.converged[0] else None

    @cached_property
    def _centre(self) -> Array:
        """The mode with the Jacobian, which exists when the others may not: a safe start."""
        top = maximise(lambda points, _: self._jet(points, 2, 1, 1, 1), self.start[None])
        return top.points[0] if top.converged[0] else self.start

    def likelihood_mode(self) -> Mode | None:
        return self._peak(self.loglik)

    def of_coordinates(self, points: Array, order: int) -> Jet:
        return self._jet(points, order, 1, 1, 1)

    def mode_of_coordinates(self) -> Mode:
        """That of the density which PyMC samples. Raises MethodError if there is none."""
        if (peak := self._peak(self.of_coordinates)) is None:
            raise MethodError("The posterior has no mode on the unconstrained scale; use nuts.")
        return peak

    def mode(self) -> Mode:
        if (peak := self._peak(self.logpost)) is None:
            raise MethodError(
                "The posterior has no single mode inside its support to expand about; "
                "sample the model and use from_draws."
            )
        return peak


def _compile(inputs: list[Any], outputs: list[Any]) -> Any:
    """In double precision it takes its arguments on trust: they must be plain arrays of doubles."""
    function = pm.compile(inputs, outputs, on_unused_input="ignore")
    function.trust_input = all(x.dtype == "float64" for x in inputs)
    return function


def _labels(model: Any, name: str, shape: tuple[int, ...]) -> list[Any]:
    dims = model.named_vars_to_dims.get(name) or [None] * len(shape)
    return [model.coords.get(dim) or range(size) for dim, size in zip(dims, shape, strict=True)]


def _bounds(model: Any, variable: Any) -> tuple[float, float]:
    transform = getattr(model.rvs_to_transforms.get(variable), "name", None)
    known = {"log": (0.0, np.inf), "logodds": (0.0, 1.0), "simplex": (0.0, 1.0)}
    return known.get(str(transform), (-np.inf, np.inf))
