"""What ``dependence=`` adds to a model of competing causes."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...families._makers.assembly import numbered
from ...families._makers.copulas import COPULAS
from ..observations.causes import CompetingCauses
from ..observations.dependent_causes import CommonShock, JoinedCauses
from ..parameters import Extra
from ..specification import NEEDS_CAUSES
from .components import ParameterNames, Role

_SHOCK = re.compile(r"(?s)marshall_olkin(?:\((.+)\))?")
_USUAL_SHOCK = "shock"
_STARTS = (0.02, 0.2, 0.8)  # of Kendall's τ; the likelihood often has several peaks in it


def _check_name(text: Any) -> None:
    if isinstance(text, str) and (text in COPULAS or _SHOCK.fullmatch(text)):
        return
    raise ValueError(f"dependence is {text!r}; choose from {', '.join(COPULAS)}, marshall_olkin")


class Dependence:
    """``text`` is the argument of ``Model``, and ``families`` has that of each role.

    Attributes
    ----------
    extras : the parameters that it adds.
    """

    def __init__(
        self, text: str | None, families: Mapping[Role, Any], names: ParameterNames
    ) -> None:
        self.text = text
        self.extras: dict[str, Extra] = {}
        self._join: Callable[[CompetingCauses], CompetingCauses] = lambda causes: causes
        if text is None:
            return
        _check_name(text)
        causes = list(dict.fromkeys(role.cause for role in families if role.cause is not None))
        if not causes:
            raise ValueError(NEEDS_CAUSES)
        if match := _SHOCK.fullmatch(text):
            self._by_shock((match[1] or _USUAL_SHOCK).strip(" '\""), causes)
        else:
            self._by_copula(COPULAS[text](len(causes)), families, names)

    def _by_shock(self, shock: str, causes: list[str]) -> None:
        if shock not in causes or len(causes) < 3:
            raise ValueError(
                f"a common shock needs a family for each of two or more causes, and one for "
                f"{shock!r}, the cause of a failure of them all at once; this model has "
                f"{', '.join(causes)}. Name another label as in 'marshall_olkin(both)'"
            )
        self._join = lambda independent: CommonShock.among(independent, shock)

    def _by_copula(self, copula: Any, families: Mapping[Role, Any], names: ParameterNames) -> None:
        (plain,) = numbered([name for own in families.values() for name in own.params], ["theta"])
        name_of = {role.sample: names.give(plain, Role(role.sample, None)) for role in families}
        kendalls = _STARTS + (-0.5,) * copula.domain.is_real
        starts = copula.domain.coordinate(np.array([copula.theta_for(x) for x in kendalls]))
        mean, sd = copula.default_prior
        extra = Extra(copula.domain, mean, sd, starts=tuple(starts), held_first=True)
        self.extras = dict.fromkeys(name_of.values(), extra)
        self._join = lambda own: JoinedCauses.joining(own, copula, name_of[own.label])

    def refuse(self, what: str, why: str) -> None:
        """Raise ValueError if the causes are dependent, since the model has ``what``."""
        if self.text is not None:
            raise ValueError(f"dependence= cannot be used with {what}, since {why}; drop one")

    def joined(self, independent: CompetingCauses) -> CompetingCauses:
        return self._join(independent)
