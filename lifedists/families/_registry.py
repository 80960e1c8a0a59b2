"""The built-in families by name, and families made of them from text."""

import ast
import re
from typing import Any

from . import (
    _birnbaum_saunders,
    _bounded,
    _burr,
    _gamma,
    _gompertz,
    _inverse_gaussian,
    _lindley,
    _lognormal,
    _weibull,
)
from ._knotted import piecewise, spline
from ._machinery.family import Family
from ._machinery.help import document
from ._makers.discrete import discrete
from ._makers.generators import beta_generated, exponentiated, inverse, kumaraswamy, marshall_olkin
from ._makers.mixture import mixture
from ._makers.modifiers import cured, shifted, transmuted
from ._makers.series import series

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
    "pareto": _bounded.Pareto,
    "kumaraswamy": _bounded.Kumaraswamy,
    "maxwell": _gamma.Maxwell,
    "signed_gompertz": _gompertz.SignedGompertz,
}
for _family in _BUILT_IN.values():
    document(_family)

_OF_ONE = (
    shifted,
    cured,
    transmuted,
    discrete,
    exponentiated,
    beta_generated,
    kumaraswamy,
    marshall_olkin,
    inverse,
)
_OF_SEVERAL, _OF_TIMES = (mixture, series), (spline, piecewise)
_MAKERS: dict[str, Any] = {x.__name__: x for x in (*_OF_ONE, *_OF_SEVERAL, *_OF_TIMES)}


def names() -> list[str]:
    """The names of the built-in families."""
    return list(_BUILT_IN)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _made(node: ast.expr) -> type[Family]:
    """From the syntax of a text such as "cured(shifted(weibull))", which is never evaluated."""
    if isinstance(node, ast.Name):
        return get(node.id)
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)) or node.keywords:
        raise SyntaxError
    maker = next((x for key, x in _MAKERS.items() if _plain(key) == _plain(node.func.id)), None)
    if maker is None:
        raise ValueError(f"unknown family maker {node.func.id!r}; choose from {', '.join(_MAKERS)}")
    if maker in _OF_TIMES:
        times = [x for part in node.args for x in getattr(part, "elts", [part])]
        return maker([x.value if isinstance(x, ast.Constant) else ast.unparse(x) for x in times])
    if maker in _OF_ONE and len(node.args) != 1:
        raise ValueError(f"{maker.__name__} takes one family, as in {maker.__name__}(weibull)")
    try:
        return maker(*map(_made, node.args))
    except TypeError as error:
        raise ValueError(str(error)) from None


def get(name: Any) -> type[Family]:
    """The family for a text such as ``"burr12"``, ``"cured(weibull)"`` or ``"spline(9, 16, 29)"``.

    A family itself is returned as it is.
    """
    if isinstance(name, type) and issubclass(name, Family) and name.params:
        return name
    if isinstance(name, str) and "(" in name:
        try:
            return _made(
                ast.parse(
                    re.sub(r"(?<=[a-zA-Z]{2})[- ](?=[a-zA-Z])", "_", name.strip()), mode="eval"
                ).body
            )
        except SyntaxError:
            raise ValueError(
                f"cannot read the family {name!r}; write it as in cured(weibull), "
                "mixture(weibull, lognormal) or piecewise(100, 500)"
            ) from None
    if isinstance(name, str):
        for key, family in _BUILT_IN.items():
            if _plain(name) in (_plain(key), _plain(family.__name__)):
                return family
    raise ValueError(
        f"unknown family {name!r}; choose from {', '.join(_BUILT_IN)}, or subclass lifedists.Family"
    )


def text_of(family: Any) -> str | None:
    """The text from which ``get`` gives the family; None if any part of it is a user's own."""
    for name, known in _BUILT_IN.items():
        if known is family:
            return name
    if "_recipe" not in vars(family):
        return None
    maker, arguments = family._recipe
    parts = [text_of(x) if isinstance(x, type) else repr(float(x)) for x in arguments]
    return None if None in parts else f"{maker}({', '.join(map(str, parts))})"
