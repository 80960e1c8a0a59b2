"""The first of several independent lifetimes."""

from functools import cache, reduce
from itertools import count
from typing import Any

import pytensor.tensor as pt

from ._family import Family
from ._logspace import LOG_2, Tensor, log1mexp


def _log_add(a: Tensor, b: Tensor) -> Tensor:
    larger, smaller = pt.switch(a < b, b, a), pt.switch(a < b, a, b)
    return larger + pt.log1p(pt.exp(pt.switch(smaller > larger - 800, smaller - larger, -800.0)))


@cache
def series(*families: Any) -> type[Family]:
    """The first of independent lifetimes, R = R1 R2 ..., with each one's parameters in turn."""
    names: list[str] = []
    spans, domains = [], {}
    for family in families:
        for own in family.params:
            numbered = (own + (str(n) if n > 1 else "") for n in count(1))
            names.append(next(name for name in numbered if name not in names))
            if own in family.domains:
                domains[names[-1]] = family.domains[own]
        spans.append(slice(len(names) - len(family.params), len(names)))

    def each(key: str, t: Tensor, params: Any) -> list[Tensor]:
        return [getattr(f, key)(t, *params[at]) for f, at in zip(families, spans, strict=True)]

    def logsf(t: Tensor, *params: Tensor) -> Tensor:
        return reduce(pt.add, each("logsf", t, params))

    def logcdf(t: Tensor, *params: Tensor) -> Tensor:
        # F = F1 + R1 F2 + R1 R2 F3 + ... keeps its digits where R rounds to 1.
        lower, upper = each("logcdf", t, params), each("logsf", t, params)
        early = reduce(_log_add, [sum(upper[:i], x) for i, x in enumerate(lower)])
        total = reduce(pt.add, upper)
        late = total < -LOG_2
        return pt.switch(late, log1mexp(pt.switch(late, total, -1.0)), early)

    def loghazard(t: Tensor, *params: Tensor) -> Tensor:
        return reduce(_log_add, each("loghazard", t, params))

    body = {
        "__doc__": "The first of independent lifetimes.",
        "__module__": __name__,
        "_smooth": all(family._smooth for family in families),
        "params": tuple(names),
        "domains": domains,
        **{formula.__name__: staticmethod(formula) for formula in (logsf, logcdf, loghazard)},
    }
    metaclass: Any = type(Family)
    return metaclass(f"Series({', '.join(f.__name__ for f in families)})", (Family,), body)
