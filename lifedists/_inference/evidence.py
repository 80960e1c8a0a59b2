"""The integral of likelihood × prior, for the methods that do not find it on their way.

An expansion has Laplace's formula for it. Markov chains have bridge sampling (Meng and Wong 1996),
with the error of Frühwirth-Schnatter (2004).
"""

from dataclasses import dataclass

import numpy as np
import scipy  # its optimize module then loads only when used
from scipy.special import expit

from estimators import MethodError, Note
from estimators.marginals import Mixing, distinct, draws_marginal
from estimators.numerics import Array, quiet

from .._problem.problem import Problem
from .expansions import NamedTarget
from .proposal import Proposal

_FEWEST_DRAWS_PER_PARAMETER = 20
_FEWEST_DRAWS_IN_A_CHAIN = 8
_DRAWS_PER_COMPONENT = 100  # for each parameter; with fewer, the proposal is not split further
_MOST_COMPONENTS = 3
_LARGE_ERROR = 0.1


@dataclass(frozen=True)
class Evidence:
    """The ``log`` of an integral, its standard ``error`` or NaN, and any ``notes`` on it."""

    log: float
    error: float
    notes: tuple[Note, ...] = ()


@quiet
def by_laplace(problem: Problem) -> Evidence:
    """The integral of the normal curve that matches the posterior at its mode."""
    target = NamedTarget(problem)
    mode = target.mode()
    log_jacobian = target.log_jacobian(mode.point[None], 0).value[0]
    log_volume = -np.linalg.slogdet(-mode.hessian / (2 * np.pi)).logabsdet / 2
    return Evidence(float(mode.value + log_jacobian + log_volume), np.nan)


@quiet
def by_bridge(problem: Problem, points: Array, rng: np.random.Generator) -> Evidence:
    """From the points (chain, draw, parameter) of Markov chains.

    The first half of each chain fits a proposal, and the bridge runs from that to the second half.
    Raises MethodError if the chains are too short, or have not moved.
    """
    chains, length, _ = points.shape
    fewest = max(_FEWEST_DRAWS_IN_A_CHAIN, -(-_FEWEST_DRAWS_PER_PARAMETER * problem.size // chains))
    if length < fewest:
        raise MethodError(
            f"The marginal likelihood needs at least {fewest} draws in each chain; take more."
        )
    z = problem.locate(np.concatenate(points)).reshape(chains, length, -1)
    first_half, second_half = (np.concatenate(half) for half in np.array_split(z, 2, axis=1))
    proposal = _fitted_to(first_half)

    def log_ratio(z: Array) -> Array:
        logs = np.concatenate([problem.mixture(some, 0).value for some in problem.in_chunks(z)])
        return np.fmax(logs, -np.inf) - proposal.log_density(z)

    at_posterior = log_ratio(second_half).reshape(chains, -1)
    at_proposal = log_ratio(proposal.draw(len(second_half), rng))
    log_integral, error = _bridge(at_posterior, at_proposal)
    return Evidence(log_integral, error, _doubts(problem, z, error))


def _doubts(problem: Problem, z: Array, error: float) -> tuple[Note, ...]:
    """The notes on chains (chain, draw, coordinate) that have not mixed, or on a large error."""
    notes: list[Note] = []
    if not error < _LARGE_ERROR:
        text = f"Its logarithm has a Monte Carlo error of {error:.2g}; take more draws."
        notes.append(Note("low_ess", text))
    for axis, index in enumerate(problem.continuous):
        notes += Mixing.of(z[..., axis]).notes(problem.parameters.names[index])
    return distinct(notes)


def _fitted_to(z: Array) -> Proposal:
    """A mixture of Student's t distributions like some draws."""
    count, size = z.shape
    try:
        root = np.linalg.cholesky(np.atleast_2d(np.cov(z.T)))
    except np.linalg.LinAlgError:
        raise MethodError(
            "The chains have hardly moved, so they give no marginal likelihood; tune for longer."
        ) from None
    weights = np.full(count, 1 / count)
    proposal = Proposal(np.ones(1), z.mean(axis=0)[None], root[None]).refitted(z, weights, steps=3)
    components = min(count // (_DRAWS_PER_COMPONENT * size), _MOST_COMPONENTS)
    for _ in range(components - 1):
        proposal = proposal.split().refitted(z, weights, steps=8)
    return proposal


def _bridge(at_posterior: Array, at_proposal: Array) -> tuple[float, float]:
    """The log of the integral, and its error.

    The arguments are log(density / proposal), at the posterior's (chain, draw) and at as many draws
    of the proposal. If the integral were known, each ratio would give the chance that its draw came
    from the other source. The optimal bridge is the value at which those chances balance.
    """

    def chances(log_integral: float) -> tuple[Array, Array]:
        return expit(log_integral - at_posterior), expit(at_proposal - log_integral)

    def imbalance(log_integral: float) -> float:
        of_posterior, of_proposal = chances(log_integral)
        return float(of_posterior.mean() - of_proposal.mean())

    ratios = np.append(at_posterior, at_proposal)
    finite = ratios[np.isfinite(ratios)]
    log_integral = scipy.optimize.brentq(imbalance, finite.min() - 50, finite.max() + 50)

    of_posterior, of_proposal = chances(log_integral)
    along_chains = draws_marginal("bridge", of_posterior)
    chain_error = along_chains.error(along_chains.mean())
    proposal_error = of_proposal.std() / np.sqrt(len(of_proposal))
    return log_integral, float(np.hypot(chain_error, proposal_error) / of_proposal.mean())
