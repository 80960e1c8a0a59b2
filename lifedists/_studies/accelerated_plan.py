"""The levels of stress, and the units at each, that best estimate a quantity in use."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from estimators import MethodError, Note
from estimators.interface import QuantityLike
from estimators.numerics import Array, Quantity, other_tail, quiet
from estimators.tables import figure, layout

from .._errors import whole_number
from .._limits import MOST_SIMULATED_ROWS, MOST_VALUES, check_limit
from .._manners.spelling import forgiving
from .._problem.information import censored_information, check_informative, slopes
from .._problem.problem import Problem
from .._problem.quantities.predictions import Predicted
from .._problem.quantities.reach import Reach
from .._results.conditions import one_condition
from .._results.decisions import Decision
from .._results.decisions.base import amount, duration, spelt
from .._results.posterior import Posterior
from .._text import Text, listed, short
from ..plans import Plan, at_levels, type1
from .allocation import Criterion, best_allocation, best_split, compromise
from .large_samples import FEWEST_FAILURES, rests_on_a_few

_USUAL_STEPS, _MOST_STEPS = 60, 200  # between the ends of the range of stress
_DRAWS_FOR_COVARIANCE = 8000
_MOST_MISMATCH = 1.2  # between today's sd and what the criterion makes of it
_BEST, _COMPROMISE = "best", "compromise"


@dataclass(frozen=True, repr=False, eq=False)
class AcceleratedPlan(Decision):
    """The result of :func:`accelerated_plan`.

    Attributes
    ----------
    plan, compromise : the best plan and the compromise, for :func:`simulate` or :func:`best_plan`.
    table : for each ``plan`` and ``level`` of the stress, its ``units`` and their ``share``, the
        ``failure_probability`` of each, and the ``expected_failures``.
    sd, compromise_sd : the root of the expected variance after each test. It is that of the log of
        a positive quantity, and of the logit of a probability.
    sd_before : today's posterior standard deviation, on the same scale.
    error : the Monte Carlo standard error of ``sd``.
    """

    plan: Plan
    compromise: Plan
    table: pd.DataFrame
    sd: float
    compromise_sd: float
    sd_before: float
    error: float
    _stress: str

    def __repr__(self) -> str:
        rows = [["plan", self._stress, "units", "share", "chance of failing", "expected failures"]]
        for row in self.table.to_dict("records"):
            cells = [row["plan"], f"{row['level']:g}", f"{row['units']:,}", f"{row['share']:.0%}"]
            failing = figure(row["failure_probability"], 3), figure(row["expected_failures"], 3)
            rows.append([*cells, *failing])
        return str(Text.of(self._words, layout(rows), *map(str, self.notes)))


@forgiving
@quiet
def accelerated_plan(
    posterior: Posterior,
    quantity: QuantityLike,
    *,
    at: Any,
    between: Mapping[str, tuple[float, float]],
    n: int,
    test_time: Any,
    step: float | None = None,
    alone: bool = False,
    draws: int = 500,
    seed: Any = None,
) -> AcceleratedPlan:
    """The constant-stress test that estimates a quantity in use most precisely.

    It has the least large-sample variance, by the expected information, averaged over the
    posterior. Beside it is the usual compromise, which has a fifth of its units at a middle level.

    Parameters
    ----------
    posterior : that of a pilot test, or ``model.prior_only()``, of a model with a formula.
    quantity, at : such as ``"B10"``, and the condition of use.
    between : the stress and the range in which it may be set, as in ``{"celsius": (40, 120)}``. Any
        other covariate stays as in ``at``.
    n, test_time : the number of units, and the age at which those still running are taken off.
    step : how finely the stress can be set; by default, a round number that gives 24 to 60 steps.
    alone : whether the test will be analysed by itself. By default it adds to the posterior.
    draws : of the posterior, over which the variance is averaged.
    """
    if not isinstance(posterior, Posterior):
        raise TypeError(
            "accelerated_plan needs the result of model.posterior() or model.prior_only()"
        )
    problem, use = posterior._problem, one_condition(at)
    check_informative(problem, use)
    stress, levels = _candidates(problem, between, step)
    resolved = problem.quantity(quantity, use)
    if isinstance(resolved, Predicted):
        raise ValueError(f"{resolved.name} is an observation to come; plan for one such as 'B10'")
    n, end = whole_number("n", n, 3), duration("test_time", test_time, problem)
    check_limit("n", n, MOST_SIMULATED_ROWS)
    count = whole_number("draws", draws, 10)
    size = count * len(levels) * problem.parameters.size**2
    check_limit("draws times levels times squared parameters", size, MOST_VALUES, "take fewer")
    if not isinstance(alone, bool | np.bool_):
        raise TypeError(f"alone is {alone!r}; it must be True or False")

    rng = np.random.default_rng(seed)
    posterior._weighted_points()  # refuses a method with no draws
    points = posterior._solution.draw(count, rng)
    many_points = posterior._solution.draw(_DRAWS_FOR_COVARIANCE, rng)
    directions = _directions(many_points)
    scale, on_scale = _unbounded(resolved)
    gradients = slopes(on_scale, points, directions)
    if lost := int(np.sum(~np.isfinite(gradients).all(axis=1))):
        raise MethodError(
            f"{resolved.name} is infinite or undefined in {lost} of {len(points)} draws, so it has "
            "no variance; plan for another quantity, or another condition of use."
        )
    if not gradients.any():
        raise MethodError(f"{resolved.name} is known already, or moves only in steps.")

    conditions = [{**use, stress: level} for level in levels.tolist()]
    lives = [problem.lifetime(condition) for condition in conditions]
    each = [censored_information(life, points, directions, end) for life in lives]
    information, failing = (np.array(x) for x in zip(*each, strict=True))
    if len(undefined := levels[~np.isfinite(information).all(axis=(1, 2, 3))]):
        raise MethodError(
            f"The information has no value at {stress} = {undefined[0]:g} in some draws; narrow "
            "the range, or say more in the prior."
        )
    criterion = Criterion(information, gradients, _precision(n * information, alone=alone))

    # The harsh end is the one with more failures or, if all fail, that further from use.
    ends = [0, len(levels) - 1]
    high = max(ends, key=lambda i: (failing[i].mean().round(9), abs(levels[i] - use[stress])))
    typical = np.median(points, axis=0, keepdims=True)
    middles = _middles(np.vstack([life.family_points(typical) for life in lives]), high)
    compromises = {low: compromise(criterion, n, low, x, high) for low, x in middles.items()}
    plans = {_COMPROMISE: min(compromises.values(), key=criterion)}
    plans = {_BEST: best_allocation(criterion, n, plans[_COMPROMISE])} | plans

    variances = criterion.variances(plans[_BEST])
    sd, compromise_sd = (float(np.sqrt(criterion(units))) for units in plans.values())
    today = on_scale(many_points)
    sd_before = float(np.std(today) if np.isfinite(today).all() else np.inf)
    table = _table(plans, levels, failing.mean(axis=1))
    best = table[table["plan"] == _BEST]
    tested = [Reach(conditions[i]) for i in np.flatnonzero(plans[_BEST])]
    notes = [
        *_doubts(best, stress, variances),
        *([] if alone else _doubts_on_today(gradients, sd_before)),
        *resolved.notes,
        *posterior._distance([*resolved.reaches, *tested]).notes,
    ]

    curve = _curve(criterion, compromises, high, pd.Series(levels, name=stress))
    mildest, *kinds = curve.dropna(axis=1, how="all")
    groups = [f"{row.units:,} at {row.level:g}" for row in best.itertuples()]
    measure = f"{scale} {resolved.name}".strip()
    words = (
        f"Run {n:,} units for {spelt(end, problem, given=True)}, with {stress} set for "
        f"{listed(groups)}. The standard deviation of {measure} is then expected to be {short(sd)}"
        f"{' from this test alone' if alone else ''}, against {short(sd_before)} today. The "
        f"compromise plan gives {short(compromise_sd)}, and can also show a bend in the formula."
    )
    return AcceleratedPlan(
        curve=curve,
        notes=posterior._forecast_notes("accelerated_plan", notes),
        _words=words,
        _y_label=f"sd of {measure}",
        _marks={x: (curve[mildest][curve[x].idxmin()], curve[x].min()) for x in kinds},
        plan=_as_plan(plans[_BEST], conditions, end),
        compromise=_as_plan(plans[_COMPROMISE], conditions, end),
        table=table,
        sd=sd,
        compromise_sd=compromise_sd,
        sd_before=sd_before,
        error=float(variances.std(ddof=1) / np.sqrt(len(variances)) / (2 * sd)),
        _stress=stress,
    )


def _candidates(problem: Problem, between: Any, step: Any) -> tuple[str, Array]:
    """The stress, and its levels in order: both ends, and the multiples of the step between."""
    stresses = problem.covariates.stresses if problem.covariates else []
    if not stresses:
        raise ValueError("an accelerated test needs a model whose formula has a numeric stress")
    example = f"{{{stresses[0]!r}: (lowest, highest)}}"
    if not isinstance(between, Mapping) or len(between) != 1:
        raise ValueError(f"between takes one stress with its range, as in {example}")
    ((stress, ends),) = between.items()
    if stress not in stresses:
        raise ValueError(f"the formula has no stress {stress!r}; choose from {', '.join(stresses)}")
    is_pair = np.shape(ends) == (2,) and all(isinstance(x, Real) for x in ends)
    if not (is_pair and -np.inf < ends[0] < ends[1] < np.inf):
        raise ValueError(f"the range of {stress} is {ends!r}; give two numbers, as in {example}")
    low, high = map(float, ends)

    if step is None:
        round_steps = 10 ** np.floor(np.log10((high - low) / _USUAL_STEPS)) * np.array(
            [1, 2, 5, 10]
        )
        step = round_steps[(high - low) / round_steps <= _USUAL_STEPS][0]
    step = amount("step", step)
    check_limit("the number of steps", (high - low) / step, _MOST_STEPS, "take a larger step")
    multiples = step * np.arange(np.floor(low / step), high / step)
    inside = [float(f"{x:.12g}") for x in multiples if low + step / 100 < x < high - step / 100]
    if not inside:
        raise ValueError(f"step is {step:g}, which leaves no level between {low:g} and {high:g}")
    return stress, np.array([low, *inside, high])


def _directions(draws: Array) -> Array:
    """(coordinate, parameter): along these the posterior has no correlation, and variance 1."""
    spreads = draws.std(axis=0)
    is_unknown = np.ptp(draws, axis=0) > 0
    if not is_unknown.any():
        raise MethodError("Every parameter is known already, so there is nothing to plan for.")
    variances, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(draws[:, is_unknown].T)))
    directions = np.zeros((len(variances), draws.shape[1]))
    directions[:, is_unknown] = (axes * np.sqrt(variances.clip(0))).T * spreads[is_unknown]
    return directions


def _unbounded(quantity: Quantity) -> tuple[str, Callable[[Array], Array]]:
    """The name of the scale on which it has the whole line, and its values there."""
    if quantity.location or quantity.low < 0:
        return "", quantity.values
    logs = quantity.log().values
    if quantity.high != 1:
        return "log", logs

    def logits(points: Array) -> Array:
        log_chances = logs(points)
        return log_chances - other_tail(log_chances)

    return "logit", logits


def _precision(information: Array, *, alone: bool) -> Array:
    """Today's, in the coordinates of ``_directions``.

    A test that stands alone keeps a trace, since it need not identify what the quantity ignores.
    """
    if not alone:
        return np.eye(information.shape[-1])
    typical = np.diagonal(information.mean(axis=(0, 1)))
    if not typical.any():
        raise MethodError("No unit would fail in this test; raise the stress, or test for longer.")
    return np.diag(1e-11 * np.maximum(typical, 1e-6 * typical.max()))


def _middles(family_points: Array, high: int) -> dict[int, int]:
    """For each level that may be the mildest, that halfway to ``high`` on the formula's scale."""
    steps = np.linalg.norm(np.diff(family_points, axis=0), axis=1)
    places = np.append(0, np.cumsum(np.where(np.isfinite(steps), steps, 0)))
    middles = {}
    for low in range(len(places)):
        if len(inside := np.arange(min(low, high) + 1, max(low, high))):
            halfway = (places[low] + places[high]) / 2
            middles[low] = int(inside[np.abs(places[inside] - halfway).argmin()])
    return middles


