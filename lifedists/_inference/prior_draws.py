"""The prior on its own: a posterior whose likelihood has no terms."""

import numpy as np

from estimators import MethodError
from estimators.numerics import Array
from estimators.quadrature import DivergenceError

from .._problem.observations import NO_DATA
from .._problem.problem import Problem
from .exact import Exact
from .importance import sample_by_importance
from .search.modes import modes_of

MOST_EXACT = 3  # parameters; beyond that, weighted draws are far cheaper
_IMPROPER = "The prior is improper, so on its own it implies nothing; give a proper one."


def without_data(problem: Problem) -> Problem:
    """The problem of the prior alone. Raises MethodError if it has no mode, and so is improper."""
    alone = problem.using(NO_DATA)
    if modes_of(alone) is None:
        raise MethodError(_IMPROPER)
    return alone


def prior_draws(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    """So many points of the prior. Raises MethodError if it is improper."""
    alone = without_data(problem)
    if alone.size > MOST_EXACT:
        return sample_by_importance(alone, max(4 * count, 4000), rng).draw(count, rng)
    try:
        return Exact(alone, rough=True).draw(count, rng)
    except DivergenceError:
        raise MethodError(_IMPROPER) from None
