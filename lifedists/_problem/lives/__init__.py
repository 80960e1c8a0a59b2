"""Lives: the lifetime of a unit under one condition, at each point of a posterior.

Quantities, forecasts, decisions and plots are all read from one. ``Lifetime`` states the
interface. Another kind subclasses it, and is listed here.
"""

from ..effects.none import TYPICAL
from .first_passage import FirstPassage
from .in_population import InPopulation, SystemInPopulation
from .in_series import InSeries
from .known_batch import InKnownBatch
from .lifetime import Lifetime, Unit
from .mixed_groups import UnderMixedEffects
from .new_batch import InNewBatch, NewSystem
from .renewal import RepairedSystem
from .under_history import UnderHistory

LIVES: tuple[type[Lifetime], ...] = (
    SystemInPopulation,
    InPopulation,
    InSeries,
    UnderMixedEffects,
    InKnownBatch,
    NewSystem,
    InNewBatch,
    FirstPassage,
    UnderHistory,
    RepairedSystem,
    Lifetime,
)


def life_of(unit: Unit) -> Lifetime:
    """By the first kind that suits the unit."""
    kind = next(kind for kind in LIVES if kind.suits(unit))
    return kind.of(unit, life_of)


__all__ = ["LIVES", "TYPICAL", "Lifetime", "Unit", "life_of"]
