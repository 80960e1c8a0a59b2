"""Refuse a formula that would take too much time or memory, before the work is begun."""

import inspect
import math
import operator
import sys
from collections.abc import Mapping, Sized
from functools import cache, partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import DataError
from ..._limits import (
    MOST_COEFFICIENTS,
    MOST_DEGREE,
    MOST_DESIGN_VALUES,
    MOST_KNOTS,
    MOST_PRODUCTS,
    MOST_REPEATED,
    check_limit,
)

_LARGEST_OPTION = {
    "degree": MOST_DEGREE,
    "df": MOST_KNOTS,
    "knots": MOST_KNOTS,
    "levels": MOST_COEFFICIENTS,
}
# On anything but numbers, these can make a value of any size.
_GROWING = (
    *(operator.mul, operator.mod, operator.pow, operator.lshift),
    *(np.multiply, np.mod, np.power, np.left_shift),
)
_TOO_LARGE = f"formula: a number in it is over the limit of {sys.float_info.max:.2g}"


def _check(what: str, size: float, most: int, advice: str = "") -> None:
    check_limit(f"formula: {what}", size, most, advice, DataError)


@cache
def limited_parser() -> Any:
    """Formulaic's parser, with operators that count their terms before they multiply them out."""
    from formulaic.parser import DefaultFormulaParser

    parser = DefaultFormulaParser()
    for symbol in ("*", ":", "**", "^"):
        for own in parser.operator_resolver.operator_table[symbol]:
            own.to_terms = partial(_multiplied_out, symbol, own.to_terms)  # type: ignore[method-assign]
    return parser


def _multiplied_out(symbol: str, to_terms: Any, left: Any, right: Any, **options: Any) -> Any:
    if not len(right) and symbol in ("**", "^"):
        raise DataError(f"formula: the power after {symbol} must be a whole number, at least 1")
    products = len(left) * len(right)
    if symbol in ("**", "^") and (power := str(next(iter(right)))).isdecimal():
        _check(f"the power after {symbol}", int(power), MOST_DEGREE)
        products = len(left) ** int(power)
    _check(f"the number of products in {symbol}", products, MOST_PRODUCTS, "use fewer interactions")
    terms = to_terms(left, right, **options)
    _check("the number of terms", len(terms), MOST_COEFFICIENTS, "use fewer interactions")
    return terms


def within_range(value: Any) -> Any:
    """A whole number too large for NumPy as a float, since Python's own grow without end."""
    if type(value) is not int or abs(value) < 2**63:
        return value
    if abs(value) > sys.float_info.max:
        raise DataError(_TOO_LARGE)
    return float(value)


def check_step(function: Any, inputs: list[Any], options: Mapping[str, Any], rows: int) -> None:
    """Raise DataError if this call, on data of so many rows, would give too large a value."""
    if function in _GROWING and len(inputs) == 2:
        _check_arithmetic(function, *inputs)
    elif inspect.isfunction(function):
        given = inspect.signature(function).bind_partial(*inputs, **options).arguments
        for name, most in _LARGEST_OPTION.items():
            value = given.get(name)
            size = len(value) if isinstance(value, Sized) else value
            if isinstance(size, Real):
                _check(name, float(size), most)
                _check(f"rows times {name}", rows * float(size), MOST_DESIGN_VALUES)


def _check_arithmetic(function: Any, left: Any, right: Any) -> None:
    if function is operator.mul:
        for repeated, times in ((left, right), (right, left)):
            if isinstance(repeated, str | bytes | list | tuple) and isinstance(times, Integral):
                size = _entries(repeated) * int(times)
                return _check("the length of a repeated text or list", size, MOST_REPEATED)
    if any(np.asarray(value).dtype.kind in "OSUT" for value in (left, right)):
        raise DataError("formula: a product, a power or a remainder needs numbers, and not text")
    if isinstance(left, Real) and isinstance(right, Real) and left != 0:
        bits = math.log2(abs(float(left)))
        too_high = function is operator.pow and bits * float(right) > sys.float_info.max_exp
        too_far = function is operator.lshift and bits + float(right) > sys.float_info.max_exp
        if too_high or too_far:
            raise DataError(_TOO_LARGE)


def _entries(value: Any) -> int:
    if isinstance(value, list | tuple):
        return max(sum(map(_entries, value)), 1)
    return len(value) if isinstance(value, str | bytes) else 1


def check_width(terms: Any, values: Mapping[str, Any], rows: int) -> None:
    """Raise DataError if the design must have too many columns, given its factors' ``values``."""
    sizes = {name: _columns(value) for name, value in values.items()}
    in_all = widest = 0
    for term in terms:
        own = [sizes[factor.expr] for factor in term.factors if factor.expr in sizes]
        if own:
            in_all += math.prod(reduced for _, reduced in own)
            widest = max(widest, math.prod(full for full, _ in own) - 1)
    columns = max(in_all, widest)
    advice = "use fewer levels or interactions, or a random effect for a category with many levels"
    _check("the number of coefficients", columns, MOST_COEFFICIENTS, advice)
    _check("rows times coefficients", rows * columns, MOST_DESIGN_VALUES, advice)


def _columns(value: Any) -> tuple[int, int]:
    """How many columns a factor has in full, and how many beside an intercept."""
    metadata = getattr(value, "__formulaic_metadata__", None)
    value = getattr(value, "__wrapped__", value)
    is_text = isinstance(value, pd.Series) and value.dtype.kind == "O"
    if is_text or (metadata and metadata.kind.value == "categorical"):
        levels = len(pd.unique(value if isinstance(value, pd.Series) else np.ravel(value)))
        return levels, max(levels - 1, 1)
    if isinstance(value, dict):
        return len(value), len(value) - bool(metadata and metadata.spans_intercept)
    width = math.prod(getattr(value, "shape", ())[1:])
    return width, width
