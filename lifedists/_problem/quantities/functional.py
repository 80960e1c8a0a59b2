"""A user's function of the fitted distribution, as a quantity."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from estimators.numerics import Array, Quantity, apply_to_points, function_name, other_tail, quiet

from ..._kernels.terms import LOGCDF, LOGPDF, LOGSF
from .inquiry import Askable, Inquiry
from .of_life import Life

_PROBES = 0.0, 0.3  # every coordinate of two points, at which a function is first tried


class FittedLife:
    """The distribution that a function of :func:`of_distribution` is given.

    Each method takes a number, or an array of them. With ``survived=``, a time counts from the
    unit's present age.
    """

    def __init__(self, life: Life, family_point: Array) -> None:
        """With several points, (parameter, point), a method takes one value or one for each."""
        self._life, self._family = life, life.lifetime.family
        self._points = np.moveaxis(family_point, 0, -1)
        self._times: set[float] = set()
        self._shares: set[float] = set()

    def _paired(self, values: Any) -> tuple[Array, Array, tuple[int, ...]]:
        """A family's point for each value, the values in a row, and the shape of the answer."""
        values = np.asarray(values, dtype=float)
        shape = self._points.shape[:-1] or values.shape
        points = np.broadcast_to(self._points, (*shape, self._points.shape[-1]))
        flat = np.broadcast_to(values, shape).ravel()
        return np.ascontiguousarray(points.reshape(len(flat), -1)), flat, shape

    @quiet
    def _log(self, term: int, time: Any) -> Any:
        """log f, log F or log R of the life that remains."""
        points, times, shape = self._paired(time)
        self._times.add(float(times.max(initial=0)))
        age = self._life.age
        log_ages = np.log(np.clip(age + times, 1e-300, 1e300))
        if age:
            so_far = self._family.each(LOGSF, points, np.log(age)).value
            logs = self._family.each(LOGPDF if term == LOGPDF else LOGSF, points, log_ages).value
            logs = other_tail(np.minimum(logs - so_far, 0)) if term == LOGCDF else logs - so_far
        else:
            logs = self._family.each(term, points, log_ages).value
        before_zero = 0.0 if term == LOGSF else -np.inf
        return np.where(times < 0, before_zero, logs).reshape(shape)[()]

    def R(self, time: Any) -> Any:
        """The probability of lasting beyond a time."""
        return np.exp(self._log(LOGSF, time))

    def F(self, time: Any) -> Any:
        """The probability of failing by a time."""
        return np.exp(self._log(LOGCDF, time))

    def density(self, time: Any) -> Any:
        """The density at a time; for a discrete family, the probability of that time."""
        return np.exp(self._log(LOGPDF, time))

    @quiet
    def h(self, time: Any) -> Any:
        """The hazard at a time."""
        reached = np.ceil(time) - 0.5 if self._family.traits.is_discrete else time
        return np.exp(self._log(LOGPDF, time) - self._log(LOGSF, reached))

    @quiet
    def quantile(self, share: Any) -> Any:
        """The time by which a share of the units has failed, such as 0.1 for the B10."""
        points, shares, shape = self._paired(share)
        if np.any((shares < 0) | (shares > 1)):
            raise ValueError(f"a quantile needs a share from 0 to 1, not {share}")
        self._shares.add(float(shares.max()))
        return np.exp(self._life._log_quantile(points, -np.log1p(-shares))).reshape(shape)[()]

    @property
    def mean(self) -> Any:
        """The mean life."""
        points, _, shape = self._paired(0.0)
        return np.exp(self._life._log_mean(points)).reshape(shape)[()]


@dataclass(frozen=True)
class Functional(Askable):
    """A ``function`` of the life of the sample or cause ``of``, whose values lie in a range."""

    function: Callable[[FittedLife], Any]
    name: str
    low: float
    high: float
    of: Any

    def quantity(self, inquiry: Inquiry) -> Quantity:
        label = None if self.of is None else inquiry.structure.check_label(self.of)
        life = inquiry.life(self.name if label is None else f"{self.name}[{label}]", label)

        def at_point(variables: Any) -> Any:
            return self.function(FittedLife(life, variables["point"]))

        def values(points: Array) -> Array:
            found = apply_to_points(at_point, {"point": life.lifetime.family_points(points)})
            if len(outside := found[(found < self.low) | (found > self.high)]):
                raise ValueError(
                    f"{life.name} is {outside[0]:g} at some parameters, outside its range of "
                    f"{self.low:g} to {self.high:g}; widen that"
                )
            return found

        self._report_reach(inquiry, life, label)
        return Quantity(life.name, values, self.low, self.high)

    @quiet
    def _report_reach(self, inquiry: Inquiry, life: Life, label: str | None) -> None:
        """The times and shares that it reads whatever the parameters, for the note on those."""
        points = np.outer(_PROBES, np.ones(inquiry.structure.parameters.size))
        one, other = (FittedLife(life, own) for own in life.lifetime.family_points(points))
        self.function(one)
        self.function(other)
        for time in one._times & other._times:
            inquiry.reads(label, time)
        for share in one._shares & other._shares:
            inquiry.reads(label, hazard=-np.log1p(-share))


def of_distribution(
    function: Callable[[FittedLife], Any],
    name: str | None = None,
    *,
    low: float = -math.inf,
    high: float = math.inf,
    of: Any = None,
) -> Any:
    """A quantity: your own function of the fitted distribution.

    Parameters
    ----------
    function : from a :class:`FittedLife` to one number, as in
        ``lambda life: life.R(life.quantile(0.5) + 10)``.
    name : what tables call it; by default the function's own name.
    low, high : the range of its values. Give 0 and 1 for a probability, or a ``low`` of 0 for a
        positive quantity, so that intervals stay inside.
    of : a sample or a cause, if the model has several.
    """
    if not callable(function):
        raise TypeError(f"of_distribution needs a function of a life, not {function!r}")
    if not (isinstance(low, Real) and isinstance(high, Real) and low < high):
        raise ValueError(f"low is {low!r} and high is {high!r}; they must be numbers, low the less")
    return Functional(function, name or function_name(function), float(low), float(high), of)
