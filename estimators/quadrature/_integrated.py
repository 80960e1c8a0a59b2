"""The marginal of a quantity by quadrature: each expectation with a bound on its error."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import exprel

from ..marginals import Certain, Marginal, Moment, Note, infinite_mean, infinite_tilt
from ..numerics import Array, Exponential, Quantity, log_sum_exp, quiet, weighted_cumulant
from ._budget import budget
from ._integrand import Tilt
from ._lattice import DivergenceError, JointFrame, Lattice, TooLargeError
from ._level_sets import LevelSets, weighted_quantile
from ._quadrature import VALLEYS, Quadrature


class _UnderflowError(TooLargeError):
    """The integrand has mass where the posterior's own weights are below the smallest double."""


@quiet
def integrated(quadrature: Quadrature, quantity: Quantity) -> Marginal:
    try:
        with budget():
            marginal = _Integrated(quadrature, quantity, logged=False)
    except TooLargeError:
        text = f"The value of {quantity.name} takes too much work to integrate; use NUTS."
        return Certain(quantity.name, np.nan, Note("inaccurate", text))
    values = marginal.values[marginal.bulk]
    if np.isnan(values).any():
        text = (
            f"The value of {quantity.name} is undefined over part of the posterior, "
            "so it has no Bayes estimate; check its formula."
        )
        return Certain(quantity.name, np.nan, Note("undefined", text))
    if np.isinf(marginal.median):
        text = (
            f"The value of {quantity.name} is infinite over most of the posterior, so it has no "
            "estimate or interval; ask for a quantity that is finite."
        )
        return Certain(quantity.name, np.nan, Note("infinite_expectation", text))
    if np.ptp(values) == 0 and values[0] != 0:
        return Certain(quantity.name, values[0])
    return marginal


class _Integrated(Marginal):
    def __init__(self, quadrature: Quadrature, quantity: Quantity, *, logged: bool) -> None:
        self._quadrature, self._quantity, self._logged = quadrature, quantity, logged
        self.name, self.low, self.high = quantity.name, quantity.low, quantity.high
        lattice = quadrature.lattice
        self._reach = min(6.0, np.sqrt(2 * lattice.cut[0]) - 1.2)
        self._log_quantity = quantity.log() if quantity.low >= 0 else None
        self._logs = (
            None if self._log_quantity is None else lattice.evaluate(self._log_quantity.values)
        )
        plain = self._logs is None or not isinstance(quantity, Exponential)
        self.values = lattice.evaluate(quantity.values) if plain else np.exp(self._logs)  # type: ignore[arg-type]
        self.bulk = lattice.log_weights > lattice.log_weights.max() - VALLEYS[-1]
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
        terms[np.isnan(values) & (lattice.log_weights < -lattice.cut[0])] = 0
        average = terms.sum()
        (aliasing,), (rim,) = lattice.errors((terms - average * weights).sum(axis=1))
        return average, aliasing, rim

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
        weights = quadrature.lattice.log_weights[quadrature.landmarks]
        heights = weights + envelope(self.values[quadrature.landmarks] - self.median)
        excess = np.max(heights, where=np.isfinite(heights), initial=weights.max()) - weights.max()

        def tilt(points: Array) -> Array:
            return np.logaddexp(0, envelope(self._quantity.values(points) - self.median) - excess)

        lattice = quadrature.cover(quadrature.frame, tilt, quadrature.seeds)
        if np.any((lattice.log_weights.max(axis=1) < -700) & (lattice.depths < VALLEYS[0])):
            raise _UnderflowError
        values = lattice.evaluate(self._quantity.values)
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
    @budget()
    def _mean(self) -> Moment:
        try:
            if self._is_remote:
                return self._moment(*self._remote(lambda log: log), width=0.0)
            # The envelope must have no kink, or its lattice would be refined to the limit.
            shift, error = self._expect(
                lambda x: x, lambda x: np.log(np.hypot(x / self.width, 1)), self.width
            )
        except DivergenceError:
            return (
                self._unsettled()
                if self.high < np.inf
                else Moment.missing(infinite_mean(self.name, self._quadrature.density.confined))
            )
        except TooLargeError:
            return self._unsettled()
        return self._moment(self.median + shift, error)

    def mean(self) -> Moment:
        return self._mean

    @cached_property
    @budget()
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

    @budget()
    def tilted(self, s: float) -> tuple[Moment, float]:
        bounded = np.isfinite(self.high if s > 0 else self.low)
        try:
            if bounded and self._is_remote and abs(s) * self._mean.value < 1e-3:
                return self._remotely_tilted(s)
            log, error = self._log_expectation(s)
        except DivergenceError:
            if bounded:
                return self._unsettled(), np.nan
            note = infinite_tilt(self.name, self._logged, self._quadrature.density.confined)
            return Moment.missing(note), np.nan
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

        def tilt(points: Array) -> Array:
            return s * (self._quantity.values(points) - self.median)

        peaks, offset = None, 0.0
        if not -3 < log_sum_exp(tilted) < 3:
            peaks, top = quadrature.summits(tilt)
            offset = top - quadrature.top
        if abs(offset) < 3:
            with suppress(_UnderflowError):
                excess, error = self._expect(
                    lambda x: np.expm1(s * x), lambda x: s * x - offset, unit
                )
                return np.log1p(excess), error / (1 + excess)
        # The loss has moved the integrand into a tail, so it gets a lattice of its own.
        return quadrature.log_expectation(tilt, peaks)

    @cached_property
    def _levels(self) -> LevelSets:
        return self._level_sets(self._quadrature.lattice, slice(None))

    def _level_sets(self, lattice: Lattice, nodes: Any) -> LevelSets:
        logs = None if self._logs is None else self._logs[nodes]
        return LevelSets(lattice, self.values[nodes], logs, self.high == 1)

    def quantile(self, p: float) -> float:
        return self._levels.quantile(p)[0]

    def quantile_moment(self, p: float) -> Moment:
        value = self.quantile(p)
        coarse = self._level_sets(*self._quadrature.lattice.coarsened).quantile(p)[0]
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
        value, lattice = self._levels.cdf(np.array([x]))[0], self._quadrature.lattice
        coarse = self._level_sets(*lattice.coarsened).cdf(np.array([x]))[0]
        return Moment(value, abs(value - coarse) + np.sqrt(self._quadrature.relative_error) / 300)

    def density(self, x: float) -> float:
        if self._levels.discrete:
            raise ValueError(f"{self.name} takes only the values of the prior's grid; see .weights")
        return float(self._levels.density(np.array([x]))[0]) if self.low < x < self.high else 0.0


@quiet
def probability_after(quadrature: Quadrature, quantity: Quantity, x: float, tilt: Tilt) -> float:
    """That the quantity is at most x, under the posterior times exp(tilt)."""
    peaks = quadrature.summits(tilt)[0]
    lattice = quadrature.cover(JointFrame.at(peaks), tilt, peaks.centre)
    lattice = replace(lattice, logs=np.fmax(lattice.logs + lattice.evaluate(tilt), -np.inf))
    logs = lattice.evaluate(quantity.log().values) if quantity.low >= 0 else None
    levels = LevelSets(lattice, lattice.evaluate(quantity.values), logs, quantity.high == 1)
    return float(levels.cdf(np.array([x]))[0])
