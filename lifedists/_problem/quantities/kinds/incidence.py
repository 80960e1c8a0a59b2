"""The chance of failing of one cause by a time, with the other causes acting."""

import numpy as np

from estimators.numerics import Quantity

from ...._manners.notation import IN_BRACKETS
from ...structure import Structure
from ..contests import incidence
from ..inquiry import Inquiry
from ..reach import WHOLE_LIFE
from .base import Worded


class Incidence(Worded):
    word, follows = "incidence", IN_BRACKETS

    @classmethod
    def choices(cls, structure: Structure) -> list[str]:
        return [f"incidence(t)[{label}]" for label in structure.cause_labels[:1]]

    def quantity(self, inquiry: Inquiry) -> Quantity:
        whole, first = inquiry.structure.race(inquiry.at, self.label)
        time, name = self.number(), inquiry.name(self.text)
        self.require(0 < time <= np.inf, "the time must be a positive number")
        sample = inquiry.structure.strata[inquiry.structure.select(self.label)[0]].label
        inquiry.reads(sample, time, limit=WHOLE_LIFE)
        return incidence(name, whole, first, inquiry.age, time, inquiry.log_centre)
