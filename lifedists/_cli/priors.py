"""Priors and fixed values from the text of ``--prior`` and ``--fixed``."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from .syntax import Call, assignment, parse_call, split

# The arguments are named here, because PyMC would take gamma(shape=2) as an array's shape.
_DISTRIBUTIONS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "gamma": lambda shape, rate: ("Gamma", shape, rate),
    "inverse_gamma": lambda shape, scale: ("InverseGamma", shape, scale),
    "exponential": lambda rate: ("Exponential", rate),
    "lognormal": lambda mu, sigma: ("LogNormal", mu, sigma),
    "normal": lambda mu, sigma: ("Normal", mu, sigma),
    "half_normal": lambda sigma: ("HalfNormal", sigma),
    "uniform": lambda lower, upper: ("Uniform", lower, upper),
    "beta": lambda alpha, beta: ("Beta", alpha, beta),
    "triangular": lambda lower, peak, upper: ("Triangular", lower, upper, peak),
    "flat": lambda: ("Flat",),
    "half_flat": lambda: ("HalfFlat",),
}
_PUBLISHED = (
    "al_hussaini_jaheen",
    "default",
    "extended_jeffreys",
    "from_sample",
    "jeffreys",
    "soland",
    "xu_tang",
)
_READINGS = ("hierarchical", "e_bayes", "empirical_bayes")

PRIOR_HELP = (
    f'one of {", ".join(_PUBLISHED)}, as in "xu_tang(delta=1)"; or for one parameter or quantity, '
    f'a 95%% range as in "k=(1.5,3)", or as in "B10=lognormal(8.5,0.3)", one of '
    f"{', '.join(_DISTRIBUTIONS)}. A constant may be a distribution too, and "
    f"{' or '.join(_READINGS[1:])} may then go around them, as in "
    '"e_bayes(rate=gamma(2,uniform(0,50)))"'
)

Parsed = tuple[str | None, Call]


def _arguments(call: Call, origin: str) -> tuple[Any, ...]:
    """PyMC's name for a distribution, and its constants: numbers, or the same again."""
    call = replace(call, origin=origin)
    name, *constants = call.apply(call.choose(_DISTRIBUTIONS))
    for index, x in enumerate(constants):
        if isinstance(x, Call) or x in ("flat", "half_flat"):
            constants[index] = _arguments(x if isinstance(x, Call) else Call("", x, (), {}), origin)
        elif not (isinstance(x, int | float) and abs(x) < 1e308):
            raise ValueError(f"{origin}: its constants must be finite numbers")
    return name, *constants


def _one(text: str, origin: str) -> Parsed:
    name, distribution = assignment(text, "=~", last=True)
    if distribution[:1] in ("(", "["):
        call = parse_call(f"range({distribution[1:-1]})", origin, "k=(1.5, 3)")
        if len(call.args) != 2 or not all(isinstance(x, int | float) for x in call.args):
            raise ValueError(f'{origin}: a range is two numbers, as in "k=(1.5, 3)"')
        return name, call
    if reading := re.fullmatch(rf"(?s)\s*({'|'.join(_READINGS)})\s*\((.+)\)\s*", text):
        inner = tuple(_one(item, origin) for item in split([reading[2]]))
        if any(name is None for name, _ in inner):
            raise ValueError(
                f'{origin}: write it as in "{reading[1]}(rate=gamma(2,uniform(0,50)))"'
            )
        return None, Call(origin, reading[1], inner, {})
    call = parse_call(distribution or text, origin, "k=gamma(2, 0.5)", _DISTRIBUTIONS)
    if distribution:
        _arguments(call, origin)
    elif call.name in _DISTRIBUTIONS:
        raise ValueError(f'{origin}: say which parameter it is for, as in "k={text}"')
    else:
        call.choose(dict.fromkeys(_PUBLISHED))
    return name if distribution else None, call


def parse_priors(texts: Iterable[str] | None, origin: str = "--prior") -> list[Parsed]:
    """Each prior, with its parameter if it is for one. This much needs no PyMC."""
    return [_one(text, f"{origin} {text!r}") for text in split(texts)]


def build_prior(parsed: Sequence[Parsed]) -> Any:
    import pymc as pm

    from .. import priors

    def made(name: str, *constants: Any) -> Any:
        values = [made(*x) if isinstance(x, tuple) else float(x) for x in constants]
        return getattr(pm, name).dist(*values)

    def of_one(call: Call) -> Any:
        return call.args if call.name == "range" else made(*_arguments(call, call.origin))

    parts = []
    for parameter, call in parsed:
        if parameter is not None:
            parts.append({parameter: of_one(call)})
        elif call.name in _READINGS:
            parts.append(getattr(priors, call.name)({k: of_one(own) for k, own in call.args}))
        else:
            parts.append(call.apply(call.choose({n: getattr(priors, n) for n in _PUBLISHED})))
    return priors.combine(*parts) if parts else None


def parse_fixed(texts: Iterable[str] | None, option: str = "--fixed") -> dict[str, float]:
    fixed = {}
    for text in split(texts):
        name, number = assignment(text, last=True)
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"{option} {text!r}: write a parameter and a number, as in scale=1.5")
        if name in fixed:
            raise ValueError(f"{option} gives {name} twice; keep one")
        fixed[name] = value
    return fixed
