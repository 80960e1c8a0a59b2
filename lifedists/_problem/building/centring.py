"""What a formula acts on, and whether its covariates can be centred."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...families._machinery.time_scale import time_powers
from ..parameters import Component

TIME, HAZARD = "", "hazard"


def formulas_by_target(formula: Any, families: Collection[Any]) -> dict[str, str]:
    """Each formula by what it acts on. One on a plain time scale is one on time itself."""
    if not isinstance(formula, Mapping):
        return {} if formula is None else {TIME: formula}
    params = dict.fromkeys(name for family in families for name in family.params)
    found = {}
    for key, text in formula.items():
        if key not in (*params, HAZARD, "time"):
            raise ValueError(
                f"formula: there is no parameter {key!r}; choose from {', '.join(params)}, "
                "hazard, or time"
            )
        is_scale = key in params and all(time_powers(family) == {key: 1} for family in families)
        is_time = key == "time" and key not in params
        target = TIME if is_scale or is_time else key
        if target in found:
            raise ValueError("formula: two formulas act on the time scale; join them with +")
        found[target] = text
    return found


def moved_by(target: str, component: Component) -> dict[str, tuple[float, str | None]]:
    """The parameters that a formula on a target moves, each with its power."""
    if target == TIME:
        return component.powers
    if target in component.name_of:
        return {component.name_of[target]: (1.0, None)}
    return {}


@dataclass(frozen=True)
class Centring:
    """Centring moves the parameters to the mean covariates, so they must be free to move.

    Attributes
    ----------
    coefficients : the names of each formula's, by its target.
    known : the parameters that are fixed or on a grid. Their values are at covariates of zero.
    labelled : the parameters that carry a label.
    shared : the names that the user shared.
    centres_hazard : whether covariates on the hazard may be centred at all.
    """

    components: Sequence[Component]
    coefficients: Mapping[str, Sequence[str]]
    known: Collection[str]
    labelled: Collection[str]
    shared: Collection[str]
    centres_hazard: bool

    def is_possible(self, target: str) -> bool:
        is_hazard_ratio = target == HAZARD and not any(HAZARD in x.name_of for x in self.components)
        if is_hazard_ratio:
            return self.centres_hazard and all(map(self._takes_up_hazard_ratio, self.components))
        moves_any = any(moved_by(target, component) for component in self.components)
        return moves_any and all(self._can_move(target, own) for own in self.components)

    def _can_move(self, target: str, component: Component) -> bool:
        plain = {name: own for own, name in component.name_of.items()}
        for name, (_, multiplier) in moved_by(target, component).items():
            if name in self.known or plain[name] in self.known:
                return False
            if multiplier is None:
                continue
            differs_by_unit = plain[multiplier] in self.coefficients
            users = [own for own in self.components if name in own.names]
            differs_by_label = multiplier in self.labelled and (
                name not in self.labelled or any(multiplier not in own.names for own in users)
            )
            if differs_by_unit or differs_by_label:
                return False
        return True

    def _takes_up_hazard_ratio(self, component: Component) -> bool:
        """Whether its free parameters can take up the hazard ratio of the mean covariates.

        Like components of a mixture are in the order that they have at covariates of zero.
        """
        shifts = component.hazard_shifts((), centred=True)
        if not shifts or component.family._traits.mixtures:
            return False
        plain = {name: own for own, name in component.name_of.items()}
        has_one_family = len({own.family for own in self.components}) == 1
        has_one_ratio = all(f"{HAZARD}~{x}" in self.shared for x in self.coefficients[HAZARD])
        for shift in shifts:
            target, multiplier = plain[shift.target], shift.by and plain[shift.by]
            if shift.target in self.known or target in self.known:
                return False
            if multiplier in self.coefficients:
                return False
            users = sum(shift.target in own.names for own in self.components)
            has_one_power = multiplier is None or multiplier in self.shared
            moves_alike = has_one_family and has_one_ratio and has_one_power
            if (target in self.shared or users > 1) and not moves_alike:
                return False
        return True
