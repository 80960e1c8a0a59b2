"""The built-in families by name."""

import re
from typing import Any

from . import (
    _birnbaum_saunders,
    _burr,
    _gamma,
    _gompertz,
    _inverse_gaussian,
    _lindley,
    _lognormal,
    _weibull,
)
from ._family import Family

_BUILT_IN: dict[str, type[Family]] = {
    "weibull": _weibull.Weibull,
    "inverse_weibull": _weibull.InverseWeibull,
    "modified_inverse_weibull": _weibull.ModifiedInverseWeibull,
    "inverse_exponential": _weibull.InverseExponential,
    "inverse_rayleigh": _weibull.InverseRayleigh,
    "kumaraswamy_inverse_exponential": _weibull.KumaraswamyInverseExponential,
    "kumaraswamy_inverse_rayleigh": _weibull.KumaraswamyInverseRayleigh,
    "burr12": _burr.BurrXII,
    "birnbaum_saunders": _birnbaum_saunders.BirnbaumSaunders,
    "exponentiated_birnbaum_saunders": _birnbaum_saunders.ExponentiatedBirnbaumSaunders,
    "beta_birnbaum_saunders": _birnbaum_saunders.BetaBirnbaumSaunders,
    "exponential": _weibull.Exponential,
    "rayleigh": _weibull.Rayleigh,
    "lognormal": _lognormal.LogNormal,
    "loglogistic": _burr.LogLogistic,
    "gamma": _gamma.Gamma,
    "generalized_gamma": _gamma.GeneralizedGamma,
    "gompertz": _gompertz.Gompertz,
    "inverse_gaussian": _inverse_gaussian.InverseGaussian,
    "lomax": _burr.Lomax,
    "generalized_exponential": _weibull.GeneralizedExponential,
    "exponentiated_weibull": _weibull.ExponentiatedWeibull,
    "lindley": _lindley.Lindley,
    "chen": _gompertz.Chen,
}


def names() -> list[str]:
    """The names of the built-in families."""
    return list(_BUILT_IN)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def get(name: Any) -> type[Family]:
    """The family with this name, such as ``"burr12"``. A family itself is returned as it is."""
    if isinstance(name, type) and issubclass(name, Family) and name.params:
        return name
    if isinstance(name, str):
        for key, family in _BUILT_IN.items():
            if _plain(name) in (_plain(key), _plain(family.__name__)):
                return family
    raise ValueError(
        f"unknown family {name!r}; choose from {', '.join(_BUILT_IN)}, or subclass lifedists.Family"
    )
