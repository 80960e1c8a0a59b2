"""The best of several test plans, by what each would teach and what it would cost.

Truths are drawn from today's posterior, each plan is run at them, and every simulated test is
analysed together with today's data. The mean loss of its estimates is the expected posterior loss.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from estimators import Loss, MethodError, Note
from estimators.interface import QuantityLike, as_loss
from estimators.marginals import distinct, warn
from estimators.numerics import Array, quiet
from estimators.tables import figure, layout

from .._errors import whole_number
from .._inference.methods import EXACT, METHODS, MLE, TIERNEY_KADANE, chosen_method
from .._inference.replicates.stack import Stack
from .._limits import MOST_REFITS, check_limit
from .._manners.spelling import forgiving
from .._problem.observations import LIKELIHOOD
from .._problem.quantities.predictions import Predicted
from .._problem.simulation import run_plan
from .._results.decisions import Decision
from .._results.decisions.base import amount, plug_in_point
from .._results.posterior import Posterior
from .._text import Text
from ..plans import Plan
from ..plans._samples import Samples
from .answers import Question
from .solving import solve

_AT_ONCE = 500


@dataclass(frozen=True, repr=False, eq=False)
class PlanChoice(Decision):
    """The result of :func:`best_plan`.

    Attributes
    ----------
    plan, plug_in_plan : the plan of the least total, and the classical choice, for which today's
        MLE is the truth and the new test's own MLE is the estimate.
    table : for each ``plan``, its ``n``, mean ``duration``, expected ``loss``, ``test_cost`` and
        ``total``; its ``excess`` over the best; the ``plug_in`` total; and how many replicates
        ``failed``. Monte Carlo standard errors end in ``_se``.
    """

    plan: Plan
    plug_in_plan: Plan | None
    table: pd.DataFrame

    def __repr__(self) -> str:
        names = [
            "duration",
            "loss",
            "test_cost",
            "total",
            "total_se",
            "excess",
            "excess_se",
            "plug_in",
        ]
        rows = [
            [x["plan"], *(figure(x[name], 2 if "_se" in name else 4) for name in names)]
            for x in self.table.to_dict("records")
        ]
        return str(
            Text.of(self._words, layout([["plan", *names], *rows]), *(x.text for x in self.notes))
        )


@quiet
def _outcomes(question: Question, plan: Plan, truths: Array, method: str, seed: int) -> Array:
    """The loss and the duration of a test at each truth."""
    problem, rng, found = question.problem, np.random.default_rng(seed), []
    analysed = (
        problem
        if problem.has_data
        else problem._but(specification=replace(problem.specification, likelihood=LIKELIHOOD))
    )
    question, old = replace(question, problem=analysed), problem.data
    for points in np.array_split(truths, -(-len(truths) // _AT_ONCE)):
        (samples,) = run_plan(plan, problem, points, rng)
        lower, upper, count, *_ = samples.columns()
        durations = np.max(
            np.where(upper < np.inf, upper, lower), axis=1, where=count > 0, initial=0
        )
        if problem.has_data and METHODS[method].is_bayesian:
            rows = np.tile(old.lower, (len(points), 1)), old.upper, old.count, old.entry, old.cutoff
            samples = Samples.join([samples, Samples(*rows)], 1)
        stack = Stack(analysed, [samples], points)
        stack.keeps_prior = True
        answers = solve(question, stack, method, lambda _: int(rng.integers(2**63)))
        losses = question.losses[0](answers.values[0, 0], question.quantities[0].values(points))
        found.append([losses, durations])
    return np.concatenate(found, axis=1)


def _mean(values: Array) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (
        (known.mean(), known.std(ddof=1) / np.sqrt(len(known)))
        if len(known) > 1
        else (np.nan, np.nan)
    )


@forgiving
def best_plan(
    posterior: Posterior,
    plans: Sequence[Plan] | Mapping[str, Plan],
    quantity: QuantityLike,
    loss: Loss | str = "squared_error",
    *,
    loss_cost: float = 1.0,
    unit_cost: float = 0.0,
    time_cost: float = 0.0,
    method: str | None = None,
    replicates: int = 1000,
    seed: Any = None,
) -> PlanChoice:
    """The plan with the least ``loss_cost`` × expected posterior loss, plus the cost of the test.

    Parameters
    ----------
    posterior : what is known today, of one family and one sample; or ``model.prior_only()``.
    unit_cost, time_cost : for each unit on test, and each unit of time until the test ends.
    method : how each simulated test is analysed; by default ``exact`` up to three parameters, and
        ``tierney_kadane`` beyond.
    """
    if not isinstance(posterior, Posterior):
        raise TypeError("best_plan needs the result of model.posterior() or model.prior_only()")
    problem, chosen = posterior._problem, as_loss(loss)
    named = dict(plans) if isinstance(plans, Mapping) else {str(plan): plan for plan in plans}
    if len(named) < 2 or not all(isinstance(plan, Plan) for plan in named.values()):
        raise ValueError("give at least two different plans from ld.plans")
    if not problem.units_are_alike or problem.data._weights is not None:
        raise MethodError(
            "A plan does not say which covariates, cause or sample its new units would have, so "
            "best_plan serves one family and one unweighted sample; compare plans by ld.simulate."
        )
    resolved = problem.quantity(quantity)
    usual = EXACT if problem.size <= 3 else TIERNEY_KADANE
    method = chosen_method(method or usual.name).name
    if chosen._needs_mle or isinstance(resolved, Predicted) or not METHODS[method].is_bayesian:
        raise ValueError(
            "best_plan needs a Bayesian method, a quantity of the parameters, "
            "and a loss that is not balanced"
        )
    prices = [
        amount(k, x, may_be_zero=True)
        for k, x in (("loss_cost", loss_cost), ("unit_cost", unit_cost), ("time_cost", time_cost))
    ]
    count, rng = whole_number("replicates", replicates, 10), np.random.default_rng(seed)
    check_limit("replicates", count, MOST_REFITS, "take fewer")
    posterior._weighted_points()  # refuses a method with no draws
    truths = np.resize(posterior._solution.draw(count, rng), (count, problem.parameters.size))
    question, shared = Question(problem, [resolved], [chosen], None, {}), int(rng.integers(2**63))
    point = plug_in_point(problem) if problem.has_data else None

    rows, totals = [], []
    for name, plan in named.items():
        losses, durations = _outcomes(question, plan, truths, method, shared)
        test_costs = prices[1] * plan.n + prices[2] * durations
        totals.append(prices[0] * losses + test_costs)
        row = {"plan": name, "n": plan.n, "duration": durations.mean()}
        row |= dict(zip(("loss", "loss_se"), _mean(losses), strict=True))
        row |= dict(
            zip(
                ("test_cost", "total", "total_se"),
                (test_costs.mean(), *_mean(totals[-1])),
                strict=True,
            )
        )
        row |= {"failed": int(np.sum(~np.isfinite(losses))), "plug_in": np.nan}
        if point is not None:
            losses, durations = _outcomes(question, plan, point.repeat(count, 0), MLE.name, shared)
            row["plug_in"] = _mean(prices[0] * losses + prices[1] * plan.n + prices[2] * durations)[
                0
            ]
        rows.append(row)
    table, each = pd.DataFrame(rows), list(named.values())
    if table["total"].isna().all():
        raise MethodError(
            f"No simulated test gave an estimate of {resolved.name} under {chosen}; "
            "try another loss."
        )
    best = int(table["total"].idxmin())
    table["excess"], table["excess_se"] = np.transpose([_mean(x - totals[best]) for x in totals])
    alone = None if table["plug_in"].isna().all() else int(table["plug_in"].idxmin())

    notes = []
    if table["failed"].any():
        text = f"Up to {table['failed'].max()} of {count} tests gave no estimate, and are left out."
        notes.append(Note("failed_replicates", text))
    if len(close := table["plan"][table["excess"] < 2 * table["excess_se"]]):
        text = (
            f"{close.iloc[0]} is within two Monte Carlo errors of the best; take more replicates."
        )
        notes.append(Note("too_close", text))
    warn("best_plan", notes)
    words = f"The best plan is {table['plan'][best]}."
    words += (
        "" if alone is None else f" Planning by the MLE alone would give {table['plan'][alone]}."
    )
    curve = pd.DataFrame(
        {
            "plan": table["plan"],
            "total": table["total"],
            "plug-in": table["plug_in"],
            "cost of the test": table["test_cost"],
        }
    )
    curve["lower"], curve["upper"] = (table["total"] + x * table["total_se"] for x in (-2, 2))
    shown = (
        curve,
        distinct([*posterior.notes, *notes]),
        words,
        "expected cost",
        {"total": (table["plan"][best], table["total"][best])},
    )
    return PlanChoice(*shown, each[best], None if alone is None else each[alone], table)
