"""The life of a unit under an average of models: at each point, that of the model which holds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from estimators.numerics import Array, Jet

from ...families._machinery.compiled import CompiledFamily
from ..history import Timetable
from ..joint_points import JointPoints
from ..observations.events import most_general
from .hazards import Hazards
from .lifetime import Lifetime


class OneOfFamilies(CompiledFamily):
    """Its points are ``joint`` ones, with a block for each of the ``families``."""

    def __init__(self, families: Sequence[CompiledFamily], joint: JointPoints) -> None:
        vars(self).update(vars(families[0]), kernel=self._term)
        self.traits = replace(self.traits, defective=any(x.traits.defective for x in families))
        self._families, self._joint = families, joint

    def __reduce__(self) -> tuple[Any, ...]:
        return OneOfFamilies, (self._families, self._joint)

    def _ask(self, points: Array, ask: Callable[[CompiledFamily, Array, Array], Array]) -> Array:
        """``ask`` is given a family, the rows at which it holds, and its own points."""
        return self._joint.values(points, lambda i, rows, own: ask(self._families[i], rows, own))

    def _term(self, points: Array, terms: Array, order: int) -> Jet:
        """One term at each point: the same for all, or each point's own."""
        assert order == 0
        terms = np.broadcast_to(terms, (len(points), *terms.shape[-2:]))
        return Jet(self._ask(points, lambda x, rows, own: x.kernel(own, terms[rows], 0).value))

    @property
    def unrounded(self) -> CompiledFamily:
        return OneOfFamilies([family.unrounded for family in self._families], self._joint)

    @property
    def is_rough(self) -> bool:
        return any(family.is_rough for family in self._families)

    @property
    def gaps(self) -> int:
        return max(family.gaps for family in self._families)

    def span(self, points: Array) -> Array:
        """The ends of each family's support only mark where R may bend."""
        whole = np.tile([0.0, np.inf], (len(points), 1))
        pairs = zip(self._families, self._joint.blocks, strict=True)
        return np.hstack([whole, *(family.span(points[:, block]) for family, block in pairs)])

    def log_never(self, points: Array) -> Array:
        return self._ask(points, lambda family, _, own: family.log_never(own))

    def log_quantile(self, points: Array, logcdf: Any, logsf: Any, start: float = 0.0) -> Array:
        below, above = (np.broadcast_to(x, len(points)) for x in (logcdf, logsf))
        return self._ask(
            points, lambda family, at, own: family.log_quantile(own, below[at], above[at], start)
        )

    def log_mean(self, points: Array, start: float = 0.0) -> Array:
        return self._ask(points, lambda family, _, own: family.log_mean(own, start))


@dataclass(frozen=True, eq=False)
class UnderEach(Lifetime):
    """``lives`` has the unit's under each model. It is not listed, since no one model has it."""

    lives: Sequence[Lifetime]
    of_models: JointPoints
    of_families: JointPoints

    is_linear = False

    @classmethod
    def joining(
        cls, lives: Sequence[Lifetime], joint: JointPoints, typical: Sequence[Array]
    ) -> Self:
        """``typical`` has a point of each model."""
        pairs = zip(lives, typical, strict=True)
        widths = tuple(life.family_points(point[None]).shape[1] for life, point in pairs)
        first, events = lives[0], most_general([life.events for life in lives])
        return cls(first.distribution, first.row, events, lives, joint, JointPoints(widths))

    @property
    def work(self) -> int:  # type: ignore[override]
        return max(life.work for life in self.lives)

    @property
    def whose(self) -> str:  # type: ignore[override]
        return max(life.whose for life in self.lives)

    @property
    def cycle(self) -> Timetable | None:
        return next((life.cycle for life in self.lives if life.cycle), None)

    @cached_property
    def family(self) -> CompiledFamily:
        return OneOfFamilies([life.family for life in self.lives], self.of_families)

    def family_points(self, points: Array) -> Array:
        pairs = zip(self.lives, self.of_models.blocks, strict=True)
        return np.hstack([points[:, :1], *(x.family_points(points[:, at]) for x, at in pairs)])

    def log_hazard(self, family_points: Array, time: float, order: int) -> Jet:
        def logs(index: int, _: Array, own: Array) -> Array:
            return self.lives[index].log_hazard(own, time, 0).value

        return Jet(self.of_families.values(family_points, logs))

    def log_cumulative_hazard(
        self, family_points: Array, age: float, time: float, order: int
    ) -> Jet:
        def logs(index: int, _: Array, own: Array) -> Array:
            return self.lives[index].log_cumulative_hazard(own, age, time, 0).value

        return Jet(self.of_families.values(family_points, logs))

    def hazards_from(self, family_points: Array, start: Array) -> Hazards:
        each = {
            index: self.lives[index].hazards_from(own, start[rows])
            for index, rows, own in self.of_families.by_model(family_points)
        }
        return lambda end: self.of_families.values(family_points, lambda i, at, _: each[i](end[at]))
