"""A family's quantiles and mean as scalar graphs, whether or not it has closed forms for them."""

from collections.abc import Sequence
from typing import Any

import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from ..._kernels.integral import Density
from ..._kernels.root import root_of
from .._functions.logspace import Tensor
from .closed_form import can_compile
from .family import as_double


def _symbols(family: Any) -> tuple[Tensor, list[Tensor]]:
    return pt.dscalar(), [pt.dscalar() for _ in family.params]


def _is(tensor: Tensor, operation: type) -> bool:
    return isinstance(getattr(tensor.owner and tensor.owner.op, "scalar_op", None), operation)


def _log(time: Tensor) -> Tensor:
    """A time such as scale × exp(x) may overflow where its logarithm does not."""
    factors = time.owner.inputs if _is(time, ps.Mul) else []
    if len(factors) == 2 and any(_is(factor, ps.Exp) for factor in factors):
        return pt.log(factors[0]) + pt.log(factors[1])
    return pt.log(time)


def log_quantile(family: Any, params: Sequence[Tensor], logcdf: Tensor, logsf: Tensor) -> Tensor:
    (u, own), goal = _symbols(family), pt.dscalar()
    is_closed = "quantile" in family._declared
    if is_closed and can_compile(family.quantile(u, goal, *own), [u, goal, *own]):
        return _log(family.quantile(logcdf, logsf, *params))
    # The log cumulative hazard is close to a straight line in log time.
    shortfall = goal - pt.log(-family.logsf(pt.exp(u), *own))
    return root_of(shortfall, [u, goal, *own], pt.log(-as_double(logsf)), *params)


def log_mean(family: Any, params: Sequence[Tensor]) -> Tensor:
    if "logmean" in family._declared:
        return family.logmean(*params)
    u, own = _symbols(family)
    half = pt.log(as_double(0.5))
    # The integral of R, on either side of the median.
    area = Density(family.logsf(pt.exp(u), *own) + u, [u, *own])
    median = disconnected_grad(log_quantile(family, params, half, half))
    below, above = (area.log_tail(as_double(side), median, *params) for side in (-1, 1))
    return below + pt.log1p(pt.exp(above - below))
