"""Run any method, and turn its refusal into a note."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from estimators import MethodError, Note

from .._errors import NoMaximumError
from .._inference.methods import method_named
from .._inference.search.rounding import code_of
from .._inference.solutions import Solution
from .._inference.solving import solve
from .._problem.problem import Problem
from .fit import fit_by
from .posterior import ExactPosterior, ImportancePosterior, Posterior, VariationalPosterior

_M = TypeVar("_M")


def posterior_by(
    model: _M, problem: Problem, method: str, seed: Any = None, check: bool = True, **options: Any
) -> Posterior[_M]:
    """The problem's posterior by a named method. ``model`` is what the result shows as its own."""
    solution = solve(problem, method, seed, check, **options)
    return as_posterior(model, solution, check)


def as_posterior(model: _M, solution: Solution, check: bool) -> Posterior[_M]:
    """The solution as a user holds it, with all that its method offers."""
    method = method_named(solution.method)
    if method.is_exact:
        return ExactPosterior(model, solution, check=check)
    if method.has_weights:
        return ImportancePosterior(model, solution, check=check)
    if method.is_variational:
        return VariationalPosterior(model, solution, check=check)
    return Posterior(model, solution, check=check)


def attempt(
    model: Any,
    problem: Problem,
    method: str,
    seed: Any,
    options: Mapping[str, Any],
    *,
    check: bool = True,
) -> Any:
    """The fit or the posterior by a named method, or the note that says why it has none."""
    try:
        if method_named(method).is_bayesian:
            return posterior_by(model, problem, method, seed, check, **options)
        return fit_by(model, problem, method)
    except NoMaximumError as error:
        return Note(code_of(error), str(error))
    except MethodError as error:
        return Note("not_applicable", str(error))
    except (ArithmeticError, RuntimeError, MemoryError, np.linalg.LinAlgError) as error:
        return Note("failed", f"The method failed ({type(error).__name__}: {error}); try another.")
