"""Where a plan's lifetimes come from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from estimators.numerics import Array, other_tail, quiet

from .._limits import MOST_SIMULATED_ROWS, check_limit

Window: TypeAlias = tuple[Array, Array] | None


def check_simulated(lifetimes: int) -> None:
    """Raise ValueError if one sample would need too many lifetimes to be drawn."""
    what = "plan: the number of lifetimes in a sample"
    check_limit(what, lifetimes, MOST_SIMULATED_ROWS, "plan fewer units")


@dataclass(frozen=True)
class Units:
    """The units of many tests, which need not be ``alike``.

    ``draw(which, window, hazard)`` gives new lifetimes (samples, units) for the units numbered
    ``which``. They lie in a window (entry, cutoff), or else have their hazard multiplied.
    """

    draw: Callable[[Array, Window, float], Array]
    which: Array
    rng: np.random.Generator
    alike: bool = False
    discrete: bool = False

    def lifetimes(self, window: Window = None, hazard: float = 1.0) -> Array:
        return self.draw(self.which, window, hazard)

    def at_random(self, choose: Callable[[Array], Array], lives: Array) -> Array:
        """Apply a function that picks the first units it can, so that it picks at random."""
        if self.alike:
            return choose(lives)
        order = self.rng.random(lives.shape).argsort(axis=1)
        chosen = choose(np.take_along_axis(lives, order, axis=1))
        return np.take_along_axis(chosen, order.argsort(axis=1), axis=1)


class Source:
    """Lifetimes of a compiled family, with one of its ``points`` for each sample."""

    def __init__(self, family: Any, points: Array, rng: np.random.Generator) -> None:
        self._family, self._points, self.rng, self.size = family, points, rng, len(points)
        self.traits = family.traits

    def exponentials(self, length: int) -> Array:
        check_simulated(length)
        return self.rng.standard_exponential((self.size, length))

    @quiet
    def quantile(self, logcdf: Array, logsf: Array) -> Array:
        if (self._points == self._points[0]).all():
            points = np.broadcast_to(self._points[0], (logsf.size, self._points.shape[1]))
        else:
            points = np.repeat(self._points, logsf.shape[1], axis=0)
        logs = self._family.log_quantile(points, logcdf.ravel(), logsf.ravel())
        return np.exp(logs).reshape(logsf.shape)

    def times(self, hazards: Array) -> Array:
        """The times at which the cumulative hazard reaches these values."""
        return self.quantile(other_tail(-hazards), -hazards)

    def failures(self, at_risk: Array) -> Array:
        """In cumulative hazard, the wait for each failure is exponential at the number at risk."""
        return self.times(np.cumsum(self.exponentials(len(at_risk)) / at_risk, axis=1))

    def records(self, ranks: Array, *, are_lower: bool) -> Array:
        """A record of each rank, each from a series of its own."""
        check_simulated(len(ranks))
        tail = -self.rng.standard_gamma(ranks, (self.size, len(ranks)))
        logcdf, logsf = (tail, other_tail(tail)) if are_lower else (other_tail(tail), tail)
        return self.quantile(logcdf, logsf)

    @quiet
    def tails(self, times: Array) -> tuple[Array, Array]:
        """log F and log R at times that the samples share, from 0 to inf."""
        from .._kernels.terms import LOGCDF, LOGSF  # late, since it brings in PyTensor

        logs = np.log(np.where((times > 0) & (times < np.inf), times, 1.0))
        logcdf, logsf = (self._family.grid(term, self._points, logs) for term in (LOGCDF, LOGSF))
        ends = [times == 0, times == np.inf]
        return np.select(ends, [-np.inf, 0.0], logcdf), np.select(ends, [0.0, -np.inf], logsf)

    @quiet
    def within(self, entry: Array, cutoff: Array) -> Array:
        """A lifetime for each unit, given that it lies between its entry and cutoff."""
        share = self.rng.random((self.size, len(entry)))
        pairs = zip(self.tails(entry), self.tails(cutoff), strict=True)
        return self.quantile(
            *(np.logaddexp(a + np.log1p(-share), b + np.log(share)) for a, b in pairs)
        )

    def units(self, n: int) -> Units:
        check_simulated(n)

        def draw(which: Array, window: Window, hazard: float) -> Array:
            if window is not None:
                return self.within(*window)
            return self.times(self.exponentials(len(which)) / hazard)

        return Units(draw, np.arange(n), self.rng, alike=True, discrete=self.traits.is_discrete)
