"""Lower a graph of 0-d tensors to PyTensor's scalar operations.

Differentiating scalars is several times faster than differentiating tensors, and the few
identities applied here stand in for PyTensor's rewriter, which is slow on nested gradients.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.scalar.math import PolyGamma
from pytensor.tensor.elemwise import Elemwise

from .unrolling import UNCHANGING, NotScalarError, unrolled


def _is(variable: Any, value: float) -> bool:
    return isinstance(variable, Constant) and variable.data == value


def _summands(scalar: Any) -> list[Any]:
    if scalar.owner and isinstance(scalar.owner.op, ps.Add):
        return [x for part in scalar.owner.inputs for x in _summands(part)]
    return [scalar]


class ScalarGraph:
    """Builds scalar graphs in double precision, sharing every repeated subexpression."""

    def __init__(self) -> None:
        self._known: dict[Any, Any] = {}
        self._tidied: dict[Any, Any] = {}

    def constant(self, value: Any) -> Any:
        key = repr(float(value))
        if key not in self._known:
            self._known[key] = ps.constant(np.float64(value), dtype="float64")
        return self._known[key]

    def lower(self, tensor: Any, inputs: dict[Any, Any], number: Callable[[Any], Any]) -> Any:
        """The scalar twin of a 0-d graph. ``number`` stands in for each use of a constant."""
        done = dict(inputs)

        def visit(variable: Any) -> Any:
            if variable in done:
                return done[variable]
            if getattr(variable.type, "ndim", None) != 0:
                raise NotScalarError
            if isinstance(variable, Constant):
                return number(variable.data)
            op = variable.owner.op if variable.owner else None
            if isinstance(op, Elemwise) and op.scalar_op.nout == 1:
                result = self._stable(op.scalar_op, [visit(x) for x in variable.owner.inputs])
            elif isinstance(op, UNCHANGING):
                result = visit(variable.owner.inputs[0])
            else:
                result = visit(unrolled(variable, inputs))
            done[variable] = result
            return result

        try:
            return visit(tensor)
        except TypeError as error:  # such as a bitwise operation on what is now a double
            raise NotScalarError from error

    def tidy(self, scalar: Any) -> Any:
        """The same value, without the zeros, ones and repeats that differentiation leaves."""
        return self.at(scalar, self._tidied)

    def at(self, scalar: Any, done: dict[Any, Any]) -> Any:
        """A tidy copy, in which ``done`` replaces some variables. It receives all the others."""

        def twin(variable: Any) -> Any:
            if isinstance(variable, Constant):
                return self.constant(variable.data)
            return done.get(variable, variable)

        for node in toposort([scalar], blockers=done):
            if not isinstance(node.op, ps.ScalarOp) or len(node.outputs) != 1:
                raise NotScalarError
            done[node.outputs[0]] = self.apply(node.op, *map(twin, node.inputs))
        return twin(scalar)

    def _stable(self, op: Any, inputs: list[Any]) -> Any:
        """PyTensor 2 writes logsumexp naively, and counts on a rewrite that is skipped here."""
        parts = _summands(inputs[0]) if isinstance(op, ps.Log) else []
        if len(parts) < 2 or not all(x.owner and isinstance(x.owner.op, ps.Exp) for x in parts):
            return self.apply(op, *inputs)

        call = self.apply
        logs = [x.owner.inputs[0] for x in parts]
        top = reduce(lambda a, b: call(ps.switch, call(ps.gt, a, b), a, b), logs)
        top = call(ps.switch, call(ps.isinf, top), self.constant(0), top)
        total = call(ps.add, *(call(ps.exp, call(ps.sub, x, top)) for x in logs))
        return call(ps.add, top, call(ps.log, total))

    def apply(self, op: Any, *given: Any) -> Any:
        """The operation's result, simplified, and the same variable whenever it is asked again."""
        inputs = list(given)
        if isinstance(op, ps.Mul | ps.Add):
            is_product = isinstance(op, ps.Mul)
            if is_product and any(_is(x, 0) for x in inputs):
                return self.constant(0)
            neutral = 1.0 if is_product else 0.0
            inputs = [x for x in inputs if not _is(x, neutral)] or [self.constant(neutral)]
            if len(inputs) == 1:
                return self.apply(ps.convert_to_float64, *inputs)
            if is_product and len(set(inputs)) < len(inputs):
                # PyTensor's scalar product rule drops every copy of a repeated factor, so each
                # further copy must be a node of its own. The C compiler removes the negations.
                first, *rest = inputs
                other = self.apply(op, *rest)
                inputs = [first, self.apply(ps.neg, self.apply(ps.neg, other))]
        if (simpler := self._simpler(op, inputs)) is not None:
            return simpler
        if isinstance(op, ps.Sub) and _is(inputs[0], 0):
            return self.apply(ps.neg, inputs[1])
        if isinstance(op, ps.Cast) and op.o_type.dtype.startswith("float"):
            op = ps.convert_to_float64
        key = (op, *inputs)
        if key not in self._known:
            if isinstance(op, PolyGamma):
                inputs = [ps.convert_to_int64(inputs[0]), inputs[1]]
            self._known[key] = result = op(*inputs)
            self._tidied[result] = result
        return self._known[key]

    @staticmethod
    def _simpler(op: Any, inputs: list[Any]) -> Any:
        first, last = inputs[0], inputs[-1]
        if isinstance(op, ps.Second | ps.Identity):
            return last
        if isinstance(op, ps.Cast) and op.o_type.dtype.startswith("float"):
            return first if first.dtype == "float64" else None
        if isinstance(op, ps.Log) and first.owner and isinstance(first.owner.op, ps.Exp):
            return first.owner.inputs[0]
        if isinstance(op, ps.Switch) and inputs[1] is last:
            return last
        if isinstance(op, ps.TrueDiv | ps.Neg) and _is(first, 0):
            return first
        if isinstance(op, ps.Sub) and _is(last, 0):
            return first
        return None
