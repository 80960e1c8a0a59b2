"""The stress at which a quantity has a given value, as text: stress_for(B10, 1e6, mpa)."""

import re
from collections.abc import Iterator
from typing import Self

from estimators.numerics import Quantity

from ...structure import Structure
from ..inquiry import Inquiry
from ..inverse import StressFor
from .base import Operand

_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_COLUMN = r"""`[^`]++`|"[^"]++"|'[^']++'|[\w.]++"""
_INVERSE = re.compile(rf"stress_for\s*+\((.+?),\s*+({_NUMBER})\s*+,\s*+({_COLUMN})\s*+\)")


class WrittenStressFor(Operand):
    has_conditions = True

    def __init__(self, match: re.Match[str]) -> None:
        self.written = self.text = match[0]
        self._question = StressFor(match[1].strip(), float(match[2]), match[3].strip("`\"'"))

    @classmethod
    def read(cls, text: str, start: int, structure: Structure) -> Iterator[tuple[Self, int]]:
        if match := _INVERSE.match(text, start):
            yield cls(match), match.end()

    @classmethod
    def choices(cls, structure: Structure) -> list[str]:
        stresses = structure.covariates.stresses if structure.covariates else []
        return [f"stress_for(B10, 1000, {column})" for column in stresses[:1]]

    def quantity(self, inquiry: Inquiry) -> Quantity:
        return self._question.quantity(inquiry)
