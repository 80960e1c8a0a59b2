"""The prior of one parameter, from a PyMC distribution."""

from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.abstract import MeasurableOp
from pymc.logprob.utils import ParameterValueError
from pytensor.graph.replace import graph_replace
from scipy.special import ndtri

from estimators import Note
from estimators.marginals import warn

from .._compat import untraced
from .._kernels.constants import evaluate
from ..families._functions.logspace import LOG_ROOT_2PI
from ..families._machinery.domains import Domain
from ..families._machinery.family import as_double
from ._base import Factor, Label, Parameters, Tensor, Unknowns
from ._pymc_density import (
    has_foreign_operations,
    has_two_derivatives,
    log_density,
    log_mass_between,
    point_masses,
    support,
)

_MUCH = 0.2


def spell(dist: Tensor) -> str:
    if is_range(dist):
        return str(tuple(dist))
    op = dist.owner.op
    name = getattr(op, "_print_name", [str(op)])[0]
    try:
        constants = [_constant(x) for x in op.dist_params(dist.owner)]
    except (AttributeError, TypeError, ValueError, NotImplementedError):
        return name
    # PyMC stores these two by their scale, though users give them a rate.
    if name in ("Gamma", "Exponential"):
        constants[-1] = f"rate {_constant(op.dist_params(dist.owner)[-1], inverted=True)}"
        constants[:-1] = [f"shape {x}" for x in constants[:-1]]
    return f"{name}({', '.join(constants)})"


def random_inputs(graph: Tensor) -> list[Tensor]:
    """The random variables in a graph, apart from those that only others depend on."""
    if isinstance(getattr(graph.owner, "op", None), MeasurableOp):
        return [graph] if hasattr(graph.type, "dtype") else []
    inputs = graph.owner.inputs if graph.owner else ()
    return list(dict.fromkeys(found for x in inputs for found in random_inputs(x)))


def _constant(tensor: Tensor, *, inverted: bool = False) -> str:
    if not (inner := random_inputs(tensor)):
        return f"{float(evaluate(tensor)) ** (-1 if inverted else 1):.6g}"
    probe = graph_replace(tensor, {x: pt.constant(0.375, dtype=x.dtype) for x in inner})
    is_itself = np.isclose(float(evaluate(probe)) ** (-1 if inverted else 1), 0.375)
    return "~ " + "a function of " * (not is_itself) + " and ".join(map(spell, inner))


def is_range(given: Any) -> bool:
    return isinstance(given, tuple | list | np.ndarray) and len(given) == 2


def _range_factor(domain: Domain, name: str, ends: Any) -> Factor:
    """A normal on the coordinate, with 2.5% beyond each end."""
    numbers = np.array([x if isinstance(x, Real) else np.nan for x in ends], dtype=float)
    low, high = np.asarray(domain.coordinate(numbers))
    if not -np.inf < low < high < np.inf:
        hint = "; write a share as 0.9, not 90" * bool(domain.high == 1 and numbers[1] > 1)
        raise ValueError(
            f"the range of {name} is {ends!r}; it must be two numbers, the smaller first, that are "
            f"{'strictly ' * domain.is_bounded}{'positive' if domain.is_logged else domain}{hint}"
        )
    mean, sd = (low + high) / 2, (high - low) / 2 / ndtri(0.975)

    def normal(coordinate: Tensor) -> Tensor:
        return -pt.sqr((coordinate - mean) / sd) / 2 - (np.log(sd) + LOG_ROOT_2PI)

    def logp(p: Parameters) -> Tensor:
        return normal(x := domain.coordinate(p[name])) - domain.log_slope(x)

    law = "LogitNormal" if domain.is_bounded else "LogNormal" if domain.is_logged else "Normal"
    return Factor(
        (name,),
        f"{name} ~ {law}({mean:.4g}, {sd:.4g}), 95% from {numbers[0]:g} to {numbers[1]:g}",
        logp,
        True,
        lambda _, label: {
            name: domain.normal_variable(label(name), as_double(mean), as_double(sd))
        },
        draw=lambda count, rng: {name: domain.value(rng.normal(mean, sd, count))},
        coordinate_logp=normal,
    )


