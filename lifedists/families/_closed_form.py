"""Evaluate a short formula with NumPy: nothing to compile, and safe to share between threads."""

from collections.abc import Callable, Sequence
from functools import reduce
from importlib import import_module
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort

from estimators._numerics import Array, quiet

from .._kernel._scalar import NotScalarError, ScalarGraph
from ._polynomial import Polynomial


def _array_function(op: Any) -> Callable[..., Any]:
    if isinstance(op, Polynomial):
        return op.python
    if isinstance(op, ps.Cast):
        return lambda x: np.asarray(x, dtype=op.o_type.dtype)
    if not getattr(op, "nfunc_spec", None):
        return np.vectorize(op.impl, otypes=[float])
    module, _, name = op.nfunc_spec[0].rpartition(".")
    function = getattr(import_module(module or "numpy"), name)
    return (lambda *x: reduce(function, x)) if isinstance(op, ps.Add | ps.Mul) else function


def on_arrays(output: Any, inputs: Sequence[Any]) -> Callable[..., Array] | None:
    """A 0-d graph as a function of arrays that broadcast; None if it uses arrays itself."""
    graph, twins = ScalarGraph(), {tensor: ps.float64() for tensor in inputs}
    try:
        result = graph.lower(output, twins, graph.constant)
    except NotScalarError:
        return None
    steps = [(_array_function(node.op), node) for node in toposort([result])]

    @quiet
    def evaluate(*arrays: Any) -> Array:
        known = dict(zip(twins.values(), arrays, strict=True))

        def value(variable: Any) -> Any:
            return variable.data if isinstance(variable, Constant) else known[variable]

        for function, node in steps:
            known[node.outputs[0]] = function(*map(value, node.inputs))
        return np.broadcast_to(value(result), np.broadcast(*arrays).shape)

    return evaluate
