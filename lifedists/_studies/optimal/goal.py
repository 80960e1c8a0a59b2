"""What makes one plan better than another: a criterion of its covariance, and what it costs."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, quiet

from ..._problem.information import slopes
from ..._problem.problem import Problem
from ..._problem.quantities.predictions import Predicted

TRACE, DETERMINANT = "trace", "determinant"
_SINGULAR = 1e-11  # the share of a parameter's information that the others leave to it


class Prospects(NamedTuple):
    """What is expected of each of some plans.

    Attributes
    ----------
    information : (parameter, parameter, plan, truth), in the model's coordinates.
    duration, failures : (plan,), averaged over the truths.
    """

    information: Array
    duration: Array
    failures: Array


@quiet
def _eliminate(information: Array, gradients: Array) -> tuple[Array, Array]:
    """Gaussian elimination on many small matrices at once, which LAPACK would take one by one.

    ``gradients`` is (parameter, quantity, truth). Returns the sum of those quantities' variances
    and the log-determinant of the covariance, each (plan, truth), and inf where it is singular.
    """
    size = len(information)
    rows = [list(row) for row in information]
    sides = list(gradients[:, :, None, :])
    variance = log_determinant = np.zeros(information.shape[2:])
    is_regular = np.ones(information.shape[2:], dtype=bool)
    for k in range(size):
        pivot = rows[k][k]
        is_regular &= pivot > _SINGULAR * information[k, k]
        variance = variance + np.sum(sides[k] ** 2, axis=0) / pivot
        log_determinant = log_determinant - np.log(pivot)
        for i in range(k + 1, size):
            factor = rows[k][i] / pivot
            sides[i] = sides[i] - factor * sides[k]
            for j in range(i, size):
                rows[i][j] = rows[i][j] - factor * rows[k][j]
    return np.where(is_regular, variance, np.inf), np.where(is_regular, log_determinant, np.inf)


@dataclass(frozen=True)
class Criterion:
    """The sum of some quantities' large-sample variances.

    ``gradients`` has theirs, as (parameter, quantity, truth).
    """

    name: str
    gradients: Array

    @classmethod
    def of_quantity(cls, problem: Problem, points: Array, quantity: Any) -> Self:
        resolved = problem.quantity(quantity)
        if isinstance(resolved, Predicted):
            raise ValueError(
                f"{resolved.name} is an observation to come; plan for one such as 'B10'"
            )
        gradients = slopes(resolved.values, points, np.eye(points.shape[1]))
        if not np.isfinite(gradients).all():
            raise MethodError(
                f"{resolved.name} is infinite or undefined at the truth, so it has no variance; "
                "plan for another quantity."
            )
        if not gradients.any():
            raise MethodError(
                f"{resolved.name} does not move with the parameters: it is fixed, moves only in "
                "steps, or is rounded to 0 or 1; plan for another quantity."
            )
        return cls(f"variance of {resolved.name}", gradients.T[:, None])

    def at_each_truth(self, information: Array) -> Array:
        """(plan, truth): its values."""
        return _eliminate(information, self.gradients)[0]

    def __call__(self, information: Array) -> Array:
        """For each plan, its average over the truths."""
        return self.at_each_truth(information).mean(axis=1)

    @quiet
    def shares(self, information: Array) -> Array:
        """For one plan, each truth's term in that average, relative to the whole."""
        values = self.at_each_truth(information)[0]
        return values / values.mean()

    def efficiency(self, best: float, values: Array) -> Array:
        """About the share of a plan's units with which the best would do as well."""
        return best / values


class Determinant(Criterion):
    """That of the parameters' covariance. Its average is geometric, so that no unit matters."""

    def _logs(self, information: Array) -> Array:
        log_jacobian = np.linalg.slogdet(self.gradients.transpose(2, 0, 1)).logabsdet
        return _eliminate(information, self.gradients[:, :0])[1] + 2 * log_jacobian

    @quiet
    def __call__(self, information: Array) -> Array:
        return np.exp(self._logs(information).mean(axis=1))

    @quiet
    def shares(self, information: Array) -> Array:
        logs = self._logs(information)[0]
        return 1 + logs - logs.mean()

    def efficiency(self, best: float, values: Array) -> Array:
        return (best / values) ** (1 / len(self.gradients))


def criteria(problem: Problem, points: Array, chosen: Any) -> tuple[Criterion, list[Criterion]]:
    """The criterion that was chosen, and all that a table shows."""
    parameters = problem.parameters

    def values(points: Array) -> Array:
        named = parameters.named(points)
        return np.column_stack([named[name] for name in parameters.names])

    gradients = slopes(values, points, np.eye(parameters.size)).T
    usual = {TRACE: Criterion(TRACE, gradients), DETERMINANT: Determinant(DETERMINANT, gradients)}
    if isinstance(chosen, str) and chosen in usual:
        return usual[chosen], list(usual.values())
    try:
        own = Criterion.of_quantity(problem, points, chosen)
    except MethodError:
        raise
    except ValueError as error:
        raise ValueError(
            f"criterion is not {TRACE}, {DETERMINANT} or a quantity: {error}"
        ) from None
    return own, [own, *usual.values()]


@dataclass(frozen=True)
class Goal:
    """The least criterion plus costs, among the plans whose expected duration is short enough."""

    criterion: Criterion
    time_cost: float = 0.0
    failure_cost: float = 0.0
    longest: float = np.inf

    @property
    def has_costs(self) -> bool:
        return bool(self.time_cost or self.failure_cost)

    def total(self, prospects: Prospects) -> Array:
        """For each plan, whatever its duration."""
        total = self.criterion(prospects.information) + self.failure_cost * prospects.failures
        return total + self.time_cost * prospects.duration if self.time_cost else total

    def __call__(self, prospects: Prospects) -> Array:
        """The same, but inf for a plan that takes too long."""
        return np.where(prospects.duration <= self.longest, self.total(prospects), np.inf)
