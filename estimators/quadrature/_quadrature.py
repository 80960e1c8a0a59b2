"""One posterior on a lattice, and its tilted forms on lattices of their own."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..numerics import Array, Mode, distinct_modes, quiet
from ._integrand import Effort, Integrand, Tilt
from ._lattice import DivergenceError, Frame, JointFrame, Lattice, TooLargeError, encode, find

MAX_DIMENSIONS = 4
# A divergence behind a valley this deep is left out: the basin's value is then defined to 1e-5.
VALLEYS = (20.0, 12.0)
_NARROW = 1.0  # a peak's width, beyond which its tails may need all the nodes at a coarser step


class Quadrature:
    """One lattice holds every peak, so all that is read from it comes from the same mass.

    Each of the ``peaks`` gets nodes as fine as it needs, and the lattice grows from them and from
    any other ``seeds``. Raises DivergenceError if the posterior cannot be normalised.

    The peaks are points near them or, if they are known already, a stack of modes with the highest
    first.
    """

    @quiet
    def __init__(
        self, density: Integrand, peaks: Array | Mode, seeds: Array, effort: Effort
    ) -> None:
        self.density, self.effort = density, effort
        if isinstance(peaks, Mode):
            self._peaks, self.top = Frame.of(peaks.point, peaks.short_axes), peaks.value[0]
        else:
            self._peaks = Frame(peaks, np.tile(0.02 * np.eye(peaks.shape[1]), (len(peaks), 1, 1)))
            self._peaks, self.top = self.summits(None)
        self.frame = JointFrame.at(self._peaks)
        self.seeds = np.vstack([self._peaks.centre, seeds])
        self.lattice = self._at_likely_step() or self.cover(self.frame, None, self.seeds)

    def _at_likely_step(self) -> Lattice | None:
        """The lattice, begun at the step that even a normal needs; None if that is no saving."""
        effort, axes = self.effort, self._peaks.axes
        if not effort.likely_step or len(axes) > 1 or np.abs(axes).max() > _NARROW:
            return None
        finer, owners = replace(effort, step=effort.likely_step), np.zeros(len(self.seeds), int)
        lattice, _ = self.density.cover(self.frame, self.seeds, owners, finer, ())
        return lattice if 0 < len(lattice.keys) <= effort.nodes else None

    @cached_property
    def landmarks(self) -> Array:
        """Which nodes and grid points are in the posterior's bulk, or at one of its lower peaks."""
        lattice, owners = self.lattice, np.zeros(len(self._peaks.centre), dtype=int)
        marks = lattice.log_weights > lattice.log_weights.max() - VALLEYS[-1]
        indices = np.rint(self.frame.locate(self._peaks.centre, owners) / lattice.step)
        nodes = find(lattice.keys, encode(indices.astype(np.int64), owners))
        marks[nodes, lattice.logs[nodes].argmax(axis=1)] |= nodes >= 0
        return marks

    @cached_property
    def log_evidence(self) -> float:
        return float(self.lattice.log_integral(self.lattice.heights)[0])

    @cached_property
    def relative_error(self) -> float:
        return float(np.sum(self.lattice.relative_errors))

    def summits(self, tilt: Tilt | None) -> tuple[Frame, float]:
        """The peaks of the density times exp(tilt), the highest first, and the greatest height."""
        density = self.density
        # Each search is an owner of its own, in one and the same density.
        shared = replace(density, region=lambda z, owners: density.region(z, 0 * owners), tilt=tilt)
        frame, heights = shared.summit(self._peaks, np.arange(len(self._peaks.centre)))
        kept = distinct_modes(frame.centre, frame.axes, heights)
        if not len(kept):
            raise DivergenceError
        return Frame(frame.centre[kept], frame.axes[kept]), heights[kept[0]]

    def cover(self, frame: Frame, tilt: Tilt | None, seeds: Array) -> Lattice:
        """A lattice fine enough for the integrand, over its basin if it diverges far away."""
        integrand, owners = self.density.tilted(tilt), np.zeros(len(seeds), dtype=int)
        lattice, (diverged,) = integrand.cover(frame, seeds, owners, self.effort, VALLEYS)
        if not len(lattice.keys):
            raise DivergenceError if diverged else TooLargeError
        return lattice

    def log_expectation(self, tilt: Tilt, peaks: Frame | None = None) -> tuple[float, float]:
        """log E[exp(tilt)] and its error, on a lattice at the tilted integrand's own peaks."""
        peaks = peaks or self.summits(tilt)[0]
        # Where the tilt has taken a peak away, the integrand may rise from there without end.
        lost = len(peaks.centre) < len(self._peaks.centre)
        seeds = np.vstack([peaks.centre, self._peaks.centre]) if lost else peaks.centre
        lattice = self.cover(JointFrame.at(peaks), tilt, seeds)
        error = float(np.sum(lattice.relative_errors)) + self.relative_error
        return lattice.log_integral(lattice.heights)[0] - self.log_evidence, error
