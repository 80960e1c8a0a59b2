"""A criterion as a surface to maximise, for one sample or a stack, and its estimates' errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators.numerics import Array, Jet, quiet

from ..._problem.ordered import OrderedFailures
from ..._problem.problem import Problem
from .criteria import Criterion
from .curves import log_quantiles, log_slopes

_TERMS_AT_ONCE = 100_000


class Closeness:
    """Minus a criterion's distance, summed over the model's ``samples``, each of which is a stack.

    Attributes
    ----------
    distinct : for each of the stack, how many different times of failure it has in all.
    """

    def __init__(self, criterion: Criterion, problem: Problem, samples: Sequence[Any]) -> None:
        self._criterion = criterion
        self._lives = [problem.lifetime(None, label) for label in problem.sample_labels or [None]]
        self._failures = [OrderedFailures.of(sample) for sample in samples]
        self._targets = [criterion.targets(own) for own in self._failures]
        self.distinct = np.sum([own.distinct for own in self._failures], axis=0)
        self._width = sum(own.times.shape[1] for own in self._failures)
        self._units = self._typical_terms()

    def _typical_terms(self) -> Array:
        """For each of the stack, the unit in which its distance is measured.

        The search judges rounding and flatness by absolute sizes. In this unit they depend neither
        on the unit of time nor on how few of the units have failed.
        """
        totals = []
        for failures, targets in zip(self._failures, self._targets, strict=True):
            shares = targets.shares
            rough_slopes = np.log(shares * (1 - shares))
            stiffness = self._criterion.stiffness(shares, np.log(targets.times), rough_slopes)
            totals.append(np.sum(targets.weights * stiffness * failures.variances, axis=1))
        return np.maximum(np.sum(totals, axis=0), 1e-300)

    @quiet
    def __call__(self, points: Array, order: int, owners: Array | None = None) -> Jet:
        """``owners`` says which of the stack each point belongs to; by default the first."""
        owners = np.zeros(len(points), dtype=int) if owners is None else owners
        count = min(len(points) * self._width // _TERMS_AT_ONCE + 1, len(points))
        blocks = np.array_split(np.arange(len(points)), count)
        jet = Jet.join([self._distance(points[own], order, owners[own]) for own in blocks])
        return jet.times(-1 / self._units[owners])

    def _distance(self, points: Array, order: int, owners: Array) -> Jet:
        sums = []
        for life, whole in zip(self._lives, self._targets, strict=True):
            targets = whole.take(owners)
            misses = self._criterion.misses(life, points, targets, order)
            sums.append(misses.weighted(targets.weights.ravel()).sum_blocks(len(points)))
        return sum(sums[1:], sums[0])

    @quiet
    def information(self, points: Array, held: Array, owners: Array) -> Array:
        """The inverse covariance of each estimate, in which ``held`` coordinates have a 1.

        To first order an estimate is a weighted sum of F at the ordered failures, whose
        covariances are known. This is the delta method on those. It is NaN where it is singular.
        """
        size = points.shape[1]
        curvature, spread = np.zeros((2, len(points), size, size))
        for life, failures, whole in zip(self._lives, self._failures, self._targets, strict=True):
            targets = whole.take(owners)
            shape = targets.shares.shape
            quantiles = log_quantiles(life, points, targets.shares, targets.log_centre, 1)
            log_ages = quantiles.value.reshape(shape)
            slopes = log_slopes(life, points, log_ages)
            weights = targets.weights * self._criterion.stiffness(targets.shares, log_ages, slopes)
            gradients = quantiles.gradient.reshape(*shape, size) * np.exp(slopes)[..., None]
            is_reached = np.isfinite(log_ages)  # which a share beyond a cured one is not
            counts = ((targets.weights > 0) & is_reached)[..., None] & ~held[:, None]
            gradients = np.where(counts, gradients, 0.0)
            loadings = np.where(counts, (weights / self._units[owners, None])[..., None], 0.0)
            loadings *= gradients
            curvature += loadings.mT @ gradients
            spread += failures.take(owners).covariance_of_sums(loadings)
        curvature += held[..., None] * np.eye(size)
        spread += held[..., None] * np.eye(size)
        information = curvature @ _solved(spread, curvature)
        return (information + information.mT) / 2


def _solved(matrices: Array, others: Array) -> Array:
    """Each of ``others`` divided by a symmetric matrix; NaN unless that is positive definite."""
    scales = np.linalg.diagonal(matrices)[..., None] ** -0.5
    standard = np.nan_to_num(matrices * scales * scales.mT, posinf=0, neginf=0)
    is_definite = np.linalg.eigvalsh(standard)[:, 0] > 1e-14
    solved = np.full(others.shape, np.nan)
    solved[is_definite] = np.linalg.solve(matrices[is_definite], others[is_definite])
    return solved
