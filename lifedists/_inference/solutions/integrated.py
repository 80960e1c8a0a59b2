"""The solution by exact integration."""

from functools import cached_property
from typing import Any

import numpy as np

from estimators import MethodError, Note
from estimators.marginals import Certain, Marginal, Moment
from estimators.numerics import Array, Quantity
from estimators.quadrature import DivergenceError, Tilt

from ..._problem.problem import Problem
from ..checks.improper import divergence_note, level_tail_note
from ..evidence import Evidence
from ..exact import Exact
from ..sampling import Run
from .base import Normalised


class Integrated(Normalised):
    """The posterior on a lattice or in closed form. If it is improper there is only a note."""

    source = "independent draws"

    def __init__(self, problem: Problem, method: str, run: Run) -> None:
        super().__init__(problem, method, run)
        if isinstance(self._integral, Note):
            self.notes = (self._integral,)

    def __getstate__(self) -> dict[str, Any]:
        """A copy integrates again, which is quicker than storing the lattice."""
        return {name: value for name, value in vars(self).items() if name != "_integral"}

    @cached_property
    def _integral(self) -> Exact | Note:
        try:
            return level_tail_note(self.problem) or Exact(self.problem)
        except DivergenceError:
            return divergence_note(self.problem)

    @property
    def exact(self) -> Exact:
        """The integral. Raises MethodError if there is none."""
        if isinstance(self._integral, Note):
            raise MethodError(self._integral.text)
        return self._integral

    def marginal(self, quantity: Quantity) -> Marginal:
        if self.notes:
            return Certain(quantity.name, np.nan)
        return self.exact.marginal(quantity)

    def weighted_points(self) -> tuple[Array, Array]:
        return self.exact.weighted_points()

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.exact.draw(count, rng)

    def probability_after(self, quantity: Quantity, x: float, log_likelihood: Tilt) -> Moment:
        return Moment(self.exact.probability_after(quantity, x, log_likelihood))

    def evidence(self) -> Evidence:
        return Evidence(self.exact.log_evidence, self.exact.evidence_error)
