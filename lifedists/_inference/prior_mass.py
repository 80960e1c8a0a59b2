"""The integral of a prior that has no known constant, which the marginal likelihood needs."""

from functools import partial

import numpy as np

from estimators.numerics import Array, log_sum_exp, quiet
from estimators.quadrature import DivergenceError, Integrand, Quadrature, TooLargeError

from .._problem.problem import Problem, remembered
from .exact import FINE
from .importance import Mixture, evidence, tail_shape, weighted_draws
from .search.modes import modes_of
from .search.prior_modes import prior_modes, starts_between

_DRAWS = 100_000


@remembered
@quiet
def log_prior_mass(problem: Problem) -> tuple[float, float]:
    """The log of the integral, which is inf if the prior is improper, and its Monte Carlo error."""
    if problem.prior.normalised:
        return 0.0, 0.0
    modes = modes_of(problem)
    assert modes is not None
    point, cell = modes.highest.point, modes.grid_point
    if problem.transform.follows_data:
        mode, problem = (
            problem.points(point[None], np.array([cell])),
            problem.in_priors_coordinates(),
        )
        point = problem.locate(mode)[0]
    summits, region = prior_modes(problem, point, cell), partial(problem.region, data=False)
    if problem.size not in FINE:
        if not all(map(len, summits)):
            return np.inf, 0.0

        def log_density(z: Array) -> Array:
            return np.concatenate([log_sum_exp(region(x)[0], axis=1) for x in problem.in_chunks(z)])

        centre = np.array([[tops[0] for tops in summits]])
        start = Mixture(np.ones(1), centre, np.eye(problem.size)[None])
        logs = weighted_draws(log_density, start, _DRAWS, np.random.default_rng(0))[1]
        return evidence(logs) if tail_shape(logs) < 0.7 else (np.inf, 0.0)
    peaks = starts_between(summits, point[None])[0]
    try:
        prior = Quadrature(Integrand(region), peaks, peaks[:0], FINE[problem.size])
    except (DivergenceError, TooLargeError):
        return np.inf, 0.0
    # A basin is good enough for a posterior, but a prior that rises again is simply improper.
    return prior.log_evidence if prior.lattice.cut[0] == prior.effort.cut else np.inf, 0.0
