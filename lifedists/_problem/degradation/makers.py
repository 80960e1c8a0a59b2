"""The functions with which users make models of degradation."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, Literal

from ..._manners.spelling import forgiving
from ..formulas.law import Law
from .base import FALLING, RISING, Degradation
from .path import SIGMA, TIME, Path
from .processes import GammaProcess, WienerProcess

_SIDES = {None: 0, "rising": RISING, "falling": FALLING}


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} is {value!r}; it must be a finite number")
    return float(value)


@forgiving
def path(
    formula: str,
    limit: float,
    random: Iterable[str] | str = (),
    *,
    direction: Literal["rising", "falling"] | None = None,
    guess: Mapping[str, float] | None = None,
) -> Degradation:
    """Each reading is a formula in ``time``, plus normal scatter with the sd ``sigma``.

    With one reading from each unit, or nothing ``random``, the scatter is between units and so is
    part of the life. Otherwise it is the error of a measurement, and is not.

    Parameters
    ----------
    formula : such as ``"start + exp(a - E * arrhenius(celsius)) * sqrt(time)"``. A name that is a
        column of the data is a covariate, and any other is a parameter, which may be any number.
    limit : the value at which a unit has failed.
    random : the parameters that differ from unit to unit. They are jointly normal, and the model
        gains ``sd(a)`` for each and ``cor(a, b)`` for each pair.
    direction : whether a unit fails by rising or by falling to the limit. By default it is told
        from the side on which the fitted path starts.
    guess : rough values of any parameters, in case the search for them goes astray.
    """
    if not isinstance(formula, str):
        raise TypeError(f"a path is text, such as 'start + slope * time', and not {formula!r}")
    names = Law(formula).names
    if TIME not in names:
        raise ValueError(f"the path {formula!r} does not change with time; call the age {TIME}")
    if SIGMA in names:
        raise ValueError("sigma is the scatter about a path; give this parameter another name")
    varying = (random,) if isinstance(random, str) else tuple(random)
    for what, given in ("random", varying), ("guess", tuple(guess or ())):
        for name in given:
            if name == TIME or name not in names or given.count(name) > 1:
                choices = ", ".join(own for own in names if own != TIME)
                raise ValueError(f"{what}: {name!r} must be one of the path's {choices}, once")
    if direction not in _SIDES:
        raise ValueError(f"direction is {direction!r}; choose from rising, falling")
    return Path(
        text=formula,
        limit=_number("limit", limit),
        random=varying,
        side=_SIDES[direction],
        guess=tuple((name, _number(f"guess: {name}", x)) for name, x in (guess or {}).items()),
    )


@forgiving
def wiener(limit: float, *, start: float | None = None) -> Degradation:
    """Wear that moves towards the ``limit`` by normal steps, and may go back for a while.

    In a time t it has the mean ``rate`` × t and the variance ``sigma``² × t. A model's ``formula``
    acts on the log of the rate. A new unit begins at ``start``: by default the mean of any
    readings at time 0, or else 0.
    """
    own = None if start is None else _number("start", start)
    return WienerProcess(limit=_number("limit", limit), start=own)


@forgiving
def gamma(limit: float, *, start: float | None = None) -> Degradation:
    """Wear that moves towards the ``limit`` by gamma steps, and never goes back.

    In a time t it has the mean ``rate`` × t and the variance ``rate`` × ``scale`` × t. The rest is
    as for :func:`wiener`.
    """
    own = None if start is None else _number("start", start)
    return GammaProcess(limit=_number("limit", limit), start=own)
