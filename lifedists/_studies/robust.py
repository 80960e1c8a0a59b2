"""The robust intervals of a stack of samples."""

from collections.abc import Sequence

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, Peak, Quantity

from .._inference.replicates.stack import Maxima, Stack
from .._inference.sandwich import Sandwich, sandwich
from .._inference.search.maximum import Maximum
from .._inference.search.wald import wald_interval
from .._problem.observations.lifetimes import check_scheme_has_units
from ..plans import Plan


def check_plan(plan: Plan) -> None:
    """Raises MethodError if no sample of the plan could have a robust interval."""
    for own in plan._separate.values() if plan._separate else [plan]:
        check_scheme_has_units(own.scheme)


def sandwiches(stack: Stack, maxima: Maxima) -> list[Sandwich | None]:
    """One for each sample that has a maximum; None where it has too few clusters."""
    maximum, found = maxima.maximum, list[Sandwich | None]()
    peak, limited = maximum.peak, np.broadcast_to(maximum.limited, maximum.pinned.shape)
    for place, index in enumerate(maxima.found):
        problem = stack.alone(index)
        top = Peak(peak.point[place], peak.value[place], peak.hessian[place])
        alone = Maximum(top, maximum.pinned[place], maximum.unidentified, limited=limited[place])
        try:
            found.append(sandwich(problem, alone))
        except MethodError:
            found.append(None)
    return found


def robust_ends(each: Sequence[Sandwich | None], quantity: Quantity, prob: float) -> Array:
    """(2, sample): the ends of the quantity's intervals."""
    ends = [(np.nan, np.nan) if x is None else wald_interval(x, quantity, prob) for x in each]
    return np.array(ends, dtype=float).T
