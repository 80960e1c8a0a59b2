"""Run a scalar graph on NumPy arrays: nothing to compile, and safe to share between threads."""

from collections.abc import Callable, Sequence
from functools import reduce
from importlib import import_module
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort

from estimators.numerics import Array, quiet

from .._compat import DoubleOp


def _array_function(op: Any) -> Callable[..., Any]:
    if isinstance(op, DoubleOp):
        return op.on_arrays
    if isinstance(op, ps.Cast):
        return lambda x: np.asarray(x, dtype=op.o_type.dtype)
    if not getattr(op, "nfunc_spec", None):
        return np.vectorize(op.impl, otypes=[float])
    module, _, name = op.nfunc_spec[0].rpartition(".")
    function = getattr(import_module(module or "numpy"), name)
    return (lambda *x: reduce(function, x)) if isinstance(op, ps.Add | ps.Mul) else function


def array_function(inputs: Sequence[Any], outputs: Sequence[Any]) -> Callable[..., list[Array]]:
    """Scalar outputs as a function of arrays that broadcast, one for each input."""
    steps = [(_array_function(node.op), node) for node in toposort(outputs)]

    @quiet
    def evaluate(*arrays: Any) -> list[Array]:
        known = dict(zip(inputs, arrays, strict=True))

        def value(variable: Any) -> Any:
            return variable.data if isinstance(variable, Constant) else known[variable]

        for function, node in steps:
            arguments = [value(x) for x in node.inputs]
            if isinstance(node.op, ps.Add | ps.Sub | ps.Neg):
                # NumPy would add two truth values as a logical or, and refuse to subtract them.
                arguments = [np.asarray(x, dtype=node.outputs[0].dtype) for x in arguments]
            known[node.outputs[0]] = function(*arguments)
        shape = np.broadcast_shapes(*map(np.shape, arrays))
        return [np.broadcast_to(value(output), shape) for output in outputs]

    return evaluate
