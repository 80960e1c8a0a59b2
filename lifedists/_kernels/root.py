"""The root of a falling function, as a PyTensor operation that can be differentiated."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.scalar as ps
from pytensor.graph.replace import graph_replace
from pytensor.tensor.elemwise import Elemwise

from estimators.numerics import quiet

from .._compat import DoubleOp, numba_through_python
from .arrays import array_function
from .library import digest
from .scalar import ScalarGraph
from .source import ScalarFunction

# Bisection in asinh(u) covers every log time. Where the function overflows, it turns back.
_REACH, _HALVINGS = 3.6, 56
_C = """
static double root(double* x) {{
  double middle = 0, height, step = {reach};
  for (int i = 0; i < {halvings}; i++, step /= 2) {{
    x[0] = sinh(middle); inner(x, &height);
    middle += (height == height ? height > 0 : middle < 0) ? step : -step;
  }}
  return sinh(middle);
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
        middle = np.zeros(np.broadcast_shapes(*map(np.shape, args)))
        for step in _REACH / 2.0 ** np.arange(_HALVINGS):
            (height,) = self._inner(np.sinh(middle), *args)
            middle += np.where(np.where(np.isnan(height), middle < 0, height > 0), step, -step)
        return np.sinh(middle)

    def c_header_dirs(self, **kwargs: Any) -> list[str]:
        return self._source.include_dirs

    def c_support_code(self, **kwargs: Any) -> str:
        rule = _C.format(reach=_REACH, halvings=_HALVINGS)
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
