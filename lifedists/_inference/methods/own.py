"""A user's own function from a sample to the parameters, as a method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from estimators.interface import ByValue
from estimators.numerics import Array, Mode, quiet

from ..._errors import DataError, EstimatorError
from ..._problem.as_given import as_given
from ..._problem.parameters import Parameters
from ..._problem.problem import Problem
from ..replicates.stack import Maxima, Stack
from ..search.local_maximum import Maximum
from ..search.rounding import code_of
from .record import Cost, FitMethod

Estimator = Callable[[Any], Mapping[str, float]]
"""From ``Data``, or a dict of them, to the value of each free parameter."""

_COLORS = ("#44AA99", "#CC6677", "#6699CC", "#661100", "#888888")
_PRECISION = 100.0  # of a coordinate; it only sizes the steps of differences


@dataclass(frozen=True)
class _WithoutErrors(Maximum):
    """An estimate, or a stack of them, with no formula for its standard errors."""

    @classmethod
    def at(cls, points: Array) -> "_WithoutErrors":
        size = points.shape[-1]
        hessian = np.broadcast_to(-_PRECISION * np.eye(size), (*points.shape, size))
        mode = Mode(points, np.zeros(points.shape[:-1]), hessian)
        return cls(mode, np.isinf(points), np.empty((size, 0)))

    @property
    def covariance(self) -> Array:
        return np.full(self.mode.hessian.shape, np.nan)

    def take(self, index: Any) -> Maximum:
        return self.at(self.point[index])


def _check_form(name: str, parameters: Parameters, returned: Any) -> dict[str, Any]:
    """The values by parameter. A fault of form is the function's, and not one sample's."""
    returned = getattr(returned, "params", returned)  # a fit will do
    if not hasattr(returned, "items"):
        raise TypeError(
            f"{name} returned {returned!r}; an estimator must return a dict with a value for "
            f"{', '.join(parameters.names)}"
        )
    values = parameters.by_parameter(dict(returned.items()), name)
    if missing := [own for own in parameters.names if own not in values]:
        raise ValueError(f"{name} returned no value for {', '.join(missing)}")
    for own, value in values.items():
        if not (isinstance(value, Real) or getattr(value, "shape", None) == ()):
            raise TypeError(f"{name} returned {value!r} for {own}; it must be one number")
        if own in parameters.fixed and not np.isclose(value, parameters.fixed[own], atol=0):
            raise ValueError(
                f"{name} returned {own} = {value:g}, which is fixed at {parameters.fixed[own]:g}"
            )
    return values


@quiet
def _point(name: str, function: Estimator, parameters: Parameters, data: Any) -> Array:
    """Raises EstimatorError if the function fails on these data, or leaves a parameter's range."""
    try:
        returned = function(data)
    except Exception as error:  # a user's code may raise anything
        raise EstimatorError(f"{name} failed ({type(error).__name__}: {error}).") from error
    if returned is None:
        raise EstimatorError(f"{name} returned nothing.")
    values = _check_form(name, parameters, returned)
    try:
        checked = {x: parameters.check_value(x, float(values[x]), name) for x in parameters.names}
    except ValueError as error:
        raise EstimatorError(f"{error}.") from None
    return parameters.locate(checked)


def _alone(name: str, function: Estimator, problem: Problem) -> Maximum:
    data = as_given(problem, problem.samples)
    return _WithoutErrors.at(_point(name, function, problem.parameters, data))


def _in_stack(name: str, function: Estimator, stack: Stack) -> Maxima:
    points, reasons = {}, {}
    for index in range(len(stack)):
        try:
            data = as_given(stack.problem, stack.data(index))
        except DataError:
            reasons[index] = "bad_sample"
            continue
        try:
            points[index] = _point(name, function, stack.parameters, data)
        except EstimatorError as error:
            reasons[index] = code_of(error)
    found = np.reshape(list(points.values()), (-1, stack.parameters.size))
    return Maxima(np.array(list(points), dtype=int), _WithoutErrors.at(found), reasons)


def _unknown(data: Any) -> Mapping[str, float]:
    raise LookupError("only its name was kept")


def own_method(name: str, function: Estimator = _unknown) -> FitMethod:
    """The record of a user's function. Without the function it still serves a table or a plot."""
    return FitMethod(
        name=name,
        title=name,
        principle=name,
        estimate_title=f"estimate by {name}",
        solve=partial(_alone, name, function),
        solve_stack=partial(_in_stack, name, function),
        intervals=("bootstrap", "bootstrap_normal", "bootstrap_bca"),
        cost=Cost((2, 2, 2, 2)),
        error_order=-0.5,
        color=_COLORS[sum(name.encode()) % len(_COLORS)],
        marker="*",
    )


class OwnName(str):
    """The name of a user's estimator. It carries that method's ``record``, which no list holds."""

    function: Estimator
    record: FitMethod

    def __new__(cls, name: str, function: Estimator) -> "OwnName":
        own = super().__new__(cls, name)
        own.function = function
        own.record = own_method(name, function)
        return own

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnName, (str(self), ByValue(self.function))
