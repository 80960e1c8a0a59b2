"""Small numerical pieces that keep their digits where the obvious formula does not."""

from collections.abc import Callable, Iterator
from functools import wraps
from inspect import isfunction
from math import factorial
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_expit

Array = NDArray[Any]
_P = ParamSpec("_P")
_R = TypeVar("_R")

_EXP_SERIES = [1 / factorial(n) for n in range(11, 1, -1)]


def quiet(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Silence NumPy's floating-point warnings in code that handles inf and NaN itself."""
    # NumPy's own decorator takes half the time, but its result can be pickled only by its name.
    if isfunction(function) and "<" not in function.__qualname__:
        return np.errstate(all="ignore")(function)

    @wraps(function)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def in_blocks(length: int) -> Iterator[slice]:
    """Slices that fit the processor's cache. Fresh memory for a long array costs more than sums."""
    return (slice(first, first + 2**13) for first in range(0, length, 2**13))


@quiet
def exp_remainder(x: Any) -> Any:
    """exp(x) - 1 - x."""
    return np.where(np.abs(x) < 0.1, x * x * np.polyval(_EXP_SERIES, x), np.expm1(x) - x)


@quiet
def other_tail(log: Any) -> Any:
    """log(1 − p), given log p."""
    if np.size(log) < 1000:
        return np.where(log < -0.7, np.log1p(-np.exp(log)), np.log(-np.expm1(log)))
    flat, result = np.ravel(log), np.empty(np.size(log))
    small, large = (flat < -0.7).nonzero(), (~(flat < -0.7)).nonzero()
    result[small], result[large] = np.log1p(-np.exp(flat[small])), np.log(-np.expm1(flat[large]))
    return result.reshape(np.shape(log))


@quiet
def log_sum_exp(x: Array, axis: int | None = None) -> Any:
    """SciPy's logsumexp, less the overhead that dominates on small arrays."""
    top = np.max(x, axis=axis, keepdims=True)
    top = np.where(np.isfinite(top), top, 0.0)
    return np.log(np.sum(np.exp(x - top), axis=axis)) + np.squeeze(top, axis=axis)


@quiet
def weighted_cumulant(
    values: Array, log_weights: Array, mean: Any, s: float
) -> tuple[float, float]:
    """For weighted points g: log E[exp(s g)] / s, and log E[exp(s (g - mean))].

    The weights sum to one. Neither result overflows for large s, nor loses digits as s -> 0.
    """
    tilt = s * (values - mean)
    if np.max(tilt) < 30:
        weights = np.exp(log_weights)
        if (excess := weights @ (np.expm1(tilt) - tilt)) < 1e-3:  # or no digit that counts is lost
            excess = weights @ exp_remainder(tilt)
        cumulant = float(np.log1p(excess))
        if cumulant < 1:
            return mean + cumulant / s, cumulant
    # Measured from the dominant point, since a heavy tail can make the mean itself enormous.
    origin = values[np.argmax(log_weights + s * values)]
    excess = float(log_sum_exp(log_weights + s * (values - origin)))
    return origin + excess / s, excess + s * (origin - mean)


def tanh_sinh(first: float, last: float, per_unit: int) -> tuple[Array, Array]:
    """Nodes and log weights on (0, 1) that crowd at the ends, where an integrand may be infinite.

    The nodes are evenly spaced in tau, where the logit of a node is pi sinh(tau).
    """
    tau = np.arange(round(first * per_unit), round(last * per_unit) + 1) / per_unit
    logits = np.pi * np.sinh(tau)
    slopes = np.log(np.pi / per_unit * np.cosh(tau))
    return expit(logits), slopes + log_expit(logits) + log_expit(-logits)
