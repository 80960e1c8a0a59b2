"""The free parameters of a model, and the unconstrained coordinates that stand for them."""

from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from estimators._jet import Jet
from estimators._numerics import Array, quiet

from .families._compiled import CompiledFamily, compiled
from .families._time_scale import time_powers


def check_names(family: Any, names: Any, where: str) -> None:
    for name in names:
        if name not in family.params:
            raise ValueError(
                f"{where}: {family.__name__} has no parameter {name!r}; "
                f"choose from {', '.join(family.params)}"
            )


def check_value(family: Any, name: str, value: Any, where: str) -> float:
    domain = family._domain(name)
    number = float(value) if isinstance(value, Real) else np.nan
    allowed = {"positive": number > 0, "nonnegative": number >= 0, "real": True}[domain]
    if not (allowed and np.isfinite(number)):
        raise ValueError(f"{where}: {name} is {value!r}; it must be a finite, {domain} number")
    return number


class Space:
    """A point holds the log of each free positive parameter, and each real one as it is."""

    @quiet
    def __init__(self, family: Any, fixed: Mapping[str, float] | None) -> None:
        if not isinstance(fixed, Mapping | None):
            raise TypeError(f"fixed must be a dict such as {{'scale': 1}}, not {fixed!r}")
        check_names(family, fixed or {}, "fixed")
        self.family = family
        self.fixed = {k: check_value(family, k, v, "fixed") for k, v in (fixed or {}).items()}
        self.names = tuple(name for name in family.params if name not in self.fixed)
        if not self.names:
            raise ValueError("every parameter is fixed; leave at least one to estimate")
        self.size = len(self.names)
        self.free = np.array([family.params.index(name) for name in self.names])
        logged = np.array([family._domain(name) != "real" for name in family.params])
        self.logged = logged[self.free]
        values = np.array([self.fixed.get(name, 1.0) for name in family.params])
        self._template = np.where(logged, np.log(values), values)

    @cached_property
    def compiled(self) -> CompiledFamily:
        return compiled(self.family)

    @cached_property
    def shapes(self) -> Array:
        """Which coordinates do not depend on the unit of time."""
        return np.array([name not in time_powers(self.family) for name in self.names])

    def embed(self, points: Array) -> Array:
        """Points of the whole family, with the fixed parameters filled in."""
        if not self.fixed:
            return points
        whole = np.empty((len(points), len(self._template)))
        whole[:] = self._template
        whole[:, self.free] = points
        return whole

    def restrict(self, jet: Jet) -> Jet:
        return jet.along(self.free) if self.fixed else jet

    @quiet
    def named(self, points: Array) -> dict[str, Array]:
        """Every parameter of the family by name, at each point."""
        free = dict(zip(self.names, np.where(self.logged, np.exp(points), points).T, strict=True))
        fixed = {name: np.full(len(points), value) for name, value in self.fixed.items()}
        return {name: (free | fixed)[name] for name in self.family.params}

    def log_jacobian(self, points: Array, order: int) -> Jet:
        return Jet.linear(points, self.logged.astype(float), order)
