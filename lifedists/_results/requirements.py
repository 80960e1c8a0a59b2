"""A requirement such as "R(1000) >= 0.99", from its text."""

import re
from typing import Any

from estimators.numerics import Quantity

from .._limits import LONGEST_QUANTITY, check_length
from .._problem.problem import Problem
from .._problem.quantities.at_condition import Doubted, notes_on


def read_requirement(
    problem: Problem, requirement: str, at: Any, survived: float | None = None
) -> tuple[Quantity, str, float]:
    """The quantity, the sign, and the level."""
    check_length("a requirement", str(requirement), 2 * LONGEST_QUANTITY)
    # A sign inside brackets is not the requirement's, since P(a < b) is itself a quantity.
    match = re.fullmatch(
        r"(.+?)\s*+(>=|<=|≥|≤|>|<)(?![^(]*\))\s*+(\S.*)", str(requirement).rstrip()
    )
    unreadable = f"cannot read {requirement!r}; write it as in 'R(1000) >= 0.99'"
    if match is None:
        raise ValueError(unreadable)
    quantity = problem.quantity(match[1], at, survived)
    sign = match[2].replace("≥", ">=").replace("≤", "<=")
    if number := re.fullmatch(r"([-+.\deE]+)\s*(%?)", match[3]):
        level = float(number[1]) / (100 if number[2] else 1)
        if quantity.high == 1 and 1 < level <= 100:
            raise ValueError(
                f"{quantity.name} is a probability, so at most 1; did you mean {level / 100:g}?"
            )
        return quantity, sign, level
    try:
        return _excess(quantity, problem.quantity(match[3], at, survived)), sign, 0.0
    except ValueError as error:
        raise ValueError(f"{unreadable} ({error})") from None


def _excess(left: Quantity, right: Quantity) -> Quantity:
    """Positive where one quantity exceeds the other. Logarithms keep it from heavy tails."""
    name, notes = f"{left.name} against {right.name}", (*notes_on(left), *notes_on(right))
    if left.low >= 0 and right.low >= 0:
        left, right = left.log(), right.log()
    excess = Quantity(name, lambda points: left.values(points) - right.values(points))
    return Doubted(excess, notes)
