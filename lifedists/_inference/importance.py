"""Adaptive importance sampling: the yardstick where there are too many parameters to integrate.

Draws come from a mixture of Student's t distributions, which starts with one at each peak. A few
rounds of weighted EM then fit the mixture to the posterior. The largest final weights are smoothed
by a Pareto tail (Vehtari et al. 2024), whose shape says whether the result can be trusted.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from estimators import MethodError, Note
from estimators.marginals import Marginal, pareto_smoothed, weighted_marginal
from estimators.numerics import Array, Peak, Quantity, log_sum_exp, quiet

from .._problem.problem import Problem
from .sampling.run import complete
from .search.modes import modes_of

MOST_PARAMETERS = 15
_DEGREES = 7
_ROUND = 1500
_MOST_ROUNDS = 10
_MOST_COMPONENTS = 6
_MOST_PATCHES, _LIGHT_TAIL = 3, 0.6
_DEPTH, _FEWEST = 60, 50  # a tail is fitted to log weights this near the largest, if so many
_GOOD_ENOUGH = 0.55  # the share of the draws that they should be worth
# A few draws from a far wider copy of the mixture keep the weights in the tails bounded.
_DEFENCE, _WIDER = 0.08, 2.5


@dataclass(frozen=True)
class Mixture:
    """Each component has a share, a centre, and a triangular root of its scale matrix."""

    shares: Array
    centres: Array
    roots: Array

    @classmethod
    def at(cls, peaks: Peak) -> "Mixture":
        """Every peak gets a fair part of the draws, since its mass is yet to be measured."""
        masses = softmax(peaks.value - np.linalg.slogdet(-peaks.hessian)[1] / 2)
        roots = np.linalg.cholesky(peaks.short_axes @ peaks.short_axes.mT)
        return cls((masses + 1 / len(masses)) / 2, peaks.point, 1.1 * roots)

    def defended(self) -> "Mixture":
        shares = np.concatenate([(1 - _DEFENCE) * self.shares, _DEFENCE * self.shares])
        roots = np.concatenate([self.roots, _WIDER * self.roots])
        return Mixture(shares, np.tile(self.centres, (2, 1)), roots)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        which = rng.choice(len(self.shares), count, p=self.shares)
        scores = rng.standard_normal((count, self.centres.shape[1]))
        scores *= np.sqrt(_DEGREES / rng.chisquare(_DEGREES, count))[:, None]
        for index, root in enumerate(self.roots):
            scores[which == index] = scores[which == index] @ root.T
        return self.centres[which] + scores

    def components(self, z: Array) -> tuple[Array, Array]:
        """For each component and point: its share of the log-density, and the squared distance."""
        size = z.shape[1]
        scores = (z - self.centres[:, None]) @ np.linalg.inv(self.roots).mT
        distances = np.vecdot(scores, scores)
        constant = gammaln((_DEGREES + size) / 2) - gammaln(_DEGREES / 2)
        own = np.log(self.shares) - np.log(np.linalg.diagonal(self.roots)).sum(axis=1)
        own += constant - size / 2 * np.log(_DEGREES * np.pi)
        return own[:, None] - (_DEGREES + size) / 2 * np.log1p(distances / _DEGREES), distances

    def log_density(self, z: Array) -> Array:
        return log_sum_exp(self.components(z)[0], axis=0)

    def split(self) -> "Mixture":
        """The largest component becomes two along its longest axis, to follow a bend or a skew."""
        index = self.shares.argmax()
        axes, lengths, _ = np.linalg.svd(self.roots[index])
        move = 0.5 * lengths[0] * axes[:, 0]
        shares, centres = self.shares.copy(), self.centres.copy()
        shares[index] /= 2
        centres[index] -= move
        return Mixture(
            np.append(shares, shares[index]),
            np.vstack([centres, centres[index] + 2 * move]),
            np.concatenate([self.roots, self.roots[[index]]]),
        )

    def patched(self, z: Array, logs: Array) -> "Mixture":
        """With new components where the weights are largest, which is where it is too thin."""
        mixture, target = self, logs + self.defended().log_density(z)
        for _ in range(2):
            worst = z[(target - mixture.defended().log_density(z)).argmax()]
            nearest = mixture.components(worst[None])[0].argmax()
            mixture = Mixture(
                np.append(0.96 * mixture.shares, 0.04),
                np.vstack([mixture.centres, worst]),
                np.concatenate([mixture.roots, mixture.roots[[nearest]]]),
            )
        return mixture

    def refitted(self, z: Array, weights: Array) -> "Mixture":
        """One step of EM. A component that few draws speak for mostly keeps its old shape."""
        logs, distances = self.components(z)
        own = softmax(logs, axis=0) * weights
        shares = own.sum(axis=1) + 1e-300
        own /= shares[:, None]
        count = 1 / np.maximum(np.vecdot(own, own), 1e-300) * (shares > 1e-200)
        trust = (count / (count + 3 * z.shape[1]))[:, None]
        own *= (_DEGREES + z.shape[1]) / (_DEGREES + distances)
        means = own @ z / (own.sum(axis=1, keepdims=True) + 1e-300)
        centres = trust * means + (1 - trust) * self.centres
        away = z - centres[:, None]
        scales = trust[..., None] * (away.mT * own[:, None] @ away)
        scales += (1 - trust[..., None]) * (self.roots @ self.roots.mT)
        shares = np.maximum(shares, 0.01)
        return Mixture(shares / shares.sum(), centres, np.linalg.cholesky(scales))


@dataclass(frozen=True)
class Importance:
    """Draws with smoothed log weights that sum to one, and the log of the density's integral."""

    points: Array
    log_weights: Array
    pareto_k: float
    log_evidence: float
    evidence_error: float

    @property
    def effective(self) -> float:
        return float(1 / np.exp(2 * self.log_weights).sum())

    def marginal(self, quantity: Quantity) -> Marginal:
        values, logs = quantity.values(self.points), lambda: quantity.log().values(self.points)
        return weighted_marginal(quantity.name, values, self.log_weights, logs)

    def weighted_points(self) -> tuple[Array, Array]:
        return self.points, np.exp(self.log_weights)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Systematic resampling, which repeats a point no more often than its weight asks."""
        shares = np.cumsum(np.exp(self.log_weights))
        chosen = np.searchsorted(shares, (np.arange(count) + rng.random()) / count * shares[-1])
        return self.points[rng.permutation(chosen)]

    @property
    def notes(self) -> tuple[Note, ...]:
        if self.pareto_k > 0.7:
            text = (
                f"The importance weights have a heavy tail (Pareto k {self.pareto_k:.2f}), so the "
                "draws miss part of the posterior; use nuts, or a tighter prior."
            )
            return (Note("pareto_k", text),)
        text = (
            f"The weighted draws are worth only {self.effective:.0f} independent ones; take more."
        )
        return (Note("low_ess", text),) if self.effective < 400 else ()


def _tempered(logs: Array, least: float) -> Array:
    """Weights, flattened until they are worth so many draws: a few must not capture the fit."""
    for power in 0.7 ** np.arange(30):
        weights = softmax(np.where(logs > -np.inf, power * logs, -np.inf))
        if 1 / (weights @ weights) > least:
            break
    return weights


def weighted_draws(
    log_density: Callable[[Array], Array], mixture: Mixture, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draws from the mixture once it has been fitted to the density, and their log weights."""

    def weigh(mixture: Mixture, count: int) -> tuple[Array, Array]:
        proposal = mixture.defended()
        z = proposal.draw(count, rng)
        logs = log_density(z) - proposal.log_density(z)
        return z, np.where(np.isfinite(logs), logs, -np.inf)

    size = mixture.centres.shape[1]
    for number in range(_MOST_ROUNDS):
        z, logs = weigh(mixture, max(_ROUND, 150 * size))
        worth = 1 / np.sum(softmax(logs) ** 2) / len(z)
        if number and worth < _GOOD_ENOUGH and len(mixture.shares) < _MOST_COMPONENTS:
            mixture = mixture.split()
        weights = _tempered(logs, 0.1 * len(z))
        for _ in range(4):
            mixture = mixture.refitted(z, weights)
        if worth > _GOOD_ENOUGH:
            break
    z, logs = weigh(mixture, count)
    for _ in range(_MOST_PATCHES):
        if tail_shape(logs) < _LIGHT_TAIL:
            break
        mixture = mixture.patched(z, logs)
        for _ in range(2):
            mixture = mixture.refitted(z, _tempered(logs, 0.02 * len(z)))
        z, logs = weigh(mixture, count)
    return z, logs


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
    if (modes := modes_of(problem)) is None:
        raise MethodError(
            "Importance sampling starts from the posterior's peaks, and this one has none; "
            "use a tighter prior."
        )

    def log_density(z: Array) -> Array:
        return np.concatenate([problem.mixture(some, 0).value for some in problem.in_chunks(z)])

    z, logs = weighted_draws(log_density, Mixture.at(modes.each), count, rng)
    use = logs > logs.max() - _DEPTH
    if use.sum() < _FEWEST:
        raise MethodError("Importance sampling found too little of the posterior; use nuts.")
    smoothed, k = pareto_smoothed(logs[use])
    # Draws of no weight go, since a quantity may have no value so far out.
    kept = smoothed > smoothed.max() - 25
    return Importance(
        complete(problem, z[use][kept], rng),
        smoothed[kept] - log_sum_exp(smoothed[kept]),
        k,
        *evidence(logs),
    )
