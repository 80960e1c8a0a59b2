"""From a model as its user describes it to its structure."""

from collections.abc import Collection
from functools import lru_cache
from typing import Any

from ..._data import Data
from ..degradation import Degradation
from ..observations import Lifetimes, observation_for
from ..predictors import LinearPredictor, predictor_for
from ..specification import Specification
from ..structure import Structure
from .degradation import DegradationAssembly
from .structure import Assembly


def build_structure(given: Specification, data: Data, uncentred: Collection[str] = ()) -> Structure:
    """``data`` has the rows of all the samples.

    A parameter that is fixed or ``uncentred`` keeps its value at zero covariates as its coordinate.
    """
    if not uncentred and _is_plain(given, data):
        return _plain_structure(given.family).with_samples([data])
    kind = DegradationAssembly if isinstance(given.family, Degradation) else Assembly
    return kind(given, data, uncentred).structure()


def _is_plain(given: Specification, data: Data) -> bool:
    """Whether the model is one family for one sample of lifetimes, with no options."""
    if not isinstance(given.family, type) or given.data is not data:
        return False
    if given.fixed is not None or data.cause is not None or data.covariates is not None:
        return False
    kinds = predictor_for(data), observation_for(data, given.reading)
    has_no_options = given == Specification(given.family, data, given.prior)
    return has_no_options and kinds == (LinearPredictor, Lifetimes)


@lru_cache(maxsize=64)
def _plain_structure(family: Any) -> Structure:
    """All such models share it, since building it takes as long as a small fit."""
    stand_in = Data([1.0])
    return Assembly(Specification(family, stand_in), stand_in, ()).structure()
