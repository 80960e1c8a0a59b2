"""The distribution as the data alone show it: Kaplan–Meier, Turnbull, Nelson–Aalen, Aalen–Johansen.

SciPy's ``ecdf`` takes neither counts, late entry nor intervals, so these are written here.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimators.numerics import Array, quiet

from . import Data

_MOST_ROUNDS = 7000
_SETTLED = 1e-8  # the most by which one more EM step may move the CDF
_LONGEST_STRIDE = 1e6


@dataclass(frozen=True)
class StepFunction:
    """A distribution that puts its mass in intervals (``left``, ``right``], often single points.

    ``cdf`` is its value at each right end, given a lifetime inside ``window``.
    """

    name: str
    left: Array
    right: Array
    cdf: Array
    window: tuple[float, float]

    @property
    def before(self) -> Array:
        """The value just before each left end."""
        return np.append(0.0, self.cdf[:-1])[: len(self.cdf)]


@quiet
def nonparametric(data: Data) -> StepFunction:
    if data._scheme is not None and data._scheme.records:
        return _records(data)
    use = data._weight > 0
    lower, upper, count, entry, cutoff = (
        x[use] for x in (*data._observed, data._weight, data.entry, data.cutoff)
    )
    window = float(entry.min()), float(cutoff.max())
    if data._systems is not None:
        times, repairs = mean_cumulative(data)
        return StepFunction("Nelson–Aalen", times, times, -np.expm1(-repairs), window)
    if has_exact_times(data):
        times, hazards = _hazards(data)
        return StepFunction("Kaplan–Meier", times, times, 1 - _survival(hazards), window)
    return _turnbull(lower, upper, count, entry, cutoff, window)


def has_exact_times(data: Data) -> bool:
    """Whether each unit failed at a known time or is still running, with no right truncation."""
    lower, upper = data._observed
    plain = ((lower == upper) | (upper == np.inf)) & np.isinf(data.cutoff)
    return bool(plain[data._weight > 0].all())


def _hazards(data: Data, shares: Array | float = 1.0) -> tuple[Array, Array]:
    """Each time of failure, and those of the units at risk that failed then, times ``shares``."""
    weight, (lower, upper) = data._weight, data._observed
    failed = (lower == upper) & (weight > 0)
    times, index = np.unique(lower[failed], return_inverse=True)
    at_risk = _weight_below(data.entry, weight, times) - _weight_below(lower, weight, times)
    if (steps := data._steps) is not None and steps.gaps is not None:
        away = weight[steps.owners[steps.gaps]]
        at_risk -= _weight_below(steps.starts[steps.gaps], away, times)
        at_risk += _weight_below(steps.until[steps.gaps], away, times)
    at_risk[at_risk <= 0] = 1  # a repair at the very start of the only watch
    return times, np.bincount(index, (weight * shares)[failed], len(times)) / at_risk


def _survival(hazards: Array) -> Array:
    # Sums of weights that are not whole can leave the last hazard a rounding error above 1.
    return np.cumprod(1 - np.fmin(hazards, 1))


@quiet
def mean_cumulative(data: Data) -> tuple[Array, Array]:
    """The times of the repairs, and the mean number for a system up to each."""
    times, hazards = _hazards(data)
    return times, np.cumsum(hazards)


def unwatched(data: Data) -> tuple[Array, Array]:
    """The starts and the ends of the stretches of age in which no unit was under observation."""
    order = np.flatnonzero(data._weight > 0)
    order = order[np.argsort(data.entry[order])]
    reached = np.append(0.0, np.maximum.accumulate(data._times[order])[:-1])
    is_after_gap = data.entry[order] > reached
    return reached[is_after_gap], data.entry[order][is_after_gap]


@quiet
def aalen_johansen(data: Data, shares: Array) -> tuple[Array, Array]:
    """The times of failure, and the incidence of the cause that has ``shares`` of each row."""
    times, hazards = _hazards(data)
    alive = np.append(1.0, _survival(hazards))[:-1]
    return times, np.cumsum(alive * _hazards(data, shares)[1])


def _weight_below(values: Array, weights: Array, limits: Array) -> Array:
    order = np.argsort(values)
    return _cumulated(weights[order])[np.searchsorted(values[order], limits)]


def _records(data: Data) -> StepFunction:
    """Each record adds 1 / k, on average, to the cumulative hazard of its own tail."""
    assert data._scheme is not None
    times, are_upper = data._times[: data.n], data._scheme.title.startswith("upper")
    hazards = np.arange(1, data.n + 1) * data.n / data.count.sum()
    if (ranks := data._scheme.record_ranks) is not None:  # of separate series, so in no order
        times, hazards = np.sort(times)[:: 1 if are_upper else -1], np.sort(ranks).astype(float)
    if are_upper:
        return StepFunction("Nelson–Aalen", times, times, -np.expm1(-hazards), (0.0, np.inf))
    cdf = np.exp(hazards[0] - hazards[::-1])
    return StepFunction("Nelson–Aalen", times[::-1], times[::-1], cdf, (0.0, np.inf))


def _cumulated(mass: Array) -> Array:
    return np.append(0, np.cumsum(mass))


def _fixed_point(
    improved: Callable[[Array], Array], loglik: Callable[[Array], float], mass: Array
) -> Array:
    """The limit of EM steps, sped up by Varadhan and Roland's squared extrapolation.

    Plain steps take tens of thousands of rounds where each unit was inspected only once.
    """
    for _ in range(_MOST_ROUNDS):
        once = improved(mass)
        if np.abs(np.cumsum(once - mass)).max() < _SETTLED:
            return once
        twice = improved(once)
        step = once - mass
        change_in_step = twice - 2 * once + mass
        stride = min(np.sqrt(step @ step / (change_in_step @ change_in_step)), _LONGEST_STRIDE)
        plain_loglik = loglik(twice)
        while stride > 2:
            extrapolated = mass + 2 * stride * step + stride**2 * change_in_step
            # A mass that reached 0 could never grow again.
            leap = np.maximum(extrapolated, twice / 10)
            landed = improved(leap / leap.sum())
            if loglik(landed) >= plain_loglik:
                twice = landed
                break
            stride /= 3
        mass = twice
    return mass


def _turnbull(
    lower: Array,
    upper: Array,
    count: Array,
    entry: Array,
    cutoff: Array,
    window: tuple[float, float],
) -> StepFunction:
    """Turnbull's (1976) self-consistency algorithm, on a support that allows for truncation."""
    # Intervals are open on the left, so an exact time starts just before itself.
    start = np.where(lower == upper, np.nextafter(lower, 0), lower)
    lefts, rights = (
        np.unique([*start, *cutoff[cutoff < np.inf]]),
        np.unique([*upper, *entry[entry > 0]]),
    )
    following = np.searchsorted(rights, lefts, side="right")
    innermost = (following < len(rights)) & (following != np.append(following[1:], -1))
    left, right = lefts[innermost], rights[following[innermost]]

    def span(low: Array, high: Array) -> tuple[Array, Array]:
        return np.searchsorted(left, low), np.searchsorted(right, high, side="right")

    def spread(cdf: Array, first: Array, last: Array) -> Array:
        """For each piece of the support, the sum of count / probability over the spans it is in."""
        share, size = count / np.maximum(cdf[last] - cdf[first], 1e-300), len(cdf)
        return np.cumsum(np.bincount(first, share, size) - np.bincount(last, share, size))[:-1]

    seen, possible = span(start, upper), span(entry, cutoff)

    def improved(mass: Array) -> Array:
        cdf = _cumulated(mass)
        mass = mass * np.maximum(spread(cdf, *seen), 0) / spread(cdf, *possible)
        mass = np.nan_to_num(mass, posinf=0)
        return mass / mass.sum()

    def loglik(mass: Array) -> float:
        cdf = _cumulated(mass)
        chances = (cdf[seen[1]] - cdf[seen[0]]) / (cdf[possible[1]] - cdf[possible[0]])
        return float(count @ np.log(chances))

    cdf = _cumulated(_fixed_point(improved, loglik, np.full(len(left), 1 / len(left))))
    keep = (np.diff(cdf) > 1e-7) & (right < np.inf)
    left = np.where(np.nextafter(left, np.inf) == right, right, left)
    return StepFunction("Turnbull", left[keep], right[keep], cdf[1:][keep], window)
