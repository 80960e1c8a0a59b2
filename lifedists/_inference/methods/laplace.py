"""The normal approximation at the posterior's mode."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from estimators.approximations import Laplace
from estimators.numerics import Array

from ..._problem.problem import Problem
from ..expansions import NamedTarget, check_smooth_prior
from ..solutions import Approximated, Solution
from .record import BayesianMethod, Cost
from .stacked import expand_about_modes


def _expand(problem: Problem) -> Laplace:
    target = NamedTarget(problem)
    return Laplace(target, target.mode())


def _solve(problem: Problem, seed: Any, check: bool) -> Solution:
    return Approximated(problem, LAPLACE.name, _expand)


def _normal_density(marginal: Any, x: Array) -> Array:
    variance = marginal.spread
    return np.exp(-((x - marginal.value) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def implied_density(marginal: Any, x: Array) -> Array:
    """The density that a marginal's quantiles imply."""
    shares = ndtr(np.linspace(-4.5, 4.5, 400))
    values = np.array([marginal.quantile(p) for p in shares])
    return np.interp(x, values, np.gradient(shares, values), left=0, right=0)


LAPLACE: BayesianMethod = BayesianMethod(
    name="laplace",
    title="Laplace",
    check_applies=check_smooth_prior,
    solve=_solve,
    solve_stack=partial(expand_about_modes, Laplace),
    is_normal=True,
    density=_normal_density,
    trust=10,
    cost=Cost((0.1, 0.1, 1, 2)),
    error_order=-1.0,
    color="#E69F00",
    marker="^",
    line="-.",
)
