"""The life of a unit that fails when its wear first passes a limit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from estimators.numerics import Array

from ..degradation.wearing import Wearing
from .lifetime import Lifetime, Unit


@dataclass(frozen=True, eq=False)
class FirstPassage(Lifetime):
    """That of a new unit or, given its own readings, of the one in the samples' row ``unit``."""

    distribution: Wearing
    unit: int | None = None

    name = "a first passage"
    is_linear = False

    @classmethod
    def suits(cls, unit: Unit) -> bool:
        return isinstance(unit.distribution, Wearing)

    @classmethod
    def of(cls, unit: Unit, life_of: Callable[[Unit], Lifetime]) -> Self:
        if unit.timetable is not None:
            raise ValueError(
                "at=: this model does not say how wear carries over from one condition to the "
                "next; give one value of each covariate"
            )
        wearing, own = unit.distribution, unit.own_row
        if own is not None:
            wearing = unit.observation.from_now_on(np.array([own]), np.zeros(1)).distribution
        assert isinstance(wearing, Wearing)
        return cls(wearing, unit.row, unit.observation.events, own)

    @property
    def work(self) -> int:  # type: ignore[override]
        return self.distribution.work

    def family_points(self, points: Array) -> Array:
        coordinates = self.distribution.predictor.map(points, self.row)
        rows = None if self.unit is None else np.full(len(points), self.unit)
        return self.distribution.life_points(points, coordinates, self.row, rows)
