"""The values of a formula's factors, such as ``center(log(load))``, at the data or a condition.

A factor is computed step by step, and first on the data. Whatever a step learns from the whole of
a column, such as a mean, some knots or the value ``temp[0]``, it keeps for every later condition.
Formulaic would keep only some of these, and would take some steps twice.
"""

import ast
import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import DataError
from .life_stress import arrhenius, eyring, eyring_offset, inverse_power
from .limits import check_step, within_range
from .syntax import ModelFormula


def exp10(power: Any) -> Any:
    """10 to this power. Formulaic's function of the same name gives the tenth power."""
    return np.power(10.0, power)


def offset(values: Any) -> Any:
    """A term whose coefficient is 1."""
    if np.asarray(values).dtype.kind not in "biuf" or np.ndim(values) != 1:
        raise DataError("formula: offset takes one column of numbers, as in offset(log(dose))")
    return np.asarray(values, dtype=float)


FUNCTIONS = {
    own.__name__: own for own in (np.sqrt, exp10, arrhenius, eyring, inverse_power, offset)
}

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.In: lambda value, among: value in among,
    ast.NotIn: lambda value, among: value not in among,
}


class _Factor:
    """One factor, with what its steps have learnt from the data, which has so many ``rows``."""

    def __init__(self, code: ast.expr, rows: int, *, in_floats: bool) -> None:
        self._code, self._rows, self._in_floats = code, rows, in_floats
        self._has_learnt = False
        self._states: dict[ast.AST, dict[str, Any]] = {}  # of center, poly, bs and their like
        self._constants: dict[ast.AST, Any] = {}
        self._spanning: set[ast.AST] = set()  # the steps whose columns span the intercept

    def at(self, names: Mapping[str, Any]) -> Any:
        """Its value, given what each name stands for. The first call must be on the data."""
        value = self._value(self._code, names)
        self._has_learnt = True
        return value

    def eyring_terms(self, names: Mapping[str, Any]) -> list[Any]:
        """The value of each call of ``eyring`` in it."""
        return [self._value(call, names) for call in _calls_of(self._code, "eyring")]

    def _value(self, node: Any, names: Mapping[str, Any]) -> Any:
        if node in self._constants:
            return self._constants[node]
        value = within_range(self._step(node, names))
        is_computed = isinstance(node, ast.Subscript | ast.BinOp | ast.Compare | ast.Call)
        if is_computed and not self._has_learnt and not self._is_by_row(value):
            self._constants[node] = value
        return value

    def _is_by_row(self, value: Any) -> bool:
        return isinstance(value, dict | list | tuple) or self._rows in np.shape(value)

    def _step(self, node: Any, names: Mapping[str, Any]) -> Any:
        def each(*nodes: Any) -> list[Any]:
            return [None if own is None else self._value(own, names) for own in nodes]

        match node:
            case ast.Constant():
                return node.value
            case ast.Name():
                value = names[node.id]
                is_whole = isinstance(value, pd.Series) and value.dtype.kind in "iu"
                return value.astype(float) if is_whole and self._in_floats else value
            case ast.Attribute():
                return getattr(self._value(node.value, names), node.attr)
            case ast.List():
                return each(*node.elts)
            case ast.Tuple():
                return tuple(each(*node.elts))
            case ast.Dict():
                return dict(zip(each(*node.keys), each(*node.values), strict=True))
            case ast.Slice():
                return slice(*each(node.lower, node.upper, node.step))
            case ast.Subscript():
                return operator.getitem(*each(node.value, node.slice))
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](*each(node.operand))
            case ast.BinOp():
                return self._call(node, _OPERATORS[type(node.op)], each(node.left, node.right), {})
            case ast.Compare():
                pairs = zip(node.ops, pairwise(each(node.left, *node.comparators)), strict=True)
                return reduce(operator.and_, (_OPERATORS[type(op)](*pair) for op, pair in pairs))
        options = {keyword.arg: self._value(keyword.value, names) for keyword in node.keywords}
        return self._call(node, self._value(node.func, names), each(*node.args), options)

    def _call(self, node: Any, function: Any, inputs: list[Any], options: dict[str, Any]) -> Any:
        if not self._has_learnt:
            check_step(function, inputs, options, self._rows)
        if not getattr(function, "__is_stateful_transform__", False):
            return function(*inputs, **options)
        value = function(*inputs, **options, _state=self._states.setdefault(node, {}))
        if not self._has_learnt and _spans_intercept(value, inputs[0]):
            self._spanning.add(node)
        return _as_spanning(value) if node in self._spanning else value


