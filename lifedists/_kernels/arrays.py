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

_EXACT = (ps.Switch, ps.Neg, ps.Abs, ps.Cast, ps.Floor, ps.Ceil, ps.Clip, ps.Sign)


def _numpy_function(op: Any) -> Callable[..., Any]:
    if isinstance(op, DoubleOp):
        return op.on_arrays
    if not getattr(op, "nfunc_spec", None):
        return np.vectorize(op.impl, otypes=[float])
    module, _, name = op.nfunc_spec[0].rpartition(".")
    function = getattr(import_module(module or "numpy"), name)
    return (lambda *x: reduce(function, x)) if isinstance(op, ps.Add | ps.Mul) else function


def on_arrays_of(op: Any, given: Sequence[str], result: str) -> Callable[..., Any]:
    """A scalar operation as a function of arrays, for these dtypes of arguments and result."""
    if isinstance(op, ps.Cast):
        return lambda x: np.asarray(x, dtype=result)
    function, promoted = _numpy_function(op), [np.result_type(x, result).name for x in given]
    if promoted == list(given) or isinstance(op, ps.Switch):
        return function
    # NumPy's reciprocal of an integer is an integer, and its sum of truth values a logical or.
    return lambda *arguments: function(*map(np.asarray, arguments, promoted))


def _for_node(node: Any) -> Callable[..., Any]:
    return on_arrays_of(node.op, [x.dtype for x in node.inputs], node.outputs[0].dtype)


def _then(function: Callable[..., Any], rounded: Callable[[Array], Array]) -> Callable[..., Any]:
    return lambda *arguments: rounded(function(*arguments))


def array_function(
    inputs: Sequence[Any], outputs: Sequence[Any], rounded: Callable[[Array], Array] | None = None
) -> Callable[..., list[Array]]:
    """Scalar outputs as a function of arrays that broadcast, one for each input.

    ``rounded`` is applied to the result of every operation that is not exact.
    """
    steps = []
    for node in toposort(outputs):
        function, result = _for_node(node), node.outputs[0]
        if rounded and result.dtype == "float64" and not isinstance(node.op, _EXACT):
            function = _then(function, rounded)
        steps.append((function, node.inputs, result))
    used = [*outputs, *(x for _, own, _ in steps for x in own)]
    constants = {x: x.data for x in used if isinstance(x, Constant)}
    # An array is let go after its last use, so that the next finds its memory still in the cache.
    last_read = {x: result for _, own, result in steps for x in own if x not in outputs}
    spent = {
        result: [x for x in set(own) if last_read.get(x) is result] for _, own, result in steps
    }

    @quiet
    def evaluate(*arrays: Any) -> list[Array]:
        known = constants | dict(zip(inputs, arrays, strict=True))
        for function, arguments, result in steps:
            known[result] = function(*[known[x] for x in arguments])
            for x in spent[result]:
                del known[x]
        shape = np.broadcast_shapes(*map(np.shape, arrays))
        return [np.broadcast_to(known[output], shape) for output in outputs]

    return evaluate