def _curve(
    criterion: Criterion, compromises: Mapping[int, Array], high: int, levels: pd.Series
) -> pd.DataFrame:
    """For each mildest level, the sd under the best plan of two levels and under the compromise."""
    two_levels = (
        best_split(criterion, 0 * units, int(units.sum()), low, high)
        for low, units in compromises.items()
    )
    plans = {"two levels": two_levels, _COMPROMISE: compromises.values()}
    curve = pd.DataFrame({name: np.sqrt(list(map(criterion, x))) for name, x in plans.items()})
    curve = curve.where(curve < 3 * curve.min(axis=None))  # the rest would flatten the picture
    curve.insert(0, f"mildest level of {levels.name}", levels.to_numpy()[list(compromises)])
    return curve


def _table(plans: Mapping[str, Array], levels: Array, failing: Array) -> pd.DataFrame:
    rows = [
        (name, levels[i], int(units[i]), units[i] / units.sum(), failing[i], units[i] * failing[i])
        for name, units in plans.items()
        for i in np.flatnonzero(units)
    ]
    columns = ["plan", "level", "units", "share", "failure_probability", "expected_failures"]
    return pd.DataFrame(rows, columns=columns)


def _as_plan(units: Array, conditions: list[dict[str, Any]], end: float) -> Plan:
    used = np.flatnonzero(units)
    levels = pd.DataFrame([conditions[i] for i in used])
    return at_levels([type1(int(units[i]), end) for i in used], levels)


