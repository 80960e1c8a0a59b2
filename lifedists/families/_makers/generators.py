"""Generators: each makes a new family from any other."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np
import pytensor.tensor as pt

from .._functions.logspace import (
    Tensor,
    beta_logcdf,
    log_beta,
    log_complement,
    log_neg_log,
    softplus,
)
from .._machinery.family import Family, Formula
from .._machinery.powers import negated
from .._machinery.traits import Fitter, Lives
from .assembly import SHAPE, generator, new_family, numbered
from .discrete import made_discrete, refuse_discrete


def _derive(
    base: type[Family],
    prefix: str,
    added: tuple[str, ...],
    definition: str,
    formulas: Mapping[str, Formula],
    *,
    first: bool = False,
    **attributes: Any,
) -> type[Family]:
    """A family with parameters added after the base's, or ``first``; numbered if names clash."""
    new, traits = numbered(base.params, added), base._traits.extended(len(added), first=first)
    if traits.defaults:
        traits = replace(traits, defaults={**traits.defaults, **dict.fromkeys(new, SHAPE)})
    body = {
        "params": new + base.params if first else base.params + new,
        "domains": base.domains,
        "time_powers": base.time_powers,
        "_traits": traits,
        **attributes,
    }
    definition = f"{definition.format(*new)}, where G is {base.__name__}."
    return new_family(prefix + base.__name__, definition, [base], formulas, **body)


def _generator(build: Callable[[type[Family]], type[Family]]) -> Callable[[Any], type[Family]]:
    """For a function of G alone, which applies to a discrete family through its continuous one."""

    @generator
    @wraps(build)
    def generate(base: type[Family]) -> type[Family]:
        return made_discrete(generate, [base]) or build(base)

    return generate


def _raise_tail(base: type[Family], tail: str) -> dict[str, Formula]:
    """The formulas when one tail of the base, "logcdf" or "logsf", is raised to a power."""
    order = 1 if tail == "logcdf" else -1
    raised, other = (base.logcdf, base.logsf)[::order]
    rate = "logreversed" if tail == "logcdf" else "loghazard"

    def complement(t: Tensor, *params: Tensor) -> Tensor:
        *inner, power = params
        return log_complement(pt.log(power) + log_neg_log(raised(t, *inner), other(t, *inner)))

    def quantile(logcdf: Tensor, logsf: Tensor, *params: Tensor) -> Tensor:
        *inner, power = params
        mine, rest = (logcdf, logsf)[::order]
        rest = log_complement(log_neg_log(mine, rest) - pt.log(power))
        return base.quantile(*(mine / power, rest)[::order], *inner)

    return {
        tail: lambda t, *params: params[-1] * raised(t, *params[:-1]),
        ({"logcdf", "logsf"} - {tail}).pop(): complement,
        rate: lambda t, *params: pt.log(params[-1]) + getattr(base, rate)(t, *params[:-1]),
        **({"quantile": quantile} if "quantile" in base._declared else {}),
    }


@_generator
def exponentiated(base: type[Family]) -> type[Family]:
    """The family F = G^a, with the parameters of G and then ``a``."""
    return _derive(base, "Exponentiated", ("a",), "F = G^{}", _raise_tail(base, "logcdf"))


@_generator
def kumaraswamy(base: type[Family]) -> type[Family]:
    """The family F = 1 − (1 − G^a)^b, with ``a`` and ``b`` and then the parameters of G."""

    def shapes_first(formula: Formula, leading: int) -> Formula:
        return lambda *x: formula(*x[:leading], *x[leading + 2 :], *x[leading : leading + 2])

    formulas = {
        key: shapes_first(formula, len(base._leading(key)))
        for key, formula in _raise_tail(exponentiated(base), "logsf").items()
    }
    definition = "F = 1 − (1 − G^{})^{}"
    return _derive(base, "Kumaraswamy", ("a", "b"), definition, formulas, first=True)


@_generator
def beta_generated(base: type[Family]) -> type[Family]:
    """The family F = I_G(a, b), with the parameters of G and then ``a`` and ``b``.

    I is the regularised incomplete beta function.
    """

    def logcdf(t: Tensor, *params: Tensor) -> Tensor:
        *inner, a, b = params
        return beta_logcdf(a, b, base.logcdf(t, *inner), base.logsf(t, *inner))

    def logsf(t: Tensor, *params: Tensor) -> Tensor:
        *inner, a, b = params
        return beta_logcdf(b, a, base.logsf(t, *inner), base.logcdf(t, *inner))

    def logpdf(t: Tensor, *params: Tensor) -> Tensor:
        *inner, a, b = params
        low, high = base.logcdf(t, *inner), base.logsf(t, *inner)
        # log g − log G − log(1 − G), from the rate that does not cancel in this tail.
        rate = pt.switch(
            low < high, base.logreversed(t, *inner) - high, base.loghazard(t, *inner) - low
        )
        return rate + a * low + b * high - log_beta(a, b)

    formulas = {"logcdf": logcdf, "logsf": logsf, "logpdf": logpdf}
    return _derive(base, "Beta", ("a", "b"), "F = I_G({}, {})", formulas)


