"""PyMC's variational inference: draws from the normal that is closest to the posterior."""

from typing import Any

import numpy as np

from estimators import MethodError
from estimators.approximations import MOST_STEPS, fit_normal

from ..._problem.problem import Problem
from ..expansions import NamedTarget, check_smooth_prior
from ..sampling import Run, Sample
from ..search.modes import modes_of
from ..solutions import Sampled, Solution
from ..trace import PendingTrace
from .record import BayesianMethod, Cost


def _solve(
    problem: Problem,
    seed: Any,
    check: bool,
    *,
    full_rank: bool = False,
    steps: int = MOST_STEPS,
    draws: int = 1000,
    chains: int = 4,
    log_likelihood: bool = False,
    predictive: bool = False,
    prior: bool = False,
    log_prior: bool = False,
) -> Solution:
    run = Run(draws, 0, chains, seed, False, log_likelihood, predictive, prior, log_prior)
    run.check_room(problem)
    rng = np.random.default_rng(seed)
    if problem.bounded.any():  # only the samplers' coordinates keep a normal inside a bound
        modes = modes_of(problem)
        if modes is None:
            raise MethodError("ADVI starts from the posterior's mode, and this has none; use nuts.")
        normal = fit_normal(problem.log_density, modes.highest, rng, full_rank, steps)
        points = problem.points(normal.draw(run.kept, rng))
    else:  # those of PyMC itself, since a mean field depends on which they are
        target = NamedTarget(problem)
        mode = target.mode_of_coordinates()
        normal = fit_normal(target.of_coordinates, mode, rng, full_rank, steps)
        points = normal.draw(run.kept, rng)
    attributes = {"sampler": "full-rank ADVI" if full_rank else "mean-field ADVI", **normal.facts}
    sample = Sample(points.reshape(chains, draws, -1), attrs=attributes)
    return Sampled(problem, ADVI.name, sample, PendingTrace(problem, sample, run))


ADVI: BayesianMethod = BayesianMethod(
    name="advi",
    title="ADVI",
    check_applies=check_smooth_prior,
    solve=_solve,
    only_if_named=True,
    has_draws=True,
    is_variational=True,
    trust=12,
    cost=Cost((1000, 1500, 2000, 2000)),
    error_order=-1.0,
    short_run={"draws": 500},
    color="#44AA99",
    marker="P",
)
