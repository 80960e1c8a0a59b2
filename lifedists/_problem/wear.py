"""What a model says of the readings themselves: their residuals, and the paths that units take."""

from typing import Any, NamedTuple

import numpy as np

from estimators.numerics import Array, quiet

from .._data import Data
from .._data.readings import ID, Readings
from ..families import get as family_named
from .degradation import Degradation
from .degradation.text import names_a_degradation
from .distribution import UNKNOWN_EFFECTS, Effects
from .lives import Unit
from .observations.readings import WearReadings
from .problem import Problem

_EFFECTS_AT_ONCE = 2_000_000


def holds_readings(sample: Data) -> bool:
    """Whether it has measurements of wear, and not lifetimes."""
    return sample._readings is not None


def readings_of(sample: Data) -> Readings:
    """Raises ValueError for a sample of lifetimes."""
    if sample._readings is None:
        raise ValueError(
            "this needs readings of wear, from Data.readings; for lifetimes see "
            "ld.plots.reliability or ld.plots.probability"
        )
    return sample._readings


def family_of_lifetimes(given: Any, instead: str) -> Any:
    """The family for itself or its name. A model of degradation is refused, with that advice."""
    if isinstance(given, Degradation) or names_a_degradation(given):
        raise ValueError(f"this needs a family of lifetimes, and not a model of wear; {instead}")
    return family_named(given)


class Scores(NamedTuple):
    """The residuals of the readings that a model explains. They are independent standard normal.

    Attributes
    ----------
    reading, row : the place of each among all the samples' readings, and that of its unit.
    """

    reading: Array
    row: Array
    time: Array
    value: Array


def _observations(problem: Problem) -> list[WearReadings]:
    return [own for own in problem.structure.observations if isinstance(own, WearReadings)]


def explained_readings(problem: Problem) -> int:
    """How many readings its likelihood is of. A process takes those at time 0 as given."""
    return sum(len(own.observed.reading) for own in _observations(problem))


def _scores(own: WearReadings, point: Array, effects: Effects) -> Array:
    return own.wearing.residuals(point, own.observed, own.reading_rows, own.seen, effects)


def _shared_effects(own: WearReadings, point: Array, rng: np.random.Generator) -> Effects:
    """They are drawn, since at their likeliest values the units would fit too well."""
    effect = own.wearing.effect
    return own.likely_effects(point, rng) if effect and effect.is_shared else UNKNOWN_EFFECTS


@quiet
def reading_scores(
    problem: Problem, point: Array, rng: np.random.Generator, of: Any = None
) -> Scores:
    """Those of every sample, or of that which ``of`` chooses, at a point (a stack of one)."""
    chosen, found, first = _observations(problem), [], 0
    for own in chosen if of is None else [chosen[problem.sample_index(of)]]:
        used, values = own.observed.reading, _scores(own, point, _shared_effects(own, point, rng))
        found.append((first + used, own.reading_rows[used], own.readings.time[used], values))
        first += len(own.readings)
    return Scores(*map(np.concatenate, zip(*found, strict=True)))


class Responses(NamedTuple):
    """How the ``Scores`` would move if the wear were not as the model has it.

    Attributes
    ----------
    to_shapes : (score, shape), if the wear followed some functions of time.
    to_parameters : by name, if one of the parameters that set the mean wear were greater.
    alike : those of the parameters that the model takes to be the same for every unit.
    between_units : the scores, with any effect that is a unit's own left in them.
    """

    to_shapes: Array
    to_parameters: dict[str, Array]
    alike: list[str]
    between_units: Array


