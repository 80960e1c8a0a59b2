"""The robust intervals of a stack of samples."""

from collections.abc import Sequence

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, Peak, Quantity

from .._inference.replicates.stack import Maxima, Stack
from .._inference.sandwich import Sandwich, check_scheme, sandwich
from .._inference.search.maximum import Maximum
from .._inference.search.wald import wald_interval
from ..plans import Plan


def _plans_by_sample(plan: Plan, stack: Stack) -> Sequence[Plan]:
    if plan._separate is None:
        return [plan] * len(stack.samples)
    return [plan._separate[label] for label in stack.problem.structure.labels]


def check_plan(plan: Plan) -> None:
    """Raises MethodError if no sample of the plan could have a robust interval."""
    for own in plan._separate.values() if plan._separate else [plan]:
        check_scheme(own.scheme)


def sandwiches(stack: Stack, maxima: Maxima, plan: Plan) -> list[Sandwich | None]:
    """One for each sample that has a maximum; None where it has too few clusters."""
    maximum, found = maxima.maximum, list[Sandwich | None]()
    peak, limited = maximum.peak, np.broadcast_to(maximum.limited, maximum.pinned.shape)
    for place, index in enumerate(maxima.found):
        problem = stack.alone(index)
        for sample, own in zip(problem.samples, _plans_by_sample(plan, stack), strict=True):
            if own.scheme == "repairs":  # whose rows come system by system, each from age 0
                sample._systems = np.cumsum(sample.entry == 0)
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
