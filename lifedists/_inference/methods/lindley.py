"""Lindley's expansion about the maximum of the likelihood."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from estimators import MethodError
from estimators.approximations import LindleyExpansion
from estimators.numerics import Array

from ..._problem.observations import LIKELIHOOD
from ..._problem.problem import Problem
from ..._text import listed
from ..expansions import NamedTarget, check_smooth_prior
from ..replicates.stack import Stack
from ..search.edges import is_unbounded, steep_ends
from ..search.fit_notes import steepness
from ..search.maximum import Maximum, maximum_of
from ..search.redundancy import tangled
from ..solutions import Approximated, Solution
from .record import BayesianMethod, Cost
from .stacked import Outcome, Refused, Request, expand_each

_NEEDS = "Lindley's formula expands about a regular maximum of the likelihood"


def _check_applies(problem: Problem) -> None:
    problem.using(LIKELIHOOD)  # raises NoMaximumError for a model with no data
    check_smooth_prior(problem)


def _is_held(maximum: Maximum) -> Any:
    """For one maximum or each of a stack: whether any parameter is redundant or at a bound."""
    return np.any(maximum.held | maximum.on_boundary, axis=-1)


def _expand(problem: Problem) -> LindleyExpansion:
    maximum = maximum_of(problem)
    if _is_held(maximum):
        names = tangled(problem.parameters, maximum.unidentified)
        why = "the maximum lies on a boundary"
        if names:
            why = f"the data do not identify {listed(names)}"
        raise MethodError(f"{_NEEDS}, and {why}; fix a parameter, or use exact or nuts.")
    if maximum.steep:
        why = steepness(problem.parameters, maximum)
        raise MethodError(f"{_NEEDS}, and {why}; use exact or nuts.")
    return LindleyExpansion(NamedTarget(problem), maximum.mode)


def _solve(problem: Problem, seed: Any, check: bool) -> Solution:
    return Approximated(problem, LINDLEY.name, _expand)


def _are_steep(stack: Stack) -> Array:
    """At which of the maxima the density rises so steeply from an end that they are irregular."""
    maxima = stack.maxima
    is_steep = np.zeros(len(maxima.found), dtype=bool)
    if is_unbounded(stack.parameters):
        for place, index in enumerate(maxima.found):
            likelihood = stack.alone(index).using(LIKELIHOOD).likelihood
            is_steep[place] = bool(steep_ends(likelihood, maxima.maximum.point[place]))
    return is_steep


def _solve_stack(stack: Stack, request: Request) -> Iterator[Outcome]:
    maxima = stack.maxima
    for index, reason in maxima.reasons.items():
        yield Refused(np.array([index]), reason)
    is_regular = ~(_is_held(maxima.maximum) | _are_steep(stack))
    yield Refused(maxima.found[~is_regular], "not_applicable")
    if is_regular.any():
        centres = maxima.maximum.take(is_regular).mode
        yield from expand_each(LindleyExpansion, stack, request, maxima.found[is_regular], centres)


LINDLEY: BayesianMethod = BayesianMethod(
    name="lindley",
    title="Lindley",
    check_applies=_check_applies,
    solve=_solve,
    solve_stack=_solve_stack,
    trust=20,
    cost=Cost((0.05, 0.05, 8, 200)),
    error_order=-2.0,
    color="#CC79A7",
    marker="v",
)
