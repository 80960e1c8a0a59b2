"""The random effect of a batch that is in the data."""

from estimators.numerics import Quantity

from ...lives.lifetime import InKnownBatch
from ...structure import Structure
from ..inquiry import Inquiry
from .base import Worded


class BatchEffect(Worded):
    word = example = "effect"

    @classmethod
    def suits(cls, structure: Structure) -> bool:
        return structure.batches is not None

    def quantity(self, inquiry: Inquiry) -> Quantity:
        life, batches = inquiry.life(self.text, self.label), inquiry.structure.batches
        assert batches is not None
        if not isinstance(life.lifetime, InKnownBatch):
            raise ValueError(f"an effect is that of a known {batches.column}; name it in at=")
        inquiry.refuse_age("an effect does not change with a unit's age")
        quantity = Quantity(life.name, life.lifetime.effects)
        quantity.location = True
        return quantity
