"""A family whose lifetimes can be stretched, as covariates stretch them."""

from dataclasses import replace
from functools import cache
from typing import Any

import pytensor.tensor as pt

from .assembly import new_family
from .discrete import made_discrete


@cache
def accelerated(base: Any, name: str = "log_time_scale") -> Any:
    """The family of exp(x) T, where T follows the base and x is a last, real parameter.

    A discrete family is stretched before it is rounded down.
    """
    if rounded := made_discrete(lambda inner: accelerated(inner, name), [base]):
        return rounded

    def slowed(key: str, *, density: bool = False) -> Any:
        def formula(t: Any, *params: Any) -> Any:
            value = getattr(base, key)(pt.exp(pt.log(t) - params[-1]), *params[:-1])
            return value - params[-1] if density else value

        return formula

    def span(*params: Any) -> list[Any]:
        return [pt.exp(params[-1]) * time for time in base._traits.span(*params[:-1])]

    formulas = {key: slowed(key, density=key == "logpdf") for key in ("logsf", "logcdf", "logpdf")}
    if "quantile" in base._declared:
        formulas["quantile"] = lambda *x: pt.exp(x[-1]) * base.quantile(*x[:-1])
    if "logmean" in base._declared:
        formulas["logmean"] = lambda *x: x[-1] + base.logmean(*x[:-1])
    traits = base._traits.extended(1)
    return new_family(
        base.__name__,
        f"{base.__name__}, with its lifetimes stretched by exp({name}).",
        [base],
        formulas,
        __module__=__name__,
        params=(*base.params, name),
        domains={**base.domains, name: "real"},
        time_powers={name: 1},
        _traits=replace(traits, span=traits.span and span, starts_at=(), ends_at=()),
    )
