"""Quantities of a lifetime model, from text such as "R(100)" or from a function."""

import re
from typing import Any

import numpy as np

from estimators._jet import Jet
from estimators._numerics import Array
from estimators._quantity import Exponential, Quantity, Smooth, apply_to_points, function_name

from ._kernel import make_rows
from ._space import Space
from ._terms import LOGCDF, LOGPDF, LOGSF

# The terms and weights whose sum is the function's logarithm, and its upper bound.
_FUNCTIONS = {
    "R": ([LOGSF], [1.0], 1.0),
    "F": ([LOGCDF], [1.0], 1.0),
    "h": ([LOGPDF, LOGSF], [1.0, -1.0], np.inf),
}


def resolve(quantity: Any, space: Space, log_centre: float) -> Quantity:
    """The quantity as a function of points. Text is parsed, and never evaluated."""
    if isinstance(quantity, Quantity):
        return quantity
    if callable(quantity):
        return Quantity(
            function_name(quantity), lambda points: apply_to_points(quantity, space.named(points))
        )
    name = str(quantity).strip()
    factors = re.split(r"\s*([*/])\s*", name)
    if all(factor in space.family.params for factor in factors[::2]):
        return _product(name, factors, space)
    if match := re.fullmatch(r"([RFh])\s*\((.*)\)", name):
        terms, weights, high = _FUNCTIONS[match[1]]
        time = _number(name, match[2], np.inf, "the time must be a positive number, as in R(100)")
        rows = make_rows(terms, weights, np.log(time))

        def log(points: Array, order: int) -> Jet:
            return space.restrict(space.compiled.kernel(space.embed(points), rows, order))

        return Exponential(Smooth(name, log), high)
    if name == "mean":
        return Exponential(
            Quantity(name, lambda x: space.compiled.log_mean(space.embed(x), log_centre))
        )
    if match := re.fullmatch(r"B([-+.\d].*)", "B50" if name == "median" else name):
        share = _number(name, match[1], 100, "the percentage must lie between 0 and 100") / 100
        tails = np.log(share), np.log1p(-share)
        return Exponential(
            Quantity(
                name, lambda x: space.compiled.log_quantile(space.embed(x), *tails, log_centre)
            )
        )
    raise ValueError(
        f"unknown quantity {quantity!r}; choose from {', '.join(space.family.params)}, R(t), F(t), "
        "h(t), B10 (any percentage), median, mean, or a function of a dict of the parameters"
    )


def _number(name: str, text: str, high: float, rule: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = np.nan
    if not 0 < value < high:
        raise ValueError(f"cannot read the quantity {name!r}: {rule}")
    return value


def _product(name: str, factors: list[str], space: Space) -> Quantity:
    """One parameter, or a product or ratio of them such as "a*lam"."""
    signs = [1.0] + [1.0 if sign == "*" else -1.0 for sign in factors[1::2]]
    powers = list(zip(factors[::2], signs, strict=True))
    positive = all(space.family._domain(factor) != "real" for factor, _ in powers)
    if all(factor in space.fixed for factor, _ in powers) or not (positive or len(powers) == 1):

        def values(points: Array) -> Array:
            named = space.named(points)
            return np.prod([named[factor] ** power for factor, power in powers], axis=0)

        return Quantity(name, values, 0.0 if positive else -np.inf)
    slope = np.array([sum(p for f, p in powers if f == free) for free in space.names], dtype=float)
    offset = sum(p * np.log(space.fixed[f] or np.nan) for f, p in powers if f in space.fixed)

    def linear(points: Array, order: int) -> Jet:
        # A parameter on its boundary is at -inf, which must not meet a slope of zero.
        jet = Jet.linear(np.where(slope != 0, points, 0.0), slope, order)
        jet.value += offset
        return jet

    return Exponential(Smooth(name, linear)) if positive else Smooth(name, linear)
