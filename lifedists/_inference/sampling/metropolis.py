"""PyMC's Metropolis sampler, with a Gibbs step for a parameter that is conditionally gamma."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pymc as pm

from estimators.numerics import Array, log_sum_exp, quiet

from ..._problem.problem import Problem
from ..conjugate import Conjugate, conjugate_of
from .run import Run, Sample, choose_cells, complete, whitening
from .steps import run_steps


@quiet
def sample_metropolis(problem: Problem, run: Run, *, gibbs: bool) -> Sample:
    """The gamma parameter is integrated out of the Metropolis ratio, and then drawn exactly.

    That collapsed form mixes far faster than alternating the two steps, because the gamma
    parameter is usually tied closely to the others.
    """
    rng = np.random.default_rng(run.seed)
    centre, covariance = whitening(problem)
    if (conjugate := conjugate_of(problem) if gibbs else None) is None:
        z, stats = _walk(lambda z: problem.mixture(z, 0).value[0], centre, covariance, run, rng)
        points, attrs = complete(problem, z, rng), {"sampler": "PyMC Metropolis"}
    else:

        def collapsed(rest: Array) -> float:
            logs = conjugate.given(rest)[1]
            return logs[0, 0] if problem.cells == 1 else log_sum_exp(logs)

        covariance = conjugate.split(conjugate.split(covariance).T)
        rest, stats = _walk(collapsed, conjugate.split(centre), covariance, run, rng)
        points = np.concatenate([_gibbs(conjugate, part, rng) for part in problem.in_chunks(rest)])
        attrs = {"sampler": "PyMC Metropolis with a Gibbs step", "gibbs": conjugate.name}
    return Sample(points.reshape(run.chains, run.draws, -1), stats, attrs)


def _walk(
    logp: Callable[[Array], float],
    centre: Array,
    covariance: Array,
    run: Run,
    rng: np.random.Generator,
) -> tuple[Array, dict[str, Array]]:
    size, shape = len(centre), (run.chains, run.draws)
    if not size:
        return np.empty((run.chains * run.draws, 0)), {"accepted": np.ones(shape)}
    axes = np.linalg.cholesky(covariance)

    @lru_cache(maxsize=4)  # PyMC asks for the current point again with every proposal
    def remembered(key: bytes) -> float:
        value = logp((centre + axes @ np.frombuffer(key))[None])
        return value if value < np.inf else -np.inf

    # 2.4 standard deviations is the best random-walk step for a normal in one dimension.
    draws, stats = run_steps(
        pm.Metropolis,
        {"scaling": 2.4},
        lambda x: (remembered(x.tobytes()), x.copy()),
        size,
        run,
        rng,
    )
    kept = {name: stats[name] for name in ("accepted", "scaling")}
    return centre + draws.reshape(-1, size) @ axes.T, kept


def _gibbs(conjugate: Conjugate, rest: Array, rng: np.random.Generator) -> Array:
    shape = len(rest), conjugate.problem.cells
    log_rate, logs = (
        np.broadcast_to(x, shape) for x in conjugate.given(rest if rest.size else rest[:1])
    )
    cell = choose_cells(logs, rng)
    # Gamma(a) is Gamma(a + 1) U^(1/a), whose logarithm does not underflow for a small shape.
    a = conjugate.shape[cell]
    log_gamma = np.log(rng.standard_gamma(a + 1)) - rng.standard_exponential(len(a)) / a
    x = log_gamma - log_rate[np.arange(len(cell)), cell]
    return conjugate.problem.points(conjugate.join(rest, x), cell)
