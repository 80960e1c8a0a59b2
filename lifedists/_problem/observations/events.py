"""What is in store for a running unit: one failure, or any number of repairs.

A *hazard* here is what one unit accumulates over some further time. An array of them is
(point, row), and a row stands for ``counts`` units.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from estimators import MethodError, Note
from estimators.numerics import Array, quiet

from ..._data import Data
from ..._data.nonparametric import StepFunction, mean_cumulative

_MOST_EVENTS = 10_000_000
_MOST_EXACT = 200
# A mean is in doubt if so small a share of the posterior gives more than so large a share of it.
_FAR_TAIL, _ITS_SHARE = 0.001, 0.1


class Futures(NamedTuple):
    """The futures of so many ``units`` within a ``horizon``, under a posterior.

    Attributes
    ----------
    points, weights : the posterior.
    means : the expected number of events at each of those points.
    draw : from a number and a generator to so many points of equal weight.
    hazards : from points to their hazards, a block of the points at a time.
    """

    horizon: float
    units: float
    counts: Array
    points: Array
    weights: Array
    means: Array
    draw: Callable[[int, np.random.Generator], Array]
    hazards: Callable[[Array], Iterator[Array]]


def _far_above(mean: float) -> int:
    """A count that has no real chance of being passed."""
    return int(mean + 8 * np.sqrt(mean) + 15)


class SingleFailure:
    """A unit fails once, and is then gone.

    Attributes
    ----------
    count : the letter of the quantity that is the expected number of one unit's events.
    curve : that of the quantity which a sample estimates with no model.
    """

    count, curve = "F", "R"
    verb = "fails"
    states = "still running", "failed"

    def __reduce__(self) -> str:
        return "FAILURE"

    def units_in_words(self, total: float) -> str:
        return f"{total:,.0f} running"

    def expected(self, hazards: Array) -> Array:
        """The mean number of one unit's events."""
        return -np.expm1(-hazards)

    def of_any_cause(self, expected: Sequence[Array]) -> Array:
        """That mean under several independent causes, from those under each alone."""
        total = expected[0]
        for own in expected[1:]:
            total = total + (1 - total) * own
        return total

    def draw(self, hazards: Array, at_risk: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """For each point the number of events, and the units of each row still at risk."""
        failed = rng.binomial(at_risk, self.expected(hazards))
        return failed.sum(axis=1), at_risk - failed

    def doubts(self, means: Array, weights: Array) -> list[Note]:
        """The notes on the posterior mean of these expected numbers of events."""
        return []

    def count_distribution(self, futures: Futures) -> Array:
        """The predictive probability of each number of events, from 0."""
        counts, weights = futures.counts, futures.weights
        largest = futures.means[weights > 1e-7 * weights.max()].max()
        most = int(min(futures.units, _far_above(largest)))
        if most > _MOST_EVENTS:
            raise MethodError(
                "Over ten million units may fail, which is too many to count one by one; "
                f"estimate their share, F({futures.horizon:g}), with survived= instead."
            )
        if most <= _MOST_EXACT and len(weights) * len(counts) * most <= 3e8:
            blocks = map(self.expected, futures.hazards(futures.points))
            return weights @ np.concatenate([_sum_of_binomials(p, counts, most) for p in blocks])
        rng = np.random.default_rng(0)
        draws = futures.draw(20_000, rng)
        repeats = int(np.clip(2e7 // (len(draws) * len(counts)), 1, 25))
        totals = [
            rng.binomial(counts.astype(np.int64), chances).sum(axis=1)
            for chances in map(self.expected, futures.hazards(draws))
            for _ in range(repeats)
        ]
        return np.bincount(np.concatenate(totals)) / (len(draws) * repeats)

    def observed_hazard(
        self, sample: Data, estimate: StepFunction, start: float
    ) -> tuple[Array, ...]:
        """The ages of the events; and from the start, the events so far and the cumulative hazard.

        ``estimate`` is the sample's nonparametric distribution function, which begins at ``start``.
        """
        is_inside = estimate.cdf < 1 - 1e-9
        failed = np.append(start, estimate.cdf[is_inside])
        return estimate.right[is_inside], failed, -np.log1p(-failed)


class MinimalRepair(SingleFailure):
    """A system is repaired to the state that it had, so its repairs are a Poisson process."""

    count = curve = "H"
    verb = "needs its first repair"
    states = "observation ended", "repaired"

    def __reduce__(self) -> str:
        return "MINIMAL_REPAIR"

    def units_in_words(self, total: float) -> str:
        return "1 system" if total == 1 else f"{total:,.0f} systems"

    def expected(self, hazards: Array) -> Array:
        return hazards

    def of_any_cause(self, expected: Sequence[Array]) -> Array:
        return np.sum(expected, axis=0)

    def draw(self, hazards: Array, at_risk: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return rng.poisson(np.minimum(hazards @ at_risk, 1e15)), at_risk

    @quiet
    def doubts(self, means: Array, weights: Array) -> list[Note]:
        order = np.argsort(-means)
        weights_in_tail = np.diff(np.minimum(np.cumsum(weights[order]), _FAR_TAIL), prepend=0)
        mean = weights @ means
        if np.isfinite(mean) and weights_in_tail @ means[order] <= _ITS_SHARE * mean:
            return []
        text = (
            "The mean number of repairs rests on the far tail of the posterior, and may be "
            "infinite; go by an interval or the plug-in answer, or use a prior with a lighter "
            "tail, such as a bounded one for the sd of a random effect."
        )
        return [Note("tail_dominates", text)]

    def count_distribution(self, futures: Futures) -> Array:
        """A mixture of Poisson distributions."""
        means, weights = futures.means, futures.weights
        order = np.argsort(means)
        last = np.searchsorted(np.cumsum(weights[order]), 1 - 1e-7).clip(0, len(means) - 1)
        largest = means[order][last]
        if not largest < _MOST_EVENTS:
            raise MethodError("Over ten million repairs may be needed; estimate H(t) instead.")
        counts = np.arange(_far_above(largest) + 1)
        work = len(counts) * len(means)
        if work > 1e8:
            rng, draws = np.random.default_rng(0), 10**6
            drawn = rng.poisson(rng.choice(means.clip(0, largest), draws, p=weights))
            return np.bincount(drawn) / draws
        pmf = np.zeros(len(counts))
        for block in np.array_split(np.arange(len(means)), work // 10**6 + 1):
            mean = means[block, None]
            pmf += weights[block] @ np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))
        return pmf

    def observed_hazard(
        self, sample: Data, estimate: StepFunction, start: float
    ) -> tuple[Array, ...]:
        """After many repairs the distribution function is too close to 1 to tell them apart."""
        ages, repairs = mean_cumulative(sample)
        return ages, np.arange(len(ages) + 1.0), np.append(0.0, repairs)


FAILURE, MINIMAL_REPAIR = SingleFailure(), MinimalRepair()


def _sum_of_binomials(chances: Array, counts: Array, most: int) -> Array:
    """For each row of chances, the distribution of the sum, by its Fourier transform."""
    roots = np.exp(-2j * np.pi * np.arange((most + 1) // 2 + 1) / (most + 1))
    transform = np.ones((len(chances), len(roots)), dtype=complex)
    for chance, count in zip(chances.T, counts, strict=True):
        transform *= (1 + np.outer(chance, roots - 1)) ** count
    return np.fft.irfft(transform, most + 1).clip(0)
