"""Exact integration of a posterior of a few parameters, by the trapezoid rule on a lattice."""

from ._budget import spend
from ._gamma_mixture import GammaMixture
from ._integrand import EDGE, LARGEST_LOG, Effort, Integrand, Tilt
from ._integrated import integrated, probability_after
from ._lattice import MAX_OWNERS, DivergenceError, Frame, TooLargeError, draw, find, own
from ._level_sets import weighted_quantile
from ._quadrature import MAX_DIMENSIONS, Quadrature
from ._stacked import OnNodes, StackedQuadrature, Verdict

__all__ = [
    "EDGE",
    "LARGEST_LOG",
    "MAX_DIMENSIONS",
    "MAX_OWNERS",
    "DivergenceError",
    "Effort",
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
    "own",
    "probability_after",
    "spend",
    "weighted_quantile",
]
