"""The chance that one life is shorter than another: P(stress < strength).

Either side may be a system of like units, as in P(stress < 2 of 4 strength).
"""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple, Self

from estimators.numerics import Quantity

from ...._manners.notation import names_at
from ...structure import Structure
from ..contests import Contestant, ends_first
from ..inquiry import Inquiry
from .base import Operand

_OPENING = re.compile(r"P\s*+\(\s*+")
_SYSTEM = re.compile(r"(\d{1,18}+)[\s-]++(?:out[\s-]++)?of[\s-]++(\d{1,18}+)\s++")
_ANY_LABEL = re.compile(r"[^<>()]++")
_SIGN = re.compile(r"\s*+([<>])\s*+")
_CLOSING = re.compile(r"\s*+\)")


class _Side(NamedTuple):
    """A system of ``of`` units with one label, which lasts while ``needed`` of them do."""

    label: str
    needed: int = 1
    of: int = 1


def _sides_at(text: str, start: int, labels: Collection[str]) -> Iterator[tuple[_Side, int]]:
    """Each way to read one side at an index, with the index of its end."""
    beginnings = [(start, 1, 1)]
    if system := _SYSTEM.match(text, start):
        beginnings.append((system.end(), int(system[1]), int(system[2])))
    for begin, needed, of in beginnings:
        for label, end in names_at(text, begin, labels):
            yield _Side(label, needed, of), end
    # An unknown label is read too, so that it can be refused for what it is.
    begin, needed, of = beginnings[-1]
    if unknown := _ANY_LABEL.match(text, begin):
        yield _Side(unknown[0].strip(), needed, of), unknown.end()


class Contest(Operand):
    def __init__(self, written: str, shorter: _Side, longer: _Side) -> None:
        self.written = self.text = written
        self._sides = shorter, longer
        self.labels = shorter.label, longer.label

    @classmethod
    def read(cls, text: str, start: int, structure: Structure) -> Iterator[tuple[Self, int]]:
        opening = _OPENING.match(text, start)
        if opening is None:
            return
        for left, middle in _sides_at(text, opening.end(), structure.labels):
            sign = _SIGN.match(text, middle)
            if sign is None:
                continue
            for right, end in _sides_at(text, sign.end(), structure.labels):
                if closing := _CLOSING.match(text, end):
                    shorter, longer = (left, right) if sign[1] == "<" else (right, left)
                    yield cls(text[start : closing.end()], shorter, longer), closing.end()

    @classmethod
    def choices(cls, structure: Structure) -> list[str]:
        labels = structure.labels
        if not labels:
            return []
        return [f"P({labels[0]} < {labels[-1]})"]

    def _check_independent(self, structure: Structure) -> None:
        (one, cause), (other, rival) = (structure.select(side.label) for side in self._sides)
        if one == other and cause and rival and not structure.strata[one].are_independent:
            raise ValueError(
                f"{self.text} is for independent lives, and these causes are not; for the chance "
                f"that one comes first, ask for 'incidence(inf)[{self._sides[0].label}]'"
            )

    def quantity(self, inquiry: Inquiry) -> Quantity:
        inquiry.refuse_age(f"{self.text} compares new units")
        self._check_independent(inquiry.structure)
        contestants = []
        for label, needed, of in self._sides:
            if not 1 <= needed <= of:
                system = f"{needed} of {of} {label}"
                raise ValueError(f"cannot read {system!r}: between 1 and all {of} must last")
            lifetime = inquiry.structure.lifetime(inquiry.at, label)
            inquiry.reads(label)
            contestants.append(Contestant(lifetime, inquiry.log_centre, needed, of))
        return ends_first(inquiry.name(self.text), *contestants)
