"""A quantity's posterior from independent draws that carry importance weights."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..numerics import Array
from ._draws import _Draws, draws_marginal
from ._marginal import Marginal, Moment
from ._notes import Note
from ._partly_infinite import PartlyInfinite, is_partly_infinite


class _Weighted(_Draws):
    """A moment's noise is still each draw's influence, which the weights then scale."""

    def __init__(
        self, name: str, values: Array, log_weights: Array, logs: Callable[[], Array] | None = None
    ) -> None:
        super().__init__(name, values[None], logs)
        self._log_weights, self._weights = log_weights, np.exp(log_weights)
        self._mean = self._weights @ values

    @cached_property
    def _variance(self) -> float:
        return self._weights @ (self._values - self._mean) ** 2

    def _log(self) -> Marginal | None:
        logs = self._logs() if self._logs else np.log(self._values)
        return _Weighted(self.name, logs, self._log_weights) if np.isfinite(logs).all() else None

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        """The probability below the middle of each draw's own weight, and the draws in order."""
        order = np.argsort(self._values)
        return np.cumsum(self._weights[order]) - self._weights[order] / 2, self._values[order]

    def quantile(self, p: float) -> float:
        return float(np.interp(p, *self._sorted))

    def probability(self, x: float) -> Moment:
        below = self._values <= x
        share = min(float(self._weights @ below), 1.0)
        if below.all() or not below.any():  # that shows only that the other side's chance is small
            return Moment(float(below[0]), np.full(len(below), np.sqrt(self._weights.max())))
        return Moment(share, below - share)

    def shortest_interval(self, prob: float) -> tuple[float, float]:
        shares = np.linspace(0, 1 - prob, 400)
        low, high = (np.interp(x, *self._sorted) for x in (shares, shares + prob))
        return low[np.argmin(high - low)], high[np.argmin(high - low)]

    def error(self, moment: Moment) -> float:
        terms = self._weighted(moment.noise)
        error = float(np.sqrt(terms @ terms))
        return error if 1e-140 < error < 1e140 else float(np.hypot.reduce(terms))

    def _weighted(self, terms: Array) -> Array:
        return self._weights * terms

    def notes(self) -> tuple[Note, ...]:
        return ()

    def _dominance(self, log_terms: Array) -> tuple[Note, ...]:
        return super()._dominance(log_terms + self._log_weights)


def weighted_marginal(
    name: str, values: Array, log_weights: Array, logs: Callable[[], Array] | None = None
) -> Marginal:
    """The weights sum to one. ``logs`` gives the values' logarithms more precisely."""
    if -np.inf < values.min() < values.max() < np.inf:
        return _Weighted(name, values, log_weights, logs)
    if is_partly_infinite(values):
        return PartlyInfinite(name, values, partial(_Weighted, log_weights=log_weights))
    return draws_marginal(name, values[None])
