"""A population that is made of several kinds of unit."""

from functools import cache, reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array

from .._functions.logspace import Tensor, log_add, log_tail
from .._machinery.domains import Domain
from .._machinery.family import Family
from .._machinery.traits import Fitter, Lives, Mixed
from .assembly import SHAPE, Together, check_families, made_by, new_family, numbered
from .discrete import made_discrete
from .grouping import groupings


def mixture(*families: Any) -> type[Family]:
    """The family F = weight F1 + (1 − weight) F2, with each one's parameters and then ``weight``.

    A name that is taken gets a number. With more components, ``weight2`` is the second one's share
    of the units that the first leaves, and so on. Components of one family are ordered by their
    time scale, the shortest first.
    """
    check_families("mixture", families)
    if len(families) < 2:
        raise TypeError("mixture takes two or more families, as in mixture(ld.Weibull, ld.Weibull)")
    return made_by("mixture", families, _mixture(*families))


@cache
def _mixture(*families: Any) -> type[Family]:
    if rounded := made_discrete(mixture, families):
        return rounded
    parts, size = Together(families), len(families)
    weights = numbered(parts.params, ["weight"] * (size - 1))

    def average(key: str, params: Any, *leading: Tensor) -> Tensor:
        *firsts, total = parts.each(key, params, *leading)
        for logs, weight in zip(firsts[::-1], params[::-1], strict=False):
            total = log_add(pt.log(weight) + logs, pt.log1p(-weight) + total)
        return total

    def span(*params: Tensor) -> list[Tensor]:
        spans = parts.spans(params)
        low, high = [own[0] for own in spans], [own[1] for own in spans]
        joints = [time for own in spans for time in own]
        return [reduce(pt.minimum, low), reduce(pt.maximum, high), *joints]

    def guess(lives: Lives, fit: Fitter) -> Array:
        def start(groups: Array) -> Array:
            groups = np.where(lives.failed, groups, groups[-1])  # survivors join the latest
            members = [groups == i for i in range(size)]
            units = np.array([lives.units[rows].sum() + 0.5 for rows in members])
            own = [lives.where(rows) if rows.any() else lives for rows in members]
            points = [fit(family, x)[0] for family, x in zip(families, own, strict=True)]
            return np.concatenate([*points, np.log(units[:-1] / np.cumsum(units[::-1])[-2::-1])])

        return np.array([start(groups) for groups in groupings(lives, families)])

    formulas = {
        "logpdf": lambda t, *x: average("logpdf", x, t),
        "logsf": lambda t, *x: log_tail(average("logsf", x, t), average("logcdf", x, t)),
        "logcdf": lambda t, *x: log_tail(average("logcdf", x, t), average("logsf", x, t)),
    }
    if all("logmean" in family._declared for family in families):
        formulas["logmean"] = lambda *x: average("logmean", x)
    has_ends = any(family._traits.span for family in families)
    traits = parts.traits(
        span=span if has_ends else None,
        defective=any(family._traits.defective for family in families),
        defaults={
            name: SHAPE._replace(location=-np.log(size - i), slack=1.0)
            for i, name in enumerate(weights, 1)
        },
        guess=guess,
        mixtures=(*parts.traits().mixtures, Mixed(families, tuple(parts.names), weights)),
    )
    return new_family(
        f"Mixture({parts.title})",
        f"A mixture of {parts.title}, in which {weights[0]} is the first one's share.",
        families,
        formulas,
        params=parts.params + weights,
        domains=parts.domains | dict.fromkeys(weights, Domain(0.0, 1.0)),
        time_powers=parts.powers,
        _smooth=not has_ends,
        _traits=traits,
    )
