"""From what a method knows of functions of the parameters to the marginal that a loss reads."""

from collections.abc import Callable

from estimators import Note
from estimators.marginals import Marginal, Moment
from estimators.numerics import Quantity

from .._errors import NoMaximumError
from .._problem.observations import LIKELIHOOD
from .._problem.problem import Problem
from .._problem.quantities.predictions import Predicted
from .predictive import Predictive, Weighted
from .search.fit_notes import estimate_at
from .search.maximum import maximum_of


def read(
    problem: Problem,
    marginal_of: Callable[[Quantity], Marginal],
    weighted: Weighted | None,
    quantity: Quantity | str,
) -> Marginal:
    """The marginal of a quantity or of an observation to come, which can find its own MLE.

    ``marginal_of`` gives that of any function of the parameters, and ``weighted`` the points and
    weights of the whole posterior, if the method has them. A balanced loss needs the MLE.
    """
    resolved = problem.quantity(quantity)

    def mle() -> Moment:
        try:
            maximum = maximum_of(problem.using(LIKELIHOOD))
        except NoMaximumError as error:
            return Moment.missing(Note("no_maximum", f"A balanced loss needs the MLE. {error}"))
        estimate = estimate_at(problem.parameters, maximum, resolved)
        return Moment(estimate.value, 0.0, estimate.notes)

    if isinstance(resolved, Predicted):
        resolved.check_has_sample(problem.samples)
        marginal: Marginal = Predictive(resolved, marginal_of, weighted)
    else:
        marginal = marginal_of(resolved)
    marginal.mle = mle
    return marginal
