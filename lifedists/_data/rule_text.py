"""A rule written as text, as in a study file or an option. It is parsed, and never executed."""

import ast
import operator
from collections.abc import Callable, Collection, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np


def _over(function: Callable[..., Any], *values: Any) -> Any:
    return reduce(function, values)


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.true_divide,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "max": partial(_over, np.maximum),
    "min": partial(_over, np.minimum),
    "floor": np.floor,
}
Expression = Callable[[Mapping[str, Any]], Any]


def parse_rule(what: str, text: str, values: Collection[str], calls: Collection[str]) -> Expression:
    """A function of a dict that holds these ``values`` and the functions in ``calls``."""

    def build(node: ast.expr) -> Expression:
        function: Any
        match node:
            case ast.Constant(value=int() | float() as number):
                return lambda _: number
            case ast.Name(id=name) if name in values:
                return lambda known: known[name]
            case ast.BinOp(left=left, op=sign, right=right):
                function, operands = _OPERATORS[type(sign)], [left, right]
            case ast.Compare(left=left, ops=[test], comparators=[right]):
                function, operands = _OPERATORS[type(test)], [left, right]
            case ast.IfExp(test=condition, body=then, orelse=otherwise):
                function, operands = np.where, [condition, then, otherwise]
            case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
                function = None if name in calls else _FUNCTIONS[name]
            case _:
                raise SyntaxError
        parts = [build(operand) for operand in operands]
        return lambda known: (function or known[name])(*(part(known) for part in parts))

    try:
        return build(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, KeyError, ValueError, RecursionError):
        names = ", ".join([*values, *(f"{name}()" for name in (*calls, *_FUNCTIONS))])
        raise ValueError(
            f"plan: cannot read {what} = {text!r}; write it with numbers, + - * /, comparisons, "
            f"'a if condition else b' and {names}"
        ) from None
