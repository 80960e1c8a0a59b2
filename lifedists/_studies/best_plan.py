"""The best of several test plans, by what each would teach and what it would cost.

Truths are drawn from today's posterior, each plan is run at them, and every simulated test is
analysed together with today's data. The mean loss of its estimates is the expected posterior loss.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimators import Loss, MethodError, Note
from estimators.interface import QuantityLike, as_loss
from estimators.marginals import distinct, warn
from estimators.numerics import Array
from estimators.tables import figure, layout

from .._errors import whole_number
from .._inference.methods import EXACT, MLE, TIERNEY_KADANE, chosen_method
from .._limits import MOST_REFITS, check_limit
from .._manners.spelling import forgiving
from .._problem.quantities.predictions import Predicted
from .._problem.wear import holds_readings
from .._results.conditions import one_condition
from .._results.decisions import Decision
from .._results.decisions.base import amount, plug_in_point
from .._results.posterior import Posterior
from .._text import Text
from ..plans import Plan
from .answers import Question
from .planned_tests import Outcomes, PlannedTests

_SHOWN = ("duration", "loss", "test_cost", "total", "total_se", "excess", "excess_se", "plug_in")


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
        rows = [["plan", *_SHOWN]]
        for row in self.table.to_dict("records"):
            figures = [figure(row[name], 2 if name.endswith("_se") else 4) for name in _SHOWN]
            rows.append([row["plan"], *figures])
        return str(Text.of(self._words, layout(rows), *map(str, self.notes)))


@dataclass(frozen=True)
class _Prices:
    """Of a unit of loss, of a unit on test, and of a unit of time."""

    loss: float
    unit: float
    time: float

    def of_tests(self, plan: Plan, outcomes: Outcomes) -> Array:
        return self.unit * plan.n + self.time * outcomes.durations

    def totals(self, plan: Plan, outcomes: Outcomes) -> Array:
        return self.loss * outcomes.losses + self.of_tests(plan, outcomes)


def _mean_and_error(values: Array) -> tuple[float, float]:
    """The mean of those that are finite, and its Monte Carlo standard error."""
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return np.nan, np.nan
    return known.mean(), known.std(ddof=1) / np.sqrt(len(known))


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
    at: Any = None,
) -> PlanChoice:
    """The plan with the least ``loss_cost`` × expected posterior loss, plus the cost of the test.

    Parameters
    ----------
    posterior : what is known today, of one family and one sample; or ``model.prior_only()``.
    plans : if the model has a formula, each gives its units their covariates, by ``at_levels``.
    at : the covariates at which the quantity is wanted.
    unit_cost, time_cost : for each unit on test, and each unit of time until the test ends.
    method : how each simulated test is analysed; by default ``exact`` up to three parameters, and
        ``tierney_kadane`` beyond.
    """
    if not isinstance(posterior, Posterior):
        raise TypeError("best_plan needs the result of model.posterior() or model.prior_only()")
    problem, loss = posterior._problem, as_loss(loss)
    named = dict(plans) if isinstance(plans, Mapping) else {str(plan): plan for plan in plans}
    if len(named) < 2 or not all(isinstance(plan, Plan) for plan in named.values()):
        raise ValueError("give at least two different plans from ld.plans")
    if holds_readings(problem.data):
        raise MethodError(
            "best_plan compares tests of life, and this model is of wear; compare plans from "
            "ld.plans.readings by ld.simulate."
        )
    if problem.labels or problem.data._weights is not None:
        raise MethodError(
            "best_plan serves one family and one unweighted sample; for competing causes, several "
            "samples or weights, compare plans by ld.simulate."
        )
    resolved = problem.quantity(quantity, one_condition(at))
    usual = EXACT if problem.size <= 3 else TIERNEY_KADANE
    analysis = chosen_method(method or usual.name)
    if loss._needs_mle or isinstance(resolved, Predicted) or not analysis.is_bayesian:
        raise ValueError(
            "best_plan needs a Bayesian method, a quantity of the parameters, "
            "and a loss that is not balanced"
        )
    prices = _Prices(
        loss=amount("loss_cost", loss_cost, may_be_zero=True),
        unit=amount("unit_cost", unit_cost, may_be_zero=True),
        time=amount("time_cost", time_cost, may_be_zero=True),
    )
    count = whole_number("replicates", replicates, 10)
    check_limit("replicates", count, MOST_REFITS, "take fewer")
    question = Question(problem, [resolved], [loss], intervals=None, options={})
    tests = [PlannedTests(question, plan) for plan in named.values()]

    rng = np.random.default_rng(seed)
    posterior._weighted_points()  # refuses a method with no draws
    truths = np.resize(posterior._solution.draw(count, rng), (count, problem.parameters.size))
    shared_seed = int(rng.integers(2**63))
    mle = plug_in_point(problem) if problem.has_data else None
    rows, totals = [], []
    for (name, plan), planned in zip(named.items(), tests, strict=True):
        outcomes = planned.run(truths, analysis, shared_seed)
        totals.append(prices.totals(plan, outcomes))
        row = _row(name, plan, outcomes, prices)
        if mle is not None:
            classical = planned.run(mle.repeat(count, axis=0), MLE, shared_seed)
            row["plug_in"], _ = _mean_and_error(prices.totals(plan, classical))
        rows.append(row)
    table = pd.DataFrame(rows)
    if table["total"].isna().all():
        raise MethodError(
            f"No simulated test gave an estimate of {resolved.name} under {loss}; try another loss."
        )
    best = int(table["total"].idxmin())
    excesses = [_mean_and_error(own - totals[best]) for own in totals]
    table["excess"], table["excess_se"] = np.transpose(excesses)
    notes = _notes(table, count)
    warn("best_plan", notes)
    return _choice(table, list(named.values()), best, distinct([*posterior.notes, *notes]))


def _row(name: str, plan: Plan, outcomes: Outcomes, prices: _Prices) -> dict[str, Any]:
    loss, loss_error = _mean_and_error(outcomes.losses)
    total, total_error = _mean_and_error(prices.totals(plan, outcomes))
    return {
        "plan": name,
        "n": plan.n,
        "duration": outcomes.durations.mean(),
        "loss": loss,
        "loss_se": loss_error,
        "test_cost": prices.of_tests(plan, outcomes).mean(),
        "total": total,
        "total_se": total_error,
        "failed": int(np.sum(~np.isfinite(outcomes.losses))),
        "plug_in": np.nan,
    }


def _notes(table: pd.DataFrame, count: int) -> list[Note]:
    notes = []
    if table["failed"].any():
        text = f"Up to {table['failed'].max()} of {count} tests gave no estimate, and are left out."
        notes.append(Note("failed_replicates", text))
    close = table["plan"][table["excess"] < 2 * table["excess_se"]].tolist()
    if close:
        text = f"{close[0]} is within two Monte Carlo errors of the best; take more replicates."
        notes.append(Note("too_close", text))
    return notes


def _choice(
    table: pd.DataFrame, plans: list[Plan], best: int, notes: tuple[Note, ...]
) -> PlanChoice:
    words = f"The best plan is {table['plan'][best]}."
    plug_in_plan = None
    if table["plug_in"].notna().any():
        classical = int(table["plug_in"].idxmin())
        plug_in_plan = plans[classical]
        words += f" Planning by the MLE alone would give {table['plan'][classical]}."
    curve = pd.DataFrame(
        {
            "plan": table["plan"],
            "total": table["total"],
            "plug-in": table["plug_in"],
            "cost of the test": table["test_cost"],
            "lower": table["total"] - 2 * table["total_se"],
            "upper": table["total"] + 2 * table["total_se"],
        }
    )
    marks = {"total": (table["plan"][best], table["total"][best])}
    return PlanChoice(curve, notes, words, "expected cost", marks, plans[best], plug_in_plan, table)
