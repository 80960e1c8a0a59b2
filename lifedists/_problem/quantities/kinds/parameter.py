"""A parameter of the model, by its name."""

import re
from collections.abc import Iterator
from typing import Self

from estimators.numerics import Quantity

from ...._manners.notation import names_at
from ...structure import Structure
from ..inquiry import Inquiry
from .base import Operand

_LIKE_A_PERCENTILE = re.compile(r"b-([\d.]++)")


class NamedParameter(Operand):
    """Its name may have any spelling, as in ``I(x - 1)``, and may be in backticks."""

    parameter: str

    def __init__(self, written: str, parameter: str, label: str | None) -> None:
        self.written = self.text = written
        self.parameter = parameter
        self.labels = () if label is None else (label,)

    @classmethod
    def read(cls, text: str, start: int, structure: Structure) -> Iterator[tuple[Self, int]]:
        parameters = structure.parameters
        for spelling, end in names_at(text, start, (*parameters.params, *parameters.aliases)):
            if spelling == "b" and (match := _LIKE_A_PERCENTILE.match(text, start)):
                raise ValueError(
                    f"{match[0]} could mean two things; write 'b - {match[1]}' for the parameter "
                    f"less that number, or 'B{match[1]}' for the percentile"
                )
            name = parameters.aliases.get(spelling, spelling)
            yield cls(text[start:end], name, parameters.label_of.get(name)), end

    @classmethod
    def choices(cls, structure: Structure) -> list[str]:
        return list(structure.parameters.params)

    def quantity(self, inquiry: Inquiry) -> Quantity:
        return inquiry.parameters.product(inquiry.name(self.text), [(self.parameter, 1.0)])
