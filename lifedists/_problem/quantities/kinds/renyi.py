"""Rényi's entropy of order a: the log of the integral of f to the power a, over 1 − a."""

import numpy as np

from estimators.numerics import Array, Quantity, log_sum_exp

from ...._kernels.terms import LOGPDF
from ...._manners.notation import IN_BRACKETS
from ....families._machinery.expectation import Beyond, average
from ..inquiry import Inquiry
from .base import Worded
from .spread import life_with_density, shannon_entropy

_APART = 1e-10  # the least gap in log age between two nodes that rounding has not merged
_LAST_LOG_AGE = 680.0
_STRIDE = 2  # between the three nodes from which a tail is continued
_FURTHER = np.arange(1, 161)  # the nodes by which it is continued
_NEGLIGIBLE = 16.0


def _log_tail(terms: Array, is_sound: Array) -> Array:
    """(point, stretch): the log of what lies beyond the last sound node; inf if that diverges.

    A small order gives weight to ages further out than any node. There the log terms are nearly
    a parabola in the nodes' normal scores, so that is how they go on.
    """
    last = terms.shape[-1] - 1 - is_sound[..., ::-1].argmax(axis=-1, keepdims=True)
    places = np.maximum(last - _STRIDE * np.arange(3), 0)
    outer, middle, inner = np.moveaxis(np.take_along_axis(terms, places, axis=-1), -1, 0)[..., None]
    strides = _FURTHER / _STRIDE
    further = outer + strides * (outer - middle)
    further += strides * (strides + 1) / 2 * (outer - 2 * middle + inner)
    has_tail = np.take_along_axis(is_sound, places, axis=-1).all(axis=-1)
    is_spent = further[..., -1] < np.where(is_sound, terms, -np.inf).max(axis=-1) - _NEGLIGIBLE
    return np.where(has_tail, np.where(is_spent, log_sum_exp(further, axis=-1), np.inf), -np.inf)


def _log_mean_power(log_powers: Array, log_ages: Array, log_weights: Array) -> Array:
    """The log of the mean of exp(``log_powers``), with both tails of each stretch continued."""
    terms = log_powers + log_weights
    is_sound = np.isfinite(terms) & (np.abs(log_ages) < _LAST_LOG_AGE)
    is_apart = np.abs(np.gradient(log_ages, axis=-1)) > _APART
    is_sound &= is_apart | ~is_apart.any(axis=-1, keepdims=True)
    tails = _log_tail(terms, is_sound), _log_tail(terms[..., ::-1], is_sound[..., ::-1])
    inside = log_sum_exp(np.where(is_sound, terms, -np.inf), axis=-1)
    total = log_sum_exp(np.hstack([inside, *tails]), axis=1)
    # For an order near 1, the sum above has lost the digits that matter.
    excess = average(np.where(np.isfinite(terms), np.expm1(log_powers), 0.0), log_weights)
    return np.where(np.abs(total) < 1e-4, np.log1p(excess), total)


class RenyiEntropy(Worded):
    word, follows, example = "renyi", IN_BRACKETS, "renyi(2)"

    def quantity(self, inquiry: Inquiry) -> Quantity:
        order = self.number()
        self.require(0 < order < np.inf, "the order must be a positive number, as in renyi(0.5)")
        life = life_with_density(inquiry, self.text, self.label)
        if order == 1:
            return shannon_entropy(life)
        family = life.lifetime.family

        def entropy(family_points: Array, log_ages: Array, log_weights: Array) -> Array:
            rows = log_ages.reshape(len(family_points), -1)
            log_survived = Beyond(family, start=life.age).so_far(family_points)
            log_density = family.grid(LOGPDF, family_points, rows) - log_survived[:, None]
            log_powers = (order - 1) * log_density.reshape(log_ages.shape)
            return _log_mean_power(log_powers, log_ages, log_weights) / (1 - order)

        quantity = life.over_nodes(entropy)
        quantity.location = True
        return quantity
