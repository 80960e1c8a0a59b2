"""The chance of failing of one cause by a time, with the other causes acting."""

import numpy as np

from estimators.numerics import Quantity

from ...._manners.notation import IN_BRACKETS
from ...lives.lifetime import Lifetime
from ...structure import Structure
from ..contests import incidence
from ..inquiry import Inquiry
from .base import Worded


class Incidence(Worded):
    word, follows = "incidence", IN_BRACKETS

    @classmethod
    def choices(cls, structure: Structure) -> list[str]:
        return [f"incidence(t)[{structure.labels[0]}]"] if structure.kind == "cause" else []

    def quantity(self, inquiry: Inquiry) -> Quantity:
        name, structure = inquiry.name(self.text), inquiry.structure
        if structure.kind != "cause" or self.label is None:
            raise ValueError("incidence is that of one competing cause, as in incidence(100)[wear]")
        time = self.number()
        self.require(0 < time <= np.inf, "the time must be a positive number")
        system = structure.lifetime(inquiry.at)
        cause = structure.check_label(self.label)
        first = Lifetime(structure.cohorts[0].first_to_fail[cause], system.row)
        return incidence(name, system, first, inquiry.age, time, inquiry.log_centre)
