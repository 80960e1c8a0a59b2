"""Losses on the ratio of a positive quantity to its estimate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._losses import Loss, not_positive
from .marginals import Formula, Marginal, Moment


@dataclass(frozen=True)
class SquaredLogError(Loss):
    """(log estimate − log truth)². The Bayes estimate is exp E[log g], for the quantity g."""

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return np.log(np.divide(estimate, truth)) ** 2

    def _rule(self) -> Formula:
        return Formula("exp E[log g]", r"\exp E[\log g]")

    def __str__(self) -> str:
        return "squared_log_error"

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        if (log := marginal.log) is None:
            return not_positive(self, marginal)
        return log.mean().exp(), log.variance()


@dataclass(frozen=True)
class KLoss(Loss):
    """(estimate − truth)² / (estimate × truth). The Bayes estimate of g is √(E[g] / E[1 / g])."""

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return np.subtract(estimate, truth) ** 2 / np.multiply(estimate, truth)

    def _rule(self) -> Formula:
        return Formula("√(E[g] / E[1 / g])", r"\sqrt{E[g] / E[1/g]}")

    def __str__(self) -> str:
        return "k_loss"

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        if (log := marginal.log) is None:
            return not_positive(self, marginal)
        arithmetic, harmonic = log.tilted(1.0)[0], log.tilted(-1.0)[0]
        risk = 2 * np.expm1((arithmetic.value - harmonic.value) / 2)
        return arithmetic.blend(harmonic, 0.5, 0.5).exp(), risk


@dataclass(frozen=True)
class DeGroot(Loss):
    """((estimate − truth) / estimate)². The Bayes estimate of a quantity g is E[g²] / E[g]."""

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return (np.subtract(estimate, truth) / estimate) ** 2

    def _rule(self) -> Formula:
        return Formula("E[g²] / E[g]", r"E[g^2] / E[g]")

    def __str__(self) -> str:
        return "degroot"

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        if (log := marginal.log) is None:
            return not_positive(self, marginal)
        square, mean = log.tilted(2.0)[0].scaled(2.0), log.tilted(1.0)[0]
        noise = marginal.difference(square.noise, mean.noise)
        estimate = Moment(square.value - mean.value, noise, square.notes + mean.notes).exp()
        return estimate, -np.expm1(2 * mean.value - square.value)
