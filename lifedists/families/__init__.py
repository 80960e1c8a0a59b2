"""Lifetime distributions. Each is a PyMC distribution, and a family for ``lifedists.Model``."""

from ._birnbaum_saunders import (
    BetaBirnbaumSaunders,
    BirnbaumSaunders,
    ExponentiatedBirnbaumSaunders,
)
from ._bounded import Kumaraswamy, Pareto
from ._burr import BurrXII, LogLogistic, Lomax
from ._gamma import Gamma, GeneralizedGamma, Maxwell
from ._gompertz import Chen, Gompertz, SignedGompertz
from ._inverse_gaussian import InverseGaussian
from ._knotted import piecewise, spline
from ._lindley import Lindley
from ._lognormal import LogNormal
from ._machinery.family import Family
from ._makers.discrete import discrete
from ._makers.generators import beta_generated, exponentiated, inverse, kumaraswamy, marshall_olkin
from ._makers.mixture import mixture
from ._makers.modifiers import cured, shifted, transmuted
from ._makers.series import series
from ._registry import get, names
from ._weibull import (
    Exponential,
    ExponentiatedWeibull,
    GeneralizedExponential,
    InverseExponential,
    InverseRayleigh,
    InverseWeibull,
    KumaraswamyInverseExponential,
    KumaraswamyInverseRayleigh,
    ModifiedInverseWeibull,
    Rayleigh,
    Weibull,
)

__all__ = [
    "BetaBirnbaumSaunders",
    "BirnbaumSaunders",
    "BurrXII",
    "Chen",
    "Exponential",
    "ExponentiatedBirnbaumSaunders",
    "ExponentiatedWeibull",
    "Family",
    "Gamma",
    "GeneralizedExponential",
    "GeneralizedGamma",
    "Gompertz",
    "InverseExponential",
    "InverseGaussian",
    "InverseRayleigh",
    "InverseWeibull",
    "Kumaraswamy",
    "KumaraswamyInverseExponential",
    "KumaraswamyInverseRayleigh",
    "Lindley",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "Maxwell",
    "ModifiedInverseWeibull",
    "Pareto",
    "Rayleigh",
    "SignedGompertz",
    "Weibull",
    "beta_generated",
    "cured",
    "discrete",
    "exponentiated",
    "get",
    "inverse",
    "kumaraswamy",
    "marshall_olkin",
    "mixture",
    "names",
    "piecewise",
    "series",
    "shifted",
    "spline",
    "transmuted",
]
