"""Efron's (1987) bias-corrected and accelerated interval, for a parametric bootstrap.

It supposes that on some scale the estimate is normal, with a constant bias and a standard deviation
that is linear in its mean. The normal scores of the refits are that scale. The *acceleration* is
the slope of the standard deviation, and the refits give it with no further fits: a small move of
the truth reweights each by the score of its own sample.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from estimators.numerics import Array, quiet


def _normal_scores(values: Array) -> Array:
    """Standardised, and equal wherever the values are."""
    ordered = np.sort(values)
    ranks = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    scores = ndtri(ranks / (2 * len(values)))
    return (scores - scores.mean()) / scores.std()


def _acceleration(values: Array, scores: Array) -> float:
    """For an MLE it is a sixth of the skewness of the least favourable score, as Efron gives it."""
    normal = _normal_scores(values)
    scores = np.nan_to_num(scores, posinf=0, neginf=0)
    scores = scores - scores.mean(axis=0)
    least_favourable = scores @ np.linalg.lstsq(scores, normal)[0]
    rise_in_mean = np.mean(normal * least_favourable)
    rise_in_variance = np.mean((normal**2 - 1) * least_favourable)
    return float(rise_in_variance / (2 * rise_in_mean))


@quiet
def bca_shares(values: Array, scores: Array, estimate: float, prob: float) -> tuple[float, float]:
    """The shares of the refits that lie below the interval's two ends; NaN if there are none.

    ``values`` has the quantity in each refit, and ``scores`` the gradient of that sample's
    log-likelihood at the point from which it was drawn.
    """
    is_known = ~np.isnan(values)
    values, scores = values[is_known], scores[is_known]
    shares = np.array([1 - prob, 1 + prob]) / 2
    if len(values) and values.min() < values.max():
        bias = ndtri(np.mean(values < estimate) + np.mean(values == estimate) / 2)
        corrected = bias + ndtri(shares)
        stretch = 1 - _acceleration(values, scores) * corrected
        shares = np.where(stretch > 0, ndtr(bias + corrected / stretch), np.nan)
    return float(shares[0]), float(shares[1])
