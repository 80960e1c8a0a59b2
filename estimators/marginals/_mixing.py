"""Whether Markov chains have mixed, by the measures and thresholds of Vehtari et al. (2021).

They have ArviZ's values. But a table asks for them once for each row, so here they share their
sorting, and take no more lags than they need.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from ..numerics import Array
from ._notes import Note

FEWEST_DRAWS = 4  # in a chain, for any of the measures
_MAX_RHAT = 1.01
_MIN_EFFECTIVE = 400
_FIRST_LAGS = 24  # within which a good sampler's autocorrelation has died away


@dataclass(frozen=True)
class Mixing:
    """Split R-hat, and the effective sizes in the ``bulk`` and at the 5% and 95% quantiles.

    Each is NaN if the chains are too short for it.
    """

    chains: int
    draws: int
    rhat: float = np.nan
    bulk: float = np.nan
    tail: float = np.nan

    @classmethod
    def of(cls, values: Array) -> "Mixing":
        """From one quantity's values (chain, draw)."""
        chains, draws = values.shape
        if draws < FEWEST_DRAWS:
            return cls(chains, draws)
        halves = _split(values)
        order = np.argsort(halves, axis=None)
        in_order, middle = halves.take(order), halves.size // 2
        scores = _normal_scores(in_order, order).reshape(halves.shape)

        # R-hat compares the halves in location and in spread. These distances from the median
        # fall and then rise, and a stable sort only has to merge the two runs.
        distances = np.abs(in_order - (in_order[middle - 1] + in_order[middle]) / 2)
        by_distance = np.argsort(distances, kind="stable")
        of_spread = _normal_scores(distances[by_distance], order[by_distance])
        rhat = np.fmax(_rhat(scores), _rhat(of_spread.reshape(halves.shape)))

        if halves.size < values.size:  # each chain's middle draw was left out
            in_order = np.sort(values, axis=None)
        ends = in_order[[int(share * (values.size - 1)) for share in (0.05, 0.95)]]
        tail = min(_effective_size(1.0 * (halves <= end)) for end in ends)
        return cls(chains, draws, float(rhat), _effective_size(scores), tail)

    def notes(self, name: str) -> tuple[Note, ...]:
        """The notes ``rhat`` and ``low_ess`` for the quantity of this name, where they apply."""
        notes = []
        if self.rhat > _MAX_RHAT:
            who, them = "The chains", "them"
            if self.chains == 1:
                who, them = "The two halves of the chain", "it"
            text = f"{who} disagree about {name} (R-hat {self.rhat:.3f}); run {them} for longer."
            notes.append(Note("rhat", text))
        effective = self.chains * self.draws if np.isnan(self.bulk) else self.bulk
        where = ""
        if effective >= _MIN_EFFECTIVE and self.tail < _MIN_EFFECTIVE:
            effective, where = self.tail, " in the tails, where an interval ends"
        if effective < _MIN_EFFECTIVE:
            text = (
                f"The draws of {name} are worth only {effective:.0f} independent ones{where}; "
                "take more draws."
            )
            notes.append(Note("low_ess", text))
        return tuple(notes)


def mean_error(values: Array) -> float:
    """The Monte Carlo error of the mean of (chain, draw) values, allowing for autocorrelation."""
    return float(np.sqrt(values.var(ddof=1) / _effective_size(_split(values))))


def _split(values: Array) -> Array:
    """Each half of a chain as a chain of its own."""
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, -half:]])


@lru_cache(maxsize=4)
def _scores_by_rank(count: int) -> Array:
    """For the ranks 1, 1.5, 2 and so on, since ties share their mean rank."""
    return ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def _normal_scores(in_order: Array, places: Array) -> Array:
    """Those of some sorted values, each put back in its own place."""
    scores, by_rank = np.empty(len(places)), _scores_by_rank(len(places))
    edges = np.flatnonzero(np.concatenate([[True], in_order[1:] != in_order[:-1], [True]]))
    scores[places] = by_rank[edges[:-1] + edges[1:] - 1].repeat(edges[1:] - edges[:-1])
    return scores


def _variances(chains: Array) -> tuple[Array, float, float]:
    """The deviations from each chain's mean, the variance within chains, and that of the means."""
    count, length = chains.shape
    means = chains.sum(axis=1) / length
    deviations, offsets = chains - means[:, None], means - means.sum() / count
    within = np.vecdot(deviations, deviations).sum() / (count * (length - 1))
    return deviations, float(within), float(offsets @ offsets) / (count - 1)


def _rhat(scores: Array) -> float:
    _, within, between = _variances(scores)
    if within < 1e-20:  # no chain has moved
        return np.inf if between > 1e-20 else np.nan
    return float(np.sqrt(1 - 1 / scores.shape[1] + between / within))


def _autocovariances(deviations: Array) -> Iterator[float]:
    """Their mean over the chains, at each lag in turn."""
    count, length = deviations.shape
    padded = np.zeros((count, length + _FIRST_LAGS))
    padded[:, :length] = deviations
    flat = padded.ravel()
    yield from (np.correlate(flat, flat[: 1 - _FIRST_LAGS]) / deviations.size).tolist()
    power = np.sum(np.abs(np.fft.rfft(deviations, 2 * length)) ** 2, axis=0)
    yield from (np.fft.irfft(power)[_FIRST_LAGS:length] / deviations.size).tolist()


def _effective_size(chains: Array) -> float:
    """By Geyer's initial monotone sequence, for values of about unit size."""
    if np.ptp(chains) < 1e-15:
        return float(chains.size)
    deviations, within, between = _variances(chains)
    length = chains.shape[1]
    pooled = within * (length - 1) / length + between
    correlations = (1 - (within - own) / pooled for own in _autocovariances(deviations))
    next(correlations)
    even, odd = 1.0, next(correlations)
    total, least = 0.0, np.inf
    for _ in range(1, length - 3, 2):
        if not even + odd > 0:
            break
        least = min(least, even + odd)
        total += least
        even, odd = next(correlations), next(correlations)
    # Half of the last pair allows for chains whose draws alternate.
    last = even if even > 0 or even + odd >= 0 else 0.0
    return float(chains.size / max(2 * total - 1 + last, 1 / np.log10(chains.size)))
