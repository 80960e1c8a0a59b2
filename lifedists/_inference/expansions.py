"""A problem as the analytic approximations see it."""

from typing import Any

import numpy as np

from estimators import MethodError
from estimators.approximations import Target
from estimators.numerics import Array, Jet, Mode, Quantity, Surface, maximise, quiet

from .._problem.problem import Problem
from .search.modes import modes_of, starts_of


def check_smooth_prior(problem: Problem) -> None:
    """Raise MethodError if the prior puts a parameter on a grid, where it has no derivatives."""
    if problem.prior.grid_values:
        raise MethodError(
            "This method needs a smooth prior, and Soland's puts "
            f"{', '.join(problem.prior.grid_values)} on a grid; use exact, nuts or metropolis."
        )


class NamedTarget(Target):
    """The posterior of the parameters as named."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def loglik(self, points: Array, order: int, which: Any = None) -> Jet:
        return self._problem.likelihood(points, order, which)

    @quiet
    def logprior(self, points: Array, order: int, which: Any = None) -> Jet:
        of_coordinates = self._problem.prior(points, order, which)
        return of_coordinates + self.log_jacobian(points, order).times(-1.0)

    def log_jacobian(self, points: Array, order: int) -> Jet:
        return self._problem.parameters.log_jacobian(points, order)

    def quantity(self, quantity: Any) -> Quantity:
        return self._problem.quantity(quantity)

    def parameters(self) -> list[Quantity]:
        return [self.quantity(name) for name in self._problem.parameters.names]

    def mode(self) -> Mode:
        """The highest mode of this density, which is not that of the unconstrained one."""
        return self._highest(self.logpost)

    def of_coordinates(self, points: Array, order: int) -> Jet:
        return self._problem.likelihood(points, order) + self._problem.prior(points, order)

    def mode_of_coordinates(self) -> Mode:
        """That of the unconstrained density."""
        return self._highest(self.of_coordinates)

    def _highest(self, density: Surface) -> Mode:
        problem, modes = self._problem, modes_of(self._problem)
        starts = problem.points(starts_of(problem) if modes is None else modes.each.point)
        mode = maximise(lambda points, _: density(points, 2), starts).best()
        if mode is not None:
            return mode
        raise MethodError(
            "The posterior has no single mode inside its support to expand about; "
            "use exact or nuts, with a proper prior."
        )


class UnconstrainedTarget(NamedTarget):
    """The posterior of the problem's z, which is closer to normal and has no edges."""

    def loglik(self, points: Array, order: int, which: Any = None) -> Jet:
        return self._problem.log_density(points, order)

    def logprior(self, points: Array, order: int, which: Any = None) -> Jet:
        return Jet.linear(points, np.zeros(points.shape[1]), order)

    log_jacobian = logprior

    def quantity(self, quantity: Any) -> Quantity:
        named, problem = self._problem.quantity(quantity), self._problem
        if not len(problem.transform.changed):
            return named
        return Quantity(
            named.name, lambda z: named.values(problem.points(z)), named.low, named.high
        )

    def mode(self) -> Mode:
        modes = modes_of(self._problem)
        assert modes is not None
        return modes.highest
