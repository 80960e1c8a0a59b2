"""Adaptive importance sampling."""

from typing import Any

import numpy as np

from estimators.quadrature import MAX_DIMENSIONS

from ..._problem.problem import Problem
from ..importance import sample_by_importance
from ..sampling import Run
from ..solutions import Solution, Weighted
from .record import BayesianMethod, Cost

_WEIGHTED_FOR_EACH_KEPT = 4
_FEWEST_WEIGHTED = 200


def _solve(
    problem: Problem,
    seed: Any,
    check: bool,
    *,
    draws: int = 1000,
    chains: int = 4,
    log_likelihood: bool = False,
    predictive: bool = False,
    prior: bool = False,
    log_prior: bool = False,
) -> Solution:
    run = Run(draws, 0, chains, seed, False, log_likelihood, predictive, prior, log_prior)
    run.check_room(problem)
    count = max(_WEIGHTED_FOR_EACH_KEPT * run.kept, _FEWEST_WEIGHTED)
    weighted = sample_by_importance(problem, count, np.random.default_rng(seed))
    return Weighted(problem, IMPORTANCE.name, run, weighted)


def _is_beyond_integration(problem: Problem) -> bool:
    return problem.size > MAX_DIMENSIONS


IMPORTANCE: BayesianMethod = BayesianMethod(
    name="importance",
    title="importance sampling",
    solve=_solve,
    is_worth_running=_is_beyond_integration,
    has_draws=True,
    has_weights=True,
    trust=70,
    cost=Cost((40, 40, 60, 100)),
    short_run=None,
    color="#882255",
    marker="*",
)
