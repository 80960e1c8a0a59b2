"""The four curves of a life, each at one time: R(t), F(t), h(t) and H(t)."""

import numpy as np

from estimators.numerics import Quantity

from ...._manners.notation import IN_BRACKETS
from ..inquiry import Inquiry
from ..reach import NEARLY_ALL
from .base import Worded


class _Curve(Worded):
    follows = IN_BRACKETS
    limit = np.inf  # the cumulative hazard after which it hardly changes

    def quantity(self, inquiry: Inquiry) -> Quantity:
        life = inquiry.life(self.text, self.label)
        inquiry.reads(self.label, self.time, limit=self.limit, counts_events=self.counts_events)
        return life.function(self.word, life.age + self.time)


class _OverMission(_Curve):
    @property
    def mission(self) -> float:
        return self.time


class Reliability(_OverMission):
    word, example = "R", "R(t)"
    limit = NEARLY_ALL

    def log_reliability(self, level: float, *, at_least: bool) -> float:
        return np.log(level) if at_least else np.nan


class FailureProbability(_OverMission):
    word, example = "F", "F(t)"
    limit = NEARLY_ALL

    def log_reliability(self, level: float, *, at_least: bool) -> float:
        return np.nan if at_least else np.log1p(-level)


class CumulativeHazard(_OverMission):
    word, example = "H", "H(t)"
    counts_events = True

    def log_reliability(self, level: float, *, at_least: bool) -> float:
        return np.nan if at_least else -level


class Hazard(_Curve):
    word, example = "h", "h(t)"
    counts_events = True
