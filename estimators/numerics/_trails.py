"""The trails of several searches on one surface.

Along a curved ridge Newton's steps are short, and many searches crawl up the same one in single
file. Only the first of them need go on.
"""

import numpy as np

from ._arrays import Array

# After each so many steps, a search looks whether it is on another's trail. The first steps of a
# trail do not count: they are leaps towards a ridge, and not steps along it.
_LOOKS_AFTER = 4
_FURTHEST = 0.25  # from a trail, in any coordinate


class Trails:
    def __init__(self, iterations: int, count: int, size: int) -> None:
        self._heights = np.full((iterations, count), np.nan)
        self._points = np.full((iterations, count, size), np.nan)
        self._latest, self._steps = np.full(count, -np.inf), 0  # the height that each has reached

    def follow_others(self, searches: Array, points: Array, heights: Array) -> Array:
        """Record a step of some searches, and say which are now on the trail of another.

        Such a search is beside the step by which the other rose past its height.
        """
        self._heights[self._steps, searches], self._points[self._steps, searches] = heights, points
        self._latest[searches] = heights
        self._steps += 1
        if self._steps % _LOOKS_AFTER:
            return np.zeros(len(searches), dtype=bool)

        # These are (search, other).
        along = slice(_LOOKS_AFTER - 1, self._steps)
        first_above = np.argmax(self._heights[along, None] > heights[:, None], axis=0)
        others = np.arange(self._heights.shape[1])
        before, after = (self._points[along][first_above - back, others] for back in (1, 0))
        length = np.abs(after - before).max(axis=2)
        distance = np.abs(points[:, None] - (before + after) / 2).max(axis=2)
        is_beside = (first_above > 0) & (distance < np.minimum(length, _FURTHEST))
        return np.any(is_beside & (self._latest > heights[:, None]), axis=1)
