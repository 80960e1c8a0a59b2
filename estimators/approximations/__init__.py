"""Lindley's, Tierney and Kadane's and Laplace's approximations to posterior expectations."""

from ._advi import MOST_STEPS, fit_normal, variational_notes, variational_premise
from ._laplace import Laplace
from ._laplace_log import LaplaceLog
from ._lindley import LindleyExpansion
from ._nutpie import nutpie_chains, python_model
from ._pymc import laplace, lindley, tierney_kadane
from ._pymc_compare import compare
from ._target import Target
from ._tierney_kadane import TierneyKadane

Lindley = LindleyExpansion  # its released name

__all__ = [
    "MOST_STEPS",
    "Laplace",
    "LaplaceLog",
    "Lindley",
    "LindleyExpansion",
    "Target",
    "TierneyKadane",
    "compare",
    "fit_normal",
    "laplace",
    "lindley",
    "nutpie_chains",
    "python_model",
    "tierney_kadane",
    "variational_notes",
    "variational_premise",
]
