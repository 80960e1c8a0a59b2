"""The robust intervals of a stack of samples."""

from collections.abc import Sequence

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, Quantity

from .._inference.replicates.stack import Maxima, Stack
from .._inference.sandwich import Sandwich, sandwich
from .._inference.search.wald import wald_interval
from .._problem.observations.lifetimes import check_scheme_has_units
from ..plans import Plan


def check_plan(plan: Plan) -> None:
    """Raises MethodError if no sample of the plan could have a robust interval."""
    for own in plan._separate.values() if plan._separate else [plan]:
        check_scheme_has_units(own.scheme)


def sandwiches(stack: Stack, maxima: Maxima) -> list[Sandwich | None]:
    """One for each sample that has a maximum; None where it has too few clusters."""
    found: list[Sandwich | None] = []
    for place, index in enumerate(maxima.found):
        try:
            found.append(sandwich(stack.alone(index), maxima.maximum.take(place)))
        except MethodError:
            found.append(None)
    return found


def robust_ends(each: Sequence[Sandwich | None], quantity: Quantity, prob: float) -> Array:
    """(2, sample): the ends of the quantity's intervals."""
    ends = np.full((2, len(each)), np.nan)
    for place, robust in enumerate(each):
        if robust is not None:
            ends[:, place] = wald_interval(robust, quantity, prob)
    return ends
