"""What goes with each point of a posterior in a trace: effects, pointwise terms and predictions."""

import numpy as np

from estimators.numerics import Array

from .distribution import Effects
from .effects.none import Latent
from .observations.lifetimes import TraceColumns
from .observations.readings import WearReadings
from .pointwise import pointwise_rows
from .problem import Problem
from .whole_posterior import is_sampled

_LIFETIMES_AT_ONCE = 100_000


def sampled_effects(
    problem: Problem, points: Array, scores: Array, rng: np.random.Generator
) -> Effects:
    """The effects for the ``scores`` that a sampler drew with the points. Any others are drawn."""
    found: dict[str | None, Array | None] = {}
    for observation in problem.structure.observations:
        effects = {own.label: own.effect for own in observation.stratum.components}
        for label, seen in observation.evidence().items():
            effect = effects[label]
            if is_sampled(seen):
                own, scores = np.split(scores, [effect.count], axis=1)
                found[label] = effect.at_scores(seen, points, own)
            else:
                found[label] = effect.draw_given(seen, points, rng)
    return found


def likely_effects(problem: Problem, points: Array, rng: np.random.Generator) -> Effects:
    """For each point, a draw of the random effects, given that point and the samples."""
    each = (own.likely_effects(points, rng) for own in problem.structure.observations)
    return {label: values for effects in each for label, values in effects.items()}


def latent_variables(problem: Problem, effects: Effects) -> list[Latent]:
    """The effects, as a trace holds them."""
    found = []
    for own in problem.structure.components:
        if (values := effects.get(own.label)) is not None:
            suffix = "" if own.label is None else f"[{own.label}]"
            found += [x._replace(name=x.name + suffix) for x in own.effect.variables(values)]
    return found


def check_pointwise(problem: Problem) -> None:
    """Raises MethodError unless each row has a term of its own in the likelihood."""
    for observation in problem.structure.observations:
        observation.check_pointwise()


def pointwise_log_likelihood(problem: Problem, points: Array, effects: Effects) -> Array:
    """(point, row): that of one of each row's units."""
    return np.hstack([own.pointwise(points, effects) for own in problem.structure.observations])


def trace_columns(problem: Problem) -> TraceColumns:
    """What was observed, as a trace holds it."""
    data, observations = problem.data, problem.structure.observations
    if readings := [own.trace_columns() for own in observations if isinstance(own, WearReadings)]:
        name, _, constants, dimension = readings[0]
        joined = {key: np.concatenate([x.constants[key] for x in readings]) for key in constants}
        return TraceColumns(name, np.concatenate([x.values for x in readings]), joined, dimension)
    rows, by_unit = pointwise_rows(data)
    has_failed = (data.upper < np.inf)[rows].astype(int)
    # ArviZ looks for the status under the name of the observed variable.
    constants = {"time": has_failed, "event": has_failed, "lower": data.lower[rows]}
    if not by_unit:
        constants["count"] = data.count
    return TraceColumns("time", data._times[rows], constants, "unit" if by_unit else "row")


def predicted(
    problem: Problem, points: Array, effects: Effects | None, rng: np.random.Generator
) -> Array:
    """(point, unit): an uncensored lifetime for each unit, or else its readings again.

    With no effects, each group is new.
    """
    data, all_rows, found = problem.data, pointwise_rows(problem.data)[0], []
    for observation in problem.structure.observations:
        own = observation.new_effects(points, rng) if effects is None else effects
        if isinstance(observation, WearReadings):
            found.append(observation.values(points, own, rng))
            continue
        rows = all_rows[np.isin(all_rows, observation.rows)]
        blocks = []
        count = len(points) * len(rows) // _LIFETIMES_AT_ONCE + 1
        for block in np.array_split(np.arange(len(points)), count):
            theirs = {label: x[block] for label, x in own.items() if x is not None}
            lives = observation.lives_again(points[block], rows, data._log_centre, rng, theirs)
            blocks.append(lives)
        found.append(np.concatenate(blocks))
    return np.hstack(found)
