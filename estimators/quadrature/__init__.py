"""Exact integration of a posterior of a few parameters, by the trapezoid rule on a lattice."""

from ._averages import Averages
from ._budget import spend
from ._gamma_mixture import GammaMixture
from ._integrand import EDGE, GREATEST_RISE, LARGEST_LOG, Effort, Flood, Flooded, Integrand, Tilt
from ._integrated import integrated, probability_after
from ._lattice import (
    MAX_OWNERS,
    STRETCH,
    DivergenceError,
    Frame,
    TooLargeError,
    draw,
    find,
    key_bits,
    own,
    owners_of,
)
from ._level_sets import weighted_quantile
from ._quadrature import MAX_DIMENSIONS, Quadrature
from ._stacked import OnNodes, StackedQuadrature, Verdict

__all__ = [
    "EDGE",
    "GREATEST_RISE",
    "LARGEST_LOG",
    "MAX_DIMENSIONS",
    "MAX_OWNERS",
    "STRETCH",
    "Averages",
    "DivergenceError",
    "Effort",
    "Flood",
    "Flooded",
    "Frame",
    "GammaMixture",
    "Integrand",
    "OnNodes",
    "Quadrature",
    "StackedQuadrature",
    "Tilt",
    "TooLargeError",
    "Verdict",
    "draw",
    "find",
    "integrated",
    "key_bits",
    "own",
    "owners_of",
    "probability_after",
    "spend",
    "weighted_quantile",
]
