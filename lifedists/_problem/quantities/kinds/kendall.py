"""Kendall's τ between the lives of two dependent causes."""

from functools import partial

from estimators.numerics import Quantity

from ...observations.dependent_causes import DependentCauses
from ...structure import Structure
from ..inquiry import Inquiry
from .base import Worded


class Kendall(Worded):
    word = example = "kendall"

    @classmethod
    def suits(cls, structure: Structure) -> bool:
        return not structure.strata[0].are_independent

    def quantity(self, inquiry: Inquiry) -> Quantity:
        structure = inquiry.structure
        index, cause = structure.select(self.label)
        self.require(cause is None, "it is between the causes, so it takes only a sample's label")
        inquiry.refuse_age("kendall is between the lives of a new unit")
        stratum = structure.strata[index]
        assert isinstance(stratum, DependentCauses)
        inquiry.reads(stratum.label, of_parameters=True)
        row = (
            structure.needed_row(inquiry.at)
            if stratum.kendall_varies
            else structure.row(inquiry.at)
        )
        values = partial(stratum.kendall, row=row, near=inquiry.log_centre)
        return Quantity(inquiry.name(self.text), values, stratum.least_kendall, 1.0)