@generator
def inverse(base: type[Family]) -> type[Family]:
    """The family of 1 / T, F(t) = 1 − G(1 / t), with the parameters of G.

    They keep their meaning for G, so a scale of G is a rate of the new family.
    """
    refuse_discrete("inverse", base)
    if (own := base._traits).defective:
        raise TypeError(f"inverse needs lives that all end, and those of {base.__name__} may not")

    def span(*params: Tensor) -> list[Tensor]:
        low, high, *joints = own.span(*params)  # type: ignore[misc]
        return [pt.true_div(np.float64(1), time) for time in (high, low, *joints)]

    def guess(lives: Lives, fit: Fitter) -> Any:
        return fit(base, Lives(1 / lives.time[::-1], lives.failed[::-1], lives.units[::-1]))

    def mirror(formula: Formula, is_rate: bool = False) -> Formula:
        def mirrored(t: Tensor, *params: Tensor) -> Tensor:
            # A kernel cancels this exp against the base's log, as it could not 1 / t.
            value = formula(pt.exp(-pt.log(t)), *params)
            return value - 2 * pt.log(t) if is_rate else value

        return mirrored

    formulas = {
        "logcdf": mirror(base.logsf),
        "logsf": mirror(base.logcdf),
        "logpdf": mirror(base.logpdf, is_rate=True),
        "loghazard": mirror(base.logreversed, is_rate=True),
        "logreversed": mirror(base.loghazard, is_rate=True),
    }
    if "quantile" in base._declared:
        formulas["quantile"] = lambda logcdf, logsf, *x: 1 / base.quantile(logsf, logcdf, *x)
    powers = base.time_powers and negated(base.time_powers)
    definition = "F(t) = 1 − G(1 / t)"
    traits = replace(
        own,
        span=own.span and span,
        starts_at=(),
        ends_at=(),
        defaults={name: x._replace(power=-x.power, shift=0.0) for name, x in own.defaults.items()},
        guess=guess if own.guess or own.span else None,
    )
    changes: dict[str, Any] = {"time_powers": powers, "_inverts": True, "_traits": traits}
    return _derive(base, "Inverse", (), definition, formulas, **changes)


@_generator
def marshall_olkin(base: type[Family]) -> type[Family]:
    """The family F = G / (G + a (1 − G)), with the parameters of G and then ``a``.

    The odds of survival are ``a`` times those of G.
    """

    def log_odds(t: Tensor, *params: Tensor) -> Tensor:
        *inner, a = params
        return base.logcdf(t, *inner) - base.logsf(t, *inner) - pt.log(a)

    def tilted(formula: Formula, above: int, below: int) -> Formula:
        """The base's formula, times a^above / (G + a (1 − G))^below."""

        def tilt(t: Tensor, *params: Tensor) -> Tensor:
            *inner, a = params
            low, high = base.logcdf(t, *inner), base.logsf(t, *inner) + pt.log(a)
            smaller, larger = pt.switch(low < high, low, high), pt.switch(low < high, high, low)
            total = larger + pt.log1p(pt.exp(smaller - larger))
            return formula(t, *inner) + above * pt.log(a) - below * total

        return tilt

    def quantile(logcdf: Tensor, logsf: Tensor, *params: Tensor) -> Tensor:
        *inner, a = params
        odds = logcdf - logsf + pt.log(a)
        return base.quantile(-softplus(-odds), -softplus(odds), *inner)

    formulas: dict[str, Formula] = {
        "logcdf": lambda *x: -softplus(-log_odds(*x)),
        "logsf": lambda *x: -softplus(log_odds(*x)),
        "logpdf": tilted(base.logpdf, 1, 2),
        "loghazard": tilted(base.loghazard, 0, 1),
        "logreversed": tilted(base.logreversed, 1, 1),
        **({"quantile": quantile} if "quantile" in base._declared else {}),
    }
    return _derive(base, "MarshallOlkin", ("a",), "F = G / (G + {} (1 − G))", formulas)


def special_case(
    base: type[Family],
    name: str,
    definition: str,
    time_powers: Mapping[str, float],
    embed: Callable[..., tuple[Any, ...]],
    **formulas: Formula,
) -> type[Family]:
    """A family that is the base at ``embed(*params)``; ``time_powers`` names its parameters."""

    def restrict(key: str) -> Any:
        leading, formula = len(base._leading(key)), getattr(base, key)
        return lambda *x: formula(*x[:leading], *embed(*x[leading:]))

    return new_family(
        name,
        definition,
        [],
        {key: restrict(key) for key in base._declared} | formulas,
        params=tuple(time_powers),
        time_powers={param: power for param, power in time_powers.items() if power},
        __module__=embed.__module__,
    )
