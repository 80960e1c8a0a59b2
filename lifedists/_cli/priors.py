"""Priors and fixed values from the text of ``--prior`` and ``--fixed``."""

import math
from collections.abc import Callable, Iterable, Sequence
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
    "flat": lambda: ("Flat",),
}
_PUBLISHED = ("al_hussaini_jaheen", "extended_jeffreys", "soland", "xu_tang")

PRIOR_HELP = (
    f'one of {", ".join(_PUBLISHED)}, as in "xu_tang(delta=1)"; or for one parameter, as in '
    f'"k=gamma(2,0.5)", one of {", ".join(_DISTRIBUTIONS)}'
)

Parsed = tuple[str | None, Call]


def parse_priors(texts: Iterable[str] | None, origin: str = "--prior") -> list[Parsed]:
    """Each prior, with its parameter if it is for one. This much needs no PyMC."""
    priors = []
    for text in split(texts):
        name, distribution = assignment(text, "=~", last=True)
        call = parse_call(distribution or text, f"{origin} {text!r}", "k=gamma(2, 0.5)")
        if distribution:
            _, *constants = call.apply(call.choose(_DISTRIBUTIONS))
            if not all(isinstance(x, int | float) and abs(x) < 1e308 for x in constants):
                raise ValueError(f"{call.origin}: its constants must be finite numbers")
        elif call.name in _DISTRIBUTIONS:
            raise ValueError(f'{call.origin}: say which parameter it is for, as in "k={text}"')
        else:
            call.choose(dict.fromkeys(_PUBLISHED))
        priors.append((name if distribution else None, call))
    return priors


def build_prior(parsed: Sequence[Parsed]) -> Any:
    import pymc as pm

    from .. import priors

    parts = []
    for parameter, call in parsed:
        if parameter is None:
            parts.append(call.apply(call.choose({n: getattr(priors, n) for n in _PUBLISHED})))
        else:
            name, *constants = call.apply(call.choose(_DISTRIBUTIONS))
            parts.append({parameter: getattr(pm, name).dist(*map(float, constants))})
    return priors.combine(*parts) if parts else None


def parse_fixed(texts: Iterable[str] | None) -> dict[str, float]:
    fixed = {}
    for text in split(texts):
        name, number = assignment(text, last=True)
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"--fixed {text!r}: write a parameter and a number, as in scale=1.5")
        if name in fixed:
            raise ValueError(f"--fixed gives {name} twice; keep one")
        fixed[name] = value
    return fixed
