"""Deterministic posterior expectations, each with a bound on its error."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import exprel

from ._jet import Jet, differentiate
from ._lattice import EDGE, DivergenceError, Filler, Frame, Lattice, Region, Tilt, TooLargeError
from ._level_sets import LevelSets, weighted_quantile
from ._marginal import Certain, Marginal, Moment
from ._newton import climb
from ._notes import Note
from ._numerics import Array, log_sum_exp, quiet, weighted_cumulant
from ._quantity import Exponential, Quantity

MAX_DIMENSIONS = 4
# A divergence behind a valley this deep is left out: the basin's value is then defined to 1e-5.
_VALLEYS = (20.0, 12.0)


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


def infinite(name: str, what: str, remedy: str) -> Note:
    text = f"The posterior {what} of {name} is infinite, so this estimate does not exist; {remedy}."
    return Note("infinite_expectation", text)


def infinite_mean(name: str) -> Note:
    return infinite(name, "mean", "use an interval, another loss or a prior with a lighter tail")


def infinite_tilt(name: str, logged: bool) -> Note:
    what = "expectation of this power" if logged else "expectation of this exponential"
    return infinite(name, what, "move the loss constant towards zero or change its sign")


class Quadrature:
    """A posterior on a lattice. Raises DivergenceError if it cannot be normalised."""

    @quiet
    def __init__(self, region: Region, seeds: Array, effort: Effort, edge: Any = EDGE) -> None:
        self.region, self.effort, self._edge = region, effort, edge
        self.frame, self._top = self.summit(None, seeds[0], None)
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
        for cut in (effort.cut, *(depth for depth in _VALLEYS if depth < effort.cut)):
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

    @quiet
    def marginal(self, quantity: Quantity) -> Marginal:
        marginal = _Integrated(self, quantity, logged=False)
        values = marginal.values[marginal.bulk]
        if np.isnan(values).any():
            text = (
                f"The value of {quantity.name} is undefined over part of the posterior, "
                "so it has no Bayes estimate; check its formula."
            )
            return Certain(quantity.name, np.nan, Note("undefined", text))
        if np.isinf(marginal.median):
            return Certain(quantity.name, np.nan, infinite_mean(quantity.name))
        if np.ptp(values) == 0 and values[0] != 0:
            return Certain(quantity.name, values[0])
        return marginal


class _Integrated(Marginal):
    def __init__(self, quadrature: Quadrature, quantity: Quantity, *, logged: bool) -> None:
        self._quadrature, self._quantity, self._logged = quadrature, quantity, logged
        self.name, self.low, self.high = quantity.name, quantity.low, quantity.high
        lattice = quadrature.lattice
        self._reach = min(6.0, np.sqrt(2 * lattice.cut) - 1.2)
        self._log_quantity = quantity.log() if quantity.low >= 0 else None
        self._logs = None if self._log_quantity is None else on_nodes(lattice, self._log_quantity)
        plain = self._logs is None or not isinstance(quantity, Exponential)
        self.values = on_nodes(lattice, quantity) if plain else np.exp(self._logs)  # type: ignore[arg-type]
        self.bulk = lattice.log_weights > lattice.log_weights.max() - _VALLEYS[-1]
        weights = np.exp(lattice.log_weights[self.bulk])
        low, self.median, high = weighted_quantile(
            self.values[self.bulk], weights, np.array([0.16, 0.5, 0.84])
        )
        deviations = np.abs(self.values[self.bulk] - self.median)
        self.width = (high - low) / 2
        if not 0 < self.width < np.inf:
            self.width = float(weights @ np.where(np.isfinite(deviations), deviations, 0)) or 1.0

    def _log(self) -> Marginal | None:
        known = self._logs if self._logs is not None else np.log(self.values)
        if not np.all(known[self.bulk] > -np.inf):
            return None
        return _Integrated(self._quadrature, self._quantity.log(), logged=True)

    def _average(
        self, lattice: Lattice, values: Array, function: Callable[[Array], Array]
    ) -> tuple[float, float, float]:
        """E[function(g - median)], with its errors from the step and from the edge."""
        weights = np.exp(lattice.log_weights)
        terms = np.where(weights > 0, weights * function(values - self.median), 0)
        terms[np.isnan(values) & (lattice.log_weights < -lattice.cut)] = 0
        average = terms.sum()
        return average, *lattice.errors((terms - average * weights).sum(axis=1))

    def _expect(
        self, function: Callable[[Array], Array], envelope: Callable[[Array], Array], unit: float
    ) -> tuple[float, float]:
        """An expectation and its error: on the posterior's lattice, or a wider one if need be."""
        quadrature = self._quadrature
        average, aliasing, rim = self._average(quadrature.lattice, self.values, function)
        # What the posterior's own lattice could not reach, a second one will not either.
        wanted = unit * max(quadrature.effort.tolerance, 30 * quadrature.relative_error)
        if aliasing + rim <= wanted and rim <= 0.01 * unit:
            return average, aliasing + rim

        # The wider lattice must hold the posterior and the integrand alike, so level their peaks.
        weights = quadrature.lattice.log_weights[self.bulk]
        heights = weights + envelope(self.values[self.bulk] - self.median)
        excess = np.max(heights, where=np.isfinite(heights), initial=weights.max()) - weights.max()

        def tilt(points: Array) -> Array:
            return np.logaddexp(0, envelope(self._quantity.values(points) - self.median) - excess)

        lattice = quadrature.cover(quadrature.frame, tilt, quadrature.seeds)
        values = on_nodes(lattice, self._quantity)
        average, aliasing, rim = self._average(lattice, values, function)
        if not np.isfinite(average):
            raise DivergenceError
        return average, aliasing + rim

    def _moment(self, value: float, error: float, width: float | None = None) -> Moment:
        width = self.width if width is None else width
        rounding = 1e-13 * (abs(value) + width * max(1, abs(self._quadrature.log_evidence)))
        rounding += 1e-9 * width  # for whatever lies beyond the lattice's edge, unseen
        notes: tuple[Note, ...] = ()
        if error > 0.1 * max(width, abs(value - self.median)):
            text = (
                f"The integral for {self.name} did not settle, so it is only as good as its "
                "stated error; compare it with NUTS."
            )
            notes = (Note("inaccurate", text),)
        return Moment(value, error + rounding, notes)

    def _unsettled(self) -> Moment:
        text = f"The integral for {self.name} could not be settled; use NUTS."
        return Moment.missing(Note("inaccurate", text))

    @cached_property
    def _is_remote(self) -> bool:
        """Whether a positive quantity owes its mean to a far tail, as R does at a great age."""
        if self._logs is None:
            return False
        weights = self._quadrature.lattice.log_weights
        typical = weighted_quantile(self._logs[self.bulk], np.exp(weights[self.bulk]), 0.5)
        return bool(
            5
            < log_sum_exp(np.nan_to_num(weights + self._logs, nan=-np.inf, posinf=np.inf)) - typical
            < np.inf
        )

    def _remote(self, log_function: Callable[[Array], Array]) -> tuple[float, float]:
        """The expectation of a positive function, given its log from log g; and its error."""
        logs = self._quantity.log().values
        log, error = self._quadrature.log_expectation(lambda points: log_function(logs(points)))
        return np.exp(log), np.exp(log) * (error + 1e-12)

    @cached_property
    def _mean(self) -> Moment:
        try:
            if self._is_remote:
                return self._moment(*self._remote(lambda log: log), width=0.0)
            shift, error = self._expect(
                lambda x: x, lambda x: np.log(np.abs(x) / self.width), self.width
            )
        except DivergenceError:
            return (
                self._unsettled()
                if self.high < np.inf
                else Moment.missing(infinite_mean(self.name))
            )
        except TooLargeError:
            return self._unsettled()
        return self._moment(self.median + shift, error)

    def mean(self) -> Moment:
        return self._mean

    @cached_property
    def _variance(self) -> float:
        shift = self._mean.value - self.median
        if np.isnan(shift):
            return np.nan if self.high < np.inf else np.inf
        try:
            if self._is_remote:
                return self._remote(lambda log: 2 * log)[0] - self._mean.value**2
            return self._expect(
                lambda x: (x - shift) ** 2,
                lambda x: 2 * np.log(np.abs(x) / self.width),
                10 * (self.width**2 + shift**2),
            )[0]
        except DivergenceError:
            return np.nan if self.high < np.inf else np.inf
        except TooLargeError:
            return np.nan

    def variance(self) -> float:
        return self._variance

    def tilted(self, s: float) -> tuple[Moment, float]:
        bounded = np.isfinite(self.high if s > 0 else self.low)
        try:
            if bounded and self._is_remote and abs(s) * self._mean.value < 1e-3:
                return self._remotely_tilted(s)
            log, error = self._log_expectation(s)
        except DivergenceError:
            if bounded:
                return self._unsettled(), np.nan
            return Moment.missing(infinite_tilt(self.name, self._logged)), np.nan
        except TooLargeError:
            return self._unsettled(), np.nan
        mean = self._mean.value
        cumulant = np.inf if np.isnan(mean) else log - s * (mean - self.median)
        if cumulant < 1e-4:  # that difference has cancelled
            weights, values = self._quadrature.lattice.log_weights, self.values
            use = np.isfinite(values) & (np.abs(s * (values - mean)) < 1)
            cumulant = weighted_cumulant(values[use], weights[use], mean, s)[1]
        return self._moment(self.median + log / s, error / abs(s)), cumulant

    def _remotely_tilted(self, s: float) -> tuple[Moment, float]:
        ratio, error = self._remote(lambda log: log + np.log(exprel(s * np.exp(log))))
        value = np.log1p(s * ratio) / s
        risk = max(s * (value - self._mean.value), 0.0)
        return self._moment(value, error, width=0.0), risk

    def _log_expectation(self, s: float) -> tuple[float, float]:
        """log E[exp(s (g - median))], and its error."""
        quadrature, base = self._quadrature, self._quadrature.lattice
        unit = min(abs(s) * self.width, 1.0)
        tilted = np.where(
            base.logs > -np.inf, base.log_weights + s * (self.values - self.median), -np.inf
        )
        offset, near = 0.0, True
        if not log_sum_exp(tilted) < 3 or not log_sum_exp(tilted) > -3:

            def tilt(points: Array) -> Array:
                return s * (self._quantity.values(points) - self.median)

            frame, top = quadrature.summit(tilt, quadrature.frame.centre, quadrature.frame.axes)
            offset = top - quadrature._top
            near = abs(offset) < 3
        if near:
            excess, error = self._expect(lambda x: np.expm1(s * x), lambda x: s * x - offset, unit)
            return np.log1p(excess), error / (1 + excess)
        # The loss has moved the integrand into a tail, so it gets a lattice of its own.
        return quadrature.log_expectation(tilt, frame)

    @cached_property
    def _levels(self) -> LevelSets:
        return self._level_sets(self._quadrature.lattice, slice(None))

    def _level_sets(self, lattice: Lattice, nodes: Any) -> LevelSets:
        logs = None if self._logs is None else self._logs[nodes]
        return LevelSets(lattice, lattice.log_weights, self.values[nodes], logs, self.high == 1)

    def quantile(self, p: float) -> float:
        return self._levels.quantile(p)[0]

    def quantile_moment(self, p: float) -> Moment:
        value = self.quantile(p)
        coarse = self._level_sets(*self._quadrature.lattice.coarsened()).quantile(p)[0]
        return self._moment(
            value, abs(value - coarse) + self.width * np.sqrt(self._quadrature.relative_error) / 100
        )

    @cached_property
    def atoms(self) -> tuple[Array, Array] | None:
        return self._levels.atoms if self._levels.discrete else self._atoms_from_quantiles()

    def minimum_noise(self, influence: Array) -> float:
        return self.width * (1e-3 + np.sqrt(self._quadrature.relative_error) / 10)

    def probability(self, x: float) -> Moment:
        if not self.low < x < self.high:
            return Moment(float(x >= self.high), 0.0)
        value, lattice = self._levels.cdf(x), self._quadrature.lattice
        coarse = self._level_sets(*lattice.coarsened()).cdf(x)
        return Moment(value, abs(value - coarse) + np.sqrt(self._quadrature.relative_error) / 300)

    def density(self, x: float) -> float:
        if self._levels.discrete:
            raise ValueError(f"{self.name} takes only the values of the prior's grid; see .weights")
        return self._levels.density(x) if self.low < x < self.high else 0.0


def on_nodes(lattice: Lattice, quantity: Quantity) -> Array:
    """A quantity at the nodes (N, C); NaN at those of no density."""
    values = np.full(lattice.logs.size, np.nan)
    live = np.flatnonzero(lattice.logs.ravel() > -np.inf)
    for first in range(0, len(live), 200_000):
        some = live[first : first + 200_000]
        values[some] = quantity.values(lattice.flat_points[some])
    return values.reshape(lattice.logs.shape)
