"""The mean life, and the mean of what remains of it at an age."""

from dataclasses import replace

import numpy as np

from estimators.numerics import Quantity

from ...._manners.notation import IN_BRACKETS
from ..inquiry import Inquiry
from .base import Worded


class Mean(Worded):
    word = example = "mean"
    is_duration = True

    def quantity(self, inquiry: Inquiry) -> Quantity:
        return inquiry.life(self.text, self.label).mean()


class MeanRemainingLife(Worded):
    word, follows, example = "mrl", IN_BRACKETS, "mrl(t)"

    def quantity(self, inquiry: Inquiry) -> Quantity:
        life, further = inquiry.life(self.text, self.label), self.number()
        self.require(0 <= further < np.inf, "the age must be a number, 0 or more, as in mrl(100)")
        return replace(life, age=life.age + further).mean()
