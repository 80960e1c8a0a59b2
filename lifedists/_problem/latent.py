"""What goes with each point of a posterior in a trace: effects, pointwise terms and predictions."""

from collections.abc import Callable

import numpy as np

from estimators import Note
from estimators.marginals import distinct
from estimators.numerics import Array

from .distribution import Effects, Window
from .effects.none import Latent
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


def integration_notes(problem: Problem, likely_point: Callable[[], Array]) -> tuple[Note, ...]:
    """The doubts about the integrals over any random effects, near a likely point."""
    notes: list[Note] = []
    for observation in problem.structure.observations if problem.has_data else ():
        for own in (own for own in observation.stratum.components if own.effect.integration):
            seen = observation.evidence()[own.label]
            notes += own.effect.integration_notes(seen, likely_point())
    return distinct(notes)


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
