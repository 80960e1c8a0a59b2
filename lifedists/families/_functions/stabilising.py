"""Rewrite a formula, typed as a paper prints it, so that rounding does not eat it.

As typed, ``1 - (1 - x)**b`` is 0 once x is under 1e-16, which happens at the data themselves.
"""

from collections.abc import Callable, Sequence
from functools import reduce, wraps
from typing import Any

import numpy as np
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.scalar.math import BetaInc, GammaInc, GammaIncC, Log1mexp, Softplus
from pytensor.tensor.elemwise import Elemwise

from ..._kernels.constants import folded, remade
from ..._kernels.unrolling import UNCHANGING
from . import stable_numbers as numbers
from .logspace import Tensor
from .stable_numbers import Number, constant, exp, log, negate, one_plus, power

# From the numbers that an operation takes to the one that it gives.
_RULES: dict[Any, Any] = {
    ps.Add: lambda *terms: reduce(numbers.add, terms),
    ps.Sub: lambda a, b: numbers.add(a, negate(b)),
    ps.Mul: lambda *factors: reduce(numbers.multiply, factors),
    ps.TrueDiv: numbers.divide,
    ps.Neg: negate,
    ps.Reciprocal: lambda x: power(x, constant(-1)),
    ps.Pow: power,
    ps.Sqr: lambda x: power(x, constant(2)),
    ps.Sqrt: lambda x: power(x, constant(0.5)),
    ps.Exp: exp,
    ps.Expm1: lambda x: negate(one_plus(negate(exp(x)))),
    ps.Log: log,
    ps.Log1p: lambda x: log(one_plus(x)),
    Log1mexp: lambda x: log(one_plus(negate(exp(x)))),
    Softplus: lambda x: log(one_plus(exp(x))),
    ps.Sigmoid: lambda x: power(one_plus(exp(negate(x))), constant(-1)),
    ps.Tanh: numbers.tanh,
    ps.Erf: numbers.erf,
    ps.Erfc: lambda x: one_plus(negate(numbers.erf(x))),
    ps.Identity: lambda x: x,
    ps.Cast: lambda x: x,
    ps.Second: lambda _, x: x,
}
_PROBABILITIES = (GammaInc, GammaIncC, BetaInc)


def _is_double(variable: Any) -> bool:
    return getattr(variable.type, "ndim", None) == 0 and variable.dtype == "float64"


def as_number(result: Tensor, inputs: Sequence[Tensor], signs: Sequence[int]) -> Number:
    """A graph of some scalars, each of which has a known sign or else 0."""
    result = folded(pt.as_tensor_variable(result), inputs)
    known = {x: numbers.plain(x, sign) for x, sign in zip(inputs, signs, strict=True)}
    rebuilt: dict[Any, Any] = {}
    seen: dict[Any, Number] = {}  # so that a part which is typed twice is one number

    def tensor(variable: Any) -> Any:
        return known[variable].value if variable in known else rebuilt.get(variable, variable)

    def number(variable: Any) -> Number:
        if variable in known:
            return known[variable]
        if isinstance(variable, Constant) and np.isfinite(variable.data):
            return seen.setdefault(float(variable.data), constant(float(variable.data)))
        return seen.setdefault(variable, numbers.plain(tensor(variable).astype("float64")))

    for node in toposort([result], blockers=inputs):
        output = node.outputs[0]
        operation = type(node.op.scalar_op if isinstance(node.op, Elemwise) else None)
        rule = _RULES.get(ps.Identity if isinstance(node.op, UNCHANGING) else operation)
        if rule and _is_double(output):
            arguments = tuple(
                map(number, node.inputs[: 1 if isinstance(node.op, UNCHANGING) else None])
            )
            if (operation, arguments) not in seen:
                seen[operation, arguments] = rule(*arguments)
            known[output] = seen[operation, arguments]
            continue
        outputs = remade(node, list(map(tensor, node.inputs)))
        rebuilt.update(zip(node.outputs, outputs, strict=True))
        if operation in _PROBABILITIES and _is_double(output):
            known[output] = numbers.probability(outputs[0])
    return number(result)


def stable(formula: Callable[..., Tensor], signs: Sequence[int]) -> Callable[..., Tensor]:
    """A formula of scalars with these signs, rewritten each time that it is used."""

    @wraps(formula)
    def rewritten(*scalars: Tensor) -> Tensor:
        return as_number(formula(*scalars), scalars, signs).value

    return rewritten


def stable_log_slope(
    log_tail: Callable[..., Tensor], signs: Sequence[int], direction: int
) -> Callable[..., Tensor]:
    """The log of a log tail's slope in time, whose sign is ``direction``.

    Near a probability of 1 the slope may underflow, while that of log(−log p) does not.
    """

    def log_slope(t: Tensor, *params: Tensor) -> Tensor:
        time = t.copy()  # a node of its own, in case a parameter is computed from t
        tail = as_number(log_tail(time, *params), [time, *params], signs)
        if not (tail.sign < 0 and tail.better_log):
            return pt.log(direction * pytensor.grad(tail.value, time, disconnected_inputs="ignore"))
        log_size = tail.log_size.value
        slope = pytensor.grad(log_size, time, disconnected_inputs="ignore")
        return log_size + pt.log(-direction * slope)

    return log_slope
