"""Observations: how the units of a sample were watched, and so what its rows mean.

``Lifetimes`` states the interface. Another kind subclasses it, and is listed here. Any kind may
have competing causes, which belong to its stratum.
"""

from ..._data import Data
from .episodes import Episodes
from .events import SingleFailure
from .imperfect_repairs import FirstKijima, PerfectRepairs, SecondKijima
from .lifetimes import LIKELIHOOD, MINIMAL, Lifetimes, Reading
from .ranked_records import RankedRecords
from .readings import WearReadings
from .repairs import Repairs
from .spacings import SPACINGS, Spacings

OBSERVATIONS: tuple[type[Lifetimes], ...] = (
    Spacings,
    PerfectRepairs,
    FirstKijima,
    SecondKijima,
    Repairs,
    Episodes,
    WearReadings,
    RankedRecords,
    Lifetimes,
)

NO_DATA = "none"
REPAIRS = (MINIMAL, PerfectRepairs.repair, FirstKijima.repair, SecondKijima.repair)


def observation_for(sample: Data, reading: Reading | None = None) -> type[Lifetimes]:
    """The first kind that suits a sample, as its model reads it."""
    return next(kind for kind in OBSERVATIONS if kind.suits(sample, reading or Reading()))


def events_of(sample: Data) -> SingleFailure:
    """What is in store for the sample's running units."""
    return observation_for(sample).events


__all__ = [
    "LIKELIHOOD",
    "MINIMAL",
    "NO_DATA",
    "OBSERVATIONS",
    "REPAIRS",
    "SPACINGS",
    "Lifetimes",
    "Reading",
    "events_of",
    "observation_for",
]
