"""Cover a posterior, or a tilted one, with a lattice that is fine and wide enough."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._jet import Jet, differentiate
from ._lattice import EDGE, DivergenceError, Filler, Frame, Lattice, Region, Tilt, TooLargeError
from ._newton import climb
from ._numerics import Array, log_sum_exp, quiet

MAX_DIMENSIONS = 4
# A divergence behind a valley this deep is left out: the basin's value is then defined to 1e-5.
VALLEYS = (20.0, 12.0)


@dataclass(frozen=True)
class Effort:
    """How hard to try.

    Attributes
    ----------
    step : the first step of the lattice, in standard deviations.
    cut : how far below its peak, on the log scale, the integrand is followed.
    tolerance : the wanted error bound, in posterior standard deviations.
    nodes : the most nodes that halving the step may lead to.
    """

    step: float
    cut: float
    tolerance: float
    nodes: int


class Quadrature:
    """A posterior on a lattice. Raises DivergenceError if it cannot be normalised."""

    @quiet
    def __init__(self, region: Region, seeds: Array, effort: Effort, edge: Any = EDGE) -> None:
        self.region, self.effort, self._edge = region, effort, edge
        self.frame, self.top = self.summit(None, seeds[0], None)
        self.seeds = np.vstack([self.frame.centre, seeds])
        self.lattice = self.cover(self.frame, None, self.seeds)

    @cached_property
    def log_evidence(self) -> float:
        return self.lattice.log_integral(self.lattice.logs)

    @cached_property
    def relative_error(self) -> float:
        return sum(self.lattice.errors(np.exp(self.lattice.log_weights).sum(axis=1)))

    def summit(self, tilt: Tilt | None, start: Array, axes: Array | None) -> tuple[Frame, float]:
        """The peak of the density times exp(tilt), with its axes and its height."""

        def height(coordinates: Array) -> Array:
            logs, points = self.region(coordinates)
            if tilt is not None:
                logs = logs + tilt(points.reshape(-1, points.shape[-1])).reshape(logs.shape)
            return log_sum_exp(np.where(np.isnan(logs), -np.inf, logs), axis=1)

        axes = 0.02 * np.eye(len(start)) if axes is None else axes
        for _ in range(2):  # the second pass takes its differences on the peak's own scale

            def jet(at: Array, _: Array, steps: Array = 0.03 * axes) -> Jet:
                return differentiate(height, at, steps)

            top = climb(jet, start[None], tolerance=1e-3, iterations=100)
            if not top.regular[0] or np.any(np.abs(top.points) > self._edge):
                raise DivergenceError
            peak = top.peak(0)
            start, axes = peak.point, peak.short_axes
        return Frame(start, axes), peak.value

    def cover(self, frame: Frame, tilt: Tilt | None, seeds: Array) -> Lattice:
        """A lattice fine enough for the integrand, over its basin if it diverges far away."""
        effort = self.effort
        for cut in (effort.cut, *(depth for depth in VALLEYS if depth < effort.cut)):
            filler = Filler(self.region, frame, tilt, cut, 2 * effort.nodes, self._edge)
            try:
                return self._refined(filler, filler.start(seeds, effort.step))
            except DivergenceError:
                continue
        raise DivergenceError

    def log_expectation(self, tilt: Tilt, frame: Frame | None = None) -> tuple[float, float]:
        """log E[exp(tilt)] and its error, on a lattice at the tilted integrand's own peak."""
        frame = frame or self.summit(tilt, self.frame.centre, self.frame.axes)[0]
        lattice = self.cover(frame, tilt, frame.centre[None])
        shares = np.exp(lattice.heights - log_sum_exp(lattice.heights))
        error = sum(lattice.errors(shares)) + self.relative_error
        return lattice.log_integral(lattice.heights) - self.log_evidence, error

    def _refined(self, filler: Filler, lattice: Lattice) -> Lattice:
        for _ in range(9):
            shares = np.exp(lattice.heights - log_sum_exp(lattice.heights))
            aliasing, rim = lattice.errors(shares)
            inside = np.count_nonzero(lattice.heights > lattice.heights.max() - lattice.cut)
            if aliasing < max(self.effort.tolerance / 10, rim):
                break
            if inside * 2**lattice.size > self.effort.nodes:
                break
            try:
                lattice = filler.refine(lattice)
            except TooLargeError:
                break
        return lattice
