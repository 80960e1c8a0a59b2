"""The life of a unit whose covariates change in steps, which may repeat as a duty cycle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.interpolate import CubicSpline

from estimators.numerics import Array, Jet, other_tail, quiet
from estimators.quadrature import spend

from ..._kernels.terms import KIND, LOG_TIME, LOGCDF, LOGPDF, LOGSF
from ...families._machinery.compiled import CompiledFamily
from ..history import Timetable
from ..observations.succession import Cause
from .lifetime import Lifetime, Unit, refuse_succession

_EXACT_CYCLES = 32  # the hazard in later whole cycles is summed by the midpoint rule
_MOST_BENDS = 24
_MOST_CYCLES = 1e12
_CYCLE_RATIO = 0.05  # the log of that between two cycles of a rule
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class _Usage:
    """What some units, each with its own ``pace`` (unit, step), have used of their lives.

    It is counted as the age that a unit would have if it had stayed under its first step.
    """

    def __init__(self, timetable: Timetable, pace: Array) -> None:
        self.until, self.repeats, self.pace = np.array(timetable.until), timetable.repeats, pace
        if not self.repeats:
            self.until[-1] = np.inf
        self.starts = np.append(0.0, self.until[:-1])
        self.in_step = (self.until - self.starts) * pace
        self.by_start = np.insert(np.cumsum(self.in_step[:, :-1], axis=1), 0, 0.0, axis=1)
        self.in_cycle = self.in_step.sum(axis=1) if self.repeats else np.zeros(len(pace))

    def at(self, ages: Array) -> tuple[Array, Array, Array]:
        """For each unit its exposure, the cycles that it has completed, and its current step."""
        just_before = ages * (1 - 1e-14)  # a step includes its end
        cycles = np.floor(just_before / self.until[-1])
        elapsed = cycles * self.until[-1] if self.repeats else 0.0
        step = np.searchsorted(self.until[:-1], just_before - elapsed)
        own = np.arange(len(ages)), step
        in_step = np.clip(ages - elapsed, 0, self.until[step]) - self.starts[step]
        return cycles * self.in_cycle + self.by_start[own] + in_step * self.pace[own], cycles, step


def _listed_cycles(timetable: Timetable) -> int:
    """The first cycles, in which ``span`` lists the end of every step."""
    return max(_MOST_BENDS // len(timetable.until), 1)


def _some_cycles(first: int, last: int) -> tuple[Array, Array]:
    """A rule for the sum of a smooth function over the whole numbers from first to last."""
    if last - first < _EXACT_CYCLES:
        return np.arange(first, last + 1.0), np.ones(max(last + 1 - first, 0))
    count = int(np.log(last - first + 1) / _CYCLE_RATIO) + 2
    numbers = first - 1 + np.unique(np.rint(np.geomspace(1, last - first + 1, count)))
    spline = CubicSpline(numbers, np.eye(len(numbers)))
    # By Euler and Maclaurin's formula.
    ends = (spline(first) + spline(last)) / 2 + (spline(last, 1) - spline(first, 1)) / 12
    return numbers, spline.integrate(first, last) + ends


def later_cycles(timetable: Timetable, start: float, end: float) -> tuple[float, Array, Array]:
    """A rule for the integral of a density that jumps at every step, where ``span`` lists none.

    Returns
    -------
    the age from which it takes over, and its nodes and weights from then or ``start`` to ``end``.
    """
    until, period = np.array(timetable.until), timetable.until[-1]
    takes_over = _listed_cycles(timetable) * period
    start, end = max(start, takes_over), min(end, _MOST_CYCLES * period)
    first, last = int(start // period), int(end // period)
    whole, shares = _some_cycles(first + 1, last - 1)
    broken = np.unique([first, last])
    cycles, shares = np.append(broken, whole), np.append(np.ones(len(broken)), shares)
    edges = np.add.outer(cycles * period, np.append(0.0, until)).clip(start, max(start, end))
    lengths = np.diff(edges)[..., None]
    nodes = edges[:, :-1, None] + lengths * (_NODES + 1) / 2
    return takes_over, nodes.ravel(), (shares[:, None, None] * lengths * _WEIGHTS / 2).ravel()


class FamilyInSteps(CompiledFamily):
    """Its points are those of an ``inner`` family under each step, side by side.

    ``clock`` is the parameter that stretches time, if there is one. ``only_pace`` says that the
    steps differ in no other.
    """

    def __init__(
        self, inner: CompiledFamily, timetable: Timetable, clock: int | None, only_pace: bool
    ) -> None:
        vars(self).update(vars(inner), kernel=self._term)
        self._inner, self._timetable = inner, timetable
        self._clock, self._only_pace = clock, only_pace

    def __reduce__(self) -> tuple[Any, ...]:
        return FamilyInSteps, (self._inner, self._timetable, self._clock, self._only_pace)

    @quiet
    def _term(self, points: Array, terms: Array, order: int) -> Jet:
        """One term of weight 1 at each point: the same for all, or each point's own."""
        assert order == 0
        if not len(points):
            return Jet(np.empty(0))
        terms = np.broadcast_to(terms, (len(points), *terms.shape[-2:]))[:, 0]
        kind, ages = terms[:, KIND], np.exp(terms[:, LOG_TIME])
        by_step = points.reshape(len(points), len(self._timetable.until), -1)
        stretch = np.zeros(by_step.shape[:2]) if self._clock is None else by_step[..., self._clock]
        exposure = _Usage(self._timetable, np.exp(stretch[:, :1] - stretch))
        so_far, cycles, step = exposure.at(ages)
        current = np.arange(len(points)), step
        log_age = np.log(so_far / exposure.pace[current])
        if self._only_pace:
            return self._inner.each(kind, by_step[current], log_age)

        logs = self._log_survival(by_step, exposure, so_far, cycles)
        logs = np.where(kind == LOGCDF, other_tail(logs), logs)
        if len(at := np.flatnonzero((kind == LOGPDF) & (logs > -np.inf))):
            own = by_step[current][at], log_age[at]
            logs[at] += self._inner.each(LOGPDF, *own).value - self._inner.each(LOGSF, *own).value
        return Jet(logs)

    def _log_survival(
        self, by_step: Array, exposure: _Usage, so_far: Array, cycles: Array
    ) -> Array:
        """Each step in each cycle adds its own change in log R."""

        def change(start: Array, end: Array) -> Array:
            """(unit, step): between two exposures, under that step's own family."""
            ages = (np.where(start < end, x, 0.0) / exposure.pace for x in (start, end))
            before, after = (self._inner.log_survival(by_step, own) for own in ages)
            return np.fmax(after - before, -np.inf)

        def in_cycle(number: Array) -> Array:
            start = (number * exposure.in_cycle)[:, None] + exposure.by_start
            return change(start, np.minimum(start + exposure.in_step, so_far[:, None])).sum(axis=1)

        total = in_cycle(cycles)
        for number in range(int(min(np.nanmax(cycles, initial=0), _EXACT_CYCLES))):
            total += np.where(number < cycles, in_cycle(np.full(len(cycles), number)), 0.0)
        if np.any(cycles > _EXACT_CYCLES):
            middles, cycle = exposure.by_start + exposure.in_step / 2, exposure.in_cycle[:, None]
            first, last = (middles + (x - 0.5) * cycle for x in (_EXACT_CYCLES, cycles[:, None]))
            total += np.sum(exposure.in_step / cycle * change(first, last), axis=1)
        spend(by_step[..., 0].size)
        return total

    @property
    def is_rough(self) -> bool:
        return True

    def span(self, points: Array) -> Array:
        """The density jumps where a step ends. The ends of a first step's support only hint."""
        until = np.array(self._timetable.until)
        ends = until[:-1]
        if self._timetable.repeats:
            cycles = np.arange(_listed_cycles(self._timetable))
            ends = np.add.outer(cycles * until[-1], until).ravel()
        first_step = points[:, : points.shape[1] // len(until)]
        bends = np.tile([0.0, np.inf, *ends], (len(points), 1))
        return (
            bends if self.traits.span is None else np.hstack([bends, self._inner.span(first_step)])
        )

    def _closed(self, formula: str, points: Array, *leading: Any) -> Array:
        return np.full(len(points), np.nan)


@dataclass(frozen=True, eq=False)
class UnderHistory(Lifetime):
    """Its ``row`` has one of the design for each step of the ``timetable``."""

    timetable: Timetable

    name = "a history"
    is_linear = False

    @classmethod
    def suits(cls, unit: Unit) -> bool:
        return unit.timetable is not None

    @classmethod
    def of(cls, unit: Unit, life_of: Callable[[Unit], Lifetime]) -> Self:
        assert unit.timetable is not None
        family, events = unit.distribution.family, unit.observation.events
        if family._traits.is_discrete:
            raise ValueError(
                f"at=: {family.__name__} counts whole numbers, which a history would not keep; use "
                f"{family._traits.rounded_from.__name__} itself"
            )
        if events.has_memory:
            raise ValueError(
                "at=: under a history a repair would have to take back exposure as well as age, "
                "which this model does not define; give one condition, or use minimal repair"
            )
        return cls(unit.distribution, unit.row, events, unit.timetable)

    @cached_property
    def _only_pace(self) -> bool:
        predictor, changes = self.distribution.predictor, np.ptp(self.row, axis=0) > 0
        return predictor.moved_by(changes) <= {predictor.time_scale, *predictor.laws.paces}

    @property
    def work(self) -> int:  # type: ignore[override]
        cycles = _EXACT_CYCLES + 2 if self.timetable.repeats else 1
        return len(self.row) * (1 if self._only_pace else 2 * cycles)

    @cached_property
    def family(self) -> CompiledFamily:
        inner, clock = self.distribution.compiled, self.distribution.predictor.time_scale
        return FamilyInSteps(inner, self.timetable, clock, self._only_pace)

    def family_points(self, points: Array) -> Array:
        predictor = self.distribution.predictor
        by_step = predictor.laws.on_the_clock(predictor.map(points[:, None], self.row))
        return by_step.reshape(len(points), len(self.row) * by_step.shape[-1])

    @property
    def cycle(self) -> Timetable | None:
        return self.timetable if self.timetable.repeats else None

    def columns_of(self, parameter: int) -> list[int]:
        size = self.distribution.predictor.size
        return [parameter + size * step for step in range(len(self.row))]

    def at_rows(self, rows: Array) -> Self:
        """It keeps its own covariates."""
        return self

    def causes(
        self, family_points: Array, labels: Sequence[str], rng: np.random.Generator
    ) -> list[Cause]:
        raise refuse_succession("a history, which a spare might take up or start again")