@quiet
def responses(problem: Problem, point: Array, scores: Scores, shapes: Array) -> Responses:
    """``shapes`` has a row for each of the scores of all the samples."""
    to_shapes, to_parameters, between_units = [], [], scores.value.copy()
    for own in _observations(problem):
        wearing, terms = own.wearing, np.isin(scores.row, own.rows)
        moves = wearing.responses(point, own.observed, own.reading_rows, own.seen, shapes[terms])
        to_shapes.append(moves[0])
        to_parameters.append(moves[1])
        if wearing.effect.columns == [ID]:
            between_units[terms] = _scores(own, point, UNKNOWN_EFFECTS)
    joined = {name: np.concatenate([x[name] for x in to_parameters]) for name in to_parameters[0]}
    alike = [name for name in joined if not wearing.differs_by_unit(name)]
    return Responses(np.vstack(to_shapes), joined, alike, between_units)


def remedy(problem: Problem, fault: str, name: str = "") -> str:
    """What to try for one of the faults in ``Wearing.remedies``, of a column or a parameter."""
    return _observations(problem)[0].wearing.remedies[fault].format(name=name)


class Course(NamedTuple):
    """What is known of the unit that a condition means.

    Attributes
    ----------
    rows : those of its sample's units that are like it; or its own, if it ``is_known``.
    side : 1 if it fails by rising to the limit, and -1 if by falling.
    """

    rows: Array
    is_known: bool
    limit: float
    side: int


def _unit(problem: Problem, at: Any, of: Any) -> tuple[Unit, WearReadings]:
    problem.structure.row(at)  # it refuses a population or a history
    unit = problem.structure.unit(at, of)
    assert isinstance(unit.observation, WearReadings)
    return unit, unit.observation


def _in_known_batch(unit: Unit) -> bool:
    return unit.has_effect and unit.distribution.effect.knows(unit.batch)


def course(problem: Problem, at: Any, of: Any) -> Course:
    unit, own = _unit(problem, at, of)
    family = own.wearing.family
    if unit.own_row is not None:
        return Course(np.array([unit.own_row - own.rows[0]]), True, family.limit, family.side)
    is_alike = np.isclose(own.wearing.predictor.design[own.rows], unit.row).all(axis=1)
    if _in_known_batch(unit):
        is_alike &= own.wearing.effect.rows_in(unit.batch)[own.rows]
    return Course(np.flatnonzero(is_alike), False, family.limit, family.side)


def _row_in_batch(unit: Unit, own: WearReadings, at: Any) -> int:
    """A row that has all the groups which a condition names."""
    if unit.own_row is not None:
        return unit.own_row
    effect = own.wearing.effect
    rows = own.rows[effect.rows_in(unit.batch)[own.rows]]
    if not len(rows) or any(at.get(column) is None for column in effect.columns):
        raise ValueError(
            f"at=: paths are drawn for new groups, or for a {' and '.join(effect.columns)} that "
            "some unit of the sample has; for other conditions see ld.plots.reliability"
        )
    return int(rows[0])


@quiet
def drawn_paths(
    problem: Problem, points: Array, at: Any, of: Any, times: Array, rng: np.random.Generator
) -> Array:
    """(point, time): the wear of a unit under a condition, without any error of measurement."""
    unit, own = _unit(problem, at, of)
    wearing, effect = own.wearing.knowing(own.seen), own.wearing.effect
    coordinates = wearing.predictor.map(points, unit.row).copy()
    if unit.has_effect:
        is_known = _in_known_batch(unit)
        row = np.array([_row_in_batch(unit, own, at) if is_known else own.rows[0]])
        pieces = len(points) * effect.count // _EFFECTS_AT_ONCE + 1
        for some in np.array_split(np.arange(len(points)), pieces):
            if is_known:
                values = effect.draw_given(own.part, points[some], rng)
            else:
                values = effect.draw_new(points[some], rng)
            shifted = coordinates[some, None]
            effect.add_to(shifted, row, values, unit.row[None])
            coordinates[some] = shifted[:, 0]
    rows = None if unit.own_row is None else np.full(len(points), unit.own_row)
    return wearing.draw_paths(wearing.life_points(points, coordinates, unit.row, rows), times, rng)
