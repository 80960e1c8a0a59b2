"""A family whose lifetimes can be stretched, as covariates stretch them."""

from functools import cache
from typing import Any

import pytensor.tensor as pt

from ._family import Family


@cache
def accelerated(base: Any, name: str = "log_time_scale") -> Any:
    """The family of exp(x) T, where T follows the base and x is a last, real parameter."""

    def slowed(key: str, *, density: bool = False) -> Any:
        def formula(t: Any, *params: Any) -> Any:
            value = getattr(base, key)(pt.exp(pt.log(t) - params[-1]), *params[:-1])
            return value - params[-1] if density else value

        return staticmethod(formula)

    body = {
        "__module__": __name__,
        "_base": base,
        "_smooth": base._smooth,
        "params": (*base.params, name),
        "domains": {**base.domains, name: "real"},
        "time_powers": {name: 1},
        "logsf": slowed("logsf"),
        "logcdf": slowed("logcdf"),
        "logpdf": slowed("logpdf", density=True),
    }
    if "quantile" in base._declared:
        body["quantile"] = staticmethod(lambda *x: pt.exp(x[-1]) * base.quantile(*x[:-1]))
    metaclass: Any = type(Family)
    return metaclass(base.__name__, (Family,), body)
