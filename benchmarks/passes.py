"""The cost of one bare pass over a sample's terms, and the floor that it sets under each fit.

`python -m benchmarks.passes` prints the floors; with `kernels`, the milliseconds of three passes.
"""

import sys
import timeit
from typing import Any

import numpy as np
import pytensor.tensor as pt

import lifedists as ld
from estimators.numerics import maximise
from lifedists._inference.search.maximum import maximum_of
from lifedists._kernels.machine import using_threads
from lifedists._problem.starts import best_starts, candidates

from . import work


class UsersOwn(ld.Family):
    """Chen's family, from its survival function alone."""

    params = ("lam", "beta")

    @staticmethod
    def logsf(t: Any, lam: Any, beta: Any) -> Any:
        return -lam * pt.expm1(t**beta)


def bare_pass(likelihood: Any, point: Any, order: int) -> float:
    """In seconds. Many passes go in one call, so that Python adds nothing."""
    points = np.tile(point, (max(1_000_000 // likelihood.cost, 1), 1))
    return min(timeit.repeat(lambda: likelihood(points, order), number=1, repeat=7)) / len(points)


def newton_passes(problem: Any) -> int:
    """Those over all the terms. A large sample starts from the peak of a thousand of them."""
    whole, calls = problem.likelihood, []
    start = best_starts(rough := whole.subsample(), candidates(problem), 1)
    if rough is not whole:
        start = maximise(lambda points, _: rough(points, 2), start).points
    maximise(lambda points, _: calls.append(1) or whole(points, 2), start)
    return len(calls)


def floors() -> None:
    def row(name: str, model: Any, passes: float, order: int, threads: int = 1) -> None:
        problem = model._problem
        with using_threads(threads):
            each = bare_pass(problem.likelihood, maximum_of(problem).mode.point, order)
        print(f"| {name} | {passes:,.0f} | {each:.2g} | {passes * each:.2g} |", flush=True)

    print("\n| fit | passes | seconds a pass | floor, seconds |\n|---|---|---|---|")
    small, large, million = (work.with_priors(work.sample(n, 1)) for n in (50, 10**5, 10**6))
    fits = {
        "MLE, n = 50": small,
        "MLE, n = 1,000,000": million,
        "MLE, a million intervals": ld.Model(ld.Weibull, work.inspected(work.sample(10**6, 1))),
        "regression, 100,000 × 10": work.regression_model(work.sample(10**5, 1, 10)),
    }
    for name, model in fits.items():
        row(name, model, newton_passes(model._problem), 2, 1 if model is small else 2)
    row("exact, n = 50", small, len(small.posterior("exact")._solution.weighted_points()[1]), 0)
    row("Metropolis, n = 50", small, 4 * 2500 * 2, 0)
    for name, model in (("NUTS, n = 50", small), ("NUTS, n = 100,000", large)):
        steps = model.posterior("nuts", seed=1, progress=False).idata.sample_stats["n_steps"]
        row(name, model, 1.4 * int(steps.sum()), 1)  # tuning adds 400 draws to each 1,000


def kernels() -> None:
    data = ld.Data(*work.sample(10**6, 1)[:2])
    for family in (ld.Weibull, UsersOwn, ld.mixture(ld.Weibull, ld.Weibull)):
        likelihood = ld.Model(family, data)._problem.likelihood
        point = np.linspace(-0.5, 0.3, len(family.params))
        print(1000 * bare_pass(likelihood, point, 2))


if __name__ == "__main__":
    kernels() if sys.argv[1:] else floors()
