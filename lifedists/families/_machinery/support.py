"""A support that is less than the positive line: its declaration, detection and guard."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array, quiet

from .._functions.logspace import Tensor
from .closed_form import on_arrays
from .traits import Traits

WHOLE = (0, None)
ADVICE = 'if it lives on part of the line, declare that, as in support = ("start", None) or (0, 1)'
# A time this close to an end is at it, since a kernel has times and parameters as logarithms.
_ROUNDING = 1e-14
_INSIDE = 4e-16
# The value of each formula before the support, and after it.
_BEYOND = {
    "logpdf": (-np.inf, -np.inf),
    "logtotal": (np.nan, np.nan),
    "logcdf": (-np.inf, 0.0),
    "logsf": (0.0, -np.inf),
    "cumhaz": (0.0, np.inf),
    "loghazard": (-np.inf, -np.inf),
    "logreversed": (-np.inf, -np.inf),
}


def is_whole(support: Any) -> bool:
    return not support[0] and support[1] in (None, np.inf)


def check_support(name: str, support: Any, params: tuple[str, ...]) -> None:
    def is_end(end: Any) -> bool:
        return end is None or (end >= 0 if isinstance(end, Real) else end in params)  # type: ignore[operator]

    sound = isinstance(support, tuple | list) and len(support) == 2 and all(map(is_end, support))
    if sound and not any(isinstance(end, str) or end is None for end in support):
        sound = support[0] < support[1]
    if not sound:
        raise TypeError(
            f"{name}: support is {support!r}; it must be a lower and an upper end, each a number "
            f"that is not negative, None, or one of params: {', '.join(params)}"
        )


def ends_of(support: Any, names: tuple[str, ...], params: Any) -> tuple[Any, Any]:
    """The ends at these parameters; None for 0 and for infinity."""
    low, high = (
        params[names.index(end)]
        if isinstance(end, str)
        else None
        if end in (None, 0, np.inf)
        else np.float64(end)
        for end in support
    )
    return low, high


def traits_of(support: Any, names: tuple[str, ...]) -> Traits:
    if is_whole(support):
        return Traits()

    def span(*params: Any) -> list[Any]:
        low, high = ends_of(support, names, params)
        return [0.0 if low is None else low, np.inf if high is None else high]

    starts_at, ends_at = ((end,) if isinstance(end, str) else () for end in support)
    is_set = any(isinstance(end, Real) and 0 < end < np.inf for end in support)  # type: ignore[operator]
    return Traits(span, starts_at, ends_at, rigid="its support is fixed" * is_set)


def guarded(key: str, formula: Callable[..., Tensor], support: Any, names: Any) -> Any:
    """A formula that holds inside the support, made to hold at any time.

    At an end it is taken one rounding inside, so a density that is infinite there stays finite.
    """

    def anywhere(t: Tensor, *params: Tensor) -> Tensor:
        low, high = ends_of(support, names, params)
        start = 0.0 if low is None else low
        harmless = 2 * abs(start) + 1e-100 if high is None else (start + high) / 2
        inside, outside = t, []
        for end, side, value in zip((low, high), (-1, 1), _BEYOND[key], strict=True):
            if end is not None:
                last = end * np.float64(1 - side * _INSIDE)
                beyond = side * (t - end) > _ROUNDING * abs(end)
                inside = pt.switch(beyond, harmless, pt.switch(side * (t - last) > 0, last, inside))
                outside.append((beyond, value))
        result = formula(inside, *params)
        for beyond, value in outside:
            result = pt.switch(beyond, value, result)
        return result

    return anywhere


@quiet
def detect(family: Any, declared: Mapping[str, Any]) -> tuple[Any, Any]:
    """The support of a tail that begins or ends at a parameter, or at 1, without saying so."""
    key = next((key for key in ("logsf", "cumhaz", "logcdf") if key in declared), None)
    inputs = [pt.dscalar() for _ in range(1 + len(family.params))]
    try:
        tail = key and on_arrays(pt.as_tensor_variable(declared[key](*inputs)), inputs)
    except Exception:  # the check on first use explains a formula that fails
        return WHOLE
    if not tail:
        return WHOLE
    points = np.random.default_rng(0).uniform(-1, 1, (len(family.params), 24))
    params = [family._domain(name).value(x) for name, x in zip(family.params, points, strict=True)]

    def is_end(time: Array, side: int) -> bool:
        """Whether the probability beyond this time is gone at it, and not well before."""
        logs = [tail(time * (1 + side * step), *params) for step in (1e-3, -1e-12, -1e-3, -0.1)]
        logs = [-x if key == "cumhaz" else x for x in logs]
        is_own = (key == "logcdf") == (side < 0)
        after, at, near, before = (np.exp(x) if is_own else -np.expm1(x) for x in logs)
        sudden = (at >= 0) & (at <= 0.05 * near) & (near > 0) & (before > 1e-9) & (before < 1)
        return bool(np.sum(~(after > 0) & sudden & (time > 0)) >= 4)

    times = {**dict(zip(family.params, params, strict=True)), 1: np.ones(points.shape[1])}
    low, high = (next((end for end, x in times.items() if is_end(x, s)), None) for s in (-1, 1))
    return low or 0, high
