"""A lifetime model as the analytic approximations see it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from estimators import MethodError
from estimators.approximations import Target
from estimators.numerics import Array, Jet, Peak, Quantity, climb

from .._problem.problem import Chart


class NamedTarget(Target):
    """The posterior of the parameters as named."""

    def __init__(self, chart: Chart, resolve: Callable[[Any], Quantity]) -> None:
        if chart.prior.grid_values:
            raise MethodError(
                "This method needs a smooth prior, and Soland's puts "
                f"{', '.join(chart.prior.grid_values)} on a grid; use exact, nuts or metropolis."
            )
        self._chart, self._resolve = chart, resolve

    def loglik(self, points: Array, order: int, which: Any = None) -> Jet:
        return self._chart.likelihood(points, order, which)

    def logprior(self, points: Array, order: int, which: Any = None) -> Jet:
        return self._chart.prior(points, order, which)

    def log_jacobian(self, points: Array, order: int) -> Jet:
        return self._chart.space.log_jacobian(points, order)

    def quantity(self, quantity: Any) -> Quantity:
        return self._resolve(quantity)

    def mode(self) -> Peak:
        chart = self._chart
        starts = chart.points(chart.starts if chart.modes is None else chart.modes.peaks.point)
        peak = climb(lambda points, _: self.logpost(points, 2), starts).best()
        if peak is not None:
            return peak
        raise MethodError(
            "The posterior has no single mode inside its support to expand about; "
            "use exact or nuts, with a proper prior."
        )


class ChartTarget(NamedTarget):
    """The posterior of the chart's coordinates, which is closer to normal and has no edges."""

    def loglik(self, points: Array, order: int, which: Any = None) -> Jet:
        return self._chart.log_density(points, order)

    def logprior(self, points: Array, order: int, which: Any = None) -> Jet:
        return Jet.linear(points, np.zeros(points.shape[1]), order)

    log_jacobian = logprior

    def quantity(self, quantity: Any) -> Quantity:
        named = self._resolve(quantity)
        if self._chart.plain:
            return named
        return Quantity(
            named.name, lambda z: named.values(self._chart.points(z)), named.low, named.high
        )

    def mode(self) -> Peak:
        assert self._chart.modes is not None
        return self._chart.modes.peak
