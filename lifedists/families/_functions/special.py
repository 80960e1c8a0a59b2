"""PyTensor's incomplete gamma and beta functions have no second derivatives; the package's do."""

from collections.abc import Callable, Sequence

import pytensor.tensor as pt
from pytensor.graph.traversal import toposort
from pytensor.scalar.math import BetaInc, GammaInc, GammaIncC

from .incomplete_gamma import tails
from .logspace import Tails, Tensor, beta_logcdf


def _log(x: Tensor) -> Tensor:
    """Finite even where x has under- or overflowed."""
    return pt.log(pt.switch(x < 1e-300, 1e-300, pt.switch(x > 1e300, 1e300, x)))


def _gamma(k: Tensor, x: Tensor) -> Tails:
    return tails((_log(x) - pt.log(k)) * pt.sqrt(k), 1 / pt.sqrt(k), pt.zeros_like(k))


_LOGARITHMS: dict[type, Callable[..., Tensor]] = {
    GammaInc: lambda k, x: _gamma(k, x).logcdf(),
    GammaIncC: lambda k, x: _gamma(k, x).logsf(),
    BetaInc: lambda a, b, x: beta_logcdf(a, b, _log(x), _log(1 - x)),
}


def differentiable(result: Tensor, inputs: Sequence[Tensor]) -> Tensor:
    """The same graph, with those functions replaced."""
    new: dict[Tensor, Tensor] = {}
    logs: dict[Tensor, Tensor] = {}
    for node in toposort([result], blockers=inputs):
        arguments, output = [new.get(x, x) for x in node.inputs], node.outputs[0]
        if logarithm := _LOGARITHMS.get(type(getattr(node.op, "scalar_op", None))):
            logs[output] = logarithm(*(x.astype("float64") for x in arguments))
            new[output] = pt.exp(logs[output])
        elif node.inputs and node.inputs[0] in logs and node.op == pt.log:
            new[output] = logs[node.inputs[0]]
        elif any(x in new for x in node.inputs):
            new.update(zip(node.outputs, node.op.make_node(*arguments).outputs, strict=True))
    return new.get(result, result)
