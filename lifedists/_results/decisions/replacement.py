"""The age at which to replace a unit before it fails.

All the units share the unknown parameters, so the Bayes action is the age with the least posterior
mean of the long-run cost rate.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy  # its optimize module then loads only when used

from estimators.numerics import Array, quiet

from ..._inference.search.threads import single_threaded
from ..._problem.lives.replacement import CostRates, cost_rates
from ..._problem.problem import Problem
from ..._problem.quantities.reach import WHOLE_LIFE, Reach
from ..._text import short
from ...families._machinery.expectation import refuse_discrete
from ..means import fewer, thinned
from .base import Decision, amount, plug_in_points, spelt, time_label

_LEAST_SAVING = 1e-4


@dataclass(frozen=True)
class Policy:
    """An age, which is inf for never, and its cost for each unit of time."""

    age: float
    cost_rate: float


@dataclass(frozen=True, repr=False, eq=False)
class Replacement(Decision):
    """The result of :meth:`Posterior.replacement`.

    Attributes
    ----------
    age, cost_rate : the best age, which is inf for never, and its posterior expected cost rate.
    run_to_failure : the cost rate with no planned replacement.
    plug_in : the ``age`` and ``cost_rate`` that the MLE alone would give; NaN if there is none.
    """

    age: float
    cost_rate: float
    run_to_failure: float
    plug_in: Policy

    @property
    def never(self) -> bool:
        return self.age == np.inf


@dataclass(frozen=True)
class _Optimum:
    """The best policy, the cost rate of never replacing, and the cost rate at any ages."""

    policy: Policy
    never: float
    rate_at: Callable[[Array], Array]


@quiet
def _optimum(costs: CostRates, family_points: Array, weights: Array) -> _Optimum:
    """For a posterior, given as weighted points of the life's family."""
    grid = costs.ages_to_try(family_points, weights)
    rates = costs.rates(family_points, grid)
    on_grid = weights @ rates(grid)
    lowest = int(np.nanargmin(on_grid[1:-1])) + 1
    found = scipy.optimize.minimize_scalar(
        lambda log_age: weights @ rates(np.array([log_age]))[:, 0],
        bounds=grid[[lowest - 1, lowest + 1]],
        options={"xatol": 1e-8},
    )
    never = float(costs.never(family_points, weights, on_grid[-1]))
    pays = found.fun < never * (1 - _LEAST_SAVING) and lowest < len(grid) - 2
    policy = Policy(float(np.exp(found.x)), float(found.fun)) if pays else Policy(np.inf, never)
    return _Optimum(policy, never, quiet(lambda ages: weights @ rates(np.log(ages))))


class Replacements:
    @single_threaded()
    def replacement(
        self: Any, planned: float, failure: float, *, at: Any = None, of: Any = None
    ) -> Replacement:
        """The age at which to replace a unit, for the least posterior expected cost rate.

        ``planned`` is the cost of replacing a unit that works, and ``failure`` the whole cost of
        one that has failed. For a repairable system, ``failure`` is the cost of a repair.
        The answer is never unless some age saves 0.01%. ``of`` names a sample, or the one cause.
        """
        own = self._suited_to(at)
        planned, failure = amount("planned", planned), amount("failure", failure)
        problem, (points, weights) = own._problem, fewer(*own._weighted_points())
        life = problem.lifetime(at, of)
        refuse_discrete(life.family, "a replacement age")
        costs = cost_rates(life, planned, failure, problem.data._log_centre)
        if len(points) > costs.most_points:
            points, weights = thinned(own._solution, points, weights, costs.most_points)
        family_points = life.family_points(points)
        are_draws = np.ptp(weights) == 0
        bayes = _optimum(replace(costs, of_draws=are_draws), family_points, weights)
        best, plug_in = bayes.policy, Policy(np.nan, np.nan)

        middle = best.age if best.age < np.inf else _typical_life(problem, points, at, of)
        ages = np.linspace(0.25, 3.5, 66) * middle
        curve = {time_label("age at replacement", problem): ages}
        curve["posterior mean"] = bayes.rate_at(ages)
        if (at_mle := plug_in_points(problem)) is not None:
            classical = _optimum(costs, life.family_points(at_mle[0]), at_mle[1])
            plug_in, curve["plug-in"] = classical.policy, classical.rate_at(ages)
        if costs.can_run_to_failure:
            curve["run to failure"] = np.full(len(ages), bayes.never)

        each = "for each " + (problem.data.unit or "unit of time").removesuffix("s")
        why_never = costs.why_never(family_points, weights, bayes.never)
        words = _in_words(bayes, costs, why_never, each, problem)
        if not np.isnan(plug_in.age):
            age = "never" if plug_in.age == np.inf else spelt(plug_in.age, problem)
            cost = short(plug_in.cost_rate)
            words += f" The MLE alone would say {age}, and predict a cost of {cost}."
        # To say never is to judge the whole of a life.
        reach = Reach(at, of, hazard=WHOLE_LIFE)
        if best.age < np.inf:
            reach = Reach(at, of, best.age, counts_events=True)
        notes = [*costs.doubts(family_points, weights, middle), *own._distance([reach]).notes]
        return Replacement(
            curve=pd.DataFrame(curve),
            notes=own._forecast_notes("replacement", notes),
            _words=words,
            _y_label=f"cost {each}",
            _marks={
                "posterior mean": (best.age, best.cost_rate),
                "plug-in": (plug_in.age, plug_in.cost_rate),
            },
            age=best.age,
            cost_rate=best.cost_rate,
            run_to_failure=bayes.never,
            plug_in=plug_in,
        )


def _typical_life(problem: Problem, points: Array, at: Any, of: Any) -> float:
    """The median life, or where that is infinite, a typical age in the data."""
    label = "" if of is None else f"[{problem.check_label(of)}]"
    median = np.median(problem.quantity(f"median{label}", at).values(points))
    return float(median if median < np.inf else np.exp(problem.data._log_centre))


def _in_words(
    bayes: _Optimum, costs: CostRates, why_never: str, each: str, problem: Problem
) -> str:
    best, never = bayes.policy, bayes.never
    if best.age == np.inf:
        words = f"Never replace a unit that works: {why_never}"
        if never > 0 and costs.can_run_to_failure:
            words += f" Running to failure costs {short(never)} {each}."
        return words
    words = f"Replace at {spelt(best.age, problem)}, for an expected cost of "
    words += f"{short(best.cost_rate)} {each}"
    if costs.can_run_to_failure:
        words += f", against {short(never)} for running to failure"
    return words + "."
