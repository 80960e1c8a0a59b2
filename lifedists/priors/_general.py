"""Priors from PyMC distributions, from a joint log-density, and from several parts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import MeasurableOp
from pymc.logprob.utils import ParameterValueError
from pytensor.graph.traversal import ancestors, toposort
from pytensor.scalar import Reciprocal

from estimators._numerics import quiet
from estimators._quantity import Variables, function_name

from .._space import Space
from ..families._family import as_double
from ._base import Factor, Parameters, Prior, Tensor


@quiet
def _evaluate(tensor: Tensor) -> Any:
    """The value of a graph of constants, without compiling it."""
    values: dict[Any, Any] = {}

    def value(variable: Any) -> Any:
        if variable.owner:
            return values[variable]
        return variable.get_value() if hasattr(variable, "get_value") else variable.data

    for node in toposort([tensor]):
        storage: list[list[Any]] = [[None] for _ in node.outputs]
        inputs = [value(x) for x in node.inputs]
        if isinstance(getattr(node.op, "scalar_op", None), Reciprocal):
            inputs = [np.asarray(inputs[0], dtype=float)]  # NumPy's reciprocal of an integer is 0
        node.op.perform(node, inputs, storage)
        values.update(zip(node.outputs, (cell[0] for cell in storage), strict=True))
    return value(tensor)


def _support(dist: Tensor) -> tuple[float, float]:
    transform = _default_transform(dist.owner.op, dist)
    if transform is None:
        return -np.inf, np.inf
    ends = (as_double(-1e300), as_double(1e300))
    low, high = sorted(float(_evaluate(transform.backward(x, *dist.owner.inputs))) for x in ends)
    return (low if low > -1e299 else -np.inf), (high if high < 1e299 else np.inf)


def _spell(dist: Tensor) -> str:
    op = dist.owner.op
    name = getattr(op, "_print_name", [str(op)])[0]
    try:
        constants = [float(_evaluate(x)) for x in op.dist_params(dist.owner)]
    except (AttributeError, TypeError, ValueError, NotImplementedError):
        return name
    # PyMC stores these two by their scale, though users give them a rate.
    if name == "Gamma":
        return f"Gamma(shape {constants[0]:.6g}, rate {1 / constants[1]:.6g})"
    if name == "Exponential":
        return f"Exponential(rate {1 / constants[0]:.6g})"
    return f"{name}({', '.join(f'{x:.6g}' for x in constants)})"


def _distribution_factor(space: Space, name: str, dist: Any) -> Factor:
    op = getattr(getattr(dist, "owner", None), "op", None)
    if not isinstance(op, MeasurableOp):
        raise TypeError(
            f"the prior of {name} is {dist!r}; give a PyMC distribution such as "
            "pm.Gamma.dist(2, 0.5), or put a known value in fixed="
        )
    if dist.ndim or not dist.dtype.startswith("float"):
        raise ValueError(
            f"the prior of {name} must be one continuous distribution; "
            "for a finite set of values use ld.priors.soland"
        )
    at_one = pm.logp(dist, as_double(1.0))
    if any(x.owner and isinstance(x.owner.op, MeasurableOp) for x in ancestors([at_one])):
        raise ValueError(
            f"the prior of {name} depends on another random variable; "
            "write a joint log-density, or extend model.to_pymc()"
        )
    low, high = _support(dist)
    cut = low < 0 and space.domain(name) != "real"
    if cut and high <= 0:
        raise ValueError(f"the prior of {name} has no mass on positive values")
    try:
        _evaluate(at_one)
    except ParameterValueError as error:
        raise ValueError(f"the prior of {name} has invalid constants; it needs {error}") from None
    except NotImplementedError:  # some operations exist only in compiled form
        pass
    flat = type(op).__name__ in ("FlatRV", "HalfFlatRV")

    def logp(p: Parameters) -> Tensor:
        density = pm.logp(dist, p[name])
        return density - pm.logccdf(dist, as_double(0)) if cut and not flat else density

    def declare(_: Parameters) -> Parameters:
        if cut:
            return {name: pm.HalfFlat(name) if flat else pm.Truncated(name, _copy(dist), lower=0)}
        return {name: pm.modelcontext(None).register_rv(_copy(dist), name)}

    def draw(count: int, rng: np.random.Generator) -> Parameters:
        kept = np.empty(0)
        for _ in range(100):
            many = change_dist_size(dist, (max(count, 100_000 * cut),))
            draws = pm.draw(many, random_seed=rng, mode="FAST_COMPILE")
            if len(kept := np.append(kept, draws[draws > 0] if cut else draws)) >= count:
                return {name: kept[:count]}
        raise ValueError(f"the prior of {name} has too little mass on positive values to draw from")

    text = f"{name} ~ {_spell(dist)}{', improper' if flat else ', truncated at 0' * cut}"
    bounds = {name: (low, high)}
    return Factor((name,), text, logp, not flat, declare, bounds, draw=None if flat else draw)


def _copy(dist: Tensor) -> Tensor:
    """The same distribution with a generator of its own: one may serve several parameters."""
    return change_dist_size(dist, ())


@dataclass(frozen=True, repr=False)
class _Distributions(Prior):
    distributions: Mapping[str, Any]

    def __repr__(self) -> str:
        return "; ".join(f"{name} ~ {_spell(dist)}" for name, dist in self.distributions.items())

    def _factors(self, space: Space) -> list[Factor]:
        space.check_names(self.distributions, "prior")
        return [_distribution_factor(space, *item) for item in self.distributions.items()]


@dataclass(frozen=True)
class _Joint(Prior):
    function: Callable[[Parameters], Tensor]

    def _factors(self, space: Space) -> list[Factor]:
        def logp(p: Parameters) -> Tensor:
            try:
                value = as_double(self.function(Variables(p)))
            except (TypeError, NotImplementedError) as error:
                raise TypeError(
                    "a joint log-density takes one dict of the parameters and uses "
                    "pytensor.tensor, as in lambda p: -pt.log(p['k']); this one raised: "
                    f"{error}"
                ) from error
            if value.ndim:
                raise ValueError("a joint log-density must return one number; sum its terms")
            return value

        logp({name: pt.dscalar(name) for name in space.params})
        text = f"{', '.join(space.names)} ~ the joint log-density of {function_name(self.function)}"
        return [Factor(space.names, text, logp)]


@dataclass(frozen=True, repr=False)
class _Combined(Prior):
    parts: tuple[Prior, ...]

    def __repr__(self) -> str:
        return "; ".join(map(repr, self.parts))

    def _factors(self, space: Space) -> list[Factor]:
        return [factor for part in self.parts for factor in part._factors(space)]


def combine(*priors: Any) -> Prior:
    """The product of priors on different parameters, such as a published one and a dict."""
    return _Combined(tuple(map(as_prior, priors)))


def as_prior(prior: Any) -> Prior:
    if isinstance(prior, Prior):
        return prior
    if prior is None or isinstance(prior, Mapping):
        return _Distributions(dict(prior or {}))
    if callable(prior):
        return _Joint(prior)
    raise TypeError(
        f"prior is {prior!r}; give a dict of PyMC distributions by parameter, "
        "a joint log-density, or a prior from ld.priors"
    )