@untraced
def distribution_factor(unknowns: Unknowns, name: str, dist: Any) -> Factor:
    if is_range(dist):
        return _range_factor(unknowns.domain(name), name, dist)
    op = getattr(getattr(dist, "owner", None), "op", None)
    if not isinstance(op, MeasurableOp):
        raise TypeError(
            f"the prior of {name} is {dist!r}; give a PyMC distribution such as "
            "pm.Gamma.dist(2, 0.5) or a range such as (1.5, 3), or put a known value in fixed="
        )
    domain = unknowns.domain(name)
    if (
        dist.ndim
        or not dist.dtype.startswith("float")
        or any(domain.low < x < domain.high for x in point_masses(dist))
    ):
        raise ValueError(
            f"the prior of {name} must be one continuous distribution, with no point mass; "
            "for a finite set of values use ld.priors.soland"
        )
    at_one = pm.logp(dist, as_double(1.0))
    if has_foreign_operations(at_one) and not has_two_derivatives(dist):
        raise ValueError(
            f"the prior of {name}, {spell(dist)}, has no second derivative in PyMC, and every "
            "method needs one; use a smooth distribution such as pm.Gamma or pm.NormalMixture"
        )
    low, high = support(dist)
    ends = {"lower": domain.low} if low < domain.low - 1e-12 * abs(domain.low) else {}
    ends |= {"upper": domain.high} if high > domain.high + 1e-12 * abs(domain.high) else {}
    cut, values = bool(ends), "positive values" if domain.is_logged else f"values {domain}"
    if high <= domain.low or low >= domain.high:
        raise ValueError(f"the prior of {name} has no mass on {values}")
    try:
        evaluate(at_one)
    except ParameterValueError as error:
        raise ValueError(f"the prior of {name} has invalid constants; it needs {error}") from None
    except NotImplementedError:  # some operations exist only in compiled form
        pass
    flat = type(op).__name__ in ("FlatRV", "HalfFlatRV")

    log_mass = log_mass_between(dist, domain.low, domain.high) if cut and not flat else None
    if log_mass is not None:
        _warn_of_loss(
            name,
            dist,
            log_mass,
            values,
            is_open=(low, high) == (-np.inf, np.inf) and len(ends) == 1,
        )

    def logp(p: Parameters) -> Tensor:
        density = log_density(dist, p[name])
        return density if log_mass is None else density - log_mass

    def declare(_: Parameters, label: Label) -> Parameters:
        if not cut:
            return {name: pm.modelcontext(None).register_rv(_copy(dist), label(name))}
        if not flat and _can_truncate(dist):
            return {name: pm.Truncated(label(name), _copy(dist), **ends)}
        variable = domain.flat_variable(label(name))
        if not flat:
            pm.Potential(f"{label(name)}_prior", logp({name: variable}))
        return {name: variable}

    def draw(count: int, rng: np.random.Generator) -> Parameters:
        kept = np.empty(0)
        for _ in range(100):
            many = change_dist_size(dist, (max(count, 100_000 * cut),))
            try:
                draws = pm.draw(many, random_seed=rng, mode="FAST_COMPILE")
            except (NotImplementedError, OverflowError) as error:
                raise ValueError(
                    f"PyMC cannot draw from the prior of {name}, {spell(dist)}; "
                    "give another distribution, or fixed true values"
                ) from error
            if (
                len(kept := np.append(kept, draws[domain.contains(draws)] if cut else draws))
                >= count
            ):
                return {name: kept[:count]}
        raise ValueError(f"the prior of {name} has too little mass on {values} to draw from")

    truncated = f", truncated at {' and '.join(f'{end:g}' for end in ends.values())}" * cut
    text = f"{name} ~ {spell(dist)}{', improper' if flat else truncated}"
    bounds = {name: (low, high)}
    return Factor((name,), text, logp, not flat, declare, bounds, draw=None if flat else draw)


def _warn_of_loss(name: str, dist: Tensor, log_mass: Tensor, values: str, *, is_open: bool) -> None:
    """Half of a distribution on the whole line, such as a normal about 0, is taken as meant."""
    try:
        lost = -np.expm1(float(evaluate(log_mass)))
    except NotImplementedError:  # some operations exist only in compiled form
        return
    if lost > _MUCH and not (is_open and abs(lost - 0.5) < 1e-6):
        text = (
            f"{spell(dist)} loses {lost:.0%} of its mass, because {name} takes only {values}; "
            "give a prior inside that range or, in a family of your own, declare a wider one in "
            "its domains."
        )
        warn(f"prior of {name}", [Note("prior_truncated", text)])


def _can_truncate(dist: Tensor) -> bool:
    try:
        pm.logcdf(dist, as_double(1))
        pm.logp(pm.Truncated.dist(_copy(dist), lower=0), as_double(1))
    except NotImplementedError:
        return False
    return True


def _copy(dist: Tensor) -> Tensor:
    """The same distribution with a generator of its own: one may serve several parameters."""
    return change_dist_size(dist, ())