def _calls_of(code: ast.expr, *functions: str) -> list[ast.Call]:
    calls = [node for node in ast.walk(code) if isinstance(node, ast.Call)]
    return [call for call in calls if getattr(call.func, "id", None) in functions]


def _spans_intercept(value: Any, source: Any) -> bool:
    """Whether it is a spline's basis that adds up to 1, or such a basis centred or scaled."""
    if not isinstance(value, dict) or len(value) < 2:
        return False
    if isinstance(source, dict):
        return bool(getattr(_metadata(source), "spans_intercept", False))
    return bool(np.allclose(sum(value.values()), 1, rtol=0, atol=1e-9))


def _as_spanning(basis: dict[Any, Any]) -> Any:
    """Marked so that Formulaic drops its first column, as it does a category's first level."""
    from formulaic.materializers.types import FactorValues

    first = next(iter(basis))
    return FactorValues(basis, kind="numerical", spans_intercept=True, drop_field=first)


def _metadata(value: Any) -> Any:
    return getattr(value, "__formulaic_metadata__", None)


class Factors:
    """Computes all the factors of a formula, first on the data, which has so many ``rows``."""

    def __init__(self, formula: ModelFormula, rows: int) -> None:
        self._formula, self._rows = formula, rows
        self._factors: dict[str, _Factor] = {}
        self._distinct_eyring: list[int] | None = None

    def at(self, table: pd.DataFrame) -> tuple[dict[str, Any], Any]:
        """The value of every column and factor under its name in the formula, and the offset."""
        from formulaic.transforms import TRANSFORMS

        values = self._formula.values(table)
        names = TRANSFORMS | FUNCTIONS | values
        for text in self._formula.code:
            try:
                known = self._factors.get(text)
                values[text] = known.at(names) if known else self._learn(text, names)
            except DataError:
                raise
            except Exception as error:  # any function may fail, each in its own way
                problem = f"cannot compute {text}: {type(error).__name__}: {error}"
                raise DataError(f"formula: {self._formula.spell(problem)}") from None
        given = sum(values[text] for text in self._formula.offsets)
        return values, given + self._eyring_offset(names)

    def _learn(self, text: str, names: Mapping[str, Any]) -> Any:
        """Whole numbers are taken as floats, whose powers do not wrap round, where that can be.

        It cannot be for a category, whose levels keep their names, or in the likes of ``a & b``.
        """
        code = self._formula.code[text]
        if not _calls_of(code, "C", "hashed"):
            self._factors[text] = _Factor(code, self._rows, in_floats=True)
            with suppress(TypeError, LookupError):
                return self._factors[text].at(names)
        self._factors[text] = _Factor(code, self._rows, in_floats=False)
        return self._factors[text].at(names)

    def _eyring_offset(self, names: Mapping[str, Any]) -> Any:
        """Eyring's -log T, once for each temperature, however many terms hold it."""
        terms = [term for factor in self._factors.values() for term in factor.eyring_terms(names)]
        if self._distinct_eyring is None:
            self._distinct_eyring = [
                index
                for index, term in enumerate(terms)
                if not any(np.allclose(term, other, rtol=1e-12) for other in terms[:index])
            ]
        return sum((eyring_offset(terms[index]) for index in self._distinct_eyring), 0.0)
