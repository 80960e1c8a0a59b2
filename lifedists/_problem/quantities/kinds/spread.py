"""How widely lives vary: the variance, the coefficient of variation, and the entropy."""

import numpy as np

from estimators.numerics import Array, Exponential, Quantity, other_tail

from ...._kernels.terms import LOGPDF
from ....families._machinery.expectation import Beyond, average, log_average
from ..inquiry import Inquiry
from ..of_life import Life
from ..reach import WHOLE_LIFE
from .base import Worded


def _log_moments(life: Life, log_ages: Array, log_weights: Array) -> tuple[Array, Array]:
    """The logs of the remaining life's mean, and of its squared coefficient of variation."""
    log_remaining = life.log_remaining(log_ages)
    log_mean = log_average(log_remaining, log_weights)
    log_ratios = log_remaining - log_mean[:, None, None]
    log_deviations = np.maximum(log_ratios, 0) + other_tail(-np.abs(log_ratios))
    log_square = log_average(2 * log_deviations, log_weights)
    return log_mean, np.where(log_mean == np.inf, np.inf, log_square)


class Variance(Worded):
    word = example = "variance"

    def quantity(self, inquiry: Inquiry) -> Quantity:
        life = inquiry.life(self.text, self.label)
        inquiry.reads(self.label, hazard=WHOLE_LIFE)

        def log_variance(family_points: Array, log_ages: Array, log_weights: Array) -> Array:
            log_mean, log_squared_cv = _log_moments(life, log_ages, log_weights)
            return 2 * log_mean + log_squared_cv

        return Exponential(life.over_nodes(log_variance))


class Variation(Worded):
    word = example = "cv"

    def quantity(self, inquiry: Inquiry) -> Quantity:
        life = inquiry.life(self.text, self.label)
        inquiry.reads(self.label, hazard=WHOLE_LIFE)

        def log_cv(family_points: Array, log_ages: Array, log_weights: Array) -> Array:
            return _log_moments(life, log_ages, log_weights)[1] / 2

        return Exponential(life.over_nodes(log_cv))


def life_with_density(inquiry: Inquiry, text: str, label: str | None) -> Life:
    """For an entropy. Raises ValueError if the life has no density that could be integrated."""
    life = inquiry.life(text, label)
    inquiry.reads(label, hazard=WHOLE_LIFE)
    if life.lifetime.family.traits.defective:
        raise ValueError(f"{life.name} has no meaning where a share of the units never fails")
    if life.lifetime.cycle:
        raise ValueError(f"{life.name} is not offered, since the density jumps in every cycle")
    return life


def shannon_entropy(life: Life) -> Quantity:
    """The mean of −log f."""
    family = life.lifetime.family

    def entropy(family_points: Array, log_times: Array, log_weights: Array) -> Array:
        rows = log_times.reshape(len(family_points), -1)
        log_density = family.grid(LOGPDF, family_points, rows).reshape(log_times.shape)
        # Beside an end of the support, rounding can put a node of no weight outside it.
        log_density[~np.isfinite(log_density) & (log_weights < -8)] = 0
        log_survived = Beyond(family, start=life.age).so_far(family_points)
        return log_survived - average(log_density, log_weights)

    quantity = life.over_nodes(entropy)
    quantity.location = True
    return quantity


class Entropy(Worded):
    word = example = "entropy"

    def quantity(self, inquiry: Inquiry) -> Quantity:
        return shannon_entropy(life_with_density(inquiry, self.text, self.label))
