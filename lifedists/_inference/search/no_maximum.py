"""Say why a likelihood has no maximum, and which way its parameters run off."""

import numpy as np

from estimators import Note
from estimators.numerics import Array

from ..._errors import NoMaximumError
from ..._problem.likelihood import Likelihood
from ..._problem.parameters import Parameters
from ..._problem.problem import Problem
from ..._text import listed
from .edges import loose_end


def drift(parameters: Parameters, start: Array, end: Array) -> str:
    """In words, which way the parameters go from one point towards another far away."""
    moves = np.nan_to_num(end - start)
    least = min(3.0, 0.5 * np.abs(moves).max())
    words = []
    for name, move, domain in zip(parameters.names, moves, parameters.domains, strict=True):
        if abs(move) < least:
            continue
        verb, bound = ("grows", domain.high) if move > 0 else ("falls", domain.low)
        words.append(f"{name} {verb} to {bound:g}" if np.isfinite(bound) else f"{name} {verb}")
    return listed(words)


def group_without_failures_note(problem: Problem) -> Note | None:
    """A note if a group in which no unit failed has a parameter of its own."""
    for where, remedy in problem.groups_without_failures().items():
        text = (
            f"No unit failed {where}, so the likelihood has no maximum and only a prior can "
            f"limit {remedy}, or use an informative prior."
        )
        return Note("group_without_failures", text)
    return None


def _no_maximum(parameters: Parameters, why: str) -> NoMaximumError:
    return NoMaximumError(
        f"The likelihood of {parameters.title} has no maximum: {why}; fix a parameter, choose a "
        "simpler family, or use a Bayesian method with a proper prior."
    )


def escape_error(parameters: Parameters, start: Array, end: Array) -> NoMaximumError:
    """For a search that has gone from ``start`` to ``end``, and was still rising."""
    return _no_maximum(parameters, f"it keeps rising as {drift(parameters, start, end)}")


def no_interior_maximum_error(parameters: Parameters, why: str) -> NoMaximumError:
    """For a likelihood that is highest on an edge. ``why`` says why that cannot be searched."""
    return NoMaximumError(
        f"The likelihood of {parameters.title} has no interior maximum, and its edge cannot be "
        f"searched, since {why}."
    )


def only_spikes_error(likelihood: Likelihood, start: Array, end: Array) -> NoMaximumError:
    """For a likelihood without bound, whose best search went from ``start`` to ``end``."""
    parameters = likelihood.parameters
    why = loose_end(likelihood)
    if why:
        return no_interior_maximum_error(parameters, why)
    for limit in likelihood.limits:
        if abs(end[limit.index] - limit.coordinate[0]) < 1e-3:
            name, which = parameters.names[limit.index], "first" if limit.side > 0 else "last"
            return _no_maximum(parameters, f"it keeps rising as {name} nears the {which} failure")
    if likelihood.limits:
        return escape_error(parameters, start, end)
    return _no_maximum(parameters, "its components merge, vanish, or close in on a few failures")
