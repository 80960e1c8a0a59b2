"""The life of a unit that has no random effect, which states the interface of every life."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, Jet, other_tail, quiet

from ..._kernels import make_rows
from ..._kernels.terms import LOGSF
from ...families._machinery.compiled import CompiledFamily, compiled
from ...families._machinery.expectation import Beyond
from ..distribution import Distribution
from ..effects.none import TYPICAL
from ..history import Timetable
from ..observations import Lifetimes
from ..observations.events import SingleFailure
from ..observations.succession import Cause
from .hazards import Hazards, hazards_from, log_hazard, log_survival


@dataclass(frozen=True, eq=False)
class Unit:
    """The unit that a question is about.

    Attributes
    ----------
    observation : that of its sample.
    cause : the one cause that is to act on it; None for all.
    row : its covariates, as a row of the design.
    batch : its batch, as its effect names that; None for a new one, or TYPICAL.
    shares : if it is taken at random from a population, the chance of each of several ``row``s.
    timetable : if it has a history, when it passes from each of several ``row``s to the next.
    is_typical : whether its effect is taken as 0, whatever its batch.
    own_row : its row among the samples', if what was seen of it bears on its life.
    """

    observation: Lifetimes
    cause: str | None
    row: Array
    batch: Any = None
    shares: Array | None = None
    timetable: Timetable | None = None
    is_typical: bool = False
    own_row: int | None = None

    @property
    def distribution(self) -> Distribution:
        stratum = self.observation.stratum
        return stratum.with_only(self.cause).distribution

    @property
    def has_effect(self) -> bool:
        """Whether its distribution has a random effect that is not taken as 0."""
        effect = self.distribution.effect
        is_named_typical = self.batch == TYPICAL and not effect.knows(TYPICAL)
        return bool(effect) and effect.is_shared and not (self.is_typical or is_named_typical)


@dataclass(frozen=True, eq=False)
class Lifetime:
    """A ``distribution`` at a ``row`` such as those of its design.

    It is a compiled ``family``, with a map from the model's points to that family's. If its
    ``events`` are repairs, the family is that of the time to the first. Its hazard is then the
    rate of repairs, and its cumulative hazard their expected number.
    """

    distribution: Distribution
    row: Array
    events: SingleFailure

    name = "one unit"
    is_linear = True  # whether ``in_model`` can be used; if not, derivatives are by differences
    work = 1  # about how many terms one probability takes
    keeps_a_draw = False  # whether each unit keeps something random from one event to the next
    whose = ""  # the words that follow "a unit"

    @classmethod
    def suits(cls, unit: Unit) -> bool:
        """Whether this is the kind of life that the unit has."""
        return True

    @classmethod
    def of(cls, unit: Unit, life_of: Callable[[Unit], "Lifetime"]) -> Self:
        """``life_of`` gives any other unit's life, for a kind that is made of several."""
        return cls(unit.distribution, unit.row, unit.observation.events)

    @property
    def family(self) -> CompiledFamily:
        return self.distribution.compiled

    def family_points(self, points: Array) -> Array:
        """The family's points for the model's."""
        return self.distribution.predictor.map(points, self.row)

    @property
    def cycle(self) -> Timetable | None:
        """That of its covariates, if they follow a duty cycle. Its density then jumps for ever."""
        return None

    def columns_of(self, parameter: int) -> list[int]:
        """Those of its family's points that hold one of the distribution's parameters."""
        return [parameter]

    @property
    def known(self) -> Any:
        """The layer of it that has the ``effects`` of a known batch; None if there is none."""
        return None

    def at_rows(self, rows: Array) -> Self:
        """The same life at other covariates: one row of the design, or one for each point."""
        return replace(self, row=rows)

    def first_of(self, cause: str, densities: Any) -> "Lifetime":
        """What has, on the same points, the density with which one of its causes comes first.

        ``densities`` has that distribution for each cause, where there is no random effect.
        """
        return replace(self, distribution=densities[cause])

    @property
    def scores(self) -> dict[Distribution, int]:
        """For each distribution whose effect in a known batch it reads, its score's coordinate."""
        return {}

    @cached_property
    def _matrix(self) -> Array:
        predictor = self.distribution.predictor
        return predictor.map.matrix(self.row, predictor.parameters.size)

    def in_model(self, jet: Jet) -> Jet:
        """From derivatives in the family's coordinates to those in the model's."""
        return jet if jet.gradient is None else jet.mapped(self._matrix)

    def log(self, kind: int, points: Array, log_time: float) -> Array:
        """log f, log F or log R at one time, for each of the model's points."""
        return self.family.kernel(
            self.family_points(points), make_rows([kind], 1, log_time), 0
        ).value

    @quiet
    def log_probabilities(self, points: Array, lower: Array, upper: Array) -> Array:
        """(point, interval): the log-probability of failing between each pair of bounds."""
        if not self.distribution.varies:
            rows = np.zeros(len(lower), dtype=int)
            return self.distribution.log_probabilities(points, rows, lower, upper)
        ends = np.log(np.clip([lower, upper], 1e-300, 1e300))
        start, end = (self.family.grid(LOGSF, self.family_points(points), x) for x in ends)
        start, end = np.where(lower > 0, start, 0.0), np.where(upper < np.inf, end, -np.inf)
        return start + other_tail(np.minimum(end - start, 0))

    def nodes(
        self, family_points: Array, near: float, age: float, cut: float | None = None
    ) -> tuple[Array, Array]:
        """Log ages at failure and their log weights, for a unit that has reached an ``age``.

        Each is (point, stretch, node). ``cut`` is an age at which what is averaged bends, and
        ``near`` a typical log age.
        """
        cuts = None if cut is None else np.full((len(family_points), 1), np.log(cut))
        return Beyond(self.family, near, age).nodes(family_points, cuts)

    def log_hazard(self, family_points: Array, time: float, order: int) -> Jet:
        """log h at one time, for each of the family's points."""
        return log_hazard(self.family, family_points, time, order)

    @quiet
    def log_cumulative_hazard(
        self, family_points: Array, age: float, time: float, order: int
    ) -> Jet:
        """The log of H(time) − H(age), for each of the family's points."""
        logsf = log_survival(self.family, family_points, age, time, order)
        return logsf.through(np.log(-logsf.value), 1 / logsf.value, -1 / logsf.value**2)

    def hazards_from(self, family_points: Array, start: Array) -> Hazards:
        """H(end) − H(start), for each of the family's points and its own two ages."""
        return hazards_from(self.family, family_points, start)

    def counts_accurately(self, points: Array, age: float) -> bool:
        """Whether its expected events by an age have settled, at the model's points."""
        return True

    def drawn_hazards(
        self, family_points: Array, start: Array, counts: Array, rng: np.random.Generator
    ) -> Hazards:
        """The same in a simulation, as the mean over the ``counts`` units that each point has."""
        return self.hazards_from(family_points, start)

    def causes(
        self, family_points: Array, labels: Sequence[str], rng: np.random.Generator
    ) -> list[Cause]:
        """The ways in which a new unit at each point can fail, to simulate one event after another.

        ``labels`` are those of its competing causes, if it has any.
        """
        new = np.zeros(len(family_points))
        if not labels or self.family.traits.firsts:
            return [Cause(None, self.family, family_points, new, among=tuple(labels))]
        families = self.distribution.family._bases
        ends = np.cumsum([len(family.params) for family in families])
        own = zip(labels, families, np.split(family_points, ends[:-1], axis=1), strict=True)
        return [Cause(label, compiled(family), points, new) for label, family, points in own]


def refuse_succession(what: str) -> MethodError:
    return MethodError(
        f"One failure after another cannot be simulated for {what}; give at= one value of each "
        "covariate."
    )


@dataclass(frozen=True, eq=False)
class WithEffect(Lifetime):
    """A life that is made from the ``typical`` one, in which the batch's effect is 0."""

    typical: Lifetime

    def at_rows(self, rows: Array) -> Self:
        return replace(self, row=rows, typical=self.typical.at_rows(rows))

    def counts_accurately(self, points: Array, age: float) -> bool:
        return self.typical.counts_accurately(points, age)

    @property
    def cycle(self) -> Timetable | None:
        return self.typical.cycle

    def columns_of(self, parameter: int) -> list[int]:
        return self.typical.columns_of(parameter)

    @property
    def known(self) -> Any:
        return self.typical.known

    @property
    def scores(self) -> dict[Distribution, int]:
        return self.typical.scores

    def _moved(self, typical_points: Array, parameter: int, effects: Array) -> Array:
        """The typical life's points, with an effect added to each."""
        moved = typical_points.copy()
        moved[:, self.columns_of(parameter)] += effects[:, None]
        return moved
