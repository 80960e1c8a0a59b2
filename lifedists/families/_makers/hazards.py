"""Families that models use inside: for proportional hazards, imperfect repair, causes, records."""

from functools import cache
from typing import Any

from .._functions.logspace import Tensor, log_neg_log
from .._machinery.domains import Domain
from .._machinery.family import Family, Formula
from .assembly import new_family
from .discrete import made_discrete
from .generators import _derive, _raise_tail
from .series import series

AGE_KEPT, SHARE = "age_kept", Domain(0.0, 1.0, closed=True)


@cache
def proportional(base: Any) -> Any:
    """The family whose hazard is the base's times a last, positive parameter."""
    if rounded := made_discrete(proportional, [base]):
        return rounded
    family = _derive(base, "", ("hazard_ratio",), "R = (1 − G)^{}", _raise_tail(base, "logsf"))
    return family


@cache
def repairable(base: Any) -> Any:
    """The same lives, with a last parameter for the share of its age that a repair leaves a system.

    No formula reads it, but every life then carries it to where the repairs are counted.
    """

    def without_it(key: str) -> Any:
        return lambda *arguments: getattr(base, key)(*arguments[:-1])

    declared = {"quantile", "logmean"}.intersection(base._declared)
    return new_family(
        base.__name__,
        f"{base.__name__}, for the first failure of a system that is then repaired.",
        [base],
        {key: without_it(key) for key in ("logsf", "logcdf", "logpdf", *sorted(declared))},
        __module__=__name__,
        params=(*base.params, AGE_KEPT),
        domains={**base.domains, AGE_KEPT: SHARE},
        _traits=base._traits.extended(1),
    )


@cache
def first_to_fail(families: tuple[Any, ...], index: int) -> Any:
    """Its ``logpdf`` is the density with which one of the families fails before all the others."""
    system, first = series(*families), sum(len(family.params) for family in families[:index])
    own = families[index]

    def logpdf(t: Tensor, *params: Tensor) -> Tensor:
        return own.loghazard(t, *params[first : first + len(own.params)]) + system.logsf(t, *params)

    return with_density(f"{own.__name__}First", system.params, system.domains, logpdf)


@cache
def tail_hazard(base: Any, *, lower: bool) -> Any:
    """Its ``logpdf`` is log(−log R) of the base or, for ``lower`` records, log(−log F)."""

    def logpdf(*arguments: Tensor) -> Tensor:
        logsf, logcdf = base.logsf(*arguments), base.logcdf(*arguments)
        return log_neg_log(logcdf, logsf) if lower else log_neg_log(logsf, logcdf)

    return with_density(f"{base.__name__}Record", base.params, base.domains, logpdf)


def with_density(name: str, params: tuple[str, ...], domains: Any, logpdf: Formula) -> Any:
    """A family of which only ``logpdf`` is used, since that need not integrate to 1."""
    body = {
        "__module__": __name__,
        "params": params,
        "domains": domains,
        "logpdf": staticmethod(logpdf),
        **dict.fromkeys(("logsf", "logcdf"), staticmethod(lambda t, *params: 0 * t)),
    }
    metaclass: Any = type(Family)
    return metaclass(name, (Family,), body)
