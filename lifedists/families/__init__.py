"""Lifetime distributions. Each is a PyMC distribution, and a family for ``lifedists.Model``."""

from ._birnbaum_saunders import (
    BetaBirnbaumSaunders,
    BirnbaumSaunders,
    ExponentiatedBirnbaumSaunders,
)
from ._burr import BurrXII
from ._family import Family
from ._generators import beta_generated, exponentiated, kumaraswamy
from ._registry import get, names
from ._weibull import (
    InverseExponential,
    InverseRayleigh,
    InverseWeibull,
    KumaraswamyInverseExponential,
    KumaraswamyInverseRayleigh,
    ModifiedInverseWeibull,
    Weibull,
)

__all__ = [
    "BetaBirnbaumSaunders",
    "BirnbaumSaunders",
    "BurrXII",
    "ExponentiatedBirnbaumSaunders",
    "Family",
    "InverseExponential",
    "InverseRayleigh",
    "InverseWeibull",
    "KumaraswamyInverseExponential",
    "KumaraswamyInverseRayleigh",
    "ModifiedInverseWeibull",
    "Weibull",
    "beta_generated",
    "exponentiated",
    "get",
    "kumaraswamy",
    "names",
]
