"""What goes with each point of a posterior in a trace: effects, pointwise terms and predictions."""

from typing import NamedTuple

import numpy as np

from estimators.numerics import Array

from .distribution import Effects, Window
from .pointwise import pointwise_rows
from .problem import Problem

_LIFETIMES_AT_ONCE = 100_000


class Latent(NamedTuple):
    """An unobserved variable, with ``values`` (point, label) along a dimension."""

    name: str
    values: Array
    dimension: str
    labels: list[str]


def likely_effects(problem: Problem, points: Array, rng: np.random.Generator) -> Effects:
    """For each point, a draw of the random effects, given that point and the samples."""
    each = (own.likely_effects(points, rng) for own in problem.structure.observations)
    return {label: values for effects in each for label, values in effects.items()}


def latent_variables(problem: Problem, effects: Effects) -> list[Latent]:
    """The effects, as a trace holds them."""
    found = []
    for own in problem.structure.components:
        if (values := effects.get(own.label)) is not None:
            name = "effect" if own.label is None else f"effect[{own.label}]"
            found.append(Latent(name, values, own.effect.column, list(own.effect.labels)))
    return found


def check_pointwise(problem: Problem) -> None:
    """Raises MethodError unless each row has a term of its own in the likelihood."""
    for observation in problem.structure.observations:
        observation.check_pointwise()


def pointwise_log_likelihood(problem: Problem, points: Array, effects: Effects) -> Array:
    """(point, row): that of one of each row's units."""
    return np.hstack([own.pointwise(points, effects) for own in problem.structure.observations])


def predicted_lifetimes(
    problem: Problem, points: Array, effects: Effects | None, rng: np.random.Generator
) -> Array:
    """(point, unit): an uncensored lifetime for each unit. With no effects, its group is new."""
    data, all_rows, found = problem.data, pointwise_rows(problem.data)[0], []
    for observation in problem.structure.observations:
        stratum = observation.stratum
        own = observation.new_effects(points, rng) if effects is None else effects
        rows = all_rows[np.isin(all_rows, observation.rows)]
        window, blocks = Window(data.entry[rows], data.cutoff[rows]), []
        count = len(points) * len(rows) // _LIFETIMES_AT_ONCE + 1
        for block in np.array_split(np.arange(len(points)), count):
            theirs = {label: x[block] for label, x in own.items() if x is not None}
            lives, _ = stratum.draw(points[block], rows, window, data._log_centre, rng, theirs)
            blocks.append(lives)
        found.append(np.concatenate(blocks))
    return np.hstack(found)
