"""What each estimator minimises: a sum, over the ordered failures, of how far the fit misses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from estimators.numerics import Array, Jet

from ..._kernels.terms import LOGCDF, LOGSF
from ..._problem.lives import Lifetime
from ..._problem.ordered import OrderedFailures
from .curves import exponential, log_quantiles, log_tail


@dataclass(frozen=True)
class Targets:
    """(sample, failure): their ``times``, the ``shares`` failed by then, and ``weights``."""

    times: Array
    shares: Array
    weights: Array

    def take(self, samples: Array) -> "Targets":
        return Targets(self.times[samples], self.shares[samples], self.weights[samples])

    @property
    def log_centre(self) -> float:
        """A typical log time."""
        return float(np.log(self.times[:, 0]).mean())


class Criterion(ABC):
    """A distance between the ordered failures and a fitted life."""

    @abstractmethod
    def targets(self, failures: OrderedFailures) -> Targets:
        """What the fit aims at."""

    @abstractmethod
    def misses(self, life: Lifetime, points: Array, targets: Targets, order: int) -> Jet:
        """Each failure's term, before its weight, for one point of each sample."""

    def stiffness(self, shares: Array, log_ages: Array, log_slopes: Array) -> Array:
        """Near a perfect fit, each term is this times the square of its miss in F.

        ``log_ages`` are the fitted quantiles, and ``log_slopes`` those of F in log time there.
        """
        return np.ones(shares.shape)


def _squared(fitted: Jet, aims: Array) -> Jet:
    miss = fitted.value - aims.ravel()
    return fitted.through(miss**2, 2 * miss, np.full(len(miss), 2.0))


class LeastSquares(Criterion):
    """Swain, Venkatraman and Wilson (1988): F at each failure, against its mean there."""

    def targets(self, failures: OrderedFailures) -> Targets:
        return Targets(failures.times, failures.mean_ranks, 1.0 * failures.is_real)

    def misses(self, life: Lifetime, points: Array, targets: Targets, order: int) -> Jet:
        fitted = exponential(log_tail(life, LOGCDF, points, targets.times, order))
        return _squared(fitted, targets.shares)


class WeightedLeastSquares(LeastSquares):
    """The same, with each square divided by the variance of F at that failure."""

    def targets(self, failures: OrderedFailures) -> Targets:
        return Targets(failures.times, failures.mean_ranks, failures.is_real / failures.variances)


class CramerVonMises(LeastSquares):
    """F at each failure, against the middle of its step: W², less a constant."""

    def targets(self, failures: OrderedFailures) -> Targets:
        return Targets(failures.times, failures.midpoints, 1.0 * failures.is_real)


class AndersonDarling(CramerVonMises):
    """A², less a constant. It weighs both tails more than W² does."""

    def misses(self, life: Lifetime, points: Array, targets: Targets, order: int) -> Jet:
        shares = targets.shares.ravel()
        below = log_tail(life, LOGCDF, points, targets.times, order).times(-2 * shares)
        above = log_tail(life, LOGSF, points, targets.times, order).times(-2 * (1 - shares))
        return below + above

    def stiffness(self, shares: Array, log_ages: Array, log_slopes: Array) -> Array:
        return 1 / (shares * (1 - shares))


class Percentiles(Criterion):
    """Kao (1958): each time of failure, against the fitted quantile at its mean rank."""

    def targets(self, failures: OrderedFailures) -> Targets:
        return Targets(failures.times, failures.mean_ranks, 1.0 * failures.is_real)

    def misses(self, life: Lifetime, points: Array, targets: Targets, order: int) -> Jet:
        logs = log_quantiles(life, points, targets.shares, targets.log_centre, order)
        return _squared(exponential(logs), targets.times)

    def stiffness(self, shares: Array, log_ages: Array, log_slopes: Array) -> Array:
        return np.exp(2 * (log_ages - log_slopes))


class RankRegression(Criterion):
    """Each log time of failure, against the fitted log quantile at its median rank.

    Where probability paper makes the family a straight line, this is the regression on X.
    """

    def targets(self, failures: OrderedFailures) -> Targets:
        return Targets(failures.times, failures.median_ranks, 1.0 * failures.is_real)

    def misses(self, life: Lifetime, points: Array, targets: Targets, order: int) -> Jet:
        logs = log_quantiles(life, points, targets.shares, targets.log_centre, order)
        return _squared(logs, np.log(targets.times))

    def stiffness(self, shares: Array, log_ages: Array, log_slopes: Array) -> Array:
        return np.exp(-2 * log_slopes)
