"""The quantile function of a family that has no closed form, as a PyTensor operation."""

from functools import cache
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from estimators.numerics import Array, quiet

from ..._compat import Differentiable, call_from_numba
from ..._kernels.terms import LOGCDF, LOGPDF, LOGSF
from .compiled import compiled
from .domains import by_column


class NumericQuantile(Differentiable, Op):
    """Maps (logcdf, logsf, *params) to the time, by root finding on the compiled formulas."""

    __props__ = ("family",)

    def __init__(self, family: Any) -> None:
        self.family = family

    def __str__(self) -> str:
        return f"{self.family.__name__}.quantile"

    def make_node(self, *inputs: Any) -> Apply:
        _teach_numba()
        tensors = pt.broadcast_arrays(*map(pt.as_tensor_variable, inputs))
        return Apply(self, tensors, [pt.add(*tensors).astype("float64").type()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = self.times(*inputs)

    @quiet
    def times(self, *inputs: Array) -> Array:
        """The operation itself, on arrays of one shape."""
        logcdf, logsf, *params = (np.ravel(x) for x in inputs)
        family = compiled(self.family)
        points = family.coordinates(np.column_stack(params))
        return np.exp(family.log_quantile(points, logcdf, logsf)).reshape(np.shape(inputs[0]))

    @quiet
    def slope(self, axis: int, times: Array, *inputs: Array) -> Array:
        """The derivative of those times in one input, for JAX, which does not use ``pullback``."""
        logcdf, logsf, *params = (np.ravel(x) for x in inputs)
        family, lower, log_times = compiled(self.family), logcdf < logsf, np.log(times).ravel()
        points = family.coordinates(np.column_stack(params))
        tail = family.each(np.where(lower, LOGCDF, LOGSF), points, log_times, 1)
        by_tail = np.exp(tail.value - family.each(LOGPDF, points, log_times).value)
        by_params = -tail.gradient.T / np.exp(by_column(self.family, "log_slope", points)).T
        slopes = np.where(lower, by_tail, -by_tail) * [lower, ~lower, *by_params][axis]
        return slopes.reshape(np.shape(times))

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Any]:
        # By the implicit function theorem, in the tail that the root was found in.
        logcdf, logsf, *params = (x.copy() for x in inputs)
        time, lower = outputs[0].copy(), logcdf < logsf
        miss = pt.switch(
            lower,
            self.family.logcdf(time, *params) - logcdf,
            self.family.logsf(time, *params) - logsf,
        )
        slope, *slopes = pytensor.grad(
            miss.sum(),
            [time, logcdf, logsf, *params],
            consider_constant=[time],
            disconnected_inputs="ignore",
        )
        return [-gradients[0] * other / slope for other in slopes]


@cache
def _teach_numba() -> None:
    call_from_numba(NumericQuantile)
