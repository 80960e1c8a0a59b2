"""The draws of another model's trace. They have a record for their results, but solve nothing."""

from typing import Any, NoReturn

from estimators import MethodError

from ..._problem.problem import Problem
from .record import BayesianMethod


def _refuse(problem: Problem, seed: Any, check: bool) -> NoReturn:
    raise MethodError("Draws alone do not give the model that they came from.")


GIVEN_DRAWS = BayesianMethod(
    name="draws",
    title="draws",
    solve=_refuse,
    has_draws=True,
    has_chains=True,
    color="#332288",
    marker="h",
)
