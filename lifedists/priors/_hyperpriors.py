"""Priors whose constants are left open: PyMC distributions that have others as their arguments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from scipy.special import log_ndtr, ndtri_exp

from estimators.numerics import Array, find_roots, quiet

from .._compat import untraced
from ..families._machinery.closed_form import on_arrays
from ..families._machinery.domains import Domain
from ..families._machinery.family import as_double
from ._base import EMPIRICAL_BAYES, Factor, Hyperprior, Label, Parameters, Tensor, Unknowns
from ._distribution import distribution_factor, random_inputs, spell
from ._pymc_density import log_density, support

_MOST_CONSTANTS = 4
_WORDS = {
    "hierarchical": "hierarchical",
    "e_bayes": "E-Bayes",
    "empirical_bayes": "empirical Bayes",
}

_FURTHEST = 7.2  # its sinh is near the log of the largest float


@untraced
def open_constants(dist: Any) -> list[Tensor]:
    """The random variables on which a distribution's density depends."""
    if not isinstance(getattr(getattr(dist, "owner", None), "op", None), MeasurableOp):
        return []
    # A mixture's components are among its inputs too, but they leave no trace in its density.
    if not any(map(random_inputs, dist.owner.inputs)) or dist.ndim:
        return []
    return list(_in_density(dist))


@lru_cache(maxsize=16)  # since each step from a prior to its factors asks again
def _in_density(dist: Tensor) -> tuple[Tensor, ...]:
    return tuple(random_inputs(pm.logp(dist, as_double(1.0))))


def _is_flat(constant: Tensor) -> bool:
    return type(constant.owner.op).__name__ in ("FlatRV", "HalfFlatRV")


def _checked_ranges(names: str, constants: Sequence[Tensor], reading: str) -> Array:
    """Returns the least and the greatest value of each constant."""
    if len(constants) > _MOST_CONSTANTS:
        raise ValueError(
            f"the prior of {names} leaves {len(constants)} constants open, and the most is "
            f"{_MOST_CONSTANTS}; give some a value, or extend model.to_pymc()"
        )
    ranges = []
    for constant in constants:
        if constant.ndim or not constant.dtype.startswith("float") or open_constants(constant):
            raise ValueError(
                f"a constant in the prior of {names} is {spell(constant)}; it must be one "
                "continuous distribution, whose own constants are numbers"
            )
        if _is_flat(constant) and reading != EMPIRICAL_BAYES:
            raise ValueError(
                f"a constant in the prior of {names} is flat, so nothing can be averaged over it; "
                "give it a proper distribution, or use ld.priors.empirical_bayes"
            )
        low, high = support(constant)
        if not low < high:
            raise ValueError(f"a constant in the prior of {names} runs from {low:g} to {high:g}")
        ranges.append((low, high))
    return np.array(ranges)


@untraced
def _quantile_function(constant: Tensor, domain: Domain) -> Callable[[Array], Array]:
    """From normal scores to the constant's values."""
    x = pt.dscalar()
    if _is_flat(constant):
        return domain.value
    try:
        logcdf = on_arrays(pm.logcdf(constant, x), [x])
    except NotImplementedError:
        logcdf = None
    if logcdf is None:
        raise ValueError(
            f"PyMC has no plain distribution function for {spell(constant)}, which a prior's "
            "constant needs; use one such as pm.Gamma, pm.Beta or pm.Uniform"
        )
    return partial(_quantiles, constant, domain, logcdf)


@quiet
def _quantiles(constant: Tensor, domain: Domain, logcdf: Any, scores: Array) -> Array:
    """Found as roots, since PyMC lacks the inverse of many distribution functions."""
    goal = log_ndtr(scores)

    def misses(coordinates: Array, which: Array) -> tuple[Array, None]:
        logs = np.fmin(logcdf(domain.value(np.sinh(coordinates))), 0)
        return ndtri_exp(logs) - scores[which], None

    def is_settled(_: Array, miss: Array, step: Array) -> Array:
        return (np.abs(step) < 1e-14) & (np.abs(miss) < 1e-6)

    roots = find_roots(misses, np.zeros(len(scores)), is_settled, -_FURTHEST, _FURTHEST)
    values = domain.value(np.sinh(roots))
    if not np.allclose(np.exp(logcdf(values)), np.exp(goal), rtol=0, atol=1e-3):
        raise ValueError(f"{spell(constant)}, a constant's distribution, has invalid constants")
    return values


def _validity(dist: Tensor, symbols: Sequence[Tensor]) -> Callable[[Sequence[float]], bool]:
    """A quick test of whether values of the symbols surely pass PyMC's checks on its constants."""
    nodes = toposort([pm.logp(dist, as_double(1.0))])
    conditions = [
        x for node in nodes if isinstance(node.op, CheckAndRaise) for x in node.inputs[1:]
    ]
    tests = [on_arrays(pt.as_tensor(condition), symbols) for condition in conditions]
    return lambda values: all(test and test(*values) for test in tests)


