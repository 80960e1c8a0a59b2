"""Degradation: a life is the age at which a measurement of wear first passes a limit.

``Degradation`` states the interface. Another kind subclasses it, and is listed here.
"""

from collections.abc import Mapping
from typing import Any

from .base import Degradation
from .path import DestructiveTest, Path
from .processes import GammaProcess, WienerProcess

DEGRADATIONS: tuple[type[Degradation], ...] = (Path, DestructiveTest, WienerProcess, GammaProcess)


def from_plain(stored: Mapping[str, Any]) -> Degradation:
    """The inverse of ``plain``."""
    kind = next(kind for kind in DEGRADATIONS if kind.word == stored["kind"])
    return kind(**{name: _tuples(x) for name, x in stored.items() if name != "kind"})


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list | tuple) else value


__all__ = ["DEGRADATIONS", "Degradation", "from_plain"]
