"""A posterior mean that says little about where the posterior lies.

When few units have failed, a life far beyond the data has a posterior that spans orders of
magnitude. Its mean then comes from the far tail, which only the default prior limits.
"""

import numpy as np

from estimators import Estimate, Note
from estimators.marginals import Marginal
from estimators.numerics import Quantity

from ..._problem.problem import Problem
from ..._text import short

_BULK = 0.9


def has_far_tail(problem: Problem, quantity: Quantity, mean: Estimate) -> bool:
    """Whether that is possible: a quick test, which needs no quantile."""
    is_unbounded = (quantity.low, quantity.high) == (0, np.inf)
    is_spread = np.isfinite(mean.value) and not np.sqrt(mean.risk) < 2 * mean.value
    prior = problem.prior
    return bool(is_unbounded and is_spread and prior.defaults and prior.anchors.rarity.any())


def far_mean_notes(marginal: Marginal, mean: Estimate) -> list[Note]:
    """A note if the mean lies beyond the bulk of the posterior."""
    if not mean.value > marginal.quantile(_BULK):
        return []
    median = short(marginal.quantile(0.5))
    text = (
        f"The mean of {marginal.name} lies beyond {_BULK:.0%} of its posterior, since it comes "
        f"from a far tail that the data do not limit; use the median, {median}, which is the "
        'estimate under the loss "absolute_error".'
    )
    return [Note("tail_dominates", text)]
