"""Random effects: what the units of one group share, and no column of the data shows.

``NoEffect`` states the interface. Another kind subclasses it, and is listed here.
"""

from collections.abc import Mapping
from typing import NamedTuple

from ..._errors import DataError
from .intercept import RandomIntercept
from .none import NoEffect

EFFECTS: tuple[type[NoEffect], ...] = (RandomIntercept,)


class EffectTerm(NamedTuple):
    """A formula's request for a ``kind`` of effect on a ``target``, by a ``column`` of the data."""

    kind: type[NoEffect]
    target: str
    column: str


def split_effect(formulas: Mapping[str, str]) -> tuple[dict[str, str], EffectTerm | None]:
    """The formulas without their random effect, and that effect if there is one."""
    found, fixed_parts = [], {}
    for target, formula in formulas.items():
        rest, own = str(formula), []
        for kind in EFFECTS:
            rest, columns = kind.take_from(rest)
            own += [EffectTerm(kind, target, column) for column in columns]
        rest = rest.strip().removeprefix("~").strip().removeprefix("+").strip()
        if not own:
            fixed_parts[target] = formula
        elif rest not in ("", "1"):
            fixed_parts[target] = rest
        found += own
    if len(found) > 1:
        raise DataError("formula: a model can have one random effect; extend model.to_pymc()")
    return fixed_parts, found[0] if found else None


__all__ = ["EFFECTS", "EffectTerm", "NoEffect", "split_effect"]
