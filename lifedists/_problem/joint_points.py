"""Points of several models at once, of which one holds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.numerics import Array


@dataclass(frozen=True)
class JointPoints:
    """A joint point is the index of the model that holds, and then a block for each model.

    The blocks have these ``widths``. Those of the other models are unused and hold typical
    values, so the median of some joint points is one too.
    """

    widths: tuple[int, ...]

    @cached_property
    def blocks(self) -> list[slice]:
        ends = 1 + np.cumsum(self.widths)
        return [slice(end - width, end) for end, width in zip(ends, self.widths, strict=True)]

    def by_model(self, points: Array) -> Iterator[tuple[int, Array, Array]]:
        """For each model that holds at some points: its index, their rows, and its own points."""
        holds = np.rint(points[:, 0])
        for index, block in enumerate(self.blocks):
            if len(rows := np.flatnonzero(holds == index)):
                yield index, rows, points[rows, block]

    def values(self, points: Array, of_model: Callable[[int, Array, Array], Array]) -> Array:
        """A value at each point, from a function of what ``by_model`` gives."""
        values = np.empty(len(points))
        for index, rows, own in self.by_model(points):
            values[rows] = of_model(index, rows, own)
        return values

    def joined(self, index: int, points: Array, typical: Sequence[Array]) -> Array:
        """One model's points as joint ones. ``typical`` has a point of every model."""
        joint = np.tile(np.concatenate([[index], *typical]), (len(points), 1))
        joint[:, self.blocks[index]] = points
        return joint
