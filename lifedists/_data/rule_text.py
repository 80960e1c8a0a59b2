"""A rule written as text, as in a study file or an option. It is parsed, and never executed."""

import operator
from collections.abc import Callable, Collection, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from estimators.syntax import Node, UnreadableError, parse


def _over(function: Callable[..., Any], *values: Any) -> Any:
    return reduce(function, values)


_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.true_divide,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "max": partial(_over, np.maximum),
    "min": partial(_over, np.minimum),
    "floor": np.floor,
}
_TRUTH_VALUES = {"True": True, "False": False}


def parse_rule(
    what: str, text: str, values: Collection[str], calls: Collection[str]
) -> Callable[[Mapping[str, Any]], Any]:
    """The rule as a function of a dict that holds these ``values`` and the functions in ``calls``.

    ``what`` names the rule in the ValueError for a text that cannot be read.
    """

    def is_allowed(node: Node) -> bool:
        if node.kind == "word":
            return node.value in values or node.value in _TRUTH_VALUES
        if node.kind == "call":
            return node.value in calls or node.value in _FUNCTIONS
        return node.kind in ("number", "sum", "product", "comparison", "conditional")

    try:
        tree = parse(text)
    except UnreadableError:
        tree = None
    if tree is None or not all(map(is_allowed, tree.walk())):
        names = ", ".join([*values, *(f"{name}()" for name in (*calls, *_FUNCTIONS))])
        raise ValueError(
            f"plan: cannot read {what} = {text!r}; write it with numbers, + - * /, comparisons, "
            f"'a if condition else b' and {names}"
        )
    return lambda known: _value(tree, {**_TRUTH_VALUES, **_FUNCTIONS, **known})


def _value(node: Node, known: Mapping[str, Any]) -> Any:
    if node.kind == "number":
        return node.value
    if node.kind == "word":
        return known[node.value]
    if node.kind == "conditional":
        then, condition, otherwise = node.children
        return np.where(*(_value(part, known) for part in (condition, then, otherwise)))
    parts = [_value(child, known) for child in node.children]
    if node.kind == "call":
        return known[node.value](*parts)
    if node.kind == "comparison":
        return _OPERATORS[node.value](*parts)
    result = parts[0]
    for sign, part in zip(node.value[1:], parts[1:], strict=True):
        result = _OPERATORS[sign](result, part)
    return result
