"""The failures of a sample in order, with the share of the units that each is expected to mark.

Survivors move the later ranks by Johnson's rule. Under progressive Type-II censoring the means and
covariances here are exactly those of F at the ordered failures.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.special import betaincinv

from estimators.numerics import Array, quiet

from .problem import Problem

_MOST_FAILURES = 2_000_000


@dataclass(frozen=True)
class OrderedFailures:
    """Each array is (sample, failure). A sample with fewer failures than others is padded.

    Attributes
    ----------
    times : in rising order.
    is_real : False for padding.
    at_risk : how many units were still on test just before each.
    units : how many began the test; it has one column.
    """

    times: Array
    is_real: Array
    at_risk: Array
    units: Array

    @classmethod
    def of(cls, sample: Any) -> "OrderedFailures":
        """From ``Data``, or a stack of samples, in which each unit failed or was still running."""
        columns = np.broadcast_arrays(sample.lower, sample.upper, sample.count)
        lower, upper, count = map(np.atleast_2d, columns)
        is_running = upper == np.inf
        order = np.lexsort((is_running, lower), axis=1)  # in a tie, the failure comes first
        lower, is_running, count = (
            np.take_along_axis(column, order, axis=1) for column in (lower, is_running, count)
        )
        units = count.sum(axis=1, keepdims=True)
        at_risk = units - np.cumsum(count, axis=1) + count

        # A row of tied failures becomes one entry for each of them.
        failed = np.where(is_running, 0, count).astype(int)
        row = np.repeat(np.arange(failed.size), failed.ravel())
        earlier_in_row = np.arange(len(row)) - (np.cumsum(failed) - failed.ravel())[row]
        totals = failed.sum(axis=1, keepdims=True)
        is_real = np.arange(max(totals.max(), 1)) < totals
        times, remaining = np.ones((2, *is_real.shape))
        times[is_real] = lower.ravel()[row]
        remaining[is_real] = at_risk.ravel()[row] - earlier_in_row
        return cls(times, is_real, remaining, units)

    def take(self, samples: Array) -> "OrderedFailures":
        return OrderedFailures(*(getattr(self, column.name)[samples] for column in fields(self)))

    @property
    def distinct(self) -> Array:
        """For each sample, how many different times of failure it has."""
        is_new = np.diff(self.times, axis=1, prepend=0.0) > 0
        return np.sum(is_new & self.is_real, axis=1)

    def _product(self, factors: Array) -> Array:
        return np.cumprod(np.where(self.is_real, factors, 1.0), axis=1)

    @property
    def mean_ranks(self) -> Array:
        """The mean of F at each failure: i / (n + 1) in a complete sample."""
        return np.where(self.is_real, 1 - self._product(self.at_risk / (self.at_risk + 1)), 0.5)

    @property
    def variances(self) -> Array:
        """The variance of F at each failure."""
        log_ratios = np.log1p(1 / (self.at_risk * (self.at_risk + 2)))
        squared_cv = np.expm1(np.cumsum(log_ratios * self.is_real, axis=1))
        return np.where(self.is_real, squared_cv * (1 - self.mean_ranks) ** 2, 1.0)

    @property
    def midpoints(self) -> Array:
        """The middle of each Kaplan–Meier step: (2i − 1) / 2n in a complete sample."""
        after = self._product(1 - 1 / self.at_risk)
        before = np.hstack([np.ones((len(after), 1)), after[:, :-1]])
        return np.where(self.is_real, 1 - (before + after) / 2, 0.5)

    @property
    @quiet
    def median_ranks(self) -> Array:
        """The median of F at each failure's rank, which Benard's formula approximates."""
        # The samples of a stack mostly have the same ranks, and each median takes a search.
        ranks = self.mean_ranks * (self.units + 1)
        shapes, place = np.unique(ranks + 1j * (self.units + 1 - ranks), return_inverse=True)
        return betaincinv(shapes.real, shapes.imag, 0.5)[place].reshape(ranks.shape)

    def covariance_of_sums(self, loadings: Array) -> Array:
        """(sample, k, k): that of the sums over failures of F × ``loadings`` (sample, failure, k).

        The covariance of F at a failure and at a later one is a product of one factor for each.
        """
        survival = 1 - self.mean_ranks
        early = (self.variances / survival)[..., None] * loadings
        late = survival[..., None] * loadings
        one_way = np.cumsum(early, axis=1).mT @ late
        return one_way + one_way.mT - early.mT @ late


def why_unranked(sample: Any) -> str:
    """Why the failures of ``Data``, or of a stack of samples, have no ranks; empty if they do."""
    scheme = getattr(sample, "_scheme", None)
    if scheme is not None and not scheme.has_units:
        return f"these are {scheme.title}".replace("record", "records")
    if getattr(sample, "_readings", None) is not None:
        return "these are readings of wear"
    if getattr(sample, "_systems", None) is not None:
        return "these are the repairs of systems"
    if getattr(sample, "_weights", None) is not None:
        return "these have weights"
    lower, upper, count, entry, cutoff = np.broadcast_arrays(
        sample.lower, sample.upper, sample.count, sample.entry, sample.cutoff
    )
    has_failed = (count > 0) & (upper < np.inf)
    if np.any((count > 0) & ((entry > 0) | (cutoff < np.inf))):
        return "these are truncated"
    if np.any(has_failed & (lower < upper)):
        return "these are left- or interval-censored"
    if np.sum(count * has_failed, axis=-1).max() > _MOST_FAILURES:
        return f"there are over {_MOST_FAILURES:,} of them"
    return ""


def why_not_one_distribution(problem: Problem) -> str:
    """Why each sample's failures do not follow one continuous distribution; empty if they do."""
    if not problem.has_data:
        return "the model has no data"
    for observation in problem.structure.observations:
        stratum = observation.stratum
        if reason := observation.lacks_residuals or why_unranked(observation.sample):
            return reason
        if stratum.causes:
            return "these differ by cause"
        if not stratum.units_are_alike:
            return "these differ by their covariates or histories"
        if stratum.distribution.family._traits.is_discrete:
            return "this family is discrete"
    return ""
