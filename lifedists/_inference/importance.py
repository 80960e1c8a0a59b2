"""Adaptive importance sampling: the reference where there are too many parameters to integrate.

Draws come from a mixture of Student's t distributions, which starts with one at each mode. A few
rounds of weighted EM then fit the mixture to the posterior. The largest final weights are smoothed
by a Pareto tail (Vehtari et al. 2024), whose shape says whether the result can be trusted.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from estimators import MethodError, Note
from estimators.marginals import Marginal, pareto_smoothed, weighted_marginal
from estimators.numerics import Array, Quantity, log_sum_exp, quiet

from .._problem.problem import Problem
from .proposal import Proposal
from .sampling.run import complete
from .search.modes import modes_of

MOST_PARAMETERS = 15
HEAVY_TAIL = 0.7  # Pareto's k, beyond which the weights cannot be trusted
_FEWEST_EFFECTIVE = 400

# The proposal is fitted in rounds, until its draws are worth this share of their number.
_GOOD_ENOUGH = 0.55
_DRAWS_IN_A_ROUND = 1500
_MOST_ROUNDS = 10
_MOST_COMPONENTS = 6
# It is then patched, until Pareto's k is as low as this.
_LIGHT_TAIL = 0.6
_MOST_PATCHES = 3
# A tail is fitted to the log weights that are this near the largest, if there are so many.
_DEPTH = 60
_FEWEST = 50


@dataclass(frozen=True)
class Importance:
    """Weighted draws of a posterior.

    Attributes
    ----------
    points, log_weights : the draws, and the logs of their smoothed weights, which sum to one.
    pareto_k : the shape of the weights' tail.
    log_evidence, evidence_error : the log of the density's integral, and its Monte Carlo error.
    """

    points: Array
    log_weights: Array
    pareto_k: float
    log_evidence: float
    evidence_error: float

    @property
    def effective(self) -> float:
        """The number of independent draws that these are worth."""
        return float(1 / np.exp(2 * self.log_weights).sum())

    def marginal(self, quantity: Quantity) -> Marginal:
        def logs() -> Array:
            return quantity.log().values(self.points)

        return weighted_marginal(
            quantity.name, quantity.values(self.points), self.log_weights, logs
        )

    def weighted_points(self) -> tuple[Array, Array]:
        return self.points, np.exp(self.log_weights)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """So many points of equal weight, in a random order."""
        return self.points[rng.permutation(self.resampled(count, rng))]

    def resampled(self, count: int, rng: np.random.Generator) -> Array:
        """Indices in order, by systematic resampling, which repeats none more than it must."""
        shares = np.cumsum(np.exp(self.log_weights))
        return np.searchsorted(shares, (np.arange(count) + rng.random()) / count * shares[-1])

    @property
    def notes(self) -> tuple[Note, ...]:
        if self.pareto_k > HEAVY_TAIL:
            text = (
                f"The importance weights have a heavy tail (Pareto k {self.pareto_k:.2f}), so the "
                "draws miss part of the posterior; use nuts, or a tighter prior."
            )
            return (Note("pareto_k", text),)
        if self.effective < _FEWEST_EFFECTIVE:
            worth = f"{self.effective:.0f} independent ones"
            return (Note("low_ess", f"The weighted draws are worth only {worth}; take more."),)
        return ()


def _tempered(log_weights: Array, fewest: float) -> Array:
    """Weights, flattened until they are worth so many draws: a few must not capture the fit."""
    for power in 0.7 ** np.arange(30):
        weights = softmax(np.where(log_weights > -np.inf, power * log_weights, -np.inf))
        if 1 / (weights @ weights) > fewest:
            break
    return weights


def weighted_draws(
    log_density: Callable[[Array], Array], proposal: Proposal, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Fit the proposal to a density, and return so many draws from it with their log weights."""

    def weigh(proposal: Proposal, count: int) -> tuple[Array, Array]:
        widened = proposal.widened()
        z = widened.draw(count, rng)
        log_weights = log_density(z) - widened.log_density(z)
        return z, np.where(np.isfinite(log_weights), log_weights, -np.inf)

    in_a_round = max(_DRAWS_IN_A_ROUND, 150 * proposal.size)
    for number in range(_MOST_ROUNDS):
        z, log_weights = weigh(proposal, in_a_round)
        worth = 1 / np.sum(softmax(log_weights) ** 2) / len(z)
        if number > 0 and worth < _GOOD_ENOUGH and len(proposal.shares) < _MOST_COMPONENTS:
            proposal = proposal.split()
        proposal = proposal.refitted(z, _tempered(log_weights, 0.1 * len(z)), steps=4)
        if worth > _GOOD_ENOUGH:
            break

    z, log_weights = weigh(proposal, count)
    for _ in range(_MOST_PATCHES):
        if tail_shape(log_weights) < _LIGHT_TAIL:
            break
        proposal = proposal.patched(z, log_weights)
        proposal = proposal.refitted(z, _tempered(log_weights, 0.02 * len(z)), steps=2)
        z, log_weights = weigh(proposal, count)
    return z, log_weights


def tail_shape(logs: Array) -> float:
    """Pareto's k of some log weights."""
    kept = logs[logs > logs.max() - _DEPTH]
    return pareto_smoothed(kept)[1] if len(kept) >= _FEWEST else np.inf


def evidence(logs: Array) -> tuple[float, float]:
    """From log weights: the log of the density's integral, and its Monte Carlo error."""
    shares = softmax(logs)
    variance = max(shares @ shares - 1 / len(logs), 0)
    return float(log_sum_exp(logs) - np.log(len(logs))), float(np.sqrt(variance))


@quiet
def sample_by_importance(problem: Problem, count: int, rng: np.random.Generator) -> Importance:
    """So many weighted draws of the posterior, less any of no weight. May raise MethodError."""
    modes = modes_of(problem)
    if modes is None:
        raise MethodError(
            "Importance sampling starts from the posterior's peaks, and this one has none; "
            "use a tighter prior."
        )

    def log_density(z: Array) -> Array:
        return np.concatenate([problem.mixture(some, 0).value for some in problem.in_chunks(z)])

    z, log_weights = weighted_draws(log_density, Proposal.at(modes.each), count, rng)
    is_near = log_weights > log_weights.max() - _DEPTH
    if is_near.sum() < _FEWEST:
        raise MethodError("Importance sampling found too little of the posterior; use nuts.")
    smoothed, pareto_k = pareto_smoothed(log_weights[is_near])
    # Draws of no weight go, since a quantity may have no value so far out.
    is_kept = smoothed > smoothed.max() - 25
    points = complete(problem, z[is_near][is_kept], rng)
    normalised = smoothed[is_kept] - log_sum_exp(smoothed[is_kept])
    return Importance(points, normalised, pareto_k, *evidence(log_weights))
