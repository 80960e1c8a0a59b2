"""The tails of a family that is given by its density alone."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt

from ..._kernels.integral import Density
from ..._kernels.unrolling import NotScalarError
from .._functions.logspace import Tensor, log1mexp, softplus
from .._functions.special import differentiable
from .support import ends_of


@cache
def _stretched(logpdf: Callable[..., Tensor], support: Any, names: tuple[str, ...]) -> Density:
    """The density of u, the log of a time's distance from the start or its logit between ends."""
    u, params = pt.dscalar(), [pt.dscalar() for _ in names]
    low, high = ends_of(support, names, params)
    if high is None:
        gap, log_slope = pt.exp(u), u
    else:
        width = high if low is None else high - low
        gap, log_slope = width * pt.exp(-softplus(-u)), pt.log(width) - softplus(u) - softplus(-u)
    logs = logpdf(gap if low is None else low + gap, *params) + log_slope
    try:
        return Density(differentiable(logs, [u, *params]), [u, *params])
    except NotScalarError:
        raise TypeError("a density with large arrays cannot be integrated; add logsf") from None


def tails_from(
    logpdf: Callable[..., Tensor], support: Any, names: tuple[str, ...]
) -> dict[str, Callable[..., Tensor]]:
    """The tail that leads away from the peak is integrated, and the other is its complement.

    ``logtotal`` integrates both, to check that they add up to 1.
    """

    def locate(t: Tensor, params: Any) -> tuple[Density, Tensor]:
        low, high = ends_of(support, names, params)
        u = pt.log(t if low is None else t - low)
        return _stretched(logpdf, tuple(support), names), u if high is None else u - pt.log(
            high - t
        )

    def tail(wanted: float) -> Callable[..., Tensor]:
        def formula(t: Tensor, *params: Tensor) -> Tensor:
            density, u = locate(t, params)
            side = density.downhill(u, *params)
            logs, is_own = density.log_tail(side, u, *params), side * wanted > 0
            return pt.switch(
                is_own, logs, log1mexp(pt.switch(is_own | (logs < -800), -800.0, logs))
            )

        return formula

    def logtotal(t: Tensor, *params: Tensor) -> Tensor:
        density, u = locate(t, params)
        below, above = (density.log_tail(np.float64(side), u, *params) for side in (-1, 1))
        return pt.log(pt.exp(below) + pt.exp(above))

    return {"logsf": tail(1.0), "logcdf": tail(-1.0), "logtotal": logtotal}
