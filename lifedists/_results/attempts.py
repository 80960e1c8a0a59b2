"""Run any method, and turn its refusal into a note."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from estimators import MethodError, Note

from .._errors import NoMaximumError
from .._inference.methods import solve
from .._inference.search.maximum import FITS, maximum_of
from .._inference.search.rounding import code_of
from .._inference.solutions import Solution
from .._problem.problem import Problem
from .fit import Fit
from .posterior import ExactPosterior, ImportancePosterior, Posterior

_M = TypeVar("_M")
_KINDS: dict[str, type[Posterior]] = {"exact": ExactPosterior, "importance": ImportancePosterior}


def posterior_by(
    model: _M, problem: Problem, method: str, seed: Any = None, check: bool = True, **options: Any
) -> Posterior[_M]:
    """``model`` is only what the result shows as its own."""
    solution = solve(problem, method, seed, check, **options)
    return as_posterior(model, solution, check)


def as_posterior(model: _M, solution: Solution, check: bool) -> Posterior[_M]:
    return _KINDS.get(solution.method, Posterior)(model, solution, check=check)


def fit_by(model: _M, problem: Problem, method: str) -> Fit[_M]:
    problem = problem.using(FITS[method])
    return Fit(model, problem, maximum_of(problem))


def attempt(
    model: Any, problem: Problem, method: str, seed: Any, options: Mapping[str, Any]
) -> Any:
    """A method's result, or the note that says why it has none."""
    try:
        if method in FITS:
            return fit_by(model, problem, method)
        return posterior_by(model, problem, method, seed, **options)
    except NoMaximumError as error:
        return Note(code_of(error), str(error))
    except MethodError as error:
        return Note("not_applicable", str(error))
    except (ArithmeticError, RuntimeError, MemoryError, np.linalg.LinAlgError) as error:
        return Note("failed", f"The method failed ({type(error).__name__}: {error}); try another.")
