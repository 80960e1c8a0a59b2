"""The estimators that papers set against the MLE. Each minimises a distance from the failures."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from estimators import MethodError

from ..._problem.ordered import why_not_one_distribution, why_unranked
from ..._problem.problem import Problem
from ..distances import criteria
from ..distances.search import closest_in_stack, closest_point
from .record import Cost, FitMethod


def _refuse(name: str, reason: str) -> None:
    if reason:
        raise MethodError(
            f"{name} ranks the exact failures of units that follow one continuous distribution, "
            f"but {reason}; use mle."
        )


def _method(name: str, title: str, criterion: criteria.Criterion, **look: str) -> FitMethod:
    def check_applies(problem: Problem) -> None:
        _refuse(name, why_not_one_distribution(problem))

    def check_samples(samples: Sequence[Any]) -> None:
        for sample in samples:
            _refuse(name, why_unranked(sample))

    return FitMethod(
        name=name,
        title=title,
        principle=title,
        estimate_title=f"{title} estimate",
        solve=partial(closest_point, criterion, name),
        solve_stack=partial(closest_in_stack, criterion, name),
        check_applies=check_applies,
        check_samples=check_samples,
        only_if_named=True,
        trust=20,
        cost=Cost((0.2, 0.3, 10, 30)),
        error_order=-0.5,
        short_run=None,
        color=look["color"],
        marker=look["marker"],
    )


LEAST_SQUARES = _method(
    "least_squares", "least squares", criteria.LeastSquares(), color="#332288", marker="v"
)
WEIGHTED_LEAST_SQUARES = _method(
    "weighted_least_squares",
    "weighted least squares",
    criteria.WeightedLeastSquares(),
    color="#88CCEE",
    marker="^",
)
CRAMER_VON_MISES = _method(
    "cramer_von_mises", "Cramér–von Mises", criteria.CramerVonMises(), color="#117733", marker="<"
)
ANDERSON_DARLING = _method(
    "anderson_darling", "Anderson–Darling", criteria.AndersonDarling(), color="#AA4499", marker=">"
)
PERCENTILES = _method(
    "percentiles", "percentiles", criteria.Percentiles(), color="#DDCC77", marker="h"
)
RANK_REGRESSION = _method(
    "rank_regression", "rank regression", criteria.RankRegression(), color="#882255", marker="8"
)
