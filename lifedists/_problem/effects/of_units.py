"""The random parameters of a path, of which each unit has its own."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from estimators.numerics import Array

from ..._data import Data
from .blocks import Groups
from .mixed import Mixed


def each_unit(sample: Data) -> Groups:
    """Each row is a group. Without ids they are numbered from 1."""
    labels = range(1, len(sample) + 1) if sample.id is None else sample.id
    return Groups(tuple((str(label),) for label in labels), np.arange(len(sample)))


class UnitEffects(Mixed):
    """No two units share them, so a life holds them itself, and a condition names no batch."""

    name = "random parameters"
    nodes = 1
    is_shared = False

    def batch_in(self, at: Mapping[str, Any]) -> None:
        return None

    def for_units(self, data: Data) -> Self:
        return self._regrouped([each_unit(data)])

    def quadrature(self, seen: Any, points: Array, rows: Array) -> Iterator[tuple[Any, float]]:
        yield None, 1.0
