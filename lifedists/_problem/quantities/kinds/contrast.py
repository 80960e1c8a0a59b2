"""A contrast between two conditions, as text: difference(rmst(365), {arm: 1}, {arm: 0})."""

import re
from collections.abc import Iterator
from typing import Self

from estimators.numerics import Quantity

from ...population import read_condition
from ...structure import Structure
from ..contrasts import Contrast
from ..inquiry import Inquiry
from .base import Operand

_SETTINGS = r"\{[^{}]*+\}"
_CONDITION = rf"\s*+({_SETTINGS}|population\s*+\((?:{_SETTINGS}|[^(){{}}])*+\))\s*+"
_CONTRAST = re.compile(rf"(difference|ratio)\s*+\(([^{{}}]+?),{_CONDITION},{_CONDITION}\)")


class WrittenContrast(Operand):
    has_conditions = True

    def __init__(self, match: re.Match[str]) -> None:
        self.written = self.text = match[0]
        self._parts = match.groups()

    @classmethod
    def read(cls, text: str, start: int, structure: Structure) -> Iterator[tuple[Self, int]]:
        if match := _CONTRAST.match(text, start):
            yield cls(match), match.end()

    @classmethod
    def choices(cls, structure: Structure) -> list[str]:
        if structure.covariates is None:
            return []
        column = structure.covariates.columns[0]
        return [f"ratio(B10, {{{column}: a}}, {{{column}: b}}) or a difference likewise"]

    def quantity(self, inquiry: Inquiry) -> Quantity:
        word, of, first, second = self._parts
        contrast = Contrast(word, of.strip(), read_condition(first), read_condition(second))
        return contrast.quantity(inquiry)
