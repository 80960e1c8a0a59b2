"""Solve one problem by a Bayesian method, under any kind of prior."""

from dataclasses import replace
from typing import Any

import numpy as np

from estimators import MethodError

from .._problem.problem import Problem, remembered
from .checks.noise import noise_note
from .empirical_bayes import settled
from .hyperpriors import Members, members_of
from .methods import EXACT, IMPORTANCE, BayesianMethod, bayesian_method
from .prior_draws import MOST_EXACT, without_data
from .sampling import Run
from .search.rounding import RoundingError
from .solutions import EBayes, Settings, Solution

# The options that add groups to a trace. Under E-Bayes only the average's trace is ever seen.
_TRACE_GROUPS = ("log_likelihood", "predictive", "prior")


def solve(problem: Problem, method: str, seed: Any, check: bool, **options: Any) -> Solution:
    """The posterior by the method of this name, with that method's own options.

    Raises MethodError if the method cannot apply, and TypeError for an option that it lacks.
    """
    record = bayesian_method(method)
    record.check_options(options)
    settings = Settings(seed, check, options)
    problem = settled(problem)
    members = members_of(problem)
    if members is None:
        solution = _under_one_prior(problem, record, settings)
    else:
        solution = _under_each_prior(problem, members, record, settings)
    solution.settings = settings
    return solution


def _under_one_prior(problem: Problem, method: BayesianMethod, settings: Settings) -> Solution:
    try:
        method.check_applies(problem)
        return method.solve(problem, settings.seed, settings.check, **settings.options)
    except MethodError:
        rounding = noise_note(problem) if settings.check else None
        if rounding:
            raise RoundingError(rounding.text) from None
        raise


def _under_each_prior(
    problem: Problem, members: Members, method: BayesianMethod, settings: Settings
) -> EBayes:
    options = settings.options
    if options.get("log_prior"):
        raise MethodError(
            "E-Bayes averages posteriors under many priors, so its draws have no one log_prior; "
            "use ld.priors.hierarchical."
        )
    of_trace = {key: options[key] for key in ("draws", "chains", *_TRACE_GROUPS) if key in options}
    of_parts = {key: value for key, value in options.items() if key not in _TRACE_GROUPS}
    rng = np.random.default_rng(settings.seed)
    run = replace(Run(draws=1000, tune=0, chains=4, seed=settings.seed, progress=False), **of_trace)
    parts = [
        solve(member, method.name, int(rng.integers(2**63)), settings.check, **of_parts)
        for member in members.problems
    ]
    return EBayes(problem, members, parts, run)


def for_known_batch(solution: Solution, larger: Problem) -> Solution:
    """The solution of the ``larger`` problem, which has the score of a known batch as well.

    Draws are kept, and each is given a score. A method without draws works the problem out.
    """
    settings = solution.settings
    scored = solution.with_scores(larger)
    if scored is None:
        return solve(larger, solution.method, settings.seed, settings.check, **settings.options)
    scored.settings = settings
    return scored


@remembered
def integrated(problem: Problem) -> Solution:
    """The exact posterior, unchecked. Raises MethodError if it has too many parameters."""
    return solve(problem, EXACT.name, seed=0, check=False)


def prior_alone(problem: Problem, seed: Any) -> Solution:
    """The posterior of no data. Raises MethodError if the prior is improper."""
    alone = without_data(problem)
    method = EXACT if alone.size <= MOST_EXACT else IMPORTANCE
    return solve(alone, method.name, seed, check=False)
