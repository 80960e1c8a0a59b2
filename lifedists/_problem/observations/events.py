"""What is in store for a running unit: one failure, or any number of repairs.

A *hazard* here is what one unit accumulates over some further time. An array of them is
(point, row), and a row stands for ``counts`` units.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln, xlogy

from estimators import MethodError, Note
from estimators.numerics import Array, quiet

from ..._data import Data
from ..._data.nonparametric import StepFunction, mean_cumulative
from ...families._machinery.compiled import CompiledFamily
from ...families._makers.hazards import AGE_KEPT

_MOST_EVENTS = 10_000_000
_MOST_EXACT, _FEW_EVENTS = 200, 10
# A mean is in doubt if so small a share of the posterior gives more than so large a share of it.
_FAR_TAIL, _ITS_SHARE = 0.001, 0.1


class Futures(NamedTuple):
    """The futures of so many ``units`` within a ``horizon``, under a posterior.

    Attributes
    ----------
    points, weights : the posterior.
    draw : from a number and a generator to so many points of equal weight.
    hazards : from points to their hazards, a block of the points at a time.
    simulate : gives the numbers of events in many futures, each at a draw from the posterior.
    """

    horizon: float
    units: float
    counts: Array
    points: Array
    weights: Array
    draw: Callable[[int, np.random.Generator], Array]
    hazards: Callable[[Array], Iterator[Array]]
    simulate: Callable[[], Array]


class Counts(NamedTuple):
    """The predictive probability of each number of events from 0, its mean, and doubts on that."""

    pmf: Array
    mean: float
    doubts: list[Note]


def _far_above(mean: float) -> int:
    """A count that has no real chance of being passed."""
    return int(mean + 8 * np.sqrt(mean) + 15)


class SingleFailure:
    """A unit fails once, and is then gone.

    Attributes
    ----------
    count : the letter of the quantity that is the expected number of one unit's events.
    curve : that of the quantity which a sample estimates with no model.
    goes_on : whether a unit is still there after an event.
    has_memory : whether its events change the rate of its later ones, so that they cannot be
        counted from a hazard.
    mean_life : what the quantity ``mean`` must be called, lest it be taken for something else.
    """

    count, curve = "F", "R"
    goes_on = has_memory = False
    mean_life = ""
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
        # Most rows have no failure or one, and waiting for those is quicker than a binomial draw.
        left = np.array(np.broadcast_to(at_risk, hazards.shape), order="C")
        units, spare = left.reshape(-1), np.multiply(hazards, left, order="C").reshape(-1)
        spare -= rng.standard_exponential(len(units))  # the row's hazard after its first failure
        rows = np.flatnonzero(spare > 0)
        running = units[rows]
        hazards = spare[rows] / running
        running -= 1
        spare = running * hazards - rng.standard_exponential(len(rows))
        again = np.flatnonzero(spare > 0)
        chances = self.expected(spare[again] / running[again])
        running[again] -= 1 + rng.binomial(running[again] - 1, chances)
        units[rows] = running
        return at_risk.sum(axis=-1) - left.sum(axis=1), left

    def doubts(self, means: Array, weights: Array) -> list[Note]:
        """The notes on the posterior mean of these expected numbers of events."""
        return []

    def simulated_doubts(self, counts: Array) -> list[Note]:
        """The same, from the numbers of events in simulated futures in which the units go on."""
        # Where events are rare, any future that has one would seem far out.
        levelled = np.where(counts > _FEW_EVENTS, counts, counts.mean())
        return MINIMAL_REPAIR.doubts(levelled, np.full(len(counts), 1 / len(counts)))

    def count_within(self, futures: Futures) -> Counts:
        """The predictive distribution of the number of events."""
        blocks = futures.hazards(futures.points)
        means = np.concatenate([self.expected(hazards) @ futures.counts for hazards in blocks])
        pmf, weights = self._count_distribution(futures, means), futures.weights
        return Counts(pmf, weights @ means, self.doubts(means, weights))

    def _count_distribution(self, futures: Futures, means: Array) -> Array:
        """``means`` has the expected number at each of the points."""
        counts, weights = futures.counts, futures.weights
        largest = means[weights > 1e-7 * weights.max()].max()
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
    goes_on = True
    mean_life = "the mean time to the first failure, and not the MTBF, which is mtbf(t)"
    verb = "needs its first repair"
    states = "observation ended", "repaired"

    def __reduce__(self) -> str:
        return "MINIMAL_REPAIR"

    def share_kept(self, family: CompiledFamily, family_points: Array) -> Array:
        """Of its age, by a system that is repaired."""
        return np.ones(len(family_points))

    def age_after(self, after_last: Array, at_failure: Array, kept: Array) -> Array:
        """The virtual age just after a repair, from those after the last one and before this."""
        return kept * at_failure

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

    def _count_distribution(self, futures: Futures, means: Array) -> Array:
        """A mixture of Poisson distributions."""
        weights = futures.weights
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


class ImperfectRepair(MinimalRepair):
    """A repair keeps a share of the whole age if it ``compounds``, or else of the latest gain."""

    has_memory = True

    def __init__(self, name: str, *, compounds: bool) -> None:
        self._name, self.compounds = name, compounds

    def __reduce__(self) -> str:
        return self._name

    def share_kept(self, family: CompiledFamily, family_points: Array) -> Array:
        return expit(family_points[:, family.family.params.index(AGE_KEPT)])

    def age_after(self, after_last: Array, at_failure: Array, kept: Array) -> Array:
        if self.compounds:
            return kept * at_failure
        return after_last + kept * (at_failure - after_last)

    def count_within(self, futures: Futures) -> Counts:
        counts = futures.simulate()
        return Counts(
            np.bincount(counts) / len(counts), counts.mean(), self.simulated_doubts(counts)
        )


class PerfectRepair(ImperfectRepair):
    """A system is as new after each repair, as a unit's place is when a spare takes it."""

    mean_life = "the mean time to the first failure, which is the MTBF only in the long run"

    def share_kept(self, family: CompiledFamily, family_points: Array) -> Array:
        return np.zeros(len(family_points))

    def age_after(self, after_last: Array, at_failure: Array, kept: Array) -> Array:
        return np.zeros(len(at_failure))


FAILURE, MINIMAL_REPAIR = SingleFailure(), MinimalRepair()
PERFECT_REPAIR = PerfectRepair("PERFECT_REPAIR", compounds=False)
KIJIMA_1 = ImperfectRepair("KIJIMA_1", compounds=False)
KIJIMA_2 = ImperfectRepair("KIJIMA_2", compounds=True)


def most_general(events: Sequence[SingleFailure]) -> SingleFailure:
    """The one whose way of counting serves them all, for systems that are repaired differently."""
    return max(events, key=lambda own: own.has_memory)


def _sum_of_binomials(chances: Array, counts: Array, most: int) -> Array:
    """For each row of chances, the distribution of the sum, by its Fourier transform."""
    roots = np.exp(-2j * np.pi * np.arange((most + 1) // 2 + 1) / (most + 1))
    transform = np.ones((len(chances), len(roots)), dtype=complex)
    for chance, count in zip(chances.T, counts, strict=True):
        transform *= (1 + np.outer(chance, roots - 1)) ** count
    return np.fft.irfft(transform, most + 1).clip(0)
