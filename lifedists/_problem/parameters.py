"""A model's parameters, and the points that stand for them.

A *point* has a coordinate for each free parameter: its value, through the link of its domain.
With covariates, the coordinates are those of covariates that have been centred and scaled, which
keeps them nearly independent. They are reported for the covariates as the user gave them.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from estimators.numerics import Array, Jet, quiet

from ..families._machinery.domains import REAL, Domain
from ..families._machinery.hazard_scale import hazard_powers
from ..families._machinery.powers import split_power
from ..families._machinery.time_scale import time_powers
from .covariance import Covariance
from .laws import BoundLaw, Laws

Terms = tuple[tuple[str | None, int], ...]
"""A linear predictor: each coefficient, or None for an offset, and its column of the design."""


@dataclass(frozen=True)
class Component:
    """One use of a family, with the model's name for each of the family's parameters."""

    family: Any
    names: tuple[str, ...]

    def hazard_shifts(self, terms: Terms, *, centred: bool) -> "list[Shift]":
        """How a log hazard ratio moves its parameters; empty if they cannot take that up."""
        name_of = self.name_of
        return [
            Shift(name_of[own], factor, by and name_of[by], terms, centred, exponent, True)
            for own, (factor, by, exponent) in hazard_powers(self.family).items()
        ]

    @property
    def name_of(self) -> dict[str, str]:
        return dict(zip(self.family.params, self.names, strict=True))

    @cached_property
    def powers(self) -> dict[str, tuple[float, str | None]]:
        """For each parameter with a unit: the power of time, and any parameter multiplying it."""
        split = {own: split_power(power) for own, power in time_powers(self.family).items()}
        return {self.name_of[own]: (x, by and self.name_of[by]) for own, (x, by) in split.items()}


@dataclass(frozen=True)
class Shift:
    """How covariates move the coordinate of a ``target``: by a power times a linear predictor.

    The power is ``factor``, times the parameter ``by`` to its ``exponent`` if there is one.
    """

    target: str
    factor: float
    by: str | None
    terms: Terms
    centred: bool
    exponent: int = 1
    on_hazard: bool = False  # whether the predictor is the log of a hazard ratio


class Extra(NamedTuple):
    """A parameter that no family has, with the mean and sd of its coordinate by default.

    A search begins at that mean, and at any other coordinates in ``starts``. If the data cannot
    tell it from other parameters, one that is ``held_first`` is the one that a fit holds still.
    """

    domain: Domain
    mean: float
    sd: float
    starts: tuple[float, ...] = ()
    held_first: bool = False


class Parameters:
    """The parameters of some components, and then any coefficients and ``extras``.

    Attributes
    ----------
    params : every parameter.
    names : the free ones, in the order of a point's coordinates.
    scales : for each coefficient, the factor by which its coordinate exceeds it.
    origin : the row of the design at which the covariates, as given, are zero.
    layout : for a name such as k[wear], its plain name and its label.
    wider : for a name such as k[A, wear], the names k[wear] and k[A], which serve it too.
    owners : for each of the families' parameters, the first component that has it.
    lives : the components as a prior on a quantity sees them, which may be with a hazard ratio.
    aliases : other names that users may give.
    laws : the terms that have unknowns in them.
    labels, competing : the components' labels, if they have any, and whether they are causes.
    covariances : those of any random effects. Their parameters are among the extras.
    """

    def __init__(
        self,
        components: Sequence[Component],
        fixed: Mapping[str, float] | None,
        scales: Mapping[str, float] | None = None,
        shifts: Sequence[Shift] = (),
        origin: Array | None = None,
        extras: Mapping[str, Extra] | None = None,
        layout: Mapping[str, tuple[str, str]] | None = None,
        wider: Mapping[str, Sequence[str]] | None = None,
        aliases: Mapping[str, str] | None = None,
        labels: Sequence[str] = (),
        competing: bool = False,
        covariances: Sequence[Covariance] = (),
        laws: Sequence[Sequence[BoundLaw]] = (),
        gridded: Iterable[str] = (),
    ) -> None:
        if not isinstance(fixed, Mapping | None):
            raise TypeError(f"fixed must be a dict such as {{'scale': 1}}, not {fixed!r}")
        self.labels, self.competing = tuple(labels), competing
        self.components, self.shifts, self.origin = components, shifts, origin
        self.lives = components
        self.scales, self.extras, self.layout = dict(scales or {}), extras or {}, layout or {}
        self._wider = wider or {}
        self.label_of = {name: label for name, (_, label) in self.layout.items()}
        self.owners = {name: own for own in reversed(components) for name in own.names}
        self._domains = {
            name: component.family._domain(own)
            for component in components
            for own, name in component.name_of.items()
        } | dict.fromkeys(self.scales, REAL)
        self._domains |= {name: extra.domain for name, extra in self.extras.items()}
        self.params = tuple(self._domains)
        # A formula's terms are respaced as they are read, so I(x**2) is named I(x ** 2).
        self._other_names = {name.replace(" ", ""): name for name in self.scales}
        self._other_names.update(aliases or {})
        self.aliases = {k: name for k, name in self._other_names.items() if name in self._domains}
        fixed = self.by_parameter(fixed or {}, "fixed")
        self.fixed = {k: self.check_value(k, v, "fixed") for k, v in fixed.items()}
        self.names = tuple(name for name in self.params if name not in self.fixed)
        if not self.names:
            raise ValueError("every parameter is fixed; leave at least one to estimate")
        self.size = len(self.names)
        self.domains = [self._domains[name] for name in self.names]
        self.fixed_coordinates = {k: self.coordinate(k, x) for k, x in self.fixed.items()}
        self.centred = frozenset(shift.target for shift in shifts if shift.centred)
        self.covariances = tuple(dict.fromkeys(covariances))
        self.recoded = frozenset(name for own in self.covariances for name in own.recoded)
        self.laws = Laws(laws, {*self.fixed, *gridded})

    def domain(self, name: str) -> Domain:
        return self._domains[name]

    def coordinate(self, name: str, value: Any) -> Any:
        """From a parameter's value, which may be a number, an array or a symbol."""
        if name in self.scales:
            return value * self.scales[name]
        return self.domain(name).coordinate(value)

    def value(self, name: str, coordinate: Any) -> Any:
        if name in self.scales:
            return coordinate / self.scales[name]
        return self.domain(name).value(coordinate)

    @property
    def title(self) -> str:
        return " and ".join(dict.fromkeys(c.family.__name__ for c in self.components))

    def check_names(self, names: Iterable[str], where: str) -> None:
        for name in names:
            if name not in self.params:
                raise ValueError(
                    f"{where}: {self.title} has no parameter {name!r}; "
                    f"choose from {', '.join(self.params)}"
                )

    def by_parameter(self, given: Mapping[str, Any], where: str) -> dict[str, Any]:
        """What a user gave by name. A plain name, such as k, serves both k[wear] and k[surge]."""
        given = {
            k if k in self._domains else self._other_names.get(k, k): x for k, x in given.items()
        }
        served, general = {}, set()
        for name, (plain, _) in self.layout.items():
            for other in (plain, *reversed(self._wider.get(name, ()))):  # the narrowest last
                if other in given:
                    served[name] = given[other]
                    general.add(other)
        general.difference_update(self._domains)
        found = served | {name: value for name, value in given.items() if name not in general}
        self.check_names(found, where)
        return found

    def check_value(self, name: str, value: Any, where: str) -> float:
        return self.domain(name).check(name, value, where)

    def time_power(self, name: str) -> tuple[float, str | None]:
        """The power of time in a parameter's unit, and any parameter that multiplies that."""
        powers = self.owners[name].powers if name in self.owners else {}
        return powers.get(name, (0.0, None))

    @cached_property
    def shapes(self) -> Array:
        """Which coordinates belong to a family, and do not depend on the unit of time."""
        return np.array([n in self.owners and not self.time_power(n)[0] for n in self.names])

    @cached_property
    def most_in_a_family(self) -> int:
        """The most free parameters of any one family: beyond two, ridges and rival modes abound.

        Those among the extras are not counted, since a search of their own has placed them.
        """
        settled = {*self.fixed, *self.extras}
        return max(sum(name not in settled for name in c.names) for c in self.components)

    def by_name(self, points: Any) -> dict[str, Any]:
        """The coordinates of every parameter. ``points`` has a column for each free one."""
        return dict(zip(self.names, points, strict=True)) | self.fixed_coordinates

    def owner_index(self, name: str) -> int:
        return self.components.index(self.owners[name])

    def predictor(
        self, component: int, terms: Terms, coordinates: Mapping[str, Any], row: Array
    ) -> Any:
        """The sum of some of a component's terms, at a row of the design."""
        values = {column: row[..., column] for _, column in terms}
        for law in self.laws.among(component, terms):
            other_offsets = 0.0 if law.coefficient else values[law.column]
            values[law.column] = other_offsets + law.at(coordinates, row)
        return sum(values[k] * (coordinates[name] if name else 1.0) for name, k in terms)

    def predictor_inputs(self, component: int, terms: Terms) -> set[str]:
        """The parameters on which that sum depends."""
        unknowns = (name for law in self.laws.among(component, terms) for name in law.unknowns)
        return {*(name for name, _ in terms if name), *unknowns}

    def move(self, shift: Shift, coordinates: Mapping[str, Any], row: Array) -> Any:
        """What a shift adds to its target's coordinate, from the mean covariates to a row."""
        amount = self.predictor(self.owner_index(shift.target), shift.terms, coordinates, row)
        power = self.value(shift.by, coordinates[shift.by]) if shift.by else 1.0
        return shift.factor * (power if shift.exponent > 0 else 1 / power) * amount

    def at_row(self, coordinates: Mapping[str, Any], row: Array | None = None) -> dict[str, Any]:
        """Numeric or symbolic coordinates, moved to a row of the design; by default, its origin."""
        for covariance in self.covariances:
            coordinates = {**coordinates, **covariance.reported(coordinates)}
        if row is not None:
            return self.shifted(coordinates, self.shifts, row)
        centred = [shift for shift in self.shifts if shift.centred]
        return self.shifted(coordinates, centred, self.origin)

    def shifted(
        self, coordinates: Mapping[str, Any], shifts: Sequence[Shift], row: Any
    ) -> dict[str, Any]:
        """The coordinates after each of the shifts in turn, at a row of the design."""
        moved = dict(coordinates)
        for shift in shifts:
            moved[shift.target] = moved[shift.target] + self.move(shift, moved, row)
        return moved

    def constants(self, row: Array | None = None) -> set[str]:
        """The parameters that have the same value at every point."""
        return set(self.fixed) - {shift.target for shift in self.shifts if row is not None}

    @quiet
    def reported(self, points: Array, row: Array | None = None) -> dict[str, Array]:
        """The linked value of every parameter, for the covariates as they were given."""
        moved = self.laws.with_stretch(self.at_row(self.by_name(points.T), row), -1)
        scales = self.scales
        linked = {x: moved[x] / scales[x] if x in scales else moved[x] for x in self.params}
        return {
            name: x if np.ndim(x) else np.broadcast_to(x, len(points)) for name, x in linked.items()
        }

    @quiet
    def named(self, points: Array, row: Array | None = None) -> dict[str, Array]:
        """The value of every parameter, at each point."""
        linked = self.reported(points, row)
        named = {name: np.array(self.domain(name).value(x)) for name, x in linked.items()}
        for name in self.constants(row):  # exactly as they were given
            named[name] = np.full(len(points), self.fixed[name])
        return named

    @quiet
    def locate(self, values: Mapping[str, Any]) -> Array:
        """The points at which the free parameters have these values: the inverse of ``named``."""
        return self.from_reported(
            {name: self.domain(name).coordinate(values[name]) for name in self.names}
        )

    @quiet
    def from_reported(self, linked: Mapping[str, Any]) -> Array:
        """The inverse of ``reported``."""
        outer = {name: linked[name] * self.scales.get(name, 1.0) for name in self.names}
        outer = self.laws.with_stretch(outer | self.fixed_coordinates, 1)
        inner = dict(outer)
        for covariance in self.covariances:
            inner |= covariance.held(outer)
        for shift in self.shifts:
            if shift.centred:
                inner[shift.target] = inner[shift.target] - self.move(shift, outer, self.origin)  # type: ignore[arg-type]
        return np.stack(np.broadcast_arrays(*(inner[name] for name in self.names)), axis=-1)

    def true_point(self, values: Mapping[str, Any]) -> Array:
        """As ``locate``, for values that a user gave as the truth."""
        values = self.by_parameter(values, "truth")
        if missing := [name for name in self.names if name not in values]:
            raise ValueError(f"truth: there is no value for {', '.join(missing)}")
        point = self.locate({n: self.check_value(n, values[n], "truth") for n in self.names})
        if self.recoded and np.isnan(point).any():
            raise ValueError("truth: no effects can have all of those correlations at once")
        return point

    def log_jacobian(self, points: Array, order: int) -> Jet:
        """Of the links, which take each coordinate to its parameter."""
        jet = Jet.linear(np.zeros(points.shape), np.zeros(self.size), order)
        for index, (domain, x) in enumerate(zip(self.domains, points.T, strict=True)):
            jet.value += domain.log_slope(x)
            slope, curvature = domain.log_slope_derivatives(x)
            if order > 0:
                jet.gradient[:, index] = slope
            if order > 1:
                jet.hessian[:, index, index] = curvature
        return jet
