"""The ways to a posterior, by name. A method's keyword arguments are its options."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from estimators import MethodError
from estimators.comparing import method_name

from .._problem.problem import Problem, remembered
from .checks.review import checks
from .exact import check_size
from .expansions import about_likelihood, about_mode, normal_at_mode
from .hyperpriors import members_of, settled
from .prior_draws import MOST_EXACT, without_data
from .sampling import Run, sample_metropolis, sample_nuts
from .search.maximum import FITS
from .search.rounding import RoundingError
from .solutions import Approximated, EBayes, Integrated, Sampled, Solution, Weighted
from .trace import build_trace


def laplace(problem: Problem, seed: Any, check: bool) -> Solution:
    return Approximated(problem, "laplace", normal_at_mode)


def lindley(problem: Problem, seed: Any, check: bool) -> Solution:
    return Approximated(problem, "lindley", about_likelihood)


def tierney_kadane(problem: Problem, seed: Any, check: bool) -> Solution:
    return Approximated(problem, "tierney_kadane", about_mode)


def nuts(
    problem: Problem,
    seed: Any,
    check: bool,
    *,
    draws: int = 1000,
    tune: int = 400,
    chains: int = 4,
    sampler: str = "nutpie",
    target_accept: float | None = None,
    log_likelihood: bool = False,
    predictive: bool = False,
    prior: bool = False,
    progress: bool | None = None,
) -> Solution:
    run = Run(draws, tune, chains, seed, progress, log_likelihood, predictive, prior)
    # On an improper posterior every trajectory would run to the limit, for many minutes.
    depth = 5 if check and checks(problem).improper else 10
    sample = sample_nuts(
        problem, run, sampler, 0.8 if target_accept is None else target_accept, depth
    )
    if target_accept is None and depth == 10 and sample.stats["diverging"].any():
        sample = sample_nuts(problem, run, sampler, 0.98, depth)
    return Sampled(problem, "nuts", sample, build_trace(problem, sample, run))


def metropolis(
    problem: Problem,
    seed: Any,
    check: bool,
    *,
    draws: int = 2000,
    tune: int = 500,
    chains: int = 4,
    gibbs: bool = True,
    sampler: str = "compiled",
    log_likelihood: bool = False,
    predictive: bool = False,
    prior: bool = False,
    progress: bool | None = None,
) -> Solution:
    run = Run(draws, tune, chains, seed, progress, log_likelihood, predictive, prior)
    sample = sample_metropolis(problem, run, sampler, gibbs=gibbs)
    return Sampled(problem, "metropolis", sample, build_trace(problem, sample, run))


def exact(
    problem: Problem,
    seed: Any,
    check: bool,
    *,
    draws: int = 1000,
    chains: int = 4,
    log_likelihood: bool = False,
    predictive: bool = False,
    prior: bool = False,
) -> Solution:
    run = Run(draws, 0, chains, seed, False, log_likelihood, predictive, prior)
    run.check_room(problem)
    check_size(problem)
    return Integrated(problem, run)


def importance(
    problem: Problem,
    seed: Any,
    check: bool,
    *,
    draws: int = 1000,
    chains: int = 4,
    log_likelihood: bool = False,
    predictive: bool = False,
    prior: bool = False,
) -> Solution:
    run = Run(draws, 0, chains, seed, False, log_likelihood, predictive, prior)
    run.check_room(problem)
    return Weighted(problem, run)


SAMPLERS = ("nuts", "metropolis")
DRAWN = (*SAMPLERS, "importance")
METHODS: dict[str, Callable[..., Solution]] = {
    method.__name__: method
    for method in (laplace, lindley, tierney_kadane, nuts, metropolis, importance, exact)
}


def check_options(method: str, options: Mapping[str, Any]) -> None:
    if method not in METHODS:
        hint = f"; for that fit call model.{method}()" if method in FITS else ""
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}{hint}")
    known = list(inspect.signature(METHODS[method]).parameters)[3:]
    for name in options:
        if name not in known:
            choices = f"choose from {', '.join(known)}" if known else "it takes none"
            raise TypeError(f"{method} has no option {name!r}; {choices}")


def solve(problem: Problem, method: str, seed: Any, check: bool, **options: Any) -> Solution:
    check_options(method := method_name(method), options)
    if (members := members_of(problem := settled(problem))) is None:
        try:
            solution = METHODS[method](problem, seed, check, **options)
        except MethodError:
            if check and (note := checks(problem).rounding):
                raise RoundingError(note.text) from None
            raise
    else:
        rng, kept = (
            np.random.default_rng(seed),
            ("draws", "chains", "log_likelihood", "predictive", "prior"),
        )
        run = replace(Run(1000, 0, 4, seed, False), **{k: options[k] for k in kept if k in options})
        own = {name: x for name, x in options.items() if name not in kept[2:]}
        parts = [solve(x, method, int(rng.integers(2**63)), check, **own) for x in members.problems]
        solution = EBayes(problem, members, parts, run)
    solution.again = partial(solve, method=method, seed=seed, check=check, **options)
    solution.asked = {"seed": seed, **options}
    return solution


@remembered
def integrated(problem: Problem) -> Solution:
    return solve(problem, "exact", 0, False)


def prior_alone(problem: Problem, seed: Any) -> Solution:
    """Raises MethodError if the prior is improper."""
    alone = without_data(problem)
    return solve(alone, "exact" if alone.size <= MOST_EXACT else "importance", seed, False)
