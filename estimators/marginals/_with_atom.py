"""A posterior that has given some of its probability to one value, as a balanced loss sees it."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics import Array, exp_remainder
from ._marginal import Marginal, Moment


class WithAtom(Marginal):
    """For a stack of posteriors, ``value`` is an array."""

    def __init__(self, rest: Marginal, value: Any, weight: float) -> None:
        self._rest, self._value, self._weight = rest, value, weight
        self.name, self.low, self.high = rest.name, rest.low, rest.high
        self.has_quantiles = rest.has_quantiles

    def mean(self) -> Moment:
        return self._rest.mean().blend(Moment(self._value, 0.0), self._weight, self._weight)

    def variance(self) -> Any:
        gap, weight = self._value - self._rest.mean().value, self._weight
        return (1 - weight) * (self._rest.variance() + weight * np.nan_to_num(gap) ** 2)

    def tilted(self, s: float) -> tuple[Moment, Any]:
        (rest, within), weight = self._rest.tilted(s), self._weight
        x = s * (self._value - rest.value)
        close = weight * exp_remainder((1 - weight) * x) + (1 - weight) * exp_remainder(-weight * x)
        apart = np.logaddexp(np.log(weight) + x, np.log1p(-weight)) - weight * x
        between = np.where(np.abs(x) < 1, np.log1p(close), apart)[()]
        rise = between + weight * x
        noise = rest.noise * (1 - weight) * np.exp(-rise)
        return Moment(rest.value + rise / s, noise, rest.notes), between + (1 - weight) * within

    def _log(self) -> Marginal | None:
        if self._rest.log is None or not np.any(self._value > 0):
            return None
        return WithAtom(self._rest.log, np.log(self._value), self._weight)

    def quantile(self, p: float) -> Any:
        return self.quantile_moment(p).value

    def quantile_moment(self, p: float) -> Moment:
        """It is the atom's own value, unless the rest's quantile on one side has passed that."""
        found = Moment(self._value, 0.0)
        for share, further in ((p, np.minimum), (p - self._weight, np.maximum)):
            if 0 < (share := share / (1 - self._weight)) < 1:
                own = self._rest.quantile_moment(share)
                value = further(found.value, own.value)
                found = found if np.all(value == found.value) else replace(own, value=value)
        return found

    @cached_property
    def atoms(self) -> tuple[Array, Array] | None:
        if self._rest.atoms is None:
            return None
        values, weights = self._rest.atoms
        return np.append(values, self._value), np.append((1 - self._weight) * weights, self._weight)

    def minimum_noise(self, influence: Array) -> Any:
        return self._rest.minimum_noise((1 - self._weight) * influence[:-1])

    def difference(self, first: Any, second: Any) -> Any:
        return self._rest.difference(first, second)
