"""Exact integration, for up to four free parameters."""

from collections.abc import Iterator
from typing import Any

from ..._problem.problem import Problem
from ..exact import check_size
from ..replicates.stack import Stack
from ..sampling import Run
from ..solutions import Integrated, Solution
from .record import BayesianMethod, Cost
from .stacked import OnLattice, Outcome, Request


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
    return Integrated(problem, EXACT.name, run)


def _solve_stack(stack: Stack, request: Request) -> Iterator[Outcome]:
    if not request.losses_stack:
        return
    for group in stack.groups():
        lattice = group.lattice()
        yield OnLattice(group.which, lattice.marginal, lattice.nodes)


EXACT: BayesianMethod = BayesianMethod(
    name="exact",
    title="exact",
    long_title="exact integration",
    check_applies=check_size,
    solve=_solve,
    solve_stack=_solve_stack,
    has_draws=True,
    is_exact=True,
    trust=90,
    cost=Cost((2, 3, 10, 150), unstacked_factor=31),
    color="#000000",
    marker="X",
)
