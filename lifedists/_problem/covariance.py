"""The standard deviations and correlations of one group's random effects.

A point holds their logarithms and the logits of *partial* correlations, any values of which make a
covariance. With random slopes it holds them for the mean covariates. They are reported as plain
correlations, and for the covariates as they were given.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pytensor.tensor as pt

from ..families._machinery.domains import Domain

CORRELATION = Domain(-1.0, 1.0, closed=True)

Coordinates = Mapping[str, Any]
Root = list[list[Any]]
"""Rows whose lengths are the sds, and the cosines of whose angles are the correlations."""

_TINY = 1e-300


def _library(values: Any) -> Any:
    return pt if any(isinstance(value, pt.TensorVariable) for value in values) else np


@dataclass(frozen=True)
class Covariance:
    """``correlations`` has a name for each pair of the ``sds``: (0, 1), (0, 2), ..., (1, 2), ...

    If the slopes are centred, the first effect is an intercept. At covariates of zero it then
    gains each slope times that slope's number in ``to_zero``.
    """

    sds: tuple[str, ...]
    correlations: tuple[str, ...] = ()
    to_zero: tuple[float, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.sds + self.correlations

    @property
    def pairs(self) -> dict[tuple[int, int], str]:
        return dict(zip(combinations(range(len(self.sds)), 2), self.correlations, strict=True))

    @property
    def partial(self) -> set[str]:
        """The correlations that a point holds only as partial ones."""
        return {name for (first, _), name in self.pairs.items() if first}

    @property
    def recoded(self) -> set[str]:
        """The parameters that are not reported as a point holds them."""
        return {self.sds[0], *self.correlations} if self.to_zero else self.partial

    def root(self, coordinates: Coordinates) -> Root:
        """Cholesky's factor, from coordinates that may be numbers, arrays or symbols."""
        library, rows = _library(coordinates[name] for name in self.names), []
        for index, sd in enumerate(self.sds):
            left, row = library.exp(coordinates[sd]), []
            for earlier in range(index):
                half = coordinates[self.pairs[earlier, index]] / 2
                row.append(left * library.tanh(half))
                left = left / library.cosh(half)
            rows.append([*row, left, *[0.0] * (len(self.sds) - index - 1)])
        return rows

    def at_zero(self, effects: list[Any], sign: float = 1.0) -> list[Any]:
        """From effects at the mean covariates to those at zero or, with a sign of −1, back."""
        gained = sum(x * slope for x, slope in zip(self.to_zero, effects[1:], strict=False))
        return [effects[0] + sign * gained, *effects[1:]]

    def _plain(self, coordinates: Coordinates, sign: float) -> dict[str, Any]:
        """The first log sd and the logits of the plain correlations, after a move of the origin."""
        library = _library(coordinates[name] for name in self.names)
        columns = [self.at_zero(list(x), sign) for x in zip(*self.root(coordinates), strict=True)]
        rows = list(zip(*columns, strict=True))
        lengths = [library.sqrt(sum(x**2 for x in row)) for row in rows]
        units = [[x / (size + _TINY) for x in row] for row, size in zip(rows, lengths, strict=True)]
        found = {self.sds[0]: library.log(lengths[0])}
        for (first, second), name in self.pairs.items():
            # (1 + r) / (1 - r), in a form that keeps its digits near either end.
            both = list(zip(units[first], units[second], strict=True))
            along, against = (sum((a + turn * b) ** 2 for a, b in both) for turn in (1, -1))
            found[name] = library.log(along + _TINY) - library.log(against + _TINY)
        return found

    def reported(self, coordinates: Coordinates) -> dict[str, Any]:
        """The ``recoded`` coordinates, as they are reported."""
        plain = self._plain(coordinates, 1.0) if self.recoded else {}
        return {name: plain[name] for name in self.recoded}

    def held(self, reported: Coordinates) -> dict[str, Any]:
        """The inverse, for numbers or arrays. It is NaN if the correlations are impossible."""
        found = {**reported, **self._as_partial(reported)}
        if self.to_zero:
            found |= self._plain(found, -1.0)
            found |= self._as_partial(found)
        return {name: found[name] for name in self.recoded}

    def _as_partial(self, plain: Coordinates) -> dict[str, Any]:
        given = {pair: np.tanh(plain[name] / 2) for pair, name in self.pairs.items()}
        for first, second, third in combinations(range(len(self.sds)), 3):
            one, other = given[first, second], given[first, third]
            rest = np.sqrt((1 - one**2) * (1 - other**2))
            given[second, third] = (given[second, third] - one * other) / rest
        return {name: 2 * np.arctanh(given[pair]) for pair, name in self.pairs.items() if pair[0]}