@untraced
def _factor(
    unknowns: Unknowns, dists: Mapping[str, Tensor], constants: list[Tensor], reading: str
) -> Factor:
    names = ", ".join(dists)
    ranges = _checked_ranges(names, constants, reading)

    def replaced(dist: Tensor, values: Sequence[Any]) -> Tensor:
        own = {x: pt.as_tensor(y).astype(x.dtype) for x, y in zip(constants, values, strict=True)}
        return graph_replace(dist, own, strict=False)

    def plain(name: str, values: Sequence[float]) -> Factor:
        factor = distribution_factor(
            unknowns, name, replaced(dists[name], list(map(as_double, values)))
        )
        origin = ", by empirical Bayes" * (reading == EMPIRICAL_BAYES)
        return replace(factor, text=factor.text + origin)

    functions = [
        _quantile_function(x, Domain(*ends))
        for x, ends in zip(constants, ranges.tolist(), strict=True)
    ]

    @cache
    def rows(scores: tuple[float, ...]) -> Array:
        return np.array([function(np.array(scores, dtype=float)) for function in functions])

    bounds, (lower, typical, higher) = {}, rows((-1, 0, 1)).T
    for name, dist in dists.items():
        ends = {support(replaced(dist, list(map(as_double, x)))) for x in (lower, higher)}
        domain, (low, high) = unknowns.domain(name), min(ends)
        if len(ends) > 1 or low < domain.low or high > domain.high:
            raise ValueError(
                f"the prior of {name} has open constants, so its range must be fixed, and lie "
                f"within that of {name}, which is {domain}"
            )
        bounds[name] = low, high
    at_typical = {name: plain(name, typical) for name in dists}  # with a plain prior's checks
    symbols = [pt.dscalar() for _ in constants]
    is_valid = {name: _validity(replaced(x, symbols), symbols) for name, x in dists.items()}

    def own_logp(name: str, p: Parameters, *values: Tensor) -> Tensor:
        return log_density(replaced(dists[name], values), p[name])

    def settled(name: str, values: Sequence[float]) -> Factor:
        """E-Bayes has dozens of these, whose own graphs are seldom needed."""
        form = partial(own_logp, name), tuple(values)
        if reading == EMPIRICAL_BAYES:
            return replace(plain(name, values), open_form=form)
        if not is_valid[name](values):
            plain(name, values)  # which says what is wrong, if anything is
        whole: Any = cache(partial(plain, name, values))
        return replace(
            at_typical[name],
            text=f"{text}, at the constants {', '.join(f'{x:.6g}' for x in values)}",
            logp=lambda p: whole().logp(p),
            declare=lambda p, label: whole().declare(p, label),
            draw=lambda count, rng: whole().draw(count, rng),
            open_form=form,
        )

    def given(values: Sequence[float]) -> list[Factor]:
        return [settled(name, values) for name in dists]

    def logp(p: Parameters, *values: Tensor) -> Tensor:
        return sum(own_logp(name, p, *values) for name in dists)

    def declare(_: Parameters, label: Label) -> Parameters:
        register, first = pm.modelcontext(None).register_rv, label(next(iter(dists)))
        own = [
            register(change_dist_size(x, ()), f"{first}_constant{number}")
            for number, x in enumerate(constants, 1)
        ]
        return {
            k: register(change_dist_size(replaced(x, own), ()), label(k)) for k, x in dists.items()
        }

    def draw(count: int, rng: np.random.Generator) -> Parameters:
        many, each = {x: change_dist_size(x, (count,)) for x in constants}, []
        for op, node in ((x.owner.op, x.owner) for x in dists.values()):
            params = vectorize_graph(list(op.dist_params(node)), many)
            each.append(getattr(op, "rv_op", op)(*params, size=(count,)))
        drawn = pm.draw(each, random_seed=rng, mode="FAST_COMPILE")
        return dict(zip(dists, drawn, strict=True))

    text = "; ".join(f"{name} ~ {spell(x)}" for name, x in dists.items()) + f", {_WORDS[reading]}"
    hyperprior = Hyperprior(reading, ranges, lambda scores: rows(tuple(scores)), given)
    drawn = None if reading == EMPIRICAL_BAYES else draw
    return Factor(tuple(dists), text, logp, True, declare, bounds, None, drawn, hyperprior)


def open_factors(unknowns: Unknowns, dists: Mapping[str, Tensor], reading: str) -> list[Factor]:
    """A factor for each group of parameters that have some constant in common."""
    groups: list[tuple[dict[str, Tensor], list[Tensor]]] = []
    for name, dist in dists.items():
        members, constants = {name: dist}, open_constants(dist)
        for group in [group for group in groups if set(group[1]) & set(constants)]:
            groups = [other for other in groups if other is not group]
            members, constants = group[0] | members, list(dict.fromkeys(group[1] + constants))
        groups.append((members, constants))
    return [_factor(unknowns, *group, reading) for group in groups]
