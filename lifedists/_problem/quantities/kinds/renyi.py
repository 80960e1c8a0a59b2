"""Rényi's entropy of order a: the log of the integral of f to the power a, over 1 − a."""

import numpy as np

from estimators.numerics import Array, Quantity, log_sum_exp

from ...._kernels.terms import LOGPDF
from ...._manners.notation import IN_BRACKETS
from ....families._machinery.expectation import Beyond, average
from ..inquiry import Inquiry
from ..of_life import Life
from .base import Worded
from .spread import life_with_density, shannon_entropy

_APART = 1e-10  # the least width, in log age, of a panel that rounding has not spoilt
_LAST_LOG_AGE = 680.0
_STRIDE = 2  # between the three panels from which a tail is continued
_FURTHER = np.arange(1, 161)  # the panels by which it is continued
_NEGLIGIBLE, _LONG_GONE = 16.0, 40.0  # below the greatest of the log terms
_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


def _log_tail(terms: Array, is_sound: Array) -> Array:
    """For each point, the log of what lies beyond the last sound panel; inf if that diverges.

    A small order gives weight to ages further out than any panel. There the log terms are nearly
    a parabola in the panels' normal scores, so that is how they go on.
    """
    last = terms.shape[1] - 1 - is_sound[:, ::-1].argmax(axis=1, keepdims=True)
    places = np.maximum(last - _STRIDE * np.arange(3), 0)
    outer, middle, inner = np.take_along_axis(terms, places, axis=1).T[..., None]
    strides = _FURTHER / _STRIDE
    further = outer + strides * (outer - middle)
    further += strides * (strides + 1) / 2 * (outer - 2 * middle + inner)
    has_tail = np.take_along_axis(is_sound, places, axis=1).all(axis=1)
    greatest = np.where(is_sound, terms, -np.inf).max(axis=1)
    # Where a life has several stretches its last panels are uneven, and would show a false trend.
    has_tail &= outer[:, 0] > greatest - _LONG_GONE
    is_spent = further[:, -1] < greatest - _NEGLIGIBLE
    return np.where(has_tail, np.where(is_spent, log_sum_exp(further, axis=1), np.inf), -np.inf)


def _log_integral(life: Life, family_points: Array, edges: Array, order: float) -> Array:
    """Of the density to this power, by Gauss's rule on the panels between some log ages.

    A rule in the life's own probability would miss a trough between two peaks, where a small
    order finds much of the integral.
    """
    family, half_widths = life.lifetime.family, np.diff(edges)[..., None] / 2
    log_ages = edges[:, :-1, None] + half_widths * (1 + _PLACES)
    log_survived = Beyond(family, start=life.age).so_far(family_points)
    rows = np.nan_to_num(log_ages).reshape(len(edges), -1)
    log_density = family.grid(LOGPDF, family_points, rows) - log_survived[:, None]
    log_density = log_density.reshape(log_ages.shape)
    log_masses = log_density + log_ages + np.log(half_widths * _WEIGHTS)
    log_powers = (order - 1) * log_density

    terms = log_sum_exp(np.fmax(log_masses + log_powers, -np.inf), axis=2)
    is_sound = np.isfinite(terms) & (2 * half_widths[..., 0] > _APART)
    is_sound &= np.abs(log_ages).max(axis=2) < _LAST_LOG_AGE
    inside = log_sum_exp(np.where(is_sound, terms, -np.inf), axis=1)
    tails = _log_tail(terms, is_sound), _log_tail(terms[:, ::-1], is_sound[:, ::-1])
    total = np.logaddexp.reduce([inside, *tails])
    # For an order near 1, the sum above has lost the digits that matter.
    counted = np.where(is_sound[..., None], np.fmax(log_masses, -np.inf), -np.inf)
    is_near_one = (abs(order - 1) < 1e-3) & np.isfinite(total)
    return np.where(is_near_one, np.log1p(average(np.expm1(log_powers), counted)), total)


class RenyiEntropy(Worded):
    word, follows, example = "renyi", IN_BRACKETS, "renyi(2)"

    def quantity(self, inquiry: Inquiry) -> Quantity:
        order = self.number()
        self.require(0 < order < np.inf, "the order must be a positive number, as in renyi(0.5)")
        life = life_with_density(inquiry, self.text, self.label)
        if order == 1:
            return shannon_entropy(life)

        def entropy(family_points: Array, log_ages: Array, log_weights: Array) -> Array:
            edges = np.sort(log_ages.reshape(len(family_points), -1), axis=1)
            return _log_integral(life, family_points, edges, order) / (1 - order)

        quantity = life.over_nodes(entropy)
        quantity.location = True
        return quantity
