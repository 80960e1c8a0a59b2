"""The root of a falling function, as a PyTensor operation that can be differentiated."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.scalar as ps
from pytensor.graph.replace import graph_replace
from pytensor.tensor.elemwise import Elemwise

from estimators.numerics import Array, find_roots, quiet

from .._compat import DoubleOp, numba_through_python
from .arrays import array_function
from .library import digest
from .scalar import ScalarGraph
from .source import ScalarFunction

# A kernel cannot call back to ``find_roots``, so it has this search of its own, in C.
# It is the secant method, within a bracket that covers every log time. A step that would leave
# the bracket gives way to bisection in asinh(u), as do all steps after the first few dozen. Where
# the function overflows, the search turns back.
_REACH, _SECANTS, _STEPS, _TOLERANCE = 700.0, 30, 90, 1e-11
_C = """
static double root(double* x) {{
  double low = -{reach}, high = {reach}, u = 0, height, before = NAN, height_before = NAN;
  for (int i = 0; i < {steps}; i++) {{
    x[0] = u; inner(x, &height);
    ((height == height ? height > 0 : u < 0) ? low : high) = u;
    const double secant = u - height * (u - before) / (height - height_before);
    const bool inside = low <= secant && secant <= high;
    const bool usable = inside && i < {secants} && fabs(height_before) < INFINITY;
    if (usable && fabs(secant - u) + fabs(height) * 1e-4 < {tolerance}) return secant;
    before = u, height_before = height;
    u = usable && secant != u ? secant : sinh((asinh(low) + asinh(high)) / 2);
  }}
  return u;
}}
"""


class Root(DoubleOp):
    """From θ to the u at which g(u, θ) = 0."""

    def __init__(self, function: Any, inputs: Sequence[Any]) -> None:
        super().__init__()
        numba_through_python(Root)
        self._function, self._inputs, self.nin = function, inputs, len(inputs) - 1
        self._source = ScalarFunction(inputs, [function])
        self.name = f"root_{self._source.key}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Root) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Root, (self._function, self._inputs)

    @cached_property
    def _slopes(self) -> list[Any]:
        found = pytensor.grad(self._function, list(self._inputs), disconnected_inputs="ignore")
        return list(map(ScalarGraph().tidy, found))

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Any]:
        own = [outputs[0], *map(ps.convert_to_float64, inputs)]
        slope, *others = graph_replace(
            self._slopes, dict(zip(self._inputs, own, strict=True)), strict=False
        )
        return [-gradients[0] * other / slope for other in others]

    @cached_property
    def _inner(self) -> Any:
        return array_function(self._inputs, [self._function])

    def impl(self, *args: float) -> float:
        return float(self.on_arrays(*args))

    @quiet
    def on_arrays(self, *args: Any) -> Any:
        shape = np.broadcast_shapes(*map(np.shape, args))
        columns = [np.broadcast_to(x, shape).ravel() for x in args]

        def misses(u: Array, which: Array) -> tuple[Array, None]:
            (height,) = self._inner(u, *(column[which] for column in columns))
            return np.where(np.isnan(height), np.copysign(np.inf, u), -height), None

        def is_settled(_: Array, miss: Array, step: Array) -> Array:
            return np.abs(step) + np.abs(miss) * 1e-4 < _TOLERANCE

        start = np.zeros(len(columns[0]))
        return find_roots(misses, start, is_settled, -_REACH, _REACH).reshape(shape)

    def c_header_dirs(self, **kwargs: Any) -> list[str]:
        return self._source.include_dirs

    def c_support_code(self, **kwargs: Any) -> str:
        rule = _C.format(reach=_REACH, secants=_SECANTS, steps=_STEPS, tolerance=_TOLERANCE)
        return self._source.within(self.name, rule)

    def c_code(self, node: Any, name: str, inputs: Any, outputs: Any, sub: Any) -> str:
        return (
            f"{{ double at[] = {{0, {', '.join(inputs)}}}; {outputs[0]} = {self.name}::root(at); }}"
        )

    def c_code_cache_version(self) -> tuple[int, ...]:
        return (int(digest(self.c_support_code().encode())[:8], 16),)


def root_of(function: Any, inputs: Sequence[Any], *values: Any) -> Any:
    """For a 0-d graph that falls in the first of its inputs, at these values of the others."""
    graph, twins = ScalarGraph(), {x: ps.float64() for x in inputs}
    lowered = graph.lower(function, twins, graph.constant)
    return Elemwise(Root(lowered, list(twins.values())))(*values)
