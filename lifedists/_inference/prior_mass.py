"""The integral of a prior that has no known constant, which the marginal likelihood needs."""

from functools import partial
from typing import NamedTuple

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, log_sum_exp, quiet
from estimators.quadrature import DivergenceError, Integrand, Quadrature, TooLargeError

from .._problem.observations import NO_DATA
from .._problem.problem import Problem, remembered
from .checks.improper import level_tail_note
from .exact import FINE, Exact
from .importance import HEAVY_TAIL, evidence, sample_by_importance, tail_shape, weighted_draws
from .prior_draws import MOST_EXACT
from .proposal import Proposal
from .search.modes import modes_of
from .search.prior_modes import prior_modes, starts_between

_DRAWS = 100_000


class PriorMass(NamedTuple):
    """The log of the integral, which is inf if the prior is improper, and its Monte Carlo error."""

    log: float
    error: float = 0.0


@remembered
@quiet
def prior_mass(problem: Problem) -> PriorMass:
    """The integral of the problem's prior."""
    if problem.prior.earlier:
        return _with_earlier_tests(problem.using(NO_DATA))
    if problem.prior.normalised:
        return PriorMass(0.0)
    modes = modes_of(problem)
    if modes is None:  # not even the data confine it
        return PriorMass(np.inf)
    z = modes.highest.point
    if problem.transform.follows_data:
        point = problem.points(z[None], np.array([modes.grid_point]))
        problem = problem.in_priors_coordinates()
        z = problem.locate(point)[0]
    places = prior_modes(problem, z, modes.grid_point)
    if problem.size in FINE:
        return _by_quadrature(problem, starts_between(places, z[None])[0])
    if not all(map(len, places)):  # it is flat along some coordinate
        return PriorMass(np.inf)
    return _by_importance(problem, np.array([values[0] for values in places]))


def _with_earlier_tests(alone: Problem) -> PriorMass:
    """Such a prior is a posterior, and is integrated as one."""
    if modes_of(alone) is None or level_tail_note(alone):
        return PriorMass(np.inf)
    if alone.size <= MOST_EXACT:
        try:
            exact = Exact(alone)
        except DivergenceError:
            return PriorMass(np.inf)
        return PriorMass(exact.log_evidence, exact.evidence_error)
    weighted = sample_by_importance(alone, _DRAWS // 4, np.random.default_rng(0))
    if weighted.notes:
        raise MethodError(
            "The prior from the earlier test cannot be integrated, which the marginal likelihood "
            "needs; raise its power, or give the first model a tighter prior."
        )
    return PriorMass(weighted.log_evidence, weighted.evidence_error)


def _by_quadrature(problem: Problem, starts: Array) -> PriorMass:
    integrand = Integrand(partial(problem.region, data=False))
    try:
        integral = Quadrature(integrand, starts, starts[:0], FINE[problem.size])
    except (DivergenceError, TooLargeError):
        return PriorMass(np.inf)
    # A basin is good enough for a posterior, but a prior that rises again is simply improper.
    has_died_away = integral.lattice.cut[0] == integral.effort.cut
    return PriorMass(integral.log_evidence if has_died_away else np.inf)


def _by_importance(problem: Problem, centre: Array) -> PriorMass:
    def log_density(z: Array) -> Array:
        by_grid_point = (problem.region(some, data=False)[0] for some in problem.in_chunks(z))
        return np.concatenate([log_sum_exp(logs, axis=1) for logs in by_grid_point])

    start = Proposal(np.ones(1), centre[None], np.eye(problem.size)[None])
    _, log_weights = weighted_draws(log_density, start, _DRAWS, np.random.default_rng(0))
    if not tail_shape(log_weights) < HEAVY_TAIL:
        return PriorMass(np.inf)
    return PriorMass(*evidence(log_weights))
