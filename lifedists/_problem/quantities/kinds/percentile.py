"""The age by which some share of the units has failed."""

import numpy as np

from estimators.numerics import Quantity

from ...._manners.notation import PERCENTAGE
from ..inquiry import Inquiry
from .base import Worded


class Percentile(Worded):
    word, follows, example = "B", PERCENTAGE, "B10 (any percentage)"
    is_duration = True

    def quantity(self, inquiry: Inquiry) -> Quantity:
        life, percentage = inquiry.life(self.text, self.label), self.number()
        self.require(0 < percentage < 100, "the percentage must lie between 0 and 100")
        inquiry.reads(self.label, hazard=-np.log1p(-percentage / 100))
        return life.quantile(percentage / 100)


class Median(Worded):
    word = example = "median"
    is_duration = True

    def quantity(self, inquiry: Inquiry) -> Quantity:
        inquiry.reads(self.label, hazard=np.log(2))
        return inquiry.life(self.text, self.label).quantile(0.5)
