"""The cumulative hazard at a typical failure, as the coordinate in a time scale's place.

When few units have failed, the data fix that hazard whatever the shape may be. The scale itself
then lies far beyond the data, on a thin curve that samplers and quadrature follow badly.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array

from ..._kernels.terms import LOGSF
from ...families._functions.logspace import log_complement
from ...families._machinery.early_tail import EarlyTail
from ...families._machinery.family import as_double
from ...families._machinery.life_graphs import log_quantile
from ..parameters import Component
from .moves import Move


@dataclass(frozen=True, eq=False)
class HazardCoordinate:
    """For the scale ``name`` of a component, at the end of a ``move``.

    Attributes
    ----------
    log_time : for each sample, the log age at which the hazard is taken.
    is_used : for each sample, whether it has this coordinate and not the scale's own.
    """

    name: str
    component: Component
    tail: EarlyTail
    move: Move
    log_time: Array
    is_used: Array

    @property
    def inputs(self) -> set[str]:
        """The other free parameters that the scale then depends on."""
        shapes = {self.component.name_of[shape] for shape in self.tail.shapes}
        found = shapes.union(*map(self.move.inputs, {self.name, *shapes}))
        return found.intersection(self.move.parameters.names)

    def _at_unit_scale(self, coordinates: Mapping[str, Any]) -> tuple[list[Any], Any]:
        """The family's coordinates with its scale at 0, and that scale's power of time."""
        moved, (power, by) = self.move(coordinates), self.component.powers[self.name]
        shapes = [moved[self.component.name_of[shape]] for shape in self.tail.shapes]
        factor = self.move.parameters.value(by, moved[by]) if by else 1.0
        return self.tail.coordinates(shapes), np.float64(power) * factor

    def scale(
        self, log_hazard: Any, log_time: Any, coordinates: Mapping[str, Any]
    ) -> tuple[Any, Any]:
        """The scale's coordinate as a graph, and the log of its slope in the log hazard."""
        family, (own, power) = self.tail.continuous, self._at_unit_scale(coordinates)
        pairs = zip(family.params, own, strict=True)
        params = [family._domain(name).value(as_double(x)) for name, x in pairs]
        log_age = log_quantile(family, params, log_complement(log_hazard), -pt.exp(log_hazard))
        log_rate = family.loghazard(pt.exp(log_age), *params) + log_age
        scale = power * (log_time - log_age) - self.move.amount(self.name, coordinates)
        return scale, pt.log(abs(as_double(power))) + log_hazard - log_rate

    def log_hazard(self, coordinates: Mapping[str, Any], samples: Any) -> Array:
        """The inverse, for arrays."""
        own, power = self._at_unit_scale(coordinates)
        log_age = self.log_time[samples] - self.move(coordinates)[self.name] / power
        points = np.column_stack([np.broadcast_to(x, log_age.shape) for x in own])
        logsf = self.tail.formulas.each(LOGSF, points, log_age).value
        return np.log(-logsf).clip(-700, 700)
