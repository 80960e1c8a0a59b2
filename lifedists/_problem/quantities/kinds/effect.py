"""The random effect of a batch that is in the data."""

from estimators.numerics import Quantity

from ...structure import Structure
from ..inquiry import Inquiry
from .base import Worded


class BatchEffect(Worded):
    word = example = "effect"

    @classmethod
    def suits(cls, structure: Structure) -> bool:
        return bool(structure.effect) and structure.effect.is_shared

    def quantity(self, inquiry: Inquiry) -> Quantity:
        life, column = inquiry.life(self.text, self.label), inquiry.structure.effect.column
        if (known := life.lifetime.known) is None:
            if causes := [own.label for own in life.lifetime.scores]:
                raise ValueError(f"each cause has its own effect; ask as in effect[{causes[0]}]")
            raise ValueError(f"an effect is that of a known {column}; name it in at=")
        inquiry.refuse_age("an effect does not change with a unit's age")
        quantity = Quantity(life.name, known.effects)
        quantity.location = True
        return quantity
