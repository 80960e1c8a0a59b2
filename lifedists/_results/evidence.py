"""The marginal likelihood of a posterior, with every reason to doubt it."""

import numpy as np

from estimators import MethodError, Note
from estimators.marginals import distinct

from .._inference.checks.review import checks
from .._inference.evidence import Evidence
from .._inference.prior_mass import prior_mass
from .._inference.solutions import Solution

_FAR = 0.2  # on the log scale, so a Bayes factor would be off by about a fifth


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
        notes += _far_notes(integral, checks(problem).reference.log_evidence())
    error = float(np.hypot(integral.error, mass.error))
    return Evidence(integral.log - mass.log, error, distinct(notes))


def _far_notes(integral: Evidence, reference: float | None) -> list[Note]:
    """A note if the log of an integral is far from that by a surer method, where there is one."""
    if reference is None:
        return []
    miss = integral.log - reference
    if abs(miss) < _FAR + 3 * np.nan_to_num(integral.error):
        return []
    text = (
        f"Its logarithm is too {'high' if miss > 0 else 'low'} by about {abs(miss):.2g}; "
        "use exact or importance."
    )
    return [Note("far_from_exact", text)]
