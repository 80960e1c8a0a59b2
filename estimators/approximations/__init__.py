"""Lindley's, Tierney and Kadane's and Laplace's approximations to posterior expectations."""

from ._laplace import Laplace
from ._lindley import LindleyExpansion
from ._pymc import laplace, lindley, tierney_kadane
from ._pymc_compare import compare
from ._target import Target
from ._tierney_kadane import TierneyKadane

Lindley = LindleyExpansion  # its released name

__all__ = [
    "Laplace",
    "Lindley",
    "LindleyExpansion",
    "Target",
    "TierneyKadane",
    "compare",
    "laplace",
    "lindley",
    "tierney_kadane",
]
