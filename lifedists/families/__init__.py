"""Lifetime distributions. Each is a PyMC distribution, and a family for ``lifedists.Model``."""

from ._birnbaum_saunders import (
    BetaBirnbaumSaunders,
    BirnbaumSaunders,
    ExponentiatedBirnbaumSaunders,
)
from ._burr import BurrXII, LogLogistic, Lomax
from ._family import Family
from ._gamma import Gamma, GeneralizedGamma
from ._generators import beta_generated, exponentiated, inverse, kumaraswamy, marshall_olkin
from ._gompertz import Chen, Gompertz
from ._inverse_gaussian import InverseGaussian
from ._lindley import Lindley
from ._lognormal import LogNormal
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
    "KumaraswamyInverseExponential",
    "KumaraswamyInverseRayleigh",
    "Lindley",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "ModifiedInverseWeibull",
    "Rayleigh",
    "Weibull",
    "beta_generated",
    "exponentiated",
    "get",
    "inverse",
    "kumaraswamy",
    "marshall_olkin",
    "names",
]
