"""How far a question lies from the data: in the share that has failed, and in its condition."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from estimators import Note
from estimators.numerics import Array, other_tail, quiet

from .._kernels.terms import LOGSF
from .._text import listed, short
from .fleets import Fleet
from .gaps import gap_in_words
from .history import each_step
from .population import Population
from .problem import Problem
from .quantities.inverse import SolvedStress
from .quantities.reach import NEARLY_ALL, Reach
from .residuals import Watched, likeliest_effects

AVERAGE_ADVICE = (
    'To allow for that, average several models with ld.model_average(..., weights="evidence").'
)

FAR_IN_HAZARD = 5.0  # times the cumulative hazard that the data reach
FAR_IN_AGE = 10.0  # times the age of the oldest unit
_FAR_IN_HISTORY = 5.0  # the same, for a system that repairs make younger
WITNESSES = 5  # the data reach as far as so many of their units do, or a tenth if that is fewer

# How far a condition may lie outside those tested, in widths of their range.
_WIDTHS_BY_A_LAW = 8.0  # towards longer life, along a law of life and stress
_WIDTHS_TOWARDS_USE = 3.0  # towards longer life, along any other term
_WIDTHS_OTHERWISE = 1.0
_MOST_ACCELERATION = 1e6
_LAW = re.compile(r"(arrhenius|eyring|inverse_power|log)\([^:]*\)")


class Distance(NamedTuple):
    """The note that a question lies far from the data, if it does; or else any plain statement."""

    notes: tuple[Note, ...] = ()
    remark: str = ""


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.99 else "over 99%"


def _far(reasons: Iterable[str], beyond_gaps: Iterable[str] = ()) -> tuple[Note, ...]:
    far = [reason for reason in reasons if reason]
    text = " ".join(dict.fromkeys([*beyond_gaps, *far, *([AVERAGE_ADVICE] if far else [])]))
    return (Note("extrapolation", text),) if text else ()


@dataclass(frozen=True, eq=False)
class Coverage:
    """What a problem's data cover, as its model sees them at one ``point`` (a stack of one)."""

    problem: Problem
    point: Array
    _reached: dict[Any, float] = field(default_factory=dict)
    _latest: list[tuple[Any, Distance]] = field(default_factory=list)

    def distance(self, reaches: Iterable[Reach]) -> Distance:
        """Of a quantity that reads the model at these places. An estimate asks for it twice."""
        for known, found in self._latest[:1]:
            if known is reaches:
                return found
        self._latest[:] = [(reaches, found := self._distance(reaches))]
        return found

    @quiet
    def _distance(self, reaches: Iterable[Reach]) -> Distance:
        reasons: list[str] = []
        remarks: list[str] = []
        doubts: list[Note] = []
        beyond: list[str] = []
        reaches, notes = self._solved(reaches)
        for reach in reaches:
            closed, open_gaps = self._gaps(reach)
            beyond += closed
            if closed and not self._has_rivals(reach.label):
                continue
            words, is_far = self._furthest_step(reach)
            (reasons if is_far else remarks).append(words)
            remarks += open_gaps
            if reach.age or reach.hazard:
                reasons.append(self._beyond_failures(reach))
            if reach.counts_events and self.problem.events.has_memory:
                doubts += self._inaccuracy(reach)
        remark = " ".join(dict.fromkeys(filter(None, remarks)))
        return Distance((*notes, *_far(reasons, beyond), *doubts[:1]), remark)

    def _solved(self, reaches: Iterable[Reach]) -> tuple[list[Reach], list[Note]]:
        """With each ``stress_for`` replaced by what it reads at its solution; and their notes."""
        found: list[Reach] = []
        notes: list[Note] = []
        for reach in reaches:
            if (question := reach.inverse) is None:
                found.append(reach)
                continue
            solved = self.problem.quantity(question, reach.at, reach.age)
            assert isinstance(solved, SolvedStress)
            stress, own_notes = solved.solution(self.point)
            notes += own_notes
            if stress is not None:
                at = {**(reach.at or {}), question.column: float(f"{stress:.6g}")}
                found += self.problem.quantity(question.of, at, reach.age).reaches
        return found, notes

    def _has_rivals(self, label: Any) -> bool:
        """Whether several causes act on a label's units."""
        return bool(self.problem.cause_labels) and label not in self.problem.cause_labels

    def _gaps(self, reach: Reach) -> tuple[list[str], list[str]]:
        """Words for a condition at or beyond the likes of a fatigue limit, or else any remarks."""
        each = [gap_in_words(self.problem, self.point, x, reach.label) for x in each_step(reach.at)]
        closed = [words for words, is_closed in each if is_closed]
        if len(closed) == len(each):
            return closed[:1], []
        return [], [words for words, _ in each]

    def _inaccuracy(self, reach: Reach) -> list[Note]:
        life = self.problem.lifetime(reach.at, reach.label)
        if life.counts_accurately(self.point, reach.age):
            return []
        text = (
            f"The expected repairs by an age of {short(reach.age)} did not settle on the finest "
            "lattice, and may be off by some percent; spares() counts them by simulation."
        )
        return [Note("inaccurate", text)]

    @quiet
    def fleet_notes(self, fleet: Fleet, horizons: Array, at: Any, of: Any) -> tuple[Note, ...]:
        """The note, if a forecast for a fleet lies far from the data. Each row has a horizon."""
        problem, counts = self.problem, fleet.counts * (horizons > 0)
        if not counts.any():
            return ()
        labels = [of] if of is not None else problem.sample_labels or [None]
        (outlook,) = fleet.outlooks(self.point, np.random.default_rng(0))
        to_come = float(np.average(outlook(horizons)[0], weights=counts))
        if fleet.events.has_memory:  # a repair will come first, and turn the age back
            to_come = 0.0
        age = float(np.average(fleet.ages + horizons, weights=counts))
        furthest = max(labels, key=self.reached)
        limit = NEARLY_ALL if fleet.events.count == "F" else np.inf
        reasons = [self._too_much_hazard(min(to_come, limit), furthest)]
        # A fleet may have covariates of its own, and at= then names no whole condition.
        with suppress(ValueError):
            reach = Reach(at, of, age, limit=limit, counts_events=True)
            words, is_far = self._furthest_step(reach)
            reasons = [words if is_far else "", self._beyond_failures(reach) or reasons[0]]
        return _far(reasons)

    # The share that has failed.

    def reached(self, label: Any) -> float:
        """The cumulative hazard which the most worn units of a sample, or of a cause, have met."""
        structure = self.problem.structure
        key = structure.select(label)
        if key not in self._reached:
            index, cause = key
            observation = structure.observations[index]
            watched = Watched.of(observation, likeliest_effects(observation, self.point))
            ages = watched.last_seen
            if cause is not None:
                watched = watched.for_cause(cause, observation.sample)
            self._reached[key] = _among_the_highest(
                watched.hazards(self.point, ages)[0], watched.count * (watched.weights > 0)
            )
        return self._reached[key]

    def _beyond_failures(self, reach: Reach) -> str:
        problem, hazard = self.problem, reach.hazard
        if (words := self._of_observation(reach.label)) is not None:
            return words
        if reach.age:
            life = problem.lifetime(reach.at, reach.label)
            if reach.counts_events and life.events.has_memory:
                return self._beyond_histories(reach)
            hazard -= float(life.log(LOGSF, self.point, np.log(min(reach.age, 1e300)))[0])
        if hazard > reach.limit and FAR_IN_HAZARD * self.reached(reach.label) >= reach.limit:
            return ""
        if words := self._too_much_hazard(hazard, reach.label):
            return words
        oldest = float(problem.sample(reach.label)._times.max())
        if problem.covariates is None and reach.age > FAR_IN_AGE * oldest:
            return (
                f"This reaches an age of {short(reach.age)}, and no unit was seen beyond "
                f"{short(oldest)}, so it rests on the family's tail and not on the data."
            )
        return ""

    def _of_observation(self, label: Any) -> str | None:
        structure = self.problem.structure
        return structure.observations[structure.select(label)[0]].beyond_the_data()

    def _beyond_histories(self, reach: Reach) -> str:
        """Repairs keep a system's virtual age within the data, if they go on working alike."""
        oldest = float(self.problem.sample(reach.label)._times.max())
        if not reach.age > _FAR_IN_HISTORY * oldest:
            return ""
        return (
            f"This reaches an age of {short(reach.age)}, and no system was seen beyond "
            f"{short(oldest)}, so it rests on the model of repair and not on the data."
        )

    def _too_much_hazard(self, hazard: float, label: Any) -> str:
        if (words := self._of_observation(label)) is not None:
            return words
        reached, structure = self.reached(label), self.problem.structure
        if not hazard > FAR_IN_HAZARD * reached:
            return ""
        events = structure.observations[structure.select(label)[0]].events
        if events.count == "H":
            where = f"{hazard:.2g} repairs a system, and the data only {reached:.2g}"
        elif reached > 1:
            left = f"{np.exp(-hazard):.1g}" if hazard < 700 else "next to none"
            where = f"where {left} of the units survive, and the data to {np.exp(-reached):.1g}"
        else:
            asked, seen = (_percent(-np.expm1(-own)) for own in (hazard, reached))
            where = f"where {asked} of the units have failed, and the data only to {seen}"
            where += " (as the model has it)" * (not self.problem.data.failures)
        return f"This reaches to {where}, so it rests on the family's tail and not on the data."

    # The conditions that were tested.

    def _tested_ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each of the formula's numeric columns."""
        memory, covariates = self.problem.memory, self.problem.covariates
        if "tested ranges" not in memory and covariates is not None:
            tested = covariates.tested
            memory["tested ranges"] = {
                name: (float(tested[name].min()), float(tested[name].max()))
                for name in covariates.stresses
            }
        return memory.get("tested ranges", {})

    def _furthest_step(self, reach: Reach) -> tuple[str, bool]:
        """As ``_outside_conditions``, for the worst step of a history."""
        steps = [replace(reach, at=own) for own in each_step(reach.at)]
        if not self._has_rivals(reach.label):
            steps = [own for own in steps if not self._gaps(own)[0]]
        each = map(self._outside_conditions, steps)
        return max(each, key=lambda found: (found[1], bool(found[0])), default=("", False))

    def _outside_conditions(self, reach: Reach) -> tuple[str, bool]:
        """How far the condition lies outside those tested, in words, and whether that is far."""
        ranges = self._tested_ranges() if reach.at else {}
        asked = {name: float(reach.at[name]) for name in ranges if name in reach.at}
        nearest = {
            name: min(max(value, ranges[name][0]), ranges[name][1]) for name, value in asked.items()
        }
        outside = [name for name in asked if asked[name] != nearest[name]]
        if not outside:
            return "", False
        edge: Mapping[str, Any] = {**reach.at, **{name: nearest[name] for name in outside}}
        if isinstance(reach.at, Population):
            edge = Population(edge)
        factor = self._life(reach.at, reach.label) / self._life(edge, reach.label)
        widths = dict(self._widths_outside(reach.at))

        def limit(term: str) -> float:
            if not factor > 1:
                return _WIDTHS_OTHERWISE
            return _WIDTHS_BY_A_LAW if _LAW.fullmatch(term) else _WIDTHS_TOWARDS_USE

        is_far = factor > _MOST_ACCELERATION or any(x > limit(term) for term, x in widths.items())
        condition = listed([f"{name} = {asked[name]:g}" for name in outside])
        tested = listed(["{:g} to {:g}".format(*ranges[name]) for name in outside])
        words = f"At {condition} the model is carried {'far ' if is_far else ''}outside the tested "
        words += tested
        if (most := max(widths.values(), default=0)) > 0:
            words += f", by {short(float(f'{most:.2g}'))} times that range on the formula's scale"
        if 0 < factor < np.inf:
            words += f"; life there is {short(factor)} times that at the nearest tested condition"
        if is_far:
            return f"{words}. Check the unit, since the answer rests on the formula alone.", True
        return f"{words}.", False

    def _widths_outside(self, at: Any) -> Iterator[tuple[str, float]]:
        """For each term, how far the condition lies outside its range, in widths of that."""
        structure, covariates = self.problem.structure, self.problem.covariates
        assert covariates is not None
        rows = structure.population_rows(at)[0] if isinstance(at, Population) else structure.row(at)
        low, high = covariates.rows.min(axis=0), covariates.rows.max(axis=0)
        excess = np.maximum(low - rows, rows - high)
        widths = np.atleast_2d(excess).max(axis=0) / (high - low)
        # A term with unknowns has no one range, so its inputs speak for it.
        stand_ins = {law.column for law in self.problem.parameters.laws.all}
        for name, column in (term for terms in covariates.terms.values() for term in terms):
            if name and column not in stand_ins:
                yield name, float(widths[column])

    def _life(self, at: Any, label: Any) -> Any:
        """The age at which an early share has failed, which even a life with a cure reaches."""
        problem = self.problem
        if label is None and problem.sample_labels:
            label = problem.sample_labels[0]
        life, logsf = problem.lifetime(at, label), -np.fmin([self.reached(label) / 2], 0.1)
        family = life.family.unrounded if life.family.traits.is_discrete else life.family
        near = problem.data._log_centre
        return np.exp(
            family.log_quantile(life.family_points(self.point), other_tail(logsf), logsf, near)[0]
        )


def _among_the_highest(values: Array, counts: Array) -> float:
    """The greatest value that a few units reach, so that one stray unit does not decide it."""
    values, counts = values[counts > 0], counts[counts > 0]
    needed = np.clip(counts.sum() // 10, 1, WITNESSES)
    highest = np.argpartition(-values, min(WITNESSES, len(values)) - 1)[:WITNESSES]
    highest = highest[np.argsort(-values[highest])]
    return float(values[highest[np.searchsorted(np.cumsum(counts[highest]), needed)]])
