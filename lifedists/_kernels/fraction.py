"""Continued fractions as PyTensor operations that can be differentiated to any order.

A fraction is given by one step of its backward recurrence. PyTensor differentiates that step,
and the result is printed as C and as Python (which Numba compiles), so there is one formula.
"""

import re
from collections.abc import Callable
from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np
import pytensor
import pytensor.scalar as ps
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise

from .._compat import DoubleOp, register_with_numba
from .library import digest
from .scalar import ScalarGraph

Step = Callable[..., Any]
"""``step(tail, m, *args)``: the fraction from level m, given it from level m + 1."""

_SIGNS = {ps.Add: " + ", ps.Sub: " - ", ps.Mul: " * ", ps.TrueDiv: " / "}

# The depth doubles until the wanted derivative itself has settled: at a whole-numbered shape
# the fraction ends early, and its derivatives do not.
FIRST_DEPTH, MOST_DEPTH, TOLERANCE = 6, 1e6, 1e-13
_C = """
static double {name}({arguments}) {{
  double last = NAN;
  for (double depth = {first}; depth < {most}; depth *= 2) {{
    double {start};
    for (double m = depth; m >= 0; m--) {{ {body} }}
    if (!(fabs({result} - last) > {tolerance} * fabs({result})) && depth > {first}) return {result};
    last = {result};
  }}
  return NAN;
}}
"""
_PYTHON = """
def {name}({arguments}):
    last, depth = nan, {first}.0
    while depth < {most}:
        {start}
        m = depth
        while m >= 0:
            {body}
            m -= 1
        if not abs({result} - last) > {tolerance} * abs({result}) and depth > {first}:
            return {result}
        last, depth = {result}, depth * 2
    return nan
"""
_ADVANCE = """
def advance(state, m, {arguments}):
    {state}, = state
    {body}
    return {state},
"""


