"""The free parameters of a model, and the unconstrained coordinates that stand for them."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from estimators.numerics import Array, Jet, quiet

from ..families._compiled import CompiledFamily, compiled
from ..families._time_scale import time_powers

Tensors = dict[str, Any]


class Space:
    """A point holds the log of each free positive parameter, and each real one as it is.

    Attributes
    ----------
    params : every parameter: the family's, then any coefficients of a formula.
    names : the free ones, in the order of a point's coordinates.
    family_size : how many of those are the family's own.
    scales : for a coefficient, the factor by which its coordinate exceeds it.
    centred : the parameters whose coordinates refer to the mean of the covariates.
    """

    scales: Mapping[str, float] = {}
    centred: frozenset[str] = frozenset()

    @quiet
    def __init__(
        self, family: Any, fixed: Mapping[str, float] | None, coefficients: tuple[str, ...] = ()
    ) -> None:
        if not isinstance(fixed, Mapping | None):
            raise TypeError(f"fixed must be a dict such as {{'scale': 1}}, not {fixed!r}")
        self.family, self.params = family, family.params + coefficients
        self.check_names(fixed or {}, "fixed")
        self.fixed = {k: self.check_value(k, v, "fixed") for k, v in (fixed or {}).items()}
        self.names = tuple(name for name in self.params if name not in self.fixed)
        if not self.names:
            raise ValueError("every parameter is fixed; leave at least one to estimate")
        self.size = len(self.names)
        self.free = np.array([self.params.index(name) for name in self.names])
        self.family_size = int(np.sum(self.free < len(family.params)))
        self._logged = np.array([self.domain(name) != "real" for name in self.params])
        self.logged = self._logged[self.free]
        values = np.array([self.fixed.get(name, 1.0) for name in self.params])
        self._template = np.where(self._logged, np.log(values), values)

    def domain(self, name: str) -> str:
        return self.family._domain(name) if name in self.family.params else "real"

    def check_names(self, names: Iterable[str], where: str) -> None:
        for name in names:
            if name not in self.params:
                raise ValueError(
                    f"{where}: {self.family.__name__} has no parameter {name!r}; "
                    f"choose from {', '.join(self.params)}"
                )

    def check_value(self, name: str, value: Any, where: str) -> float:
        domain = self.domain(name)
        number = float(value) if isinstance(value, Real) else np.nan
        allowed = {"positive": number > 0, "nonnegative": number >= 0, "real": True}[domain]
        if not (allowed and np.isfinite(number)):
            raise ValueError(f"{where}: {name} is {value!r}; it must be a finite, {domain} number")
        return number

    @cached_property
    def compiled(self) -> CompiledFamily:
        return compiled(self.family)

    @cached_property
    def shapes(self) -> Array:
        """Which coordinates are the family's, and do not depend on the unit of time."""
        shapes = set(self.family.params) - set(time_powers(self.family))
        return np.array([name in shapes for name in self.names])

    @quiet
    def locate(self, values: Mapping[str, Any]) -> Array:
        """The point at which the free parameters have these true values."""
        self.check_names(values, "truth")
        if missing := [name for name in self.names if name not in values]:
            raise ValueError(f"truth: there is no value for {', '.join(missing)}")
        point = np.array([self.check_value(name, values[name], "truth") for name in self.names])
        return np.where(self.logged, np.log(point), point)

    def _fill(self, points: Array) -> Array:
        if not self.fixed:
            return points
        whole = np.empty((len(points), len(self._template)))
        whole[:] = self._template
        whole[:, self.free] = points
        return whole

    def embed(self, points: Array) -> Array:
        """Points of the compiled family, with the fixed parameters filled in."""
        return self._fill(points)

    def embed_rows(self, points: Array, rows: Array) -> Array:
        """As ``embed``, for every pair of a point and a row of the data, the rows fastest."""
        return np.repeat(self.embed(points), len(rows), axis=0)

    def restrict(self, jet: Jet) -> Jet:
        """From derivatives in the embedded point to those in the model's."""
        return jet.along(self.free) if self.fixed else jet

    def at(self, condition: Any) -> "Space":
        """The space as seen by a unit with these covariates."""
        raise ValueError("at= needs a model with covariates; give Model a formula")

    def coordinates(self, points: Array) -> Array:
        """Every parameter in the user's units, as a logarithm if it is positive."""
        return self._fill(points)

    @quiet
    def named(self, points: Array) -> dict[str, Array]:
        """Every parameter by name, at each point."""
        whole = self.coordinates(points)
        named = dict(zip(self.params, np.where(self._logged, np.exp(whole), whole).T, strict=True))
        return named | {name: np.full(len(points), self.fixed[name]) for name in self.constants}

    @property
    def constants(self) -> set[str]:
        """The parameters that have the same value at every point."""
        return set(self.fixed)

    def recentre(self, params: Tensors, sign: int) -> Tensors:
        """Symbolic parameters moved from zero covariates to their mean (+1), or back (-1)."""
        return params

    def log_jacobian(self, points: Array, order: int) -> Jet:
        return Jet.linear(points, self.logged.astype(float), order)
