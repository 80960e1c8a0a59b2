"""Write a formula that uses small arrays, such as ``pm.Mixture``'s, entry by entry.

Kernels know only single numbers. Here each array of a graph becomes a NumPy array of 0-d graphs,
so NumPy does the broadcasting, and an operation that only moves entries is run on their positions.
"""

from collections.abc import Collection
from functools import reduce
from typing import Any

import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import graph_inputs
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import Alloc, Join, MakeVector, ScalarFromTensor, TensorFromScalar
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.math import Dot
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor

from .._compat import joined_parts
from .constants import evaluate, perform

_LARGEST = 16  # entries; the time to differentiate and compile grows with each

UNCHANGING = (CheckAndRaise, ScalarFromTensor, SpecifyShape, TensorFromScalar, ViewOp)
_MOVING = (AdvancedSubtensor, Alloc, DimShuffle, Reshape, Subtensor)


class NotScalarError(Exception):
    """The formula cannot be written as operations on single numbers."""


def unrolled(tensor: Any, inputs: Collection[Any]) -> Any:
    """A 0-d graph of these 0-d inputs, with only elementwise operations on single numbers."""
    return _Unrolling({x: _boxed(x) for x in inputs}).entries(tensor).item()


def _each(function: Any, *arrays: Any) -> Any:
    """``np.vectorize``, but it never tries to read a symbolic result as a sequence."""
    result = np.empty(np.broadcast_shapes(*(x.shape for x in arrays)), dtype=object)
    for at in np.ndindex(result.shape):
        result[at] = function(*(np.broadcast_to(x, result.shape)[at] for x in arrays))
    return result


def _boxed(tensor: Any) -> Any:
    return _each(lambda: tensor)


def _constants(values: Any) -> Any:
    if np.size(values) > _LARGEST:
        raise NotScalarError
    return _each(pt.constant, np.asarray(values))


def _value(entry: Any) -> Any:
    """Of an entry that must be known beforehand, such as an index or a length."""
    if not all(isinstance(x, Constant) for x in graph_inputs([entry])):
        raise NotScalarError
    return evaluate(entry)


def _reduced(scalar_op: Any, array: Any, axis: Any) -> Any:
    axes = list(range(array.ndim) if axis is None else axis)
    moved = np.moveaxis(array, axes, range(len(axes)))
    slices = [moved[(*at, ...)] for at in np.ndindex(moved.shape[: len(axes)])]
    if not slices:
        raise NotScalarError
    return _each(lambda *x: reduce(Elemwise(scalar_op), x), *slices)


class _Unrolling:
    def __init__(self, given: dict[Any, Any]) -> None:
        self._done = given

    def entries(self, variable: Any) -> Any:
        if variable not in self._done:
            self._done[variable] = self._new_entries(variable)
        if self._done[variable].size > _LARGEST:
            raise NotScalarError
        return self._done[variable]

    def _known(self, variable: Any) -> Any:
        if isinstance(variable, Constant):
            return variable.data
        return np.array(_each(_value, self.entries(variable)).tolist())[()]

    def _new_entries(self, variable: Any) -> Any:
        if isinstance(variable, Constant):
            return _constants(variable.data)
        if (node := variable.owner) is None or not hasattr(variable, "dtype"):
            raise NotScalarError
        op = node.op
        if isinstance(op, OpFromGraph):
            given = dict(zip(op.inner_inputs, map(self.entries, node.inputs), strict=True))
            return _Unrolling(given).entries(op.inner_outputs[node.outputs.index(variable)])
        if isinstance(op, Elemwise) and op.scalar_op.nout == 1:
            return _each(Elemwise(op.scalar_op), *map(self.entries, node.inputs))
        if isinstance(getattr(op, "core_op", op), Dot):  # vectors arrive as matrices
            left, right = map(self.entries, node.inputs)
            return _reduced(ps.add, _each(pt.mul, left[..., None], right[..., None, :, :]), [-2])
        if isinstance(op, MakeVector | Join):
            return self._joined(node)
        if isinstance(op, (*UNCHANGING, *_MOVING, CAReduce, Shape, Shape_i)):
            return self._from_first(node, self.entries(node.inputs[0]))
        try:
            known = list(map(self._known, node.inputs))
            return _constants(perform(node, known)[node.outputs.index(variable)])
        except NotImplementedError as error:  # some operations exist only in compiled form
            raise NotScalarError from error

    def _from_first(self, node: Any, first: Any) -> Any:
        if isinstance(node.op, UNCHANGING):
            return first
        if isinstance(node.op, CAReduce):
            typed = _each(lambda x: x.astype(node.outputs[0].dtype), first)
            return _reduced(node.op.scalar_op, typed, node.op.axis)
        # The entries may be truth values, which could not hold their positions.
        op, (own, *rest) = node.op, node.inputs
        moving = op.make_node(pt.tensor(dtype="int64", shape=getattr(own.type, "shape", ())), *rest)
        positions = np.arange(first.size).reshape(first.shape)
        (found,) = perform(moving, [positions, *map(self._known, rest)])
        if isinstance(node.op, Shape | Shape_i):
            return _constants(found)
        return _each(lambda at: first.flat[int(at)], np.asarray(found))

    def _joined(self, node: Any) -> Any:
        if isinstance(node.op, MakeVector):
            return np.stack(list(map(self.entries, node.inputs)))
        axis, parts = joined_parts(node)
        return np.concatenate(list(map(self.entries, parts)), int(self._known(axis)))