class Fraction(DoubleOp):
    """One partial derivative of a fraction; ``orders`` counts the derivatives in each argument."""

    def __init__(self, step: Step, orders: tuple[int, ...]) -> None:
        super().__init__()
        self.step, self.orders, self.nin = step, orders, len(orders)
        self.name = f"fraction{step.__name__}_{''.join(map(str, orders))}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fraction) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _fraction, (self.step, self.orders)

    def partial(self, axis: int) -> "Fraction":
        """The derivative in one argument."""
        return _fraction(self.step, _bump(self.orders, axis, 1))

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Any]:
        return [gradients[0] * self.partial(axis)(*inputs) for axis in range(self.nin)]

    def _step_graph(self, level: Any, args: list[Any]) -> tuple[list[Any], list[Any]]:
        """The state before one step, as inputs, and the state after it, as graphs of those.

        The state is the fraction and each of its partial derivatives up to ``orders``.
        """
        graph = ScalarGraph()
        all_orders = product(*(range(n + 1) for n in self.orders))
        before = {orders: ps.float64() for orders in all_orders}
        after: dict[tuple[int, ...], Any] = {}
        for orders, variable in before.items():
            if not any(orders):
                after[orders] = graph.tidy(self.step(variable, level, *args))
                continue
            # Differentiate the entry one order lower. The argument moves it directly, and through
            # each entry of the state, whose own derivative is the entry one order higher.
            axis = int(np.flatnonzero(orders)[0])
            slope_of = {
                entry: before[higher]
                for own, entry in before.items()
                if (higher := _bump(own, axis, 1)) in before
            }
            direct, *partials = pytensor.grad(
                after[_bump(orders, axis, -1)],
                [args[axis], *slope_of],
                disconnected_inputs="ignore",
            )
            chained = [a * b for a, b in zip(partials, slope_of.values(), strict=True)]
            after[orders] = graph.tidy(ps.add(direct, *chained))
        return list(before.values()), list(after.values())

    @cached_property
    def _assignments(self) -> tuple[list[tuple[str, str]], list[str]]:
        """One step as (name, expression) pairs, and the names of the state, the result last."""
        level, args = ps.float64(), [ps.float64() for _ in self.orders]
        before, after = self._step_graph(level, args)
        names = {level: "m"}
        names |= {x: f"x{i}" for i, x in enumerate(args)}
        names |= {x: f"s{i}" for i, x in enumerate(before)}

        def name(variable: Any) -> str:
            if isinstance(variable, Constant):
                return f"({float(variable.data)})"
            return names[variable]

        lines = []
        for node in toposort(after):
            inputs = [name(x) for x in node.inputs]
            if isinstance(node.op, ps.Neg):
                expression = f"-{inputs[0]}"
            else:
                expression = _SIGNS[type(node.op)].join(inputs)
            result = node.outputs[0]
            names[result] = f"v{len(names)}"
            lines.append((names[result], expression))
        lines += [(f"n{i}", name(value)) for i, value in enumerate(after)]
        return lines, [names[x] for x in before]

    def _source(self, template: str, kind: str, separator: str) -> str:
        lines, state = self._assignments
        if template is _PYTHON:  # Numba's own division raises at zero, which would end a chain
            lines = [
                (name, re.sub(r"(.+) / (.+)", r"divide(\1, \2)", text)) for name, text in lines
            ]
        body = [f"{kind}{name} = {text};" for name, text in lines]
        body += [f"{name} = n{i};" for i, name in enumerate(state)]
        return template.format(
            name=self.name,
            arguments=", ".join(f"{kind}x{i}" for i in range(self.nin)),
            start=separator.join(f"{name} = {float(i == 0)}" for i, name in enumerate(state)),
            body=" ".join(body),
            state=", ".join(state),
            result=state[-1],
            first=FIRST_DEPTH,
            most=MOST_DEPTH,
            tolerance=TOLERANCE,
        )

    @cached_property
    def python(self) -> tuple[Any, str]:
        source = self._source(_PYTHON, "", "; ")
        scope: dict[str, Any] = {"nan": np.nan, "divide": np.divide}
        exec(source, scope)
        return scope[self.name], digest(source.encode())

    def impl(self, *args: float) -> float:
        return self.python[0](*map(np.float64, args))

    @property
    def start(self) -> list[float]:
        """The state at the deepest level: the fraction and its derivatives, the result last."""
        return [1.0] + [0.0] * (len(self._assignments[1]) - 1)

    @cached_property
    def advance(self) -> Callable[..., Any]:
        """``advance(state, m, *args)``: one step, in arithmetic that any kind of array can do."""
        scope: dict[str, Any] = {}
        exec(self._source(_ADVANCE, "", "; "), scope)
        return scope["advance"]

    def on_arrays(self, *args: Any) -> Any:
        shape = np.broadcast_shapes(*map(np.shape, args))
        columns = [np.broadcast_to(x, shape).astype(float).ravel() for x in args]
        result = np.full(len(columns[0]), np.nan)
        moving, depth = np.arange(len(result)), FIRST_DEPTH
        while len(moving) and depth < MOST_DEPTH:
            state, own = np.array(self.start), [x[moving] for x in columns]
            for level in np.arange(depth, -1.0, -1.0):
                state = self.advance(state, level, *own)
            moved = np.abs(state[-1] - result[moving]) > TOLERANCE * np.abs(state[-1])
            result[moving] = state[-1]
            moving, depth = moving[moved | (depth == FIRST_DEPTH)], 2 * depth
        result[moving] = np.nan
        return result.reshape(shape)

    def c_support_code(self, **kwargs: Any) -> str:
        return self._source(_C, "double ", ", ")

    def c_code(self, node: Any, name: str, inputs: Any, outputs: Any, sub: Any) -> str:
        return f"{outputs[0]} = {self.name}({', '.join(inputs)});"

    def c_code_cache_version(self) -> tuple[int, ...]:
        return (int(digest(self.c_support_code().encode())[:8], 16),)


def _bump(index: tuple[int, ...], axis: int, by: int) -> tuple[int, ...]:
    return (*index[:axis], index[axis] + by, *index[axis + 1 :])


@cache
def _teach_numba() -> None:
    register_with_numba(Fraction, lambda op: op.python)


@cache
def _fraction(step: Step, orders: tuple[int, ...]) -> Fraction:
    _teach_numba()
    return Fraction(step, orders)


def continued_fraction(step: Step, *args: Any) -> Any:
    """The limit of ``step(step(... step(1, n) ..., 1), 0)``, elementwise in the arguments."""
    return Elemwise(_fraction(step, (0,) * len(args)))(*args)
