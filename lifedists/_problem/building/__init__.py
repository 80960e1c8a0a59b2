"""From a model as its user describes it to its structure."""

from collections.abc import Collection

from ..._data import Data
from ..degradation import Degradation
from ..specification import Specification
from ..structure import Structure
from .degradation import DegradationAssembly
from .structure import Assembly


def build_structure(given: Specification, data: Data, uncentred: Collection[str] = ()) -> Structure:
    """``data`` has the rows of all the samples.

    A parameter that is fixed or ``uncentred`` keeps its value at zero covariates as its coordinate.
    """
    kind = DegradationAssembly if isinstance(given.family, Degradation) else Assembly
    return kind(given, data, uncentred).structure()
