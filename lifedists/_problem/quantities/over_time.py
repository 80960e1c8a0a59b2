"""A curve: a quantity whose time is left open, as in "R", "h[wear]" or "1 - F(t)[A] * F(t)[B]"."""

import re
from dataclasses import replace
from typing import Any

from .contrasts import Contrast

_BARE = re.compile(r"(?s)\s*+(\w++)(?:\(t\))?(\[.*\])?\s*+")
_OPEN_TIME = re.compile(r"\(\s*+t\s*+\)")
_AT_ZERO = {"R": 1.0, "F": 0.0, "H": 0.0, "rmst": 0.0, "incidence": 0.0}


def at_time(curve: Any, time: float) -> Any:
    """The quantity that a curve is at one time. Raises ValueError if it has no open time."""
    if isinstance(curve, Contrast):
        return replace(curve, of=at_time(curve.of, time))
    if isinstance(curve, str) and _OPEN_TIME.search(curve):
        return _OPEN_TIME.sub(f"({time!r})", curve)
    match = _BARE.fullmatch(curve) if isinstance(curve, str) else None
    if match is None or match[1] not in (*_AT_ZERO, "h", "mrl"):
        raise ValueError(
            f"times= needs a curve, such as 'R', 'h[wear]' or '1 - F(t)**2', and {curve!r} has no "
            "open time; drop times="
        )
    return f"{match[1]}({time!r}){match[2] or ''}"


def value_at_zero(curve: Any) -> float | None:
    """The value with which a curve starts in every model; None if that is not known."""
    match = _BARE.fullmatch(curve) if isinstance(curve, str) else None
    return _AT_ZERO.get(match[1]) if match else None
