"""The first of several independent lifetimes."""

from functools import cache, reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array

from .._functions.logspace import Tensor, log_add, log_tail
from .._machinery.family import Family
from .._machinery.traits import Fitter, Lives, Mixed
from .assembly import Together, check_families, made_by, new_family
from .discrete import made_discrete
from .grouping import groupings


def series(*families: Any) -> type[Family]:
    """The first of independent lifetimes, R = R1 R2 ..., with each one's parameters in turn.

    A name that is taken gets a number. Components of one family are ordered by their time scale.
    """
    check_families("series", families)
    if not families:
        raise TypeError("series takes families, as in series(ld.Weibull, ld.Exponential)")
    return made_by("series", families, _series(*families))


@cache
def _series(*families: Any) -> type[Family]:
    if rounded := made_discrete(series, families):
        return rounded
    parts = Together(families)

    def logsf(t: Tensor, *params: Tensor) -> Tensor:
        return reduce(pt.add, parts.each("logsf", params, t))

    def logcdf(t: Tensor, *params: Tensor) -> Tensor:
        # F = F1 + R1 F2 + R1 R2 F3 + ... keeps its digits where R rounds to 1.
        lower, upper = parts.each("logcdf", params, t), parts.each("logsf", params, t)
        early = reduce(log_add, [sum(upper[:i], x) for i, x in enumerate(lower)])
        return log_tail(early, reduce(pt.add, upper))

    def loghazard(t: Tensor, *params: Tensor) -> Tensor:
        return reduce(log_add, parts.each("loghazard", params, t))

    def span(*params: Tensor) -> list[Tensor]:
        spans = parts.spans(params)
        ends = [reduce(pt.minimum, [own[side] for own in spans]) for side in (0, 1)]
        return [*ends, *(time for own in spans for time in own)]

    def guess(lives: Lives, fit: Fitter) -> Array:
        def start(groups: Array) -> Array:
            own = (
                lives._replace(failed=lives.failed & (groups == i)) for i in range(len(families))
            )
            return np.concatenate([fit(f, x)[0] for f, x in zip(families, own, strict=True)])

        return np.array([start(groups) for groups in groupings(lives, families)])

    has_ends = any(family._traits.span for family in families)
    traits = parts.traits(
        span=span if has_ends else None,
        ends_at=tuple(new[own] for family, new in parts.pairs for own in family._traits.ends_at),
        defective=all(family._traits.defective for family in families),
        guess=guess,
        mixtures=(*parts.traits().mixtures, Mixed(families, tuple(parts.names), ())),
    )
    return new_family(
        f"Series({parts.title})",
        f"The first of independent lifetimes that follow {parts.title}.",
        families,
        {"logsf": logsf, "logcdf": logcdf, "loghazard": loghazard},
        params=parts.params,
        domains=parts.domains,
        time_powers=parts.powers,
        _smooth=not has_ends,
        _traits=traits,
    )
