"""The No-U-Turn sampler."""

from typing import Any

from ..._problem.problem import Problem
from ..checks.review import checks
from ..sampling import Run, sample_nuts
from ..solutions import Sampled, Solution
from ..trace import PendingTrace
from .record import BayesianMethod, Cost

_USUAL_ACCEPTANCE, _CAREFUL_ACCEPTANCE = 0.8, 0.98
_USUAL_DEPTH = 10
# On an improper posterior every trajectory would run to the limit, for many minutes.
_DEPTH_IF_IMPROPER = 5


def _solve(
    problem: Problem,
    seed: Any,
    check: bool,
    *,
    draws: int = 1000,
    tune: int = 400,
    chains: int = 4,
    sampler: str = "nutpie",
    target_accept: float | None = None,
    log_likelihood: bool = False,
    predictive: bool = False,
    prior: bool = False,
    log_prior: bool = False,
    progress: bool | None = None,
) -> Solution:
    run = Run(draws, tune, chains, seed, progress, log_likelihood, predictive, prior, log_prior)
    is_improper = check and checks(problem).improper is not None
    depth = _DEPTH_IF_IMPROPER if is_improper else _USUAL_DEPTH
    acceptance = _USUAL_ACCEPTANCE if target_accept is None else target_accept
    sample = sample_nuts(problem, run, sampler, acceptance, depth)
    if target_accept is None and not is_improper and sample.stats["diverging"].any():
        sample = sample_nuts(problem, run, sampler, _CAREFUL_ACCEPTANCE, depth)
    return Sampled(problem, NUTS.name, sample, PendingTrace(problem, sample, run))


NUTS: BayesianMethod = BayesianMethod(
    name="nuts",
    title="NUTS",
    solve=_solve,
    has_draws=True,
    has_chains=True,
    trust=80,
    cost=Cost((200, 200, 500, 1000)),
    short_run={"draws": 500, "tune": 150, "chains": 2, "target_accept": 0.9},
    color="#0072B2",
    marker="o",
)
