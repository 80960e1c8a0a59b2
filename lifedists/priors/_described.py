"""A prior as plain values, and back. One that holds a user's own code has no such form."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pymc as pm
import pytensor.scalar as ps
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import toposort

from .._kernels.constants import evaluate
from ..families._machinery.family import as_double
from ._base import Prior
from ._default import _Default
from ._distribution import is_range, random_inputs
from ._general import _Combined, _Distributions, as_prior
from ._jeffreys import _Jeffreys
from ._published import _AlHussainiJaheen, _ExtendedJeffreys, _XuTang
from ._soland import _Soland

_KINDS: dict[str, Any] = {
    "default": _Default,
    "jeffreys": _Jeffreys,
    "extended_jeffreys": _ExtendedJeffreys,
    "xu_tang": _XuTang,
    "al_hussaini_jaheen": _AlHussainiJaheen,
    "soland": _Soland,
}
# PyMC's arguments for the constants that each distribution holds. "1/" marks one held inverted.
_ARGUMENTS = {
    **dict.fromkeys(("Normal", "LogNormal", "LogitNormal"), "mu sigma"),
    **dict.fromkeys(("InverseGamma", "Beta", "Weibull", "Cauchy"), "alpha beta"),
    **dict.fromkeys(("Flat", "HalfFlat"), ""),
    "Gamma": "alpha 1/beta",
    "Exponential": "1/lam",
    "Uniform": "lower upper",
    "HalfNormal": "_ sigma",
    "HalfCauchy": "beta",
    "StudentT": "nu mu sigma",
    "HalfStudentT": "nu sigma",
    "TruncatedNormal": "mu sigma lower upper",
    "Triangular": "lower c upper",
    "Laplace": "mu b",
    "Logistic": "mu s",
    "Pareto": "alpha m",
}
_SCALINGS = (ps.Mul, ps.TrueDiv, ps.Reciprocal, ps.Neg, ps.Cast, ps.Identity)


class NoPlainFormError(Exception):
    pass


def _constant(tensor: Any, inverted: bool, seen: list[Any]) -> Any:
    """A number, or a distribution times one."""

    def value(graph: Any) -> float:
        return float(evaluate(graph)) ** (-1 if inverted else 1)

    if not (inner := random_inputs(tensor)):
        return value(tensor)
    if len(inner) == 1 and _is_multiple(tensor, inner[0]):
        one, two = (
            value(graph_replace(tensor, {inner[0]: as_double(x).astype(inner[0].dtype)}))
            for x in (1, 2)
        )
        if np.isclose(two, 2 * one, rtol=1e-12):
            return _distribution(inner[0], seen) | {"times": one}
    raise NoPlainFormError


def _is_multiple(tensor: Any, variable: Any) -> bool:
    """Whether a graph only multiplies and divides, so that it is a constant times some power."""
    nodes = toposort([tensor], blockers=[variable])
    users = (node for node in nodes if any(random_inputs(x) for x in node.inputs))
    return all(isinstance(getattr(node.op, "scalar_op", None), _SCALINGS) for node in users)


def _distribution(dist: Any, seen: list[Any]) -> dict[str, Any]:
    """Its ``number`` shows where two priors share one constant."""
    op, seen[:] = dist.owner.op, dict.fromkeys([*seen, dist])
    kind = type(op).__name__.removesuffix("RV").lower()
    name = next((name for name in _ARGUMENTS if name.lower() == kind), None)
    if name is None or not type(op).__module__.startswith(("pymc.", "pytensor.")):
        raise NoPlainFormError
    names, constants = _ARGUMENTS[name].split(), op.dist_params(dist.owner)
    if len(names) != len(constants):
        raise NoPlainFormError
    pairs = [(key, x) for key, x in zip(names, constants, strict=True) if key != "_"]
    arguments = {key.removeprefix("1/"): _constant(x, "/" in key, seen) for key, x in pairs}
    return {"distribution": name, "arguments": arguments, "number": seen.index(dist)}


def _read_distribution(stored: Any, made: dict[int, Any]) -> Any:
    if not isinstance(stored, Mapping):
        return tuple(stored) if isinstance(stored, list) else np.float64(stored)
    if stored["number"] not in made:
        if stored["distribution"] not in _ARGUMENTS:
            raise KeyError(stored["distribution"])
        arguments = {key: _read_distribution(x, made) for key, x in stored["arguments"].items()}
        made[stored["number"]] = getattr(pm, stored["distribution"]).dist(**arguments)
    times = stored.get("times", 1)
    return made[stored["number"]] if times == 1 else times * made[stored["number"]]


def describe_prior(prior: Any) -> dict[str, Any]:
    """Raises NoPlainFormError for a joint log-density, or a distribution that is not listed."""
    own = as_prior(prior)
    if isinstance(own, _Combined):
        return {"kind": "combined", "parts": list(map(describe_prior, own.parts))}
    if isinstance(own, _Distributions):
        seen: list[Any] = []
        each = {
            k: list(map(float, x)) if is_range(x) else _distribution(x, seen)
            for k, x in own.distributions.items()
        }
        return {"kind": "distributions", "reading": own.reading, "of": each}
    for kind, known in _KINDS.items():
        if type(own) is known:
            return {
                "kind": kind,
                "fields": {x.name: getattr(own, x.name) for x in fields(_KINDS[kind])},
            }
    raise NoPlainFormError


def read_prior(stored: Mapping[str, Any]) -> Prior:
    if stored["kind"] == "combined":
        return _Combined(tuple(map(read_prior, stored["parts"])))
    if stored["kind"] == "distributions":
        made: dict[int, Any] = {}
        each = {name: _read_distribution(x, made) for name, x in stored["of"].items()}
        return _Distributions(each, stored["reading"])

    def field(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: np.array(x) for key, x in value.items()}
        if isinstance(value, list):
            return np.array(value) if stored["kind"] == "soland" else tuple(value)
        return value

    return _KINDS[stored["kind"]](**{name: field(x) for name, x in stored["fields"].items()})
