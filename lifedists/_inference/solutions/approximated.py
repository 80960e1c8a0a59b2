"""The solution by an analytic expansion."""

from collections.abc import Callable
from typing import Any

import numpy as np

from estimators import MethodError, Note
from estimators.marginals import Marginal
from estimators.numerics import Array, Quantity

from ..._problem.problem import Problem
from ..checks.several_modes import approximation_notes
from ..evidence import Evidence, by_laplace
from .base import Solution


class Approximated(Solution):
    """An expansion about one point, which gives expectations and nothing more.

    ``expand(problem)`` gives the expansion. A copy calls it again, so it must not be a closure.
    """

    has_draws = False

    def __init__(self, problem: Problem, method: str, expand: Callable[[Problem], Any]) -> None:
        super().__init__(problem, method)
        self._expand = expand
        self.expansion = expand(problem)

    def __reduce__(self) -> tuple[Any, ...]:
        return Approximated, (self.problem, self.method, self._expand), {"settings": self.settings}

    def marginal(self, quantity: Quantity) -> Marginal:
        return self.expansion.marginal(quantity)

    def evidence(self) -> Evidence:
        return by_laplace(self.problem)

    @property
    def centre(self) -> Array:
        """The point of expansion."""
        return self.expansion.peak.point

    def weighted_points(self) -> tuple[Array, Array]:
        raise self._no_draws()

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        raise self._no_draws()

    def _no_draws(self) -> MethodError:
        return MethodError(
            f"A forecast or a plan needs the whole posterior, and {self.method} gives only "
            "expectations; use exact, nuts or metropolis."
        )

    @property
    def trace(self) -> Any:
        raise AttributeError(
            f"{self.method} makes no draws; use nuts, metropolis or exact for an ArviZ object"
        )

    def doubts(self, quantity: Quantity | None) -> list[Note]:
        return approximation_notes(self.problem)
