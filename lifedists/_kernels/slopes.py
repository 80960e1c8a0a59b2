"""Differentiate a scalar graph forwards, one operation at a time.

Most of a family's formula is a long function of one number, such as k log(t / scale). Its slopes
in that number are found once, and reach every parameter by the chain rule. Going forwards also
keeps each branch of a switch apart, so that a kernel can skip one that is not taken.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import pytensor
import pytensor.scalar as ps
from pytensor.graph.traversal import toposort

from .scalar import ScalarGraph

_Slope = tuple[Any, Any]  # of one variable, in another


@cache
def _rule(op: Any, dtypes: tuple[str, ...], moving: int) -> tuple[list[Any], Any]:
    """PyTensor's derivative of an operation in one argument, times the slope of that argument.

    Returns the inputs of that graph, which are the arguments and then the slope, and the graph.
    """
    arguments = [ps.get_scalar_type(dtype)() for dtype in dtypes]
    result = op(*arguments)
    slope = result.type()
    found = pytensor.grad(
        None, arguments[moving], known_grads={result: slope}, disconnected_inputs="ignore"
    )
    return [*arguments, slope], found


class Slopes:
    """The derivatives of a ``graph``'s variables in some of its inputs, the ``params``."""

    def __init__(self, graph: ScalarGraph, params: Sequence[Any]) -> None:
        self._graph, self._params = graph, params
        self._zero, self._one = graph.constant(0), graph.constant(1)
        # For each variable, the one through which alone the parameters move it. That is itself
        # where several paths meet, and None if they do not move it.
        self._through: dict[Any, Any] = {param: param for param in params}
        self._known: dict[_Slope, Any] = {}

    def jet(self, term: Any) -> list[Any]:
        """The term, its gradient, and the upper triangle of its Hessian by rows."""
        params = self._params
        gradient = [self._slope(term, param) for param in params]
        hessian = [self._slope(own, by) for i, own in enumerate(gradient) for by in params[i:]]
        return [term, *gradient, *hessian]

    def _slope(self, of: Any, by: Any) -> Any:
        self._trace(of)
        waiting = [(of, by)]  # a long formula would overflow Python's own stack
        while waiting:
            needed = self._needed_for(*waiting[-1])
            if unknown := [own for own in needed if own not in self._known]:
                waiting += unknown
            elif (wanted := waiting.pop()) not in self._known:
                self._known[wanted] = self._from(*wanted, [self._known[own] for own in needed])
        return self._known[of, by]

    def _trace(self, variable: Any) -> None:
        """Find what moves it, and each variable that it is made from."""
        for node in toposort([variable], blockers=self._through):
            result = node.outputs[0]
            movers = {self._through.get(x) for x in node.inputs} - {None}
            if not movers or not result.dtype.startswith("float"):
                self._through[result] = None
            elif len(movers) > 1 or self._shuts_out(node, *movers):
                self._through[result] = result
            else:
                self._through[result] = movers.pop()

    def _shuts_out(self, node: Any, mover: Any) -> bool:
        """Whether it is a switch that leaves its one mover out, for a reason apart from that.

        The mover's slopes may then be NaN, and must not be multiplied by 0.
        """
        if not isinstance(node.op, ps.Switch):
            return False
        condition, *branches = node.inputs
        if all(self._through.get(x) is mover for x in branches):
            return False
        compared = condition.owner.inputs if condition.owner else []
        return not any(self._through.get(x) is mover for x in compared)

    def _needed_for(self, of: Any, by: Any) -> list[_Slope]:
        through = self._through.get(of)
        if of is by or through is None or of in self._params:
            return []
        if through is of or through is by:
            return [(x, by) for x in of.owner.inputs]
        return [(of, through), (through, by)]

    def _from(self, of: Any, by: Any, needed: list[Any]) -> Any:
        if not needed:
            return self._one if of is by else self._zero
        if self._through[of] in (of, by):
            return self._across(of, needed)
        return self._graph.apply(ps.mul, *needed)

    def _across(self, result: Any, slopes: list[Any]) -> Any:
        """The slope of one operation's result, from those of its arguments."""
        op, arguments, apply = result.owner.op, result.owner.inputs, self._graph.apply
        if isinstance(op, ps.Switch):
            return apply(op, arguments[0], *slopes[1:])
        if isinstance(op, ps.Sub):
            return apply(op, *slopes)
        if isinstance(op, ps.TrueDiv):  # PyTensor would square the divisor, which may overflow
            return apply(
                op, apply(ps.sub, slopes[0], apply(ps.mul, result, slopes[1])), arguments[1]
            )

        shares = []
        for moving, slope in enumerate(slopes):
            if slope is not self._zero:
                inputs, rule = _rule(op, tuple(x.dtype for x in arguments), moving)
                shares.append(
                    self._graph.at(rule, dict(zip(inputs, [*arguments, slope], strict=True)))
                )
        return apply(ps.add, *shares)
