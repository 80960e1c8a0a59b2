"""Random-walk Metropolis, with a Gibbs step where a parameter is conditionally gamma."""

from collections.abc import Iterator
from typing import Any

from estimators.quadrature import MAX_DIMENSIONS

from ..._problem.problem import Problem
from ..replicates.stack import Stack
from ..sampling import Run, run_chains, sample_metropolis
from ..solutions import Sampled, Solution
from ..trace import PendingTrace
from .record import BayesianMethod, Cost
from .stacked import Chains, Outcome, Request


def _solve(
    problem: Problem,
    seed: Any,
    check: bool,
    *,
    draws: int = 2000,
    tune: int = 500,
    chains: int = 4,
    gibbs: bool = True,
    sampler: str = "compiled",
    log_likelihood: bool = False,
    predictive: bool = False,
    prior: bool = False,
    log_prior: bool = False,
    progress: bool | None = None,
) -> Solution:
    run = Run(draws, tune, chains, seed, progress, log_likelihood, predictive, prior, log_prior)
    sample = sample_metropolis(problem, run, sampler, gibbs=gibbs)
    return Sampled(problem, METROPOLIS.name, sample, PendingTrace(problem, sample, run))


def _solve_stack(stack: Stack, request: Request) -> Iterator[Outcome]:
    """Run the compiled chains of many samples together, where a lattice can check them."""
    options = request.options
    predicts = len(request.of_parameters) < len(request.quantities)
    has_lattice = request.losses_stack and stack.problem.size <= MAX_DIMENSIONS
    if options["sampler"] != "compiled" or predicts or not has_lattice:
        return
    run = Run(options["draws"], options["tune"], options["chains"], seed=None, progress=False)
    for group in stack.groups():
        axes = group.mode.short_axes
        conjugate = group.conjugate if options["gibbs"] else None
        seeds = [request.seed_of(index) for index in group.which.tolist()]
        sampled = run_chains(group.problem, conjugate, group.mode.point, axes @ axes.mT, run, seeds)
        if sampled is None:  # the posterior cannot be compiled
            return
        points, _ = sampled
        yield Chains(group.which, points, group.lattice().marginal)


METROPOLIS: BayesianMethod = BayesianMethod(
    name="metropolis",
    title="Metropolis",
    solve=_solve,
    solve_stack=_solve_stack,
    has_draws=True,
    has_chains=True,
    trust=60,
    cost=Cost((5, 10, 40, 300), unstacked_extra=50),
    short_run={"draws": 1000, "tune": 200},
    color="#56B4E9",
    marker="P",
)
