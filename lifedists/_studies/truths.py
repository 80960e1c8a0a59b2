"""The true values of a study: on a grid, or drawn from the prior."""

import itertools
from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from estimators.numerics import Array, quiet

from .._inference.prior_draws import prior_draws
from .._limits import check_limit
from .._problem.parameters import Parameters
from .._problem.problem import Problem

FROM_PRIOR = "prior"
_MOST_TRUTHS = 100_000


def expand_truths(truth: Any) -> list[Any]:
    """Each true value: a dict of parameters, or "prior". Lists inside a dict span a grid."""
    if isinstance(truth, str) and truth == FROM_PRIOR:
        return [truth]
    if isinstance(truth, Mapping):
        axes = [list(values) if np.ndim(values) else [values] for values in truth.values()]
        check_limit(
            "the number of truths", prod(map(len, axes)), _MOST_TRUTHS, "use a coarser grid"
        )
        return [dict(zip(truth, values, strict=True)) for values in itertools.product(*axes)]
    if isinstance(truth, list | tuple):
        return [each for part in truth for each in expand_truths(part)]
    raise ValueError(f'truth is {truth!r}; give a dict of parameters, a list of them, or "prior"')


def is_drawable(problem: Problem) -> bool:
    """Whether truths can be drawn from its prior. No sample moves one that was carried over."""
    prior = problem.prior
    has_draws = all(factor.draw or factor.stand_in for factor in prior.given)
    return prior.carried is not None or (has_draws and not prior.defaults)


def check_drawable(problem: Problem) -> None:
    if not is_drawable(problem):
        raise ValueError(
            'truth="prior" needs a proper prior on every free parameter, from PyMC distributions '
            "or ld.priors; the default prior depends on the data, so it cannot make them"
        )


@quiet
def from_prior(problem: Problem, whole: Parameters, count: int, rng: np.random.Generator) -> Array:
    """Points of the ``whole`` family."""
    check_drawable(problem)
    prior = problem.prior
    has_stand_in = any(factor.stand_in for factor in prior.given)
    if prior.carried or has_stand_in or prior.condition.at is not None:
        # By their linked values, since a scale at covariates of zero may be beyond floating point.
        return whole.from_reported(problem.parameters.reported(prior_draws(problem, count, rng)))
    named: dict[str, Any] = dict(problem.parameters.fixed)
    for factor in problem.prior.given:
        named |= factor.draw(count, rng) if factor.draw else {}
    return whole.locate({name: np.broadcast_to(named[name], count) for name in whole.names})
