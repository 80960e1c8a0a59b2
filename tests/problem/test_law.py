"""A physical law as text, in NumPy and in PyTensor."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytest import approx

import lifedists as ld
from lifedists._problem.formulas.law import Law

pytestmark = pytest.mark.once
VALUES = {"a": 1.5, "x": 40.0, "load kN": 3.0}


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("a - 2 * x / 4 ** a", 1.5 - 80 / 8),
        ("np.log(x - a) * sqrt(`load kN`)", np.log(38.5) * 3**0.5),
        ("arrhenius(x)", 11604.518 / 313.15),
        ("arrhenius(x, 'K') + inverse_power(a)", 11604.518 / 40 - np.log(1.5)),
        ("-x**2 if a < 2 else 0", -1600),
        ("maximum(x - 50, 0) + exp10(a) + (a > 1)", 10**1.5 + 1),
    ],
)
def test_both_forms_give_the_value(text, right):
    law = Law(text)
    symbols = {name: pt.dscalar() for name in law.names}
    function = pytensor.function(list(symbols.values()), law.graph(symbols), mode="FAST_COMPILE")
    assert law(VALUES) == approx(right, rel=1e-7)
    assert function(*(VALUES[name] for name in law.names)) == approx(right, rel=1e-7)


def test_a_power_of_zero_has_a_slope():
    time, power = pt.dscalar(), pt.dscalar()
    slope = pt.grad(Law("time**power").graph({"time": time, "power": power}), power)
    assert pytensor.function([time, power], slope, mode="FAST_COMPILE")(0.0, 0.5) == 0


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("x^2", r"write a power as \*\*"),
        ("open(x)", "open is not one of exp"),
        ("log(x, a)", "log takes one argument"),
        ("arrhenius(x, a)", "must be 'C' or 'K'"),
        ("x + 'K'", "only arrhenius takes a unit"),
        ("[x, a]", "cannot be read"),
    ],
)
def test_anything_else_is_refused(text, reason):
    with pytest.raises(ld.DataError, match=reason):
        Law(text)
