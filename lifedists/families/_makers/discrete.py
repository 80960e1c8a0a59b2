"""Lifetimes that are counted in whole cycles, shocks or demands."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array

from .._functions.logspace import Tensor, log1mexp
from .._machinery.family import Family
from .._machinery.time_scale import time_powers
from .._machinery.traits import Fitter, Lives
from .assembly import generator, new_family


def _whole(t: Tensor) -> Tensor:
    """The floor of a time that may have come back from its logarithm a rounding too low."""
    return pt.floor(t * np.float64(1 + 1e-13))


@generator
def discrete(base: type[Family]) -> type[Family]:
    """The family of floor(T), on 0, 1, 2, ..., with the parameters of T's family G.

    The mass at x is G(x + 1) − G(x), R(x) is the chance of more than x, and the hazard is the mass
    over the chance of x or more. A sample that holds zeros is given by ``ld.Data.discrete``.
    """
    if base._traits.is_discrete:
        return base

    def at_least(t: Tensor, params: Any) -> tuple[Tensor, Tensor]:
        """The continuous log F and log R at the whole number."""
        x = _whole(t)
        safe = pt.switch(x > 0, x, 1.0)
        low, high = base.logcdf(safe, *params), base.logsf(safe, *params)
        return pt.switch(x > 0, low, -np.inf), pt.switch(x > 0, high, 0.0)

    def logsf(t: Tensor, *params: Tensor) -> Tensor:
        return base.logsf(_whole(t) + 1, *params)

    def logcdf(t: Tensor, *params: Tensor) -> Tensor:
        return base.logcdf(_whole(t) + 1, *params)

    def logpdf(t: Tensor, *params: Tensor) -> Tensor:
        (failed, alive), by_next = at_least(t, params), logcdf(t, *params)
        early = by_next < alive
        larger = pt.switch(early, by_next, alive)
        ratio = pt.switch(early, failed, logsf(t, *params)) - larger
        return larger + log1mexp(pt.switch(ratio > -800, ratio, -800.0))

    def quantile(logcdf: Tensor, logsf: Tensor, *params: Tensor) -> Tensor:
        time = base.quantile(logcdf, logsf, *params)
        return pt.maximum(pt.ceil(time * np.float64(1 - 1e-13)) - 1, 0.0)

    def guess(lives: Lives, fit: Fitter) -> Array:
        return fit(base, lives._replace(time=lives.time + 0.5))

    formulas = {
        "logsf": logsf,
        "logcdf": logcdf,
        "logpdf": logpdf,
        "loghazard": lambda t, *params: logpdf(t, *params) - at_least(t, params)[1],
        "quantile": quantile,
    }
    return new_family(
        f"Discrete{base.__name__}",
        f"The whole part of a lifetime that follows {base.__name__}.",
        [base],
        formulas,
        params=base.params,
        domains=base.domains,
        time_powers=time_powers(base),
        _smooth=False,
        _traits=replace(base._traits, rounded_from=base, guess=guess, starts_at=(), ends_at=()),
    )


def made_discrete(make: Callable[..., Any], families: Sequence[Any]) -> type[Family] | None:
    """If the families are discrete, what is made of them: rounding down may as well come last."""
    inner = [family._traits.rounded_from for family in families]
    if any(inner) and not all(inner):
        raise TypeError("discrete and continuous families cannot be combined; use one kind")
    return discrete(make(*inner)) if any(inner) else None


def refuse_discrete(maker: str, base: Any) -> None:
    if inner := base._traits.rounded_from:
        raise TypeError(
            f"{maker} takes a continuous family; use discrete({maker}({inner.__name__}))"
        )
