"""Many posteriors integrated at once, each on its own part of one lattice.

The steps are coarser than a lone posterior's. So a result counts only if its error bounds are
small, and an integral is called infinite only where a finer lattice would agree. All else comes
out NaN, to be integrated alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..marginals import Marginal, Moment, Note, equal_density_interval
from ..numerics import Array, Exponential, Quantity, quiet, weighted_cumulant
from ._averages import Averages
from ._integrand import Effort, Integrand, Tilt
from ._lattice import Frame, Lattice
from ._level_sets import LevelSets
from ._quadrature import VALLEYS

# By dimension. A tolerance is on the error of twice the step; the true error is about its square.
_EFFORTS = {
    1: Effort(step=0.3, cut=36, tolerance=1e-3, nodes=600),
    2: Effort(step=0.5, cut=32, tolerance=1e-2, nodes=12_000),
    3: Effort(step=0.75, cut=18, tolerance=1e-1, nodes=24_000),
    4: Effort(step=0.9, cut=15, tolerance=3e-1, nodes=60_000),
}
_RIMS = {1: 1e-9, 2: 1e-7, 3: 1e-4, 4: 1e-3}
_TILTED_CUT = 24.0
# Within this much of the least depth of a valley, the verdict could depend on the lattice.
_MARGIN = 0.75
_SURE_VALLEYS = (*VALLEYS[:-1], VALLEYS[-1] + _MARGIN)
# How far, as a normal score, twice the step may move a quantile.
_SCORES = {1: 0.05, 2: 0.05, 3: 0.3, 4: 0.5}
_ROUGH = 0.005  # beyond this, a kink may lie close to the quantile

UNSETTLED = Note("unsettled", "This integral needs a finer lattice.")


@dataclass(frozen=True)
class Verdict(Note):
    """A note that holds for those of a stack's posteriors that ``where`` marks."""

    where: Any


class StackedQuadrature:
    @quiet
    def __init__(
        self,
        density: Integrand,
        frame: Frame,
        seeds: Array,
        owners: Array,
        *,
        fine: bool = False,
        averages: type[Averages] = Averages,
    ) -> None:
        size = frame.centre.shape[1]
        self._density, self._frame, self._seeds, self.fine = density, frame, (seeds, owners), fine
        self.effort, self.rim = _EFFORTS[size], _RIMS[size]
        effort = replace(self.effort, step=self.effort.step / 2) if fine else self.effort
        lattice = density.cover(frame, seeds, owners, effort, _SURE_VALLEYS)[0]
        aliasing, rim = lattice.relative_errors
        self.lattice = lattice.only(aliasing < self.effort.tolerance / 10)
        self.error = aliasing**2 + rim
        # A posterior that needed a finer step may have a cliff, where errors fall only slowly.
        self.tolerance = self.effort.tolerance * np.where(lattice.step < self.effort.step, 0.1, 1)
        self.averages = averages(self.lattice, _SURE_VALLEYS[-1])
        self.weights = self.averages.weights
        self.peaks = np.flatnonzero(self.lattice.depths == 0)

    def refined(self, wanted: Array) -> "StackedQuadrature":
        """Some of the posteriors, with half the step."""
        seeds, owners = (x[wanted[self._seeds[1]]] for x in self._seeds)
        return StackedQuadrature(
            self._density, self._frame, seeds, owners, fine=True, averages=type(self.averages)
        )

    @quiet
    def marginal(self, quantity: Quantity) -> Marginal:
        logs = self.lattice.evaluate(quantity.log().values) if quantity.low >= 0 else None
        if logs is not None and isinstance(quantity, Exponential):
            return _Stacked(self, quantity, np.exp(logs), logs)
        return _Stacked(self, quantity, self.lattice.evaluate(quantity.values), logs)

    def nodes(self, owner: int) -> tuple[Array, Array]:
        """One posterior's points and weights; none if it was not settled."""
        first, last = np.searchsorted(self.lattice.owners, [owner, owner + 1])
        weights = self.weights[first:last]
        keep = weights > 1e-10 * weights.max(initial=0)
        return self.lattice.points[first:last][keep], weights[keep] / weights[keep].sum()

    def log_expectation(self, tilt: Tilt, wanted: Array, unit: Array) -> tuple[Array, Array]:
        """log E[exp(tilt)] on lattices of its own, NaN if unsettled; and where it is infinite."""
        integrand = self._density.tilted(tilt)
        frame, heights = integrand.summit(self._frame, np.flatnonzero(wanted))
        tolerance, peaked = self.tolerance * unit, ~np.isnan(heights)

        def cover(which: Array, cut: float, *valleys: float) -> tuple[Lattice, Array]:
            effort = replace(self.effort, cut=cut, tolerance=10 * tolerance)
            seeds = frame.centre[which], np.flatnonzero(which)
            return integrand.cover(frame, *seeds, effort, valleys)

        logs, doubtful = np.full(len(wanted), np.nan), wanted & ~peaked
        if peaked.any():
            lattice, diverged = cover(peaked, max(self.effort.cut, _TILTED_CUT), *_SURE_VALLEYS)
            settled = (lattice.relative_errors[0] < tolerance) & (self.error < 1e-2 * tolerance)
            logs[settled] = (lattice.log_integral(lattice.heights) - self._log_evidence)[settled]
            doubtful |= diverged
        return logs, cover(doubtful, VALLEYS[-1] - _MARGIN)[1] if doubtful.any() else doubtful

    @cached_property
    def _log_evidence(self) -> Array:
        return self.lattice.log_integral(self.lattice.heights)


