"""The mean life, the mean of what remains at an age, and the mean up to a time."""

from dataclasses import replace

import numpy as np

from estimators import Note
from estimators.numerics import Array, Exponential, Quantity, log_sum_exp, quiet

from ...._kernels.terms import LOGSF
from ...._manners.notation import IN_BRACKETS
from ....families._machinery.expectation import log_average
from ..arithmetic import multiplied
from ..inquiry import Inquiry
from ..of_life import Life
from ..reach import WHOLE_LIFE
from .base import Worded

_MOST_WHOLE_STEPS = 100_000


class Mean(Worded):
    word = example = "mean"
    is_duration = True

    def quantity(self, inquiry: Inquiry) -> Quantity:
        inquiry.reads(self.label, hazard=WHOLE_LIFE)
        return _mean_of(inquiry.life(self.text, self.label))


class MeanRemainingLife(Worded):
    word, follows, example = "mrl", IN_BRACKETS, "mrl(t)"

    def quantity(self, inquiry: Inquiry) -> Quantity:
        life, further = inquiry.life(self.text, self.label), self.number()
        self.require(0 <= further < np.inf, "the age must be a number, 0 or more, as in mrl(100)")
        inquiry.reads(self.label, further, WHOLE_LIFE)
        return _mean_of(replace(life, age=life.age + further))


def _mean_of(life: Life) -> Quantity:
    mean = life.mean()
    if meaning := life.lifetime.events.mean_life:
        mean.notes = (Note("first_failure", f"For a system that is repaired this is {meaning}."),)
    return mean


class RestrictedMean(Worded):
    """The mean time that a unit works within a horizon: the area under R up to that."""

    word, follows, example = "rmst", IN_BRACKETS, "rmst(t)"

    @property
    def mission(self) -> float:
        return self.time

    def quantity(self, inquiry: Inquiry) -> Quantity:
        life, horizon = inquiry.life(self.text, self.label), self.time
        inquiry.reads(self.label, horizon, limit=WHOLE_LIFE)
        if life.lifetime.family.traits.is_discrete:
            rule = f"with a discrete family the time may be at most {_MOST_WHOLE_STEPS:,}"
            self.require(horizon <= _MOST_WHOLE_STEPS, rule)
            log_share = _summed_share(life, horizon)
        else:
            log_share = _integrated_share(life, horizon)
        return multiplied(life.name, [(horizon, 1.0), (Exponential(log_share, 1.0), 1.0)])


def _integrated_share(life: Life, horizon: float) -> Quantity:
    """The log of the mean share of the horizon for which a unit works."""

    def logs(family_points: Array, log_ages: Array, log_weights: Array) -> Array:
        log_shares = np.minimum(life.log_remaining(log_ages) - np.log(horizon), 0)
        return np.minimum(log_average(log_shares, log_weights, bounded=True), 0)

    return life.over_nodes(logs, cut=life.age + horizon)


def _summed_share(life: Life, horizon: float) -> Quantity:
    """The same where lives are whole numbers, so that R is a staircase."""
    end, family = life.age + horizon, life.lifetime.family
    edges = np.concatenate([[life.age], np.arange(np.floor(life.age) + 1, end), [end]])
    log_middles, log_widths = np.log((edges[:-1] + edges[1:]) / 2), np.log(np.diff(edges) / horizon)

    def of_block(family_points: Array) -> Array:
        logsf = family.grid(LOGSF, family_points, log_middles)
        so_far = logsf[:, 0] if life.age else 0.0
        return np.minimum(log_sum_exp(logsf + log_widths, axis=1) - so_far, 0)

    @quiet
    def logs(points: Array) -> Array:
        count = len(points) * len(edges) // (10 * _MOST_WHOLE_STEPS) + 1
        blocks = np.array_split(life.lifetime.family_points(points), count)
        return np.concatenate([of_block(block) for block in blocks])

    return Quantity(life.name, logs)
