"""How a family's parameters follow when its hazard is multiplied by a constant."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from estimators.numerics import Array, quiet

from .time_scale import fewest_parameters, slopes_of_survival
from .validity import is_built_in, valid_points

_MOST_MOVED = 3  # parameters; a search among all sets of them would grow too fast


class HazardPower(NamedTuple):
    """A coordinate moves by the log hazard ratio × ``factor`` × parameter ``by`` ^ ``exponent``.

    For the Weibull's scale that is −1 / k.
    """

    factor: float
    by: str | None = None
    exponent: int = 1


@cache
@quiet
def hazard_powers(family: Any) -> Mapping[str, HazardPower]:
    """Empty if a multiple of the hazard is not in the family, as with the lognormal."""
    family = family._traits.rounded_from or family
    if family._hazard_levels:
        return dict.fromkeys(family._hazard_levels, HazardPower(1.0))
    size = len(family.params)
    is_users = not (is_built_in(family) or vars(family).get("_bases"))
    centre = valid_points(family)[0] if is_users else np.zeros(size)
    points = centre - np.random.default_rng(0).uniform(0, 0.3, (4, size))
    # The powers p solve log R = Σ p ∂log R / ∂(coordinate) at every time.
    survivals = [slopes_of_survival(family, point)[1] for point in points]
    systems = [(logsf.gradient, logsf.value) for logsf in survivals]
    if not all(np.isfinite(slopes.sum() + logsf.sum()) for slopes, logsf in systems):
        return {}
    for chosen, powers in fewest_parameters(systems, min(size, _MOST_MOVED)):
        names = [family.params[index] for index in chosen]
        found = [_recognise(family, column, points, names) for column in powers.T]
        if None not in found:
            return dict(zip(names, found, strict=True))  # type: ignore[arg-type]
    return {}


def _recognise(family: Any, powers: Array, points: Array, moved: list[str]) -> HazardPower | None:
    """The formula that has these values at the points."""
    if np.allclose(powers, powers[0], rtol=1e-7, atol=0):
        return HazardPower(round(float(powers[0]), 10))
    for name, coordinates in zip(family.params, points.T, strict=True):
        for exponent in (1, -1) if name not in moved else ():
            factors = powers / family._domain(name).value(coordinates) ** exponent
            if np.allclose(factors, factors[0], rtol=1e-7, atol=0):
                return HazardPower(round(float(factors[0]), 10), name, exponent)
    return None
