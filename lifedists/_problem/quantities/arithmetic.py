"""Differences, products and ratios of quantities: how the text is cut, and the parts joined."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from estimators.numerics import Array, Exponential, Quantity, quiet

_T = TypeVar("_T")
_SIGN = re.compile(r"[-−*/]\s*")
_SPACES = re.compile(r"\s*")


class Factor(NamedTuple, Generic[_T]):
    """An operand, with the sign before it. The first of a product has "*"."""

    sign: str
    operand: _T


def cut_into_terms(
    text: str, operands_at: Callable[[int], Iterable[tuple[_T, int]]]
) -> list[list[Factor[_T]]] | None:
    """The terms of a difference, each as its factors; None if the text is no such thing.

    ``operands_at(start)`` gives each operand that could begin at an index of the text, with the
    index of its end, the likeliest first. A name may itself hold a sign, so an operand counts only
    if the rest of the text can be read too. Working from the right tries each place just once.
    """
    after_sign = {match.start(): match.end() for match in _SIGN.finditer(text)}
    starts = {0, _skip_spaces(text, 0), *after_sign.values()}
    readings: dict[int, tuple[_T, int]] = {}  # an operand, and where the sign after it is
    for start in sorted(starts, reverse=True):
        for operand, end in operands_at(start):
            end = _skip_spaces(text, end)
            if end == len(text) or after_sign.get(end) in readings:
                readings[start] = operand, end
                break
    start = 0 if 0 in readings else _skip_spaces(text, 0)
    if start not in readings:
        return None
    operand, end = readings[start]
    terms = [[Factor("*", operand)]]
    while end < len(text):
        sign = text[end]
        operand, end = readings[after_sign[end]]
        if sign in "*/":
            terms[-1].append(Factor(sign, operand))
        else:
            terms.append([Factor("*", operand)])
    return terms


def _skip_spaces(text: str, start: int) -> int:
    spaces = _SPACES.match(text, start)
    assert spaces is not None
    return spaces.end()


def multiplied(name: str, factors: Sequence[Factor[Quantity]]) -> Quantity:
    """A product or a ratio. That of positive quantities is found from their logarithms."""
    if len(factors) == 1:
        return factors[0].operand
    powers = [1.0 if sign == "*" else -1.0 for sign, _ in factors]
    if all(operand.low >= 0 for _, operand in factors):
        logs = [operand.log() for _, operand in factors]

        def log_product(points: Array) -> Array:
            each = (power * log.values(points) for power, log in zip(powers, logs, strict=True))
            return np.sum(list(each), axis=0)

        return Exponential(Quantity(name, quiet(log_product)))

    def product(points: Array) -> Array:
        each = zip(powers, factors, strict=True)
        return np.prod([operand.values(points) ** power for power, (_, operand) in each], axis=0)

    return _on_the_whole_line(name, product)


def subtracted(name: str, terms: Sequence[Quantity]) -> Quantity:
    """The first term, less all the others."""
    if len(terms) == 1:
        return terms[0]
    return _on_the_whole_line(
        name, lambda points: np.subtract.reduce([term.values(points) for term in terms])
    )


def _on_the_whole_line(name: str, values: Callable[[Array], Array]) -> Quantity:
    quantity = Quantity(name, quiet(values))
    quantity.location = True
    return quantity
