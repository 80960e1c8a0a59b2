"""Work out the constant parts of a graph in double precision, without compiling.

PyTensor 2 keeps 3 as an 8-bit integer and 1.5 in single precision. So ``pt.log(3)`` would have
seven digits or fewer, and ``pt.constant(100) * 2`` would overflow. Here every step has 64 bits.
"""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise

from estimators.numerics import quiet

from .arrays import on_arrays_of

_WIDE = {"f": "float64", "i": "int64", "u": "int64"}


def _wide(variable: Any) -> Any:
    """The variable's type, with 64 bits if it holds numbers."""
    kind = np.dtype(variable.dtype).kind if isinstance(variable.type, pt.TensorType) else ""
    return variable.type.clone(dtype=_WIDE[kind]) if kind in _WIDE else variable.type


def _as(value: Any, like: Any) -> Any:
    return np.asarray(value, dtype=like.dtype) if isinstance(like, pt.TensorType) else value


@quiet
def perform(node: Any, inputs: list[Any]) -> list[Any]:
    """One operation's results. NotImplementedError if it exists only in compiled form."""
    op = node.op
    # An operation with an inner graph takes only the types that it was built for.
    own = (lambda x: x.type) if isinstance(op, HasInnerGraph) else _wide
    given, types = list(map(own, node.inputs)), list(map(own, node.outputs))
    inputs = [_as(value, like) for value, like in zip(inputs, given, strict=True)]
    scalar_op = op.scalar_op if isinstance(op, Elemwise) and len(types) == 1 else None
    if isinstance(scalar_op, ps.Cast) or getattr(scalar_op, "nfunc_spec", None):
        function = on_arrays_of(scalar_op, [x.dtype for x in given], types[0].dtype)
        return [_as(function(*inputs), types[0])]
    storage: list[list[Any]] = [[None] for _ in types]
    op.perform(Apply(op, [x() for x in given], [y() for y in types]), inputs, storage)
    return [cell[0] for cell in storage]


def evaluate(tensor: Any) -> Any:
    """The value of a graph of constants and shared variables."""
    values: dict[Any, Any] = {}

    def value(variable: Any) -> Any:
        if variable.owner:
            return values[variable]
        return variable.get_value() if hasattr(variable, "get_value") else variable.data

    for node in toposort([tensor]):
        values.update(zip(node.outputs, perform(node, list(map(value, node.inputs))), strict=True))
    return value(tensor)


def folded(tensor: Any, inputs: Collection[Any]) -> Any:
    """The same function of these inputs, with each constant part replaced by its value."""
    values: dict[Any, Any] = {}
    rebuilt: dict[Any, Any] = {}

    def is_known(variable: Any) -> bool:
        if isinstance(variable, Constant) and variable not in inputs:
            values[variable] = variable.data
        return variable in values

    def twin(variable: Any) -> Any:
        if is_known(variable) and isinstance(variable.type, pt.TensorType):
            return pt.TensorConstant(own := _wide(variable), _as(values[variable], own))
        return rebuilt.get(variable, variable)

    for node in toposort([tensor], blockers=inputs):
        if all(map(is_known, node.inputs)):
            with suppress(NotImplementedError):
                results = perform(node, [values[x] for x in node.inputs])
                values.update(zip(node.outputs, results, strict=True))
                continue
        rebuilt.update(zip(node.outputs, remade(node, list(map(twin, node.inputs))), strict=True))
    return twin(tensor)


def remade(node: Any, inputs: list[Any]) -> list[Any]:
    """The outputs of the same operation on other inputs."""
    try:
        return node.clone_with_new_inputs(inputs, strict=False).outputs
    except (TypeError, ValueError):  # it takes only the types that it was built for
        pairs = zip(inputs, node.inputs, strict=True)
        narrow = [new if new.type == old.type else new.astype(old.dtype) for new, old in pairs]
        return node.clone_with_new_inputs(narrow, strict=False).outputs
