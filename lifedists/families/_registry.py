"""The built-in families by name, and families made of them from text."""

import re
from typing import Any

from estimators.syntax import Node, UnreadableError, parse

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
from ._knotted import UnplacedSpline, piecewise, spline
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
_WITH_DF = re.compile(r"(?i)\s*+spline\s*+\(\s*+df\s*+=\s*+(\d{1,9}+)\s*+\)\s*+")
_MAKERS: dict[str, Any] = {x.__name__: x for x in (*_OF_ONE, *_OF_SEVERAL, *_OF_TIMES)}


def names() -> list[str]:
    """The names of the built-in families."""
    return list(_BUILT_IN)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _made(node: Node, text: str) -> type[Family]:
    """The family for a node of a text such as "cured(shifted(weibull))"."""
    if node.kind == "word":
        return get(node.value)
    arguments = node.children
    if node.kind != "call" or any(argument.kind == "keyword" for argument in arguments):
        raise UnreadableError.at(text, node.start)
    maker = next((x for key, x in _MAKERS.items() if _plain(key) == _plain(node.value)), None)
    if maker is None:
        raise ValueError(f"unknown family maker {node.value!r}; choose from {', '.join(_MAKERS)}")
    if maker in _OF_TIMES:
        return maker(_times(arguments, text))
    if maker in _OF_ONE and len(arguments) != 1:
        raise ValueError(f"{maker.__name__} takes one family, as in {maker.__name__}(weibull)")
    try:
        return maker(*(_made(argument, text) for argument in arguments))
    except TypeError as error:
        raise ValueError(str(error)) from None


def _times(arguments: tuple[Node, ...], text: str) -> list[Any]:
    """Knots, which may be in a list. What is no number stays as text, for the maker to refuse."""
    nodes: list[Node] = []
    for argument in arguments:
        nodes += argument.children if argument.kind == "list" else [argument]
    return [x.value if x.kind in ("number", "string") else x.written_in(text) for x in nodes]


def unplaced(name: Any) -> UnplacedSpline | None:
    """What is given, if it is a spline that needs data to place its knots; otherwise None."""
    if isinstance(name, str) and (match := _WITH_DF.fullmatch(name)):
        return spline(df=int(match[1]))
    return name if isinstance(name, UnplacedSpline) else None


def get(name: Any) -> type[Family]:
    """The family for a text such as ``"burr12"``, ``"cured(weibull)"`` or ``"spline(9, 16, 29)"``.

    A family itself is returned as it is.
    """
    if isinstance(name, type) and issubclass(name, Family) and name.params:
        return name
    if unplaced(name):
        raise ValueError(
            f"{name} takes its knots from a model's data, so it cannot serve here; give the knots, "
            f"or use Model(ld.{name}, data).family"
        )
    if isinstance(name, str) and "(" in name:
        text = re.sub(r"(?<=[a-zA-Z]{2})[- ](?=[a-zA-Z])", "_", name)  # as in "inverse weibull"
        try:
            return _made(parse(text), text)
        except UnreadableError:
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