def _doubts(best: pd.DataFrame, stress: str, variances: Array) -> list[Note]:
    notes, fewest = [], best.loc[best["expected_failures"].idxmin()]
    if fewest["expected_failures"] < FEWEST_FAILURES:
        text = (
            f"Only {fewest['expected_failures']:.2g} failures are expected at {stress} = "
            f"{fewest['level']:g}, so the large-sample variance may be off; check the plan by "
            "ld.best_plan or ld.simulate."
        )
        notes.append(Note("few_failures", text))
    if rests_on_a_few(variances):
        text = (
            "The expected variance rests on a few draws, under which this test would tell little; "
            "test for longer or at a higher stress, or say more in the prior."
        )
        notes.append(Note("tail_dominates", text))
    return notes


def _doubts_on_today(gradients: Array, sd: float) -> list[Note]:
    """With no test at all, the criterion should give the posterior's own standard deviation."""
    approximate = np.sqrt(np.mean(np.sum(gradients**2, axis=1)))
    if 1 / _MOST_MISMATCH < approximate / sd < _MOST_MISMATCH:
        return []
    text = (
        f"Taking today's posterior as normal gives a standard deviation of {short(approximate)}, "
        f"where it has {short(sd)}, so that after the test may be off too; check the plan by "
        "ld.best_plan."
    )
    return [Note("inaccurate", text)]
