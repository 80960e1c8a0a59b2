"""What every prior reduces to: factors, each a log-density of some of the parameters."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Protocol

import numpy as np

from estimators.numerics import Array

from ..families._machinery.domains import Domain

Tensor = Any
Parameters = Mapping[str, Tensor]
Label = Callable[[str], str]
"""From a parameter's name to that of its variable in a PyMC model."""


class Unknowns(Protocol):
    """What a prior may ask about a model's parameters: ``names`` are the free ones."""

    params: tuple[str, ...]
    names: tuple[str, ...]
    components: Sequence[Any]
    lives: Sequence[Any]
    scales: dict[str, float]
    fixed: dict[str, float]
    labels: tuple[str, ...]
    competing: bool

    def domain(self, name: str) -> Domain: ...

    def check_names(self, names: Iterable[str], where: str) -> None: ...

    def by_parameter(self, given: Mapping[str, Any], where: str) -> dict[str, Any]: ...

    def check_value(self, name: str, value: Any, where: str) -> float: ...


@dataclass(frozen=True)
class Grid:
    """The grid of a discrete prior: each parameter's value, and constants ending in the weight."""

    values: Mapping[str, Array]
    constants: Array


HIERARCHICAL, E_BAYES, EMPIRICAL_BAYES = "hierarchical", "e_bayes", "empirical_bayes"


@dataclass(frozen=True)
class Hyperprior:
    """The distributions of a factor's constants, and the ``reading`` that is made of them.

    Attributes
    ----------
    ranges : the least and the greatest value of each constant.
    quantiles : from normal scores to the values of each constant, as rows.
    given : from a value for each constant to the plain factors that they make.
    """

    reading: str
    ranges: Array
    quantiles: Callable[[Array], Array]
    given: Callable[[Sequence[float]], list["Factor"]]


@dataclass(frozen=True)
class StandIn:
    """A quantity that has the prior in a parameter's place.

    Attributes
    ----------
    names, bounds : the parameters that it depends on, and the ends of its linked value.
    linked, log_slope : that value, and the log of its slope in the parameter's coordinate.
    coordinate : the parameter's coordinate from it and the others, if that has a closed form.
    """

    names: tuple[str, ...]
    bounds: Array
    linked: Callable[[Parameters], Tensor]
    log_slope: Callable[[Parameters], Tensor]
    coordinate: Callable[[Tensor, Parameters], Tensor] | None


@dataclass(frozen=True)
class Factor:
    """One factor of a prior.

    Attributes
    ----------
    names : the free parameters that it covers.
    text : what the summary prints.
    logp : its log-density, from all the parameters and then any constants of a grid point.
    normalised : whether it is known to integrate to one over those parameters.
    declare : adds the parameters to the current PyMC model as random variables, given those
        already there and their labels. Without it they become flat variables and a potential.
    bounds : the support of any parameter for which that is narrower than its domain.
    draw : gives many values of the parameters at once, as the truths of a study.
    hyperprior : for constants that are left open, which ``logp`` then takes as a grid point's.
    coordinate_logp : for a range, the log-density of the coordinate itself.
    open_form : where open constants have been settled, its log-density as a function of them too,
        and their values. Factors that differ only in those share a kernel.
    """

    names: tuple[str, ...]
    text: str
    logp: Callable[..., Tensor]
    normalised: bool = False
    declare: Callable[[Parameters, Label], Parameters] | None = None
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    grid: Grid | None = None
    draw: Callable[[int, np.random.Generator], Mapping[str, Array]] | None = None
    hyperprior: Hyperprior | None = None
    stand_in: StandIn | None = None
    coordinate_logp: Callable[[Tensor], Tensor] | None = None
    open_form: tuple[Callable[..., Tensor], tuple[float, ...]] | None = None


class Prior(ABC):
    """A prior from :mod:`lifedists.priors`, to pass to ``Model``."""

    @abstractmethod
    def _factors(self, unknowns: Unknowns) -> list[Factor]:
        """The factors over the free parameters that this prior speaks of."""

    @property
    def _default_versions(self) -> set[int]:
        """The versions of the default prior that it asks for."""
        return set()

    @property
    def _stands_alone(self) -> bool:
        """Whether it speaks of every parameter, so that no other prior can be combined with it."""
        return False


def constant(
    prior: str, name: str, value: Any, above: float = 0.0, *, closed: bool = False
) -> float:
    """A prior's constant, checked against its lower bound."""
    number = float(value) if isinstance(value, Real) else math.nan
    if not (math.isfinite(number) and (number >= above if closed else number > above)):
        bound = f" {'at least' if closed else 'above'} {above:g}" if above > -math.inf else ""
        raise ValueError(f"{prior}: {name} is {value!r}; it must be a finite number{bound}")
    return number
