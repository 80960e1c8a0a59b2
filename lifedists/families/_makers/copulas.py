"""The first of several lifetimes whose survival functions are joined by a copula.

If R_i is each one's own reliability, the chance that all outlast t is C(R_1(t), R_2(t), ...).
The one that ends first has the hazard h_i × ∂H/∂H_i, where H = −log C and H_i = −log R_i.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pytensor.tensor as pt
from scipy import optimize, special

from estimators.numerics import Array, quiet

from .._functions.logspace import (
    Tensor,
    log_add,
    log_complement,
    log_expm1_exp,
    log_neg_log,
    log_softplus,
    log_tail,
)
from .._functions.polynomial import polynomial
from .._machinery.domains import REAL, Domain
from .assembly import Together, new_family
from .hazards import with_density
from .series import series

_THETA = "copula_theta"
# Beyond these, a lifetime has not begun or is over, and its gradient would be 0 × inf.
_LEAST_LOG_HAZARD, _MOST_LOG_HAZARD = -2000.0, 300.0


class Joint(NamedTuple):
    """The tails of the first failure, and log ∂H/∂H_i for each lifetime."""

    logcdf: Tensor
    logsf: Tensor
    log_factors: list[Tensor]


@dataclass(frozen=True)
class Copula(ABC):
    """An Archimedean copula of ``size`` lifetimes, with one parameter θ."""

    size: int

    name: ClassVar[str]

    @property
    def domain(self) -> Domain:
        return Domain(0.0, np.inf, closed=True)

    @property
    def default_prior(self) -> tuple[float, float]:
        """The mean and sd of θ's coordinate, under which Kendall's τ is about uniform."""
        return float(self.domain.coordinate(self.theta_for(0.5))), 1.5

    @abstractmethod
    def join(self, log_hazards: Sequence[Tensor], theta: Tensor) -> Joint:
        """From log H_i for each lifetime."""

    @abstractmethod
    def kendall(self, theta: Array) -> Array:
        """Kendall's τ between any two of the lifetimes."""

    @abstractmethod
    def theta_for(self, kendall: float) -> float:
        """The inverse of that."""


class Clayton(Copula):
    """C = (Σ R_i^−θ − size + 1)^(−1/θ), which ties the long lives together most."""

    name = "clayton"

    def join(self, log_hazards: Sequence[Tensor], theta: Tensor) -> Joint:
        log_theta = pt.log(theta + 1e-100)  # independence is the limit at 0
        generators = [log_expm1_exp(own + log_theta) for own in log_hazards]
        total = log_softplus(reduce(log_add, generators)) - log_theta
        factors = [theta * (pt.exp(own) - pt.exp(total)) for own in log_hazards]
        return Joint(log_complement(total), -pt.exp(total), factors)

    @quiet
    def kendall(self, theta: Array) -> Array:
        return 1 / (1 + 2 / theta)

    def theta_for(self, kendall: float) -> float:
        return 2 * kendall / (1 - kendall)


class Gumbel(Copula):
    """H = (Σ H_i^θ)^(1/θ), which ties the short lives together most."""

    name = "gumbel"

    @property
    def domain(self) -> Domain:
        return Domain(1.0, np.inf, closed=True)

    def join(self, log_hazards: Sequence[Tensor], theta: Tensor) -> Joint:
        total = reduce(log_add, [theta * own for own in log_hazards]) / theta
        factors = [(theta - 1) * (own - total) for own in log_hazards]
        return Joint(log_complement(total), -pt.exp(total), factors)

    def kendall(self, theta: Array) -> Array:
        return 1 - 1 / theta

    def theta_for(self, kendall: float) -> float:
        return 1 / (1 - kendall)


def _log_exprel(x: Tensor) -> Tensor:
    """log((exp(x) − 1) / x), which is 0 at 0."""
    is_small = pt.abs(x) < 0.1
    small, size = pt.switch(is_small, x, 0.0), pt.switch(is_small, 1.0, pt.abs(x))
    terms = [0.0, 1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800, 1 / 479001600]
    direct = size / 2 + pt.log(-pt.expm1(-size) / size)
    return x / 2 + pt.switch(is_small, polynomial(terms, small * small), direct)


def _log_frank(log_share: Tensor, theta: Tensor) -> Tensor:
    """log g(u), where g(u) = (1 − exp(−θu)) / (1 − exp(−θ)). Under −θ it gives 1 − g of 1 − u."""
    return log_share + _log_exprel(-theta * pt.exp(log_share)) - _log_exprel(-theta)


