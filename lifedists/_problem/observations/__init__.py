"""Observations: how the units of a sample were watched, and so what its rows mean.

``Lifetimes`` states the interface. Another kind subclasses it, and is listed here. Any kind may
have competing causes, which belong to its stratum.
"""

from ..._data import Data
from .events import SingleFailure
from .lifetimes import Lifetimes
from .repairs import Repairs
from .spacings import SPACINGS, Spacings

OBSERVATIONS: tuple[type[Lifetimes], ...] = (Spacings, Repairs, Lifetimes)

LIKELIHOOD, NO_DATA = "likelihood", "none"


def observation_for(sample: Data, likelihood: str = LIKELIHOOD) -> type[Lifetimes]:
    """The first kind that suits a sample, under the ``likelihood=`` of its model."""
    return next(kind for kind in OBSERVATIONS if kind.suits(sample, likelihood))


def events_of(sample: Data) -> SingleFailure:
    """What is in store for the sample's running units."""
    return observation_for(sample).events


__all__ = [
    "LIKELIHOOD",
    "NO_DATA",
    "OBSERVATIONS",
    "SPACINGS",
    "Lifetimes",
    "events_of",
    "observation_for",
]
