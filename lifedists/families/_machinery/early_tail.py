"""How a family accounts for failures that are rare: by a long time scale, or by a low hazard.

All is found numerically, so it holds for a user's own family too.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from estimators.numerics import Array, other_tail, quiet

from ..._kernels.terms import LOGCDF
from .compiled import CompiledFamily, compiled
from .time_scale import time_powers

_NO_THRESHOLD = -40.0  # a coordinate
_RARITIES = np.array([4.0, 11.0])  # about one failure in a hundred, and one in 100,000


@dataclass(frozen=True)
class EarlyTail:
    """A family about the point where its coordinates are 0, apart from those that are ``known``.

    The *reach* is the log of the median life over the age at which the cumulative hazard is
    exp(−rarity) times the median's. It depends on the shapes alone.
    """

    family: Any
    known: tuple[tuple[str, float], ...] = ()

    @cached_property
    def scales(self) -> list[str]:
        """The parameters with a unit of time, other than thresholds."""
        thresholds = self.family._traits.starts_at
        return [name for name in time_powers(self.family) if name not in thresholds]

    @cached_property
    def shapes(self) -> list[str]:
        """The free parameters that have no unit."""
        others = {*time_powers(self.family), *dict(self.known)}
        return [name for name in self.family.params if name not in others]

    @property
    def has_reach(self) -> bool:
        """Whether one scale sets the age of all its failures."""
        traits = self.family._traits
        return len(self.scales) == 1 and not (traits.defective or traits.mixtures)

    def coordinates(self, shapes: Iterable[Any]) -> list[Any]:
        """All the family's, from those of the shapes. The scales' are 0, with no threshold."""
        values: dict[str, Any] = dict(self.known)
        values |= dict.fromkeys(time_powers(self.family), 0.0)
        if self.scales:
            values |= dict.fromkeys(self.family._traits.starts_at, _NO_THRESHOLD)
        values |= dict(zip(self.shapes, shapes, strict=True))
        return [values[name] for name in self.family.params]

    def _points(self, shapes: Array) -> Array:
        return np.column_stack(
            [np.broadcast_to(x, len(shapes)) for x in self.coordinates(shapes.T)]
        )

    @property
    def continuous(self) -> Any:
        return self.family._traits.rounded_from or self.family

    @property
    def formulas(self) -> CompiledFamily:
        return compiled(self.continuous)

    def _log_ages(self, points: Array, rarity: Array) -> Array:
        """For each rarity (rows) and point (columns)."""
        logsf = np.repeat(-np.log(2) * np.exp(-rarity), len(points))
        repeated = np.tile(points, (len(rarity), 1))
        ages = self.formulas.log_quantile(repeated, other_tail(logsf), logsf)
        return ages.reshape(len(rarity), len(points))

    def _reaches(self, shapes: Array, rarity: Array) -> Array:
        ages = self._log_ages(self._points(shapes), np.append(0.0, rarity))
        return ages[0] - ages[1:]

    @quiet
    def reach(self, rarity: Array) -> tuple[Array, Array]:
        """For each rarity: the reach, and the slope of its logarithm in each shape's coordinate."""
        count = len(self.shapes)
        if not rarity.any():
            return rarity, np.zeros((len(rarity), count))
        distinct, which = np.unique(rarity, return_inverse=True)
        steps = np.vstack([np.zeros((1, count)), np.eye(count), -np.eye(count)])
        middle, above, below = np.split(self._reaches(steps, distinct), [1, 1 + count], axis=1)
        slopes = np.nan_to_num(np.log(above / below) / 2, posinf=0, neginf=0)
        # Where the family has no quantile at this point, the exponential's reach will do.
        reach = np.where(np.isfinite(middle[:, 0]), middle[:, 0], distinct)
        return reach[which], slopes[which]

    @quiet
    def spread(self, rarity: Array) -> Array:
        """For each rarity, the log time in which the cumulative hazard grows by a factor of e."""
        if not rarity.any():
            return np.ones(len(rarity))
        distinct, which = np.unique(rarity, return_inverse=True)
        centre = self._points(np.zeros((1, len(self.shapes))))
        later, earlier = self._log_ages(centre, np.append(distinct, distinct + 1)).reshape(2, -1)
        return np.where(later > earlier, later - earlier, 1.0)[which]

    @cached_property
    @quiet
    def is_log_linear(self) -> bool:
        """Whether those slopes hold everywhere, as in a log-location-scale family."""
        if len(time_powers(self.family)) > 1:
            return False
        count = len(self.shapes)
        probes = np.vstack([2 * np.eye(count), -2 * np.eye(count), np.ones((1, count))])
        reach, slopes = self.reach(_RARITIES)
        expected = reach[:, None] * np.exp(slopes @ probes.T)
        return bool(np.allclose(self._reaches(probes, _RARITIES), expected, rtol=1e-6))

    @cached_property
    @quiet
    def multipliers(self) -> Mapping[str, float]:
        """The shapes that multiply the early hazard, with 1 if they raise it and −1 if not."""
        if not self.shapes:
            return {}
        point = self._points(np.zeros((1, len(self.shapes))))
        ages = self._log_ages(point, 2 * _RARITIES)[:, 0]
        early, earlier = self.formulas.each(LOGCDF, point.repeat(2, axis=0), ages, 1).gradient
        is_level = (np.abs(early) > 0.1) & (np.abs(earlier - early) < 0.02 * np.abs(early))
        return {
            name: float(np.sign(early[index]))
            for index, name in enumerate(self.family.params)
            if is_level[index] and name in self.shapes
        }
