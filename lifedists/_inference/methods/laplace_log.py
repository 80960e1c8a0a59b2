"""The normal approximation in the logarithms of the parameters."""

from typing import Any

from estimators.approximations import LaplaceLog

from ..._problem.problem import Problem
from ..expansions import NamedTarget, check_smooth_prior
from ..solutions import Approximated, Solution
from .laplace import implied_density
from .record import BayesianMethod, Cost


def _expand(problem: Problem) -> LaplaceLog:
    target = NamedTarget(problem)
    return LaplaceLog(target, target.mode_of_coordinates())


def _solve(problem: Problem, seed: Any, check: bool) -> Solution:
    return Approximated(problem, LAPLACE_LOG.name, _expand)


LAPLACE_LOG: BayesianMethod = BayesianMethod(
    name="laplace_log",
    title="Laplace, log scale",
    check_applies=check_smooth_prior,
    solve=_solve,
    only_if_named=True,
    is_normal=True,
    density=implied_density,
    trust=15,
    cost=Cost((6, 6, 12, 25)),
    error_order=-1.0,
    color="#8C510A",
    marker="<",
    line=":",
)
