"""The posterior against which every method's answers for a model are checked."""

from functools import partial
from typing import Any

import numpy as np

from estimators import MethodError, Note
from estimators.approximations import TierneyKadane
from estimators.comparing import BY_EXPANSION, BY_IMPORTANCE, BY_INTEGRATION, Reference, Standard
from estimators.marginals import Averaged, Marginal
from estimators.numerics import Array, log_sum_exp, quiet
from estimators.quadrature import DivergenceError

from ..._problem.problem import Problem, remembered
from ..exact import Exact, is_cheap
from ..expansions import UnconstrainedTarget
from ..hyperpriors import Members, members_of
from ..importance import MOST_PARAMETERS, Importance, sample_by_importance
from ..reading import read
from ..search.modes import modes_of
from .improper import divergence_note, level_tail_note, unfollowed_note

_DRAWS = 12_000
_MOST_TERMS = 5e7  # that the draws may cost, which take a second or two


class ModelReference(Reference):
    """A rough exact posterior where that is cheap.

    Elsewhere it is Tierney and Kadane's, in unconstrained coordinates, beside importance sampling.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._source: Exact | Importance | None = None  # of the whole posterior

    @quiet
    def _find_analytic(self) -> Standard | Note | None:
        problem = self._problem
        if modes_of(problem) is None or level_tail_note(problem):
            return self._divergence()
        if is_cheap(problem):
            try:
                return BY_INTEGRATION.of(self._marginals_of(Exact(problem, rough=True)))
            except DivergenceError:
                return self._divergence()
            except MethodError:  # it is too spread out for a rough lattice
                pass
        if problem.prior.grid_values:
            return None
        target = UnconstrainedTarget(problem)
        expansion = TierneyKadane(target, target.mode())
        return BY_EXPANSION.of(partial(read, problem, expansion.marginal, None))

    def _find_sampled(self) -> Standard | None:
        problem = self._problem
        terms = (problem.likelihood.cost + 10) * problem.grid_size * _DRAWS
        if problem.size > MOST_PARAMETERS or terms > _MOST_TERMS:
            return None
        try:
            weighted = sample_by_importance(problem, _DRAWS, np.random.default_rng(0))
        except MethodError:
            return None
        return None if weighted.notes else BY_IMPORTANCE.of(self._marginals_of(weighted))

    def _divergence(self) -> Note | None:
        """Why the posterior has no integral; None if only our methods cannot follow it."""
        return None if unfollowed_note(self._problem) else divergence_note(self._problem)

    def _marginals_of(self, source: Exact | Importance) -> Any:
        """Keep the source of the whole posterior, and return the function to its marginals."""
        self._source = source
        return partial(read, self._problem, source.marginal, source.weighted_points)

    def weighted_points(self) -> tuple[Array, Array] | None:
        """Points and weights for the whole posterior, if it is known."""
        if self.whole is None or self._source is None:
            return None
        return self._source.weighted_points()

    def log_evidence(self) -> float | None:
        """The log of the integral of likelihood × prior, if the whole posterior is known."""
        if self.whole is None or self._source is None:
            return None
        return self._source.log_evidence


class _AveragedReference(ModelReference):
    """For E-Bayes: the average of the references under each of its priors."""

    def __init__(self, problem: Problem, members: Members) -> None:
        super().__init__(problem)
        self._members = members

    def _find_analytic(self) -> Standard | Note | None:
        members, standards = self._members, []
        for problem in members.problems:
            found = reference_of(problem).analytic
            if not isinstance(found, Standard):
                return found
            standards.append(found)

        def marginal(quantity: Any) -> Marginal:
            parts = [standard.posterior._marginal(quantity) for standard in standards]
            return Averaged(parts, members.weights, members.probes)

        are_integrals = all(standard.basis == BY_INTEGRATION for standard in standards)
        return (BY_INTEGRATION if are_integrals else BY_EXPANSION).of(marginal)

    def _find_sampled(self) -> None:
        return None

    def log_evidence(self) -> float | None:
        logs = [reference_of(problem).log_evidence() for problem in self._members.problems]
        if None in logs:
            return None
        return float(log_sum_exp(np.log(self._members.weights) + np.array(logs)))


@remembered
def reference_of(problem: Problem) -> ModelReference:
    members = members_of(problem)
    return ModelReference(problem) if members is None else _AveragedReference(problem, members)