class _Stacked(Marginal):
    """A quantity's marginal in each posterior. It gives estimates, but not their risks."""

    def __init__(
        self, stack: StackedQuadrature, quantity: Quantity, values: Array, logs: Array | None
    ) -> None:
        self._stack, self._quantity, self._values, self._logs = stack, quantity, values, logs
        self.name, self.low, self.high = quantity.name, quantity.low, quantity.high
        lattice, weights = stack.lattice, stack.weights
        peaks = stack.peaks
        self._centre = np.full(len(lattice.counts), np.nan)
        self._centre[lattice.owners[peaks]] = values[peaks, weights[peaks].argmax(axis=1)]
        self._width = stack.averages.widths(values, self._centre)

    def _average(self, unit: Array, tilt: float = 0.0) -> Array:
        """That of ``Averages``, if its error (with a tilt, its log1p's) is well below ``unit``."""
        stack, lattice = self._stack, self._stack.lattice
        average, aliasing, rim = stack.averages.average(self._values, self._centre, tilt)
        unit = unit * (1 + average) if tilt else unit
        settled = aliasing <= stack.tolerance * unit
        settled &= rim <= np.maximum(stack.rim, 30 * lattice.relative_errors[1]) * unit
        return np.where(settled & np.isfinite(average + unit), average, np.nan)

    def _rest(self, values: Array, tilt: Tilt, unit: Array, bounded: bool) -> tuple[Array, Any]:
        """log E[exp(tilt)] where the posterior's own lattice left ``values`` NaN, and notes."""
        wanted = np.isnan(values) & np.isfinite(self._width)
        if not wanted.any():
            return np.full(len(values), np.nan), (UNSETTLED,)
        deviations = self._stack.averages.deviations(self._values, self._centre)
        wanted &= ~np.isnan(self._stack.lattice.reduce(np.maximum, deviations))
        logs, infinite = self._stack.log_expectation(tilt, wanted, unit)
        verdict = Verdict("infinite_expectation", "It is infinite.", infinite & (not bounded))
        return logs, (UNSETTLED, verdict)

    @cached_property
    def _mean(self) -> Moment:
        mean = self._centre + self._average(self._width)
        if self._logs is None:
            return Moment.checked(mean, UNSETTLED)
        unit = np.minimum(self._width / self._centre, 1.0)
        logs, notes = self._rest(mean, self._quantity.log().values, unit, self.high < np.inf)
        return Moment(np.where(np.isnan(mean), np.exp(logs), mean), notes=notes)

    def mean(self) -> Moment:
        return self._mean

    def variance(self) -> float:
        return np.nan

    def tilted(self, s: float) -> tuple[Moment, float]:
        unit = np.minimum(abs(s) * self._width, 1.0)
        excess = self._average(unit, s)
        value = self._centre + np.log1p(np.where(excess > -0.999, excess, np.nan)) / s
        bounded = np.isfinite(self.high if s > 0 else self.low)
        logs, notes = self._rest(value, lambda x: s * self._quantity.values(x), unit, bounded)
        return Moment(np.where(np.isnan(value), logs / s, value), notes=notes), np.nan

    def _log(self) -> Marginal:
        logs = np.log(self._values) if self._logs is None else self._logs
        return _Stacked(self._stack, self._quantity.log(), logs, None)

    @cached_property
    def _levels(self) -> list[LevelSets]:
        """On the lattice, and on the one with twice the step."""
        lattice, logs = self._stack.lattice, self._logs
        return [
            LevelSets(
                each, self._values[at], None if logs is None else logs[at], self.high == 1, 13.0
            )
            for each, at in ((lattice, slice(None)), lattice.coarsened)
        ]

    def quantile(self, p: float) -> Array:
        if not np.any(self._width > 0):
            return np.where(self._width == 0, self._centre, np.nan)
        fine, lattice = self._levels[0], self._stack.lattice
        value = np.where(np.isnan(self._width), np.nan, fine.quantile(p))
        if fine.discrete:  # which is exact only if the grid point alone decides the quantity
            lasts = self._values[np.cumsum(lattice.counts)[lattice.owners] - 1]
            varies = lattice.reduce(np.maximum, 1.0 * (np.abs(self._values - lasts) > 0))
            return np.where(varies == 0, value, np.nan)
        return self._or_finer(value, self._is_sure(value, p), lambda finer: finer.quantile(p))

    def _is_sure(self, value: Array, p: Any) -> Array:
        """Whether twice the step bears out these quantiles, with no kink near them."""
        fine, coarse = self._levels
        miss = np.abs(ndtri(coarse.cdf(value)) - ndtri(p))
        return (miss <= _SCORES[self._stack.lattice.size]) & (fine.roughness(value) < _ROUGH)

    def _or_finer(self, values: Array, sure: Array, again: Callable[[Any], Array]) -> Array:
        values[..., ~sure] = np.nan
        if (wanted := ~sure & (self._width > 0)).any() and not self._stack.fine:
            finer = self._stack.refined(wanted).marginal(self._quantity)
            values[..., wanted] = again(finer)[..., wanted]
        return values

    def quantile_and_density(self, p: Any) -> tuple[Array, Array]:
        value = self._levels[0].quantile(p)
        return value, self._levels[0].density(value)

    def shortest_intervals(self, prob: float) -> Array:
        if not np.any(self._width > 0) or self._levels[0].discrete:
            return np.tile(np.where(self._width == 0, self._centre, np.nan), (2, 1))
        ends = np.where(np.isnan(self._width), np.nan, equal_density_interval(self, prob, 1e-3))
        shares = np.array([self._levels[0].cdf(end) for end in ends])
        # An end with next to no probability beyond it cannot be checked, and matters little.
        outer = np.minimum(shares, 1 - shares) < 1e-4
        sure = np.all(outer | list(map(self._is_sure, ends, shares)), axis=0)
        return self._or_finer(ends, sure, lambda finer: finer.shortest_intervals(prob))

    def quantile_moment(self, p: float) -> Moment:
        return Moment.checked(self.quantile(p), UNSETTLED)

    @cached_property
    def atoms(self) -> None:
        return None


class OnNodes(Marginal):
    """Expectations over one of a stack's posteriors; NaN if its faintest nodes would sway them."""

    def __init__(self, quantity: Quantity, points: Array, weights: Array) -> None:
        self.name, self._values, self._weights = quantity.name, quantity.values(points), weights

    def _checked(self, value: Any, terms: Array) -> Moment:
        faint = self._weights < 1e-8 * self._weights.max()
        sure = np.isfinite(value) and terms[faint].sum() <= 1e-4 * terms.sum()
        return Moment(value) if sure else Moment.missing(UNSETTLED)

    def mean(self) -> Moment:
        return self._checked(self._weights @ self._values, self._weights * np.abs(self._values))

    def variance(self) -> float:
        return np.nan

    def tilted(self, s: float) -> tuple[Moment, float]:
        centre = self._weights @ self._values
        value = weighted_cumulant(self._values, np.log(self._weights), centre, s)[0]
        return self._checked(value, self._weights * np.exp(s * (self._values - value))), np.nan

    def _log(self) -> None:
        return None

    def quantile(self, p: float) -> float:
        return np.nan
