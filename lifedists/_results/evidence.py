"""The marginal likelihood of a posterior, with every reason to doubt it."""

import numpy as np

from estimators import MethodError
from estimators.marginals import distinct

from .._inference.checks.review import checks
from .._inference.evidence import Evidence
from .._inference.prior_mass import prior_mass
from .._inference.solutions import Solution


def marginal_likelihood(solution: Solution, *, check: bool) -> Evidence:
    """The solution's integral under the normalised prior; with ``check``, held to the model.

    Raises MethodError if the prior is improper.
    """
    problem = solution.problem
    mass = prior_mass(problem)
    if mass.log == np.inf:
        raise MethodError(
            "The marginal likelihood needs a proper prior, and this one is improper; "
            "give each parameter a PyMC distribution."
        )
    integral = solution.evidence()
    notes = [*solution.notes, *integral.notes]
    if check:
        improper = checks(problem).improper
        if improper:
            raise MethodError(improper.text)
        notes += solution.doubts(None)
    error = float(np.hypot(integral.error, mass.error))
    return Evidence(integral.log - mass.log, error, distinct(notes))
