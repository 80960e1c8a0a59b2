"""A requirement such as "R(1000) >= 0.99", from its text."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

from estimators.numerics import Quantity
from estimators.syntax import UnreadableError, parse

from .._limits import LONGEST_QUANTITY, check_length
from .problem import Problem
from .quantities.expressions import Expression, choices, operands_at, read_quantity
from .quantities.inquiry import Askable, Inquiry

_SIGNS = {">=": ">=", "≥": ">=", "<=": "<=", "≤": "<=", ">": ">", "<": "<"}
_SIGN_AND_LEVEL = re.compile(
    r"(?P<sign>[<>]=?|[≤≥])\s*+"
    r"(?P<number>[-+]?(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+)\s*+(?P<percent>%?)\s*+\Z"
)


@dataclass(frozen=True)
class Requirement:
    """That what is on the ``left`` should stand to what is on the ``right`` as the sign says."""

    left: Expression
    sign: str
    right: Expression | float

    @classmethod
    def of(cls, problem: Problem, requirement: str) -> "Requirement":
        """From its text. Raises ValueError if that is no requirement on this model."""
        text, structure = str(requirement), problem.models[0].structure
        check_length("a requirement", text, 2 * LONGEST_QUANTITY)
        # A number at the end is the level, even if a covariate has that for its name.
        if end := _SIGN_AND_LEVEL.search(text):
            left = read_quantity(text[: end.start()].rstrip(), structure)
            level = float(end["number"]) / (100 if end["percent"] else 1)
            return cls(left, _SIGNS[end["sign"]], level)

        unreadable = (
            f"cannot read the requirement {requirement!r}; write it as in 'R(1000) >= 0.99'"
        )
        try:
            tree = parse(text, partial(operands_at, structure))
            if tree.kind != "comparison" or tree.value not in _SIGNS:
                raise ValueError(unreadable)
            left, right = (Expression(text, side) for side in tree.children)
        except UnreadableError as error:
            reason = f"{error}; for a quantity, {choices(structure)}"
            raise ValueError(f"{unreadable} ({reason})") from None
        if not left.operands:
            raise ValueError(f"{unreadable}, with the quantity first")
        return cls(left, tree.value, right if right.operands else right.number())

    @property
    def has_level(self) -> bool:
        """Whether it compares a quantity with a number, and not with another quantity."""
        return not isinstance(self.right, Expression)

    @property
    def label(self) -> str | None:
        """That of the first operand which is about just one sample or cause."""
        operands = self.left.operands
        if isinstance(self.right, Expression):
            operands += self.right.operands
        for operand in operands:
            if len(operand.labels) == 1 and operand.labels[0] is not None:
                return operand.labels[0]
        return None

    def resolved(
        self, problem: Problem, at: Any, survived: float | None = None
    ) -> tuple[Quantity, float]:
        """A quantity and a level, between which the sign holds just when the requirement does."""
        if isinstance(self.right, Expression):
            return problem.quantity(_Excess(self.left, self.right), at, survived), 0.0
        quantity = problem.quantity(self.left, at, survived)
        level = self.right
        if quantity.low >= 0 and quantity.high == 1 and 1 < level <= 100:
            raise ValueError(
                f"{quantity.name} is a probability, so at most 1; did you mean {level / 100:g}?"
            )
        return quantity, level


def read_requirement(
    problem: Problem, requirement: str, at: Any, survived: float | None = None
) -> tuple[Quantity, str, float]:
    """The quantity, the sign, and the level."""
    read = Requirement.of(problem, requirement)
    quantity, level = read.resolved(problem, at, survived)
    return quantity, read.sign, level


@dataclass(frozen=True)
class _Excess(Askable):
    """Positive where one quantity exceeds the other. Logarithms keep it from heavy tails."""

    left: Expression
    right: Expression

    def quantity(self, inquiry: Inquiry) -> Quantity:
        left, right = self.left.quantity(inquiry), self.right.quantity(inquiry)
        name, notes = f"{left.name} against {right.name}", (*left.notes, *right.notes)
        if left.low >= 0 and right.low >= 0:
            left, right = left.log(), right.log()
        excess = Quantity(name, lambda points: left.values(points) - right.values(points))
        excess.notes = notes
        return excess
