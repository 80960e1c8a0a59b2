"""One posterior on a lattice, and its tilted forms on lattices of their own."""

from functools import cached_property

import numpy as np

from ._integrand import Effort, Integrand, Tilt
from ._lattice import DivergenceError, Frame, Lattice, TooLargeError
from ._numerics import Array, quiet

MAX_DIMENSIONS = 4
# A divergence behind a valley this deep is left out: the basin's value is then defined to 1e-5.
VALLEYS = (20.0, 12.0)


class Quadrature:
    """Raises DivergenceError if the posterior cannot be normalised."""

    @quiet
    def __init__(self, density: Integrand, seeds: Array, effort: Effort) -> None:
        self.density, self.effort = density, effort
        self.frame, self.top = self.summit(
            None, Frame(seeds[:1], 0.02 * np.eye(seeds.shape[1])[None])
        )
        self.seeds = np.vstack([self.frame.centre, seeds])
        self.lattice = self.cover(self.frame, None, self.seeds)

    @cached_property
    def log_evidence(self) -> float:
        return float(self.lattice.log_integral(self.lattice.heights)[0])

    @cached_property
    def relative_error(self) -> float:
        return float(np.sum(self.lattice.relative_errors))

    def summit(self, tilt: Tilt | None, start: Frame) -> tuple[Frame, float]:
        """The peak of the density times exp(tilt), with its axes and its height."""
        frame, (height,) = self.density.tilted(tilt).summit(start, np.zeros(1, dtype=int))
        if np.isnan(height):
            raise DivergenceError
        return frame, height

    def cover(self, frame: Frame, tilt: Tilt | None, seeds: Array) -> Lattice:
        """A lattice fine enough for the integrand, over its basin if it diverges far away."""
        integrand, owners = self.density.tilted(tilt), np.zeros(len(seeds), dtype=int)
        lattice, (diverged,) = integrand.cover(frame, seeds, owners, self.effort, VALLEYS)
        if not len(lattice.keys):
            raise DivergenceError if diverged else TooLargeError
        return lattice

    def log_expectation(self, tilt: Tilt, frame: Frame | None = None) -> tuple[float, float]:
        """log E[exp(tilt)] and its error, on a lattice at the tilted integrand's own peak."""
        frame = frame or self.summit(tilt, self.frame)[0]
        lattice = self.cover(frame, tilt, frame.centre)
        error = float(np.sum(lattice.relative_errors)) + self.relative_error
        return lattice.log_integral(lattice.heights)[0] - self.log_evidence, error
