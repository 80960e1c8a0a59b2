"""The life of a unit whose competing causes have random effects, or age at their own pace.

The effects are independent, and so then are the causes' lives, however much is known of the batch.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, Jet, log_sum_exp, other_tail, quiet

from ..._kernels.terms import KIND, LOGCDF, LOGPDF, LOGSF
from ...families._machinery.compiled import CompiledFamily
from ..distribution import Distribution
from ..history import Timetable
from ..observations.succession import Cause
from .hazards import Hazards
from .lifetime import Lifetime, Unit


class SeriesFamily(CompiledFamily):
    """The least of independent lifetimes, of ``families`` that take these ``columns`` of a point.

    It has the traits of the ``plain`` series, and no derivatives. With a ``first``, its density is
    that with which the family of that index fails before the others.
    """

    def __init__(
        self,
        plain: CompiledFamily,
        families: Sequence[CompiledFamily],
        columns: Sequence[slice],
        first: int | None = None,
    ) -> None:
        vars(self).update(vars(plain), kernel=self._term)
        self._made_of = plain, families, columns, first
        self._members, self._first = list(zip(families, columns, strict=True)), first

    def __reduce__(self) -> tuple[Any, ...]:
        return SeriesFamily, self._made_of

    def _of_each(self, kind: int, points: Array, terms: Array) -> Array:
        """(family, point): a term of this kind, at the time of each point's own."""
        terms = terms.copy()
        terms[..., KIND] = kind
        return np.array([own.kernel(points[:, at], terms, 0).value for own, at in self._members])

    @quiet
    def _term(self, points: Array, terms: Array, order: int) -> Jet:
        """One term of weight 1 at each point: the same for all, or each point's own."""
        assert order == 0
        if not len(points):
            return Jet(np.empty(0))
        terms = np.broadcast_to(terms, (len(points), *terms.shape[-2:]))
        kinds, survivals = terms[:, 0, KIND], self._of_each(LOGSF, points, terms)
        logsf = survivals.sum(axis=0)
        logs = np.where(kinds == LOGCDF, other_tail(logsf), logsf)
        if (is_density := kinds == LOGPDF).any():
            densities = self._of_each(LOGPDF, points[is_density], terms[is_density])
            for index in range(len(densities)):
                densities[index] += np.delete(survivals[:, is_density], index, axis=0).sum(axis=0)
            counted = densities if self._first is None else densities[[self._first]]
            logs[is_density] = log_sum_exp(counted, axis=0)
        return Jet(logs)

    def span(self, points: Array) -> Array:
        """The ends of each family's support only mark where R may bend."""
        whole = np.tile([0.0, np.inf], (len(points), 1))
        return np.hstack([whole, *(own.span(points[:, at]) for own, at in self._members)])

    @property
    def is_rough(self) -> bool:
        return any(own.is_rough for own, _ in self._members)

    def log_never(self, points: Array) -> Array:
        return np.sum([own.log_never(points[:, at]) for own, at in self._members], axis=0)

    def _closed(self, formula: str, points: Array, *leading: Any) -> Array:
        return np.full(len(points), np.nan)


@dataclass(frozen=True, eq=False)
class InSeries(Lifetime):
    """Its family's points are those of the causes' ``lives``, side by side."""

    lives: Mapping[str, Lifetime]
    first: int | None = None

    name = "causes with effects"
    is_linear = False

    @classmethod
    def suits(cls, unit: Unit) -> bool:
        causes = unit.observation.stratum.causes if unit.cause is None else ()
        return any(unit.timetable or replace(unit, cause=own).has_effect for own in causes)

    @classmethod
    def of(cls, unit: Unit, life_of: Callable[[Unit], Lifetime]) -> Self:
        causes = unit.observation.stratum.causes
        lives = {cause: life_of(replace(unit, cause=cause)) for cause in causes}
        return cls(unit.distribution, unit.row, unit.observation.events, lives)

    @property
    def work(self) -> int:  # type: ignore[override]
        return sum(life.work for life in self.lives.values())

    @property
    def whose(self) -> str:  # type: ignore[override]
        return max(life.whose for life in self.lives.values())

    @cached_property
    def _columns(self) -> list[slice]:
        any_point = np.zeros((1, self.distribution.predictor.parameters.size))
        one_row = np.atleast_2d(self.row)[0]
        widths = [
            life.at_rows(one_row).family_points(any_point).shape[1] for life in self.lives.values()
        ]
        ends = np.cumsum(widths).tolist()
        return [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]

    @cached_property
    def family(self) -> CompiledFamily:
        families = [life.family for life in self.lives.values()]
        return SeriesFamily(self.distribution.compiled, families, self._columns, self.first)

    def family_points(self, points: Array) -> Array:
        return np.hstack([life.family_points(points) for life in self.lives.values()])

    def at_rows(self, rows: Array) -> Self:
        lives = {cause: life.at_rows(rows) for cause, life in self.lives.items()}
        return replace(self, row=rows, lives=lives)

    def first_of(self, cause: str, densities: Any) -> Lifetime:
        return replace(self, first=list(self.lives).index(cause))

    @property
    def scores(self) -> dict[Distribution, int]:
        return {own: at for life in self.lives.values() for own, at in life.scores.items()}

    def _each(self, family_points: Array) -> list[tuple[Lifetime, Array]]:
        """Each cause's life, with its own family's points."""
        pairs = zip(self.lives.values(), self._columns, strict=True)
        return [(life, family_points[:, columns]) for life, columns in pairs]

    @property
    def cycle(self) -> Timetable | None:
        return next(iter(self.lives.values())).cycle

    @property
    def keeps_a_draw(self) -> bool:  # type: ignore[override]
        return any(life.keeps_a_draw for life in self.lives.values())

    def causes(
        self, family_points: Array, labels: Sequence[str], rng: np.random.Generator
    ) -> list[Cause]:
        pairs = zip(self.lives, self._each(family_points), strict=True)
        return [life.causes(own, (), rng)[0]._replace(label=name) for name, (life, own) in pairs]

    def _adding_up(self, family_points: Array) -> list[tuple[Lifetime, Array]]:
        """As ``_each``, for a sum of the causes' hazards."""
        if self.events.has_memory:
            raise MethodError(
                "The causes have effects of their own but one virtual age, so their repairs do not "
                "add up; ask for a typical batch in at=, or forecast the systems with spares()."
            )
        return self._each(family_points)

    @quiet
    def log_hazard(self, family_points: Array, time: float, order: int) -> Jet:
        logs = [life.log_hazard(own, time, 0).value for life, own in self._adding_up(family_points)]
        return Jet(np.logaddexp.reduce(logs))

    @quiet
    def log_cumulative_hazard(
        self, family_points: Array, age: float, time: float, order: int
    ) -> Jet:
        jets = [
            life.log_cumulative_hazard(own, age, time, 0)
            for life, own in self._adding_up(family_points)
        ]
        return Jet(np.logaddexp.reduce([jet.value for jet in jets]))

    def hazards_from(self, family_points: Array, start: Array) -> Hazards:
        return _summed(
            [life.hazards_from(own, start) for life, own in self._adding_up(family_points)]
        )

    def drawn_hazards(
        self, family_points: Array, start: Array, counts: Array, rng: np.random.Generator
    ) -> Hazards:
        each = self._adding_up(family_points)
        return _summed([life.drawn_hazards(own, start, counts, rng) for life, own in each])


def _summed(each: Sequence[Hazards]) -> Hazards:
    return lambda end: np.sum([hazards(end) for hazards in each], axis=0)
