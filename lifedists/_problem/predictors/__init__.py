"""Predictors: the map from the model's parameters and a unit's conditions to its family's.

``LinearPredictor`` states the interface. Another kind subclasses it, and is listed here.
"""

from ..._data import Data
from .exposure import CumulativeExposure
from .linear import NO_COVARIATES, LinearPredictor, Summand
from .unknowns import WithUnknowns

PREDICTORS: tuple[type[LinearPredictor], ...] = (CumulativeExposure, WithUnknowns, LinearPredictor)


def predictor_for(data: Data) -> type[LinearPredictor]:
    """The first kind that suits the data."""
    return next(kind for kind in PREDICTORS if kind.suits(data))


__all__ = [
    "NO_COVARIATES",
    "PREDICTORS",
    "LinearPredictor",
    "Summand",
    "WithUnknowns",
    "predictor_for",
]
