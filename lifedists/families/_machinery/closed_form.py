"""Evaluate a short formula with NumPy, which for so little work is faster than compiling it."""

from collections.abc import Callable, Sequence
from typing import Any

import pytensor.scalar as ps

from estimators.numerics import Array

from ..._kernels.arrays import array_function
from ..._kernels.scalar import ScalarGraph
from ..._kernels.source import ScalarFunction
from ..._kernels.unrolling import NotScalarError


def on_arrays(output: Any, inputs: Sequence[Any]) -> Callable[..., Array] | None:
    """A 0-d graph as a function of arrays that broadcast; None if it holds large arrays itself."""
    graph, twins = ScalarGraph(), {tensor: ps.float64() for tensor in inputs}
    try:
        result = graph.lower(output, twins, graph.constant)
    except NotScalarError:
        return None
    function = array_function(list(twins.values()), [result])
    return lambda *arrays: function(*arrays)[0]


def can_compile(output: Any, inputs: Sequence[Any]) -> bool:
    """Whether a kernel that holds this 0-d graph could still run as C."""
    graph, twins = ScalarGraph(), {tensor: ps.float64() for tensor in inputs}
    try:
        ScalarFunction(list(twins.values()), [graph.lower(output, twins, graph.constant)])
    except NotScalarError:
        return False
    return True
