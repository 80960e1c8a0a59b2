"""Random effects: what the units of one group share, and no column of the data shows.

``NoEffect`` states the interface. Another kind subclasses it, and is listed here.
"""

from collections.abc import Sequence

from .blocks import Block
from .intercept import RandomIntercept
from .mixed import CrossedGroups, RandomSlopes
from .none import NoEffect

EFFECTS: tuple[type[NoEffect], ...] = (RandomIntercept, RandomSlopes, CrossedGroups)


def effect_for(blocks: Sequence[Block]) -> type[NoEffect]:
    """The first kind that suits some blocks."""
    return next(kind for kind in EFFECTS if kind.suits(blocks)) if blocks else NoEffect


__all__ = ["EFFECTS", "NoEffect", "effect_for"]
