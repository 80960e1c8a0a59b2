"""The life of a system whose units fail independently, once their parameters are given."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from estimators.numerics import Array, Jet, other_tail, quiet

from ..._kernels.terms import KIND, LOGCDF, LOGPDF, LOGSF
from ...families._machinery.compiled import CompiledFamily
from ...families._machinery.traits import Traits
from ...families._machinery.validity import may_round
from ..diagram import Chances, Diagram, chances_of, works
from ..history import Timetable
from .lifetime import Lifetime

_NEARLY_CERTAIN = -1e-3  # above this log R, a family's own log F may have more digits


class DiagramFamily(CompiledFamily):
    """Each component has one of the ``families``, which takes these ``columns`` of a point.

    It has no derivatives. With a ``first``, its density is that with which a unit of that component
    brings the system down. The units of a ``perfect`` component never fail.
    """

    def __init__(
        self,
        diagram: Diagram,
        families: Mapping[str, CompiledFamily],
        columns: Mapping[str, slice],
        first: str | None = None,
        perfect: str | None = None,
    ) -> None:
        self._diagram, self._families, self._columns = diagram, families, columns
        self._first, self._perfect = first, perfect
        self.kernel: Any = self._term
        self.family = max((own.family for own in families.values()), key=may_round)
        self.integrates_tails = any(own.integrates_tails for own in families.values())
        may_last = works(diagram, lambda name: families[name].traits.defective or name == perfect)
        self.traits = Traits(defective=may_last)

    def __reduce__(self) -> tuple[Any, ...]:
        made_of = self._diagram, self._families, self._columns, self._first, self._perfect
        return DiagramFamily, made_of

    def _of_unit(self, name: str, points: Array, terms: Array, *, with_density: bool) -> Chances:
        """At the time of each point's own term."""
        family, own = self._families[name], points[:, self._columns[name]]
        never = np.full(len(points), -np.inf)
        if name == self._perfect:
            return Chances(never, np.zeros(len(points)), never if with_density else None)

        def term(kind: int, rows: Any = slice(None)) -> Array:
            asked = terms[rows].copy()
            asked[..., KIND] = kind
            # Where a formula has overflowed, the unit cannot last.
            return np.fmax(family.kernel(own[rows], asked, 0).value, -np.inf)

        logsf = np.minimum(term(LOGSF), 0)
        logcdf = other_tail(logsf)
        if (is_early := logsf > _NEARLY_CERTAIN).any():
            logcdf[is_early] = term(LOGCDF, is_early)
            logsf[is_early] = other_tail(logcdf[is_early])
        if not with_density:
            return Chances(logcdf, logsf)
        return Chances(logcdf, logsf, term(LOGPDF) if self._first in (None, name) else never)

    @quiet
    def _term(self, points: Array, terms: Array, order: int) -> Jet:
        """One term of weight 1 at each point: the same for all, or each point's own."""
        assert order == 0
        if not len(points):
            return Jet(np.empty(0))
        terms = np.broadcast_to(terms, (len(points), *terms.shape[-2:]))
        kinds = terms[:, 0, KIND]
        with_density = bool((kinds == LOGPDF).any())
        logcdf, logsf, logpdf = chances_of(
            self._diagram,
            lambda name: self._of_unit(name, points, terms, with_density=with_density),
        )
        logs = np.where(kinds == LOGCDF, logcdf, logsf)
        return Jet(logs if logpdf is None else np.where(kinds == LOGPDF, logpdf, logs))

    def span(self, points: Array) -> Array:
        """The ends of each component's support only mark where R may bend."""
        whole = np.tile([0.0, np.inf], (len(points), 1))
        rough = {name: own for name, own in self._families.items() if own.is_rough}
        spans = (own.span(points[:, self._columns[name]]) for name, own in rough.items())
        return np.hstack([whole, *spans])

    @property
    def is_rough(self) -> bool:
        return any(own.is_rough for own in self._families.values())

    @property
    def gaps(self) -> int:
        """There may be one more wherever a component's failures die out before the system's do."""
        return sum(own.gaps + own.traits.defective for own in self._families.values())

    @quiet
    def log_never(self, points: Array) -> Array:
        def in_the_end(name: str) -> Chances:
            logsf = self._families[name].log_never(points[:, self._columns[name]])
            if name == self._perfect:
                logsf = np.zeros(len(points))
            return Chances(other_tail(logsf), logsf)

        return chances_of(self._diagram, in_the_end).logsf

    def _closed(self, formula: str, points: Array, *leading: Any) -> Array:
        return np.full(len(points), np.nan)


class Placed(NamedTuple):
    """A component's ``life``, the ``block`` of a system's point that it reads, and its centre."""

    life: Lifetime
    block: slice
    typical: Array


@dataclass(frozen=True, eq=False)
class InDiagram(Lifetime):
    """Its family's points are those of the ``components``, side by side.

    It is not listed, since no one model has it. ``first`` and ``perfect`` are its family's.
    """

    diagram: Diagram
    components: Mapping[str, Placed]
    first: str | None = None
    perfect: str | None = None

    name = "a system"
    is_linear = False

    @property
    def _lives(self) -> list[Lifetime]:
        return [own.life for own in self.components.values()]

    @property
    def work(self) -> int:  # type: ignore[override]
        return sum(life.work for life in self._lives)

    @property
    def cycle(self) -> Timetable | None:
        return next((life.cycle for life in self._lives if life.cycle), None)

    @cached_property
    def family(self) -> CompiledFamily:
        families, columns, start = {}, {}, 0
        for name, (life, _, typical) in self.components.items():
            width = life.family_points(typical[None]).shape[1]
            families[name], columns[name] = life.family, slice(start, start + width)
            start += width
        return DiagramFamily(self.diagram, families, columns, self.first, self.perfect)

    def family_points(self, points: Array) -> Array:
        each = self.components.values()
        return np.hstack([own.life.family_points(points[:, own.block]) for own in each])

    def at_rows(self, rows: Array) -> Self:
        """Each component keeps its own condition."""
        return self

    def first_of(self, cause: str, densities: Any) -> Lifetime:
        return replace(self, first=cause)
