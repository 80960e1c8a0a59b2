"""PyMC's own Metropolis step. It also serves where the posterior cannot be compiled."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pymc as pm

from estimators.numerics import Array, log_sum_exp

from ..._problem.problem import Problem
from ..conjugate import Conjugate
from .run import FIRST_JUMP, Run, choose_grid_points, complete
from .steps import run_steps


def by_pymc(
    problem: Problem, conjugate: Conjugate | None, centre: Array, covariance: Array, run: Run
) -> tuple[Array, dict[str, Array]]:
    """The points, one chain's after another's, and the step's statistics."""
    rng = np.random.default_rng(run.seed)
    if conjugate is None:
        z, stats = _walk(lambda z: problem.mixture(z, 0).value[0], centre, covariance, run, rng)
        return complete(problem, z, rng), stats

    def collapsed(rest: Array) -> float:
        logs = conjugate.given(rest).log_marginal
        return logs[0, 0] if problem.grid_size == 1 else log_sum_exp(logs)

    covariance = conjugate.split(conjugate.split(covariance).T)
    rest, stats = _walk(collapsed, conjugate.split(centre), covariance, run, rng)
    return np.concatenate([_gibbs(conjugate, part, rng) for part in problem.in_chunks(rest)]), stats


def _walk(
    logp: Callable[[Array], float],
    centre: Array,
    covariance: Array,
    run: Run,
    rng: np.random.Generator,
) -> tuple[Array, dict[str, Array]]:
    """The positions of PyMC's chains on a log-density, and the step's statistics."""
    size, shape = len(centre), (run.chains, run.draws)
    if not size:
        return np.empty((run.chains * run.draws, 0)), {"accepted": np.ones(shape)}
    axes = np.linalg.cholesky(covariance)

    @lru_cache(maxsize=4)  # PyMC asks for the current point again with every proposal
    def remembered(key: bytes) -> float:
        value = logp((centre + axes @ np.frombuffer(key))[None])
        return value if value < np.inf else -np.inf

    draws, stats = run_steps(
        pm.Metropolis,
        {"scaling": FIRST_JUMP},
        lambda x: (remembered(x.tobytes()), x.copy()),
        size,
        run,
        rng,
    )
    kept = {name: stats[name] for name in ("accepted", "scaling")}
    return centre + draws.reshape(-1, size) @ axes.T, kept


def _gibbs(conjugate: Conjugate, rest: Array, rng: np.random.Generator) -> Array:
    """The model's points: for each row of the rest, a grid point and the gamma parameter."""
    shape = len(rest), conjugate.problem.grid_size
    # With no other coordinates, one conditional serves every draw.
    conditional = conjugate.given(rest if rest.size else rest[:1])
    grid_points = choose_grid_points(np.broadcast_to(conditional.log_marginal, shape), rng)
    log_rates = np.broadcast_to(conditional.log_rate, shape)[np.arange(len(rest)), grid_points]
    x = conjugate.draw(grid_points, log_rates, rng)
    return conjugate.problem.points(conjugate.join(rest, x), grid_points)
