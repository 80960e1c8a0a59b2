"""What each kind of quantity means, as a statistic of simulated units.

A definition takes a block's ``Events`` and the time in the quantity's text.
"""

import numpy as np
from scipy import stats

_WINDOW = 0.04  # of the time, on each side, in which a hazard is counted


def _hazard(events, time, goes_on):
    start, end = time * (1 - _WINDOW), time * (1 + _WINDOW)
    watched = np.full(len(events.life), end) if goes_on else events.life.clip(start, end)
    return events.count(start, end).sum() / np.sum(watched - start)


def _cumulative_hazard(events, time, goes_on):
    expected = events.count(0, time).mean()
    return expected if goes_on else -np.log1p(-expected)


def _order_statistic(events, time, goes_on):
    """At known parameters the median predicts it."""
    return np.median(np.sort(events.life.reshape(-1, 5), axis=1)[:, 1])


def _renyi(events, *_):
    """Of order 2, from the gaps between lives that are ten places apart."""
    gaps = np.diff(np.sort(events.life)[::10])
    densities = 9 / (len(events.life) * gaps)
    return -np.log(np.sum(densities * 10 / len(events.life)))  # beyond the last gap there is none


DEFINITIONS = {
    "Reliability": lambda events, time, _: np.mean(events.life > time),
    "FailureProbability": lambda events, time, _: np.mean(events.life <= time),
    "Hazard": _hazard,
    "CumulativeHazard": _cumulative_hazard,
    "Percentile": lambda events, *_: np.quantile(events.life, 0.1, method="median_unbiased"),
    "Median": lambda events, *_: np.median(events.life),
    "Mean": lambda events, *_: events.life.mean(),
    "MeanRemainingLife": lambda events, time, _: events.life[events.life > time].mean() - time,
    "RestrictedMean": lambda events, time, _: np.minimum(events.life, time).mean(),
    "Mtbf": lambda events, time, _: _hazard(events, time, True),
    "CumulativeMtbf": lambda events, time, _: events.count(0, time).mean() / time,
    "Variance": lambda events, *_: events.life.var(ddof=1),
    "Variation": lambda events, *_: stats.variation(events.life, ddof=1),
    "Entropy": lambda events, *_: stats.differential_entropy(events.life, method="ebrahimi"),
    "RenyiEntropy": _renyi,
    "OrderStatistic": _order_statistic,
}

# For these the definition is of one over the quantity.
RECIPROCALS = {"Mtbf", "CumulativeMtbf"}

# These are of more than one life, or of none, and have tests of their own.
APART = {"NamedParameter", "NextRecord", "Incidence", "BatchEffect", "Contest", "WrittenContrast"}
APART |= {"Kendall", "WrittenStressFor"}
