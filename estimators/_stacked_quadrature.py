"""Many posteriors on one lattice: each is a cell, in its own whitened coordinates."""

from functools import cached_property
from typing import Any

import numpy as np

from ._lattice import Filler, Frame, Lattice, Region
from ._level_sets import LevelSets
from ._marginal import Marginal, Moment
from ._notes import Note
from ._numerics import Array, log_sum_exp, quiet
from ._quantity import Exponential, Quantity

_STEPS = {1: 0.35, 2: 0.55, 3: 0.75, 4: 0.9}
_CUTS = {1: 26.0, 2: 22.0, 3: 15.0, 4: 15.0}
# The largest error bounds, from the step and from the edge, in posterior standard deviations.
_ALIASING, _RIM = 0.2, 1e-3

UNSETTLED = Note("unsettled", "This integral needs a lattice of its own.")


class StackedQuadrature:
    """What the shared lattice cannot settle comes out NaN, to be integrated alone."""

    @quiet
    def __init__(self, region: Region, size: int, most: int) -> None:
        origin = np.zeros((1, size))
        peaks = region(origin)[0]

        def levelled(coordinates: Array) -> tuple[Array, Array]:
            logs, points = region(coordinates)
            return logs - peaks, points

        # The cut is measured from the sum over the cells, so allow for their number.
        cut = _CUTS[size] + np.log(peaks.size)
        filler = Filler(levelled, Frame(origin[0], np.eye(size)), None, cut, most)
        self.lattice = filler.start(origin, _STEPS[size])
        self.log_weights = self.lattice.logs - log_sum_exp(self.lattice.logs, axis=0)
        self.weights = np.exp(self.log_weights)
        self._live = self.weights > 1e-200

    @quiet
    def marginal(self, quantity: Quantity) -> Marginal:
        logs = self._on_nodes(self.lattice, quantity.log()) if quantity.low >= 0 else None
        exact = logs is not None and isinstance(quantity, Exponential)
        values = np.exp(logs) if exact else self._on_nodes(self.lattice, quantity)  # type: ignore[arg-type]
        marginal = _Columns(self, quantity.name, values, logs)
        marginal.low, marginal.high = quantity.low, quantity.high
        return marginal

    def _on_nodes(self, lattice: Lattice, quantity: Quantity) -> Array:
        """Nodes of no weight take the value at the peak, so that no inf or NaN meets a zero."""
        live = self._live
        if live.all():
            return quantity.values(lattice.flat_points).reshape(live.shape)
        values = np.zeros(live.shape)
        values[live] = quantity.values(lattice.points[live])
        return np.where(live, values, values[self.lattice.heights.argmax()])


class _Columns(Marginal):
    def __init__(
        self, stack: StackedQuadrature, name: str, values: Array, logs: Array | None
    ) -> None:
        self._stack, self.name, self._values, self._logs = stack, name, values, logs
        self._centre = values[stack.lattice.heights.argmax()]
        self._deviations = values - self._centre
        self._width = np.einsum("nc,nc->c", stack.weights, np.abs(self._deviations))

    def _average(self, terms: Array, unit: Any, *, for_log: bool = False) -> Array:
        """The terms' mean, if its error (or that of its log1p) is small against ``unit``."""
        weights = self._stack.weights
        average = np.einsum("nc,nc->c", weights, terms)
        aliasing, rim = self._stack.lattice.errors(weights * (terms - average))
        unit = unit * (1 + average) if for_log else unit
        return np.where((aliasing <= _ALIASING * unit) & (rim <= _RIM * unit), average, np.nan)

    @cached_property
    def _shift(self) -> Array:
        return self._average(self._deviations, self._width)

    def mean(self) -> Moment:
        return Moment.checked(self._centre + self._shift, UNSETTLED)

    def variance(self) -> Array:
        return self._average((self._deviations - self._shift) ** 2, 10 * self._width**2)

    def tilted(self, s: float) -> tuple[Moment, Array]:
        excess = self._average(np.expm1(s * self._deviations), abs(s) * self._width, for_log=True)
        log = np.log1p(np.where(excess > -0.999, excess, np.nan))
        return Moment.checked(self._centre + log / s, UNSETTLED), log - s * self._shift

    def _log(self) -> Marginal | None:
        logs = np.log(self._values) if self._logs is None else self._logs
        return (
            None
            if np.isnan(logs).any(axis=0).all()
            else _Columns(self._stack, self.name, logs, None)
        )

    @cached_property
    def _levels(self) -> LevelSets:
        stack = self._stack
        return LevelSets(
            stack.lattice,
            stack.log_weights,
            self._values,
            self._logs,
            self.high == 1,
            separate=True,
        )

    def quantile(self, p: float) -> Array:
        if not self._width.any():
            return self._centre
        return self._levels.quantile(p)

    @cached_property
    def atoms(self) -> None:
        return None