def _log_frank_inverse(log_g: Tensor, log_rest: Tensor, theta: Tensor) -> Tensor:
    """log u, from log g(u) and log(1 − g(u))."""
    leading = log_g + _log_exprel(-theta)
    y = -theta * pt.exp(pt.switch(leading < 50, leading, 50.0))
    is_small = pt.abs(y) < 0.01
    log1p_ratio = polynomial([(-1) ** k / (k + 1) for k in range(9)], pt.switch(is_small, y, 0.0))
    direct = -log_add(log_rest, log_g - theta) / pt.switch(is_small, 1.0, theta)
    return pt.switch(is_small, leading, 0.0) + pt.log(pt.switch(is_small, log1p_ratio, direct))


class Frank(Copula):
    """g(C) = Π g(R_i), which treats both tails alike. Two lifetimes may have a negative θ."""

    name = "frank"

    @property
    def domain(self) -> Domain:
        return REAL if self.size == 2 else super().domain

    @property
    def default_prior(self) -> tuple[float, float]:
        return (0.0, 8.0) if self.size == 2 else super().default_prior

    def join(self, log_hazards: Sequence[Tensor], theta: Tensor) -> Joint:
        logsfs = [-pt.exp(own) for own in log_hazards]
        each = [_log_frank(own, theta) for own in logsfs]
        rests = [_log_frank(log_complement(own), -theta) for own in log_hazards]
        product = reduce(pt.add, each)
        # 1 − g1 g2 ... = (1 − g1) + g1 (1 − g2) + ... keeps its digits where the product is near 1.
        rest = reduce(log_add, [sum(each[:i], own) for i, own in enumerate(rests)])
        lasts = _log_frank_inverse(product, rest, theta)
        fails = _log_frank_inverse(rest, product, -theta)

        def log_slope(logsf: Tensor) -> Tensor:
            """Of −log g(R) in −log R."""
            return -_log_exprel(theta * pt.exp(logsf))

        factors = [log_slope(own) - log_slope(lasts) for own in logsfs]
        return Joint(log_tail(fails, lasts), log_tail(lasts, fails), factors)

    @quiet
    def kendall(self, theta: Array) -> Array:
        size = np.abs(theta)
        rest = -np.expm1(-size)
        debye = (np.pi**2 / 6 + size * np.log(rest) - special.spence(rest)) / size
        near_zero = theta / 9 - theta**3 / 900 + theta**5 / 52920
        return np.where(size < 0.1, near_zero, np.sign(theta) * (1 - 4 * (1 - debye) / size))

    def theta_for(self, kendall: float) -> float:
        if not kendall:
            return 0.0
        reach = 5 / (1 - abs(kendall))
        return optimize.brentq(lambda x: self.kendall(np.array(x)) - kendall, -reach, reach)


COPULAS: dict[str, type[Copula]] = {kind.name: kind for kind in (Clayton, Gumbel, Frank)}


@cache
def joined(families: tuple[Any, ...], copula: Copula) -> Any:
    """The family of the first failure, with each one's parameters in turn and then θ.

    Its trait ``firsts`` has, for each family, one with the density with which that comes first.
    """
    parts, independent = Together(families), series(*families)

    def joint(t: Tensor, *params: Tensor) -> Joint:
        tails = zip(parts.each("logsf", params, t), parts.each("logcdf", params, t), strict=True)
        return copula.join([_bounded(log_neg_log(*own)) for own in tails], params[-1])

    def log_hazards(t: Tensor, *params: Tensor) -> list[Tensor]:
        pairs = zip(parts.each("loghazard", params, t), joint(t, *params).log_factors, strict=True)
        return [own + factor for own, factor in pairs]

    def density_of(index: int) -> Any:
        return lambda *x: log_hazards(*x)[index] + joint(*x).logsf

    params, domains = (*parts.params, _THETA), {**parts.domains, _THETA: copula.domain}
    firsts = tuple(
        with_density(f"{own.__name__}First", params, domains, density_of(index))
        for index, own in enumerate(families)
    )
    formulas = {
        "logsf": lambda *x: joint(*x).logsf,
        "logcdf": lambda *x: joint(*x).logcdf,
        "loghazard": lambda *x: reduce(log_add, log_hazards(*x)),
    }
    return new_family(
        f"{type(copula).__name__}({parts.title})",
        f"The first of lifetimes that follow {parts.title}, joined by a copula.",
        families,
        formulas,
        params=params,
        domains=domains,
        time_powers=parts.powers,
        _smooth=independent._smooth,
        _traits=replace(independent._traits.extended(1), firsts=firsts),
    )


def _bounded(log_hazard: Tensor) -> Tensor:
    below = pt.switch(log_hazard > _MOST_LOG_HAZARD, _MOST_LOG_HAZARD, log_hazard)
    return pt.switch(log_hazard < _LEAST_LOG_HAZARD, _LEAST_LOG_HAZARD, below)
