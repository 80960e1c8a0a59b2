"""A normal prior on one coordinate, whose mean may depend on the other parameters.

Its constants are arrays with an entry for each sample of a stack, or numbers, or symbols.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from ...families._functions.logspace import LOG_ROOT_2PI, softplus
from ...families._machinery.domains import SIGNED, Rescaled, Scaled
from ...families._machinery.family import as_double
from ..parameters import Parameters
from .moves import Move

Coordinates = Mapping[str, Any]
_SHARPNESS = 4.0  # of the bend where a reach meets its limit


@dataclass(frozen=True)
class Reach:
    """How far the log of the median life lies beyond that of a typical failure.

    It is ``size`` × exp(Σ slope × a shape's coordinate), as in 7.5 / k for a Weibull. That exponent
    levels off at ``limit``, without which no time scale would have a posterior mean.
    """

    size: Any
    limit: Any
    slopes: Mapping[str, Any]

    def __call__(self, coordinates: Coordinates) -> Any:
        if not self.slopes:
            return self.size
        exponent = sum(slope * coordinates[name] for name, slope in self.slopes.items())
        room = _SHARPNESS * (self.limit - exponent)
        if isinstance(room, pt.TensorVariable):
            return self.size * pt.exp(self.limit - softplus(room) / _SHARPNESS)
        return self.size * np.exp(self.limit - np.logaddexp(0, room) / _SHARPNESS)

    def mapped(self, change: Callable[[Any], Any]) -> "Reach":
        slopes = {name: change(slope) for name, slope in self.slopes.items()}
        return Reach(change(self.size), change(self.limit), slopes)

    def spell(self, parameters: Parameters) -> str:
        text = f"{self.size:.3g}"
        for name, slope in self.slopes.items():
            slope, domain = round(float(slope), 2), parameters.domain(name)
            if slope and domain.is_logged:
                power = f"^{abs(slope):g}" if abs(slope) != 1 else ""
                text += f" {'×' if slope > 0 else '/'} {name}{power}"
            elif slope:
                text += f" × exp({slope:g} {name if domain.is_real else f'link({name})'})"
        return f"min({text}, {self.size * np.exp(self.limit):.3g})" if self.slopes else text


@dataclass(frozen=True)
class Centre:
    """A parameter's coordinate for lives of a given length: power × by × (log time + reach)."""

    power: float
    by: str | None
    log_time: Any
    reach: Reach | None = None

    def __call__(self, parameters: Parameters, coordinates: Coordinates) -> Any:
        log_time = self.log_time + self.reach(coordinates) if self.reach else self.log_time
        factor = parameters.value(self.by, coordinates[self.by]) if self.by else 1.0
        return np.float64(self.power) * factor * log_time

    @property
    def inputs(self) -> set[str]:
        return {*([self.by] if self.by else []), *(self.reach.slopes if self.reach else ())}

    def mapped(self, change: Callable[[Any], Any]) -> "Centre":
        reach = self.reach and self.reach.mapped(change)
        return replace(self, log_time=change(self.log_time), reach=reach)

    def spell(self, parameters: Parameters) -> str:
        text = f"{self.power * self.log_time + 0:.4g}"
        if self.reach and self.reach.size:
            size = self.power * self.reach.size
            reach = replace(self.reach, size=abs(size)).spell(parameters)
            text += f" + {reach}" if size > 0 else f" - {reach}"
            text = f"({text})" if self.by else text
        return f"{text} × {self.by}" if self.by else text


@dataclass(frozen=True)
class Normal:
    """At the end of a ``move``, the coordinate's mean is ``location`` plus all its ``centres``."""

    name: str
    location: Any
    sd: Any
    centres: tuple[Centre, ...]
    move: Move

    def mean(self, coordinates: Coordinates) -> Any:
        parameters, moved = self.move.parameters, self.move(coordinates)
        there = sum((centre(parameters, moved) for centre in self.centres), self.location)
        return there - self.move.amount(self.name, coordinates)

    def logp(self, coordinates: Coordinates) -> Any:
        score = (coordinates[self.name] - self.mean(coordinates)) / as_double(self.sd)
        return -pt.sqr(score) / 2 - pt.log(as_double(self.sd)) - LOG_ROOT_2PI

    @property
    def inputs(self) -> set[str]:
        """The free parameters on which the mean depends."""
        direct = set().union(*(centre.inputs for centre in self.centres))
        found = direct.union(*map(self.move.inputs, {self.name, *direct}))
        return found.intersection(self.move.parameters.names)

    def mapped(self, change: Callable[[Any], Any]) -> "Normal":
        """With each of its constants changed, always in the same order."""
        centres = tuple(centre.mapped(change) for centre in self.centres)
        return replace(self, location=change(self.location), sd=change(self.sd), centres=centres)

    def constants(self) -> list[Any]:
        """In that order."""
        found: list[Any] = []
        self.mapped(found.append)
        return found

    def symbolic(self, columns: list[Any]) -> "Normal":
        """With a symbol for each constant, which is added to the ``columns``."""

        def symbol(_: Any) -> Any:
            columns.append(pt.dscalar())
            return columns[-1]

        return self.mapped(symbol)

    def of_first_sample(self) -> "Normal":
        return self.mapped(lambda values: np.float64(values[0]))

    def without_reach(self) -> "Normal":
        return replace(self, centres=tuple(replace(own, reach=None) for own in self.centres))

    def __str__(self) -> str:
        parameters, name, own = self.move.parameters, self.name, self.of_first_sample()
        domain, location, terms = parameters.domain(name), own.location, []
        for centre in own.centres:
            if centre.by or (centre.reach and centre.reach.size and centre.reach.slopes):
                terms.append(centre.spell(parameters))
            else:
                location += centre.power * (centre.log_time + getattr(centre.reach, "size", 0))
        if isinstance(domain, Scaled):
            return f"{name} ~ Normal({domain.centre:.4g}, {domain.width * own.sd:.4g}), the default"
        if isinstance(domain, Rescaled):
            constants = f"{domain.value(location):.4g}, {domain.step * own.sd:.4g}"
            return f"{name} ~ Normal({constants}), the default"
        if location or not terms:
            terms.append(f"{location + 0:.4g}")
        constants = f"{' + '.join(terms).replace('+ -', '- ')}, {own.sd:.4g}"
        subject = f"asinh({name})" if domain == SIGNED else name
        # A centred shift that the move makes takes the parameter away from the mean.
        from_mean = {shift for shift in self.move.shifts if shift.centred}
        to_mean = {*(shift for shift in parameters.shifts if shift.centred), *self.move.shifts}
        if any(shift.target == name for shift in to_mean - from_mean):
            subject += " at the mean covariates"
        for covariance in parameters.covariances:
            if name in covariance.partial:
                subject += " given the effects before them"
            if name in covariance.recoded and covariance.to_zero:
                subject += " at the mean covariates"
        if domain.is_real or domain == SIGNED:
            return f"{subject} ~ Normal({constants}), the default"
        distribution = "LogitNormal" if domain.is_bounded else "LogNormal"
        span = "" if domain.is_logged else f" {domain}"
        return f"{subject} ~ {distribution}({constants}){span}, the default"
