"""A model as the analytic approximations see it."""

from abc import ABC, abstractmethod
from typing import Any

from ..numerics import Array, Jet, Mode, Quantity


class Target(ABC):
    """Log-densities of the parameters as named, as functions of unconstrained coordinates.

    Searching in unconstrained coordinates keeps every step inside the support. The Jacobian is
    kept apart, so that the results can still be those of the parameters as named.

    A target may be a stack of problems; ``which`` then says whose each point is.
    """

    @abstractmethod
    def loglik(self, points: Array, order: int, which: Any = None) -> Jet: ...

    @abstractmethod
    def logprior(self, points: Array, order: int, which: Any = None) -> Jet: ...

    @abstractmethod
    def log_jacobian(self, points: Array, order: int) -> Jet:
        """The log-determinant of the map from the coordinates to the parameters."""

    @abstractmethod
    def quantity(self, quantity: Any) -> Quantity: ...

    @abstractmethod
    def parameters(self) -> list[Quantity]:
        """The parameters as named, one for each coordinate."""

    @abstractmethod
    def mode(self) -> Mode:
        """The peak of ``logpost``. Raises MethodError if there is none."""

    def of_coordinates(self, points: Array, order: int) -> Jet:
        """The log posterior of the unconstrained coordinates themselves."""
        return self.logpost(points, order) + self.log_jacobian(points, order)

    def logpost(self, points: Array, order: int, which: Any = None) -> Jet:
        return self.loglik(points, order, which) + self.logprior(points, order, which)
