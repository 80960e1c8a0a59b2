"""A physical law as text, such as ``a - exp(b - E * arrhenius(celsius)) * sqrt(time)``.

It is arithmetic on names. Whoever uses it says which of those are columns and which are unknown,
and gets it as a PyTensor graph, or worked out in NumPy.
"""

import math
import operator
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from scipy.constants import zero_Celsius

from estimators.numerics import Array, quiet
from estimators.syntax import Node, UnreadableError, parse

from ..._errors import DataError
from ..._limits import LONGEST_FORMULA, check_limit
from ...families._functions.logspace import Tensor
from .life_stress import BOLTZMANN

_NAME = re.compile(r"""`([^`]++)`|([^\W\d]\w*+)|("[CK]"|'[CK]')""")
_SIGNS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_KELVIN, _CELSIUS = "'K'", "'C'"

# NumPy and PyTensor have these under the same names.
_OF_ONE = ("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "abs", "sin", "cos", "tanh")
_OF_TWO = ("minimum", "maximum")
_OF_POSITIVE = ("log", "log2", "log10", "sqrt", "inverse_power")
FUNCTIONS = (*_OF_ONE, *_OF_TWO, "exp10", "arrhenius", "inverse_power", "I")


def _names_at(text: str, start: int) -> Iterator[tuple[str, int]]:
    match = _NAME.match(text, start)
    if match and not (match[2] and text[match.end() :].lstrip().startswith("(")):
        yield match[1] or match[2] or f"'{match[3][1]}'", match.end()


class Margin(NamedTuple):
    """A ``part`` of a law that must not pass through zero, between two indices of its text.

    Attributes
    ----------
    is_divisor : whether it may have either sign. Under a logarithm or a root it must be positive.
    is_gap : whether it is a distance from an unknown, as in ``mpa - limit``.
    """

    part: "Law"
    start: int
    end: int
    is_divisor: bool
    is_gap: bool


@dataclass(frozen=True)
class Law:
    """Raises DataError if the ``text`` is not arithmetic on names, numbers and known functions.

    A name that is not one word stands in backticks.
    """

    text: str

    def __post_init__(self) -> None:
        check_limit("the formula's length", len(self.text), LONGEST_FORMULA, error=DataError)
        try:
            for node in self._tree.walk():
                _check(node, self.text)
        except UnreadableError as error:
            hint = "; write a power as **" if "^" in self.text else ""
            raise DataError(f"cannot read the formula {self.text!r}: {error}{hint}") from None

    @cached_property
    def _tree(self) -> Node:
        return parse(re.sub(r"\bnp\.(?=\w+\s*\()", "   ", self.text), _names_at)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Each once, in the order of the text."""
        found = (node.value for node in self._tree.walk() if node.kind == "operand")
        return tuple(name for name in dict.fromkeys(found) if name not in (_KELVIN, _CELSIUS))

    def is_linear_in(self, names: Collection[str]) -> bool:
        """Whether, as it is written, it is a sum of multiples of these and of what lacks them."""
        return _degree(self._tree, names) <= 1

    def summand_among(self, names: Collection[str]) -> str | None:
        """The first of these that is added to all the rest, and is in nothing else."""
        terms = self._tree.children if self._tree.kind == "sum" else ()
        for term, sign in zip(terms, self._tree.value, strict=False):
            is_added = term.kind == "operand" and sign == "+" and term.value in names
            if is_added and sum(_degree(other, [str(term.value)]) for other in terms) == 1:
                return str(term.value)
        return None

    def graph(self, values: Mapping[str, Any]) -> Tensor:
        """The law, with a PyTensor variable or a number for each of its names."""
        return pt.as_tensor_variable(_value(self._tree, values, pt)).astype("float64")

    @quiet
    def __call__(self, values: Mapping[str, Any]) -> Array:
        """The law, for arrays that broadcast together. It is NaN where it has no value."""
        arrays = {name: np.asarray(values[name], dtype=float) for name in self.names}
        return np.asarray(_value(self._tree, arrays, np), dtype=float)

    def margins(self, unknowns: Collection[str]) -> list[Margin]:
        """Those of its margins that depend on any of the unknowns."""

        def has_unknown(node: Node) -> bool:
            return any(own.kind == "operand" and own.value in unknowns for own in node.walk())

        found = []
        for node in self._tree.walk():
            for child, is_divisor in _restricted_children(node):
                if has_unknown(child):
                    is_gap = any(own.kind == "sum" and has_unknown(own) for own in child.walk())
                    part = Law(self.text[child.start : child.end])
                    found.append(Margin(part, child.start, child.end, is_divisor, is_gap))
        return found

    def held(self, signs: Mapping[Margin, int], least: float) -> "Law":
        """The law in which each of these margins keeps its sign, and at ``least`` some size."""
        inserts = []
        for margin, sign in signs.items():
            before, after = (
                ("maximum(", f", {least})") if sign > 0 else ("minimum(", f", -{least})")
            )
            inserts += [(margin.start, before), (margin.end, after)]
        text = self.text
        for index, piece in sorted(inserts, reverse=True):
            text = text[:index] + piece + text[index:]
        return Law(text)


def _restricted_children(node: Node) -> list[tuple[Node, bool]]:
    """Those that may not be zero or may not be negative, each with whether it is a divisor."""
    if node.kind == "call" and node.value in _OF_POSITIVE:
        return [(node.children[0], False)]
    if node.kind == "product":
        signed = zip(node.children, node.value, strict=True)
        return [(child, True) for child, sign in signed if sign == "/"]
    if node.kind != "power":
        return []
    base, exponent = node.children
    is_negative = exponent.kind == "negative"
    size = exponent.children[0] if is_negative else exponent
    if size.kind != "number" or float(str(size.value)) % 1:
        return [(base, False)]
    return [(base, True)] if is_negative else []


def _check(node: Node, text: str) -> None:
    if node.kind in ("list", "dict", "keyword") or node.value == "==":
        raise UnreadableError.at(text, node.start)
    arguments = list(node.children)
    has_unit = node.kind == "call" and node.value == "arrhenius" and len(arguments) == 2
    if has_unit and arguments.pop().value not in (_KELVIN, _CELSIUS):
        raise UnreadableError("the unit of temperature must be 'C' or 'K'")
    if any(child.kind == "operand" and child.value in (_KELVIN, _CELSIUS) for child in arguments):
        raise UnreadableError("only arrhenius takes a unit of temperature, as its second argument")
    if node.kind != "call":
        return
    if node.value not in FUNCTIONS:
        raise UnreadableError(f"{node.value} is not one of {', '.join(FUNCTIONS)}")
    if len(arguments) != (2 if node.value in _OF_TWO else 1):
        count = "two arguments" if node.value in _OF_TWO else "one argument"
        raise UnreadableError(f"{node.value} takes {count}")


def _degree(node: Node, names: Collection[str]) -> int:
    """0 if the node holds none of the names, 1 if it is linear in them, and otherwise more."""
    if not node.children:
        return int(node.kind == "operand" and node.value in names)
    degrees = [_degree(child, names) for child in node.children]
    if node.kind == "product":
        return sum(
            x * (1 if sign == "*" else 2) for x, sign in zip(degrees, node.value, strict=True)
        )
    if node.kind == "conditional":
        return max(degrees[0], 2 * degrees[1], degrees[2])
    return max(degrees) * (1 if node.kind in ("sum", "negative") or node.value == "I" else 2)


def _value(node: Node, values: Mapping[str, Any], library: Any) -> Any:
    """What a node comes to, in NumPy or in PyTensor."""
    if node.kind == "number":
        number = np.float64(float(str(node.value)))
        return pt.constant(number, dtype="float64") if library is pt else number
    if node.kind == "operand":
        return node.value if node.value in (_KELVIN, _CELSIUS) else values[node.value]
    parts = [_value(child, values, library) for child in node.children]
    if node.kind == "negative":
        return -parts[0]
    if node.kind == "power":
        return _power(parts[0], parts[1], library, is_number=node.children[1].kind == "number")
    if node.kind == "comparison":
        return 1.0 * _SIGNS[node.value](*parts)
    if node.kind == "conditional":
        then, condition, otherwise = parts
        return library.where(condition > 0, then, otherwise)
    if node.kind == "call":
        return _called(node.value, parts, library)
    signed = zip(node.value[1:], parts[1:], strict=True)
    return reduce(lambda total, pair: _SIGNS[pair[0]](total, pair[1]), signed, parts[0])


def _power(base: Any, exponent: Any, library: Any, *, is_number: bool) -> Any:
    """At a base of 0, such as the time of a first reading, the slope in the exponent is 0."""
    if is_number or library is np:
        return base**exponent
    is_zero = pt.eq(base, 0) & (exponent > 0)
    return pt.switch(is_zero, 0.0, pt.switch(is_zero, 1.0, base) ** exponent)


def _called(name: str, arguments: list[Any], library: Any) -> Any:
    first = arguments[0]
    if name == "arrhenius":
        is_kelvin = len(arguments) == 2 and arguments[1] == _KELVIN
        return 1 / (np.float64(BOLTZMANN) * (first + np.float64(0 if is_kelvin else zero_Celsius)))
    if name == "inverse_power":
        return -library.log(first)
    if name == "exp10":
        return library.exp(np.float64(math.log(10)) * first)
    return first if name == "I" else getattr(library, name)(*arguments)
