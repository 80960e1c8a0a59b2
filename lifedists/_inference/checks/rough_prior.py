"""Whether a hierarchical prior is averaged over enough values of its constants."""

from estimators import Note

from ..._problem.problem import Problem
from ..hyperpriors import members_of
from ..search.modes import central_point

_ROUGH = 0.1


def rough_prior_note(problem: Problem) -> Note | None:
    """A note if that average has too few nodes for where the posterior lies."""
    if not problem.prior.hyperpriors or members_of(problem) is not None:
        return None
    if problem.prior.roughness(central_point(problem)) < _ROUGH:
        return None
    text = (
        "The prior is too narrow, beside the distributions of its constants, to be averaged "
        "over them well; narrow those, or sample model.to_pymc()."
    )
    return Note("inaccurate", text)
