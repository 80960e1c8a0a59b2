"""The life of a unit under mixed effects. Each of its groups may be known, typical or new.

It is built in layers: the typical life, moved by the effects of the known groups, and then
averaged over those of the new ones, one of the family's parameters at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from estimators.numerics import Array, quiet

from ..._kernels.part import Part
from ..effects.batches import Batch, known_levels
from ..effects.clusters_given import chosen_at_scores
from ..effects.mixed import Mixed
from .known_batch import InKnownBatch, first_score
from .lifetime import Lifetime, Unit
from .new_batch import InNewBatch, NewSystem


@dataclass(frozen=True, eq=False)
class InKnownGroups(InKnownBatch):
    """A point has a score for each entry, from ``score`` on. ``levels`` is by a block's index."""

    levels: dict[int, int]
    has_steps: bool
    _last: list[Array] = field(default_factory=list)  # points, and their effects

    @property
    def _effect(self) -> Mixed:
        assert isinstance(self.distribution.effect, Mixed)
        return self.distribution.effect

    def _of_entries(self, points: Array) -> Array:
        """(point, entry): the known groups' effects, and 0 for the others."""
        if self._last and np.array_equal(self._last[0], points):
            return self._last[1]
        effect, entries = self._effect, np.arange(len(self._effect.entries))
        known = np.concatenate([entries[effect.spans[index]] for index in self.levels])
        numbers = np.concatenate([effect.places[index][x] for index, x in self.levels.items()])
        # A population asks again for each of its members.
        distinct, index = np.unique(points, axis=0, return_inverse=True)
        u = np.zeros((len(distinct), len(entries)))
        u[:, known] = chosen_at_scores(
            self.seen, distinct, numbers, distinct[:, self.score + known]
        )
        found = np.einsum("bef,bf->be", effect.compiled.spreads.roots(distinct), u)[index.ravel()]
        self._last[:] = points.copy(), found
        return found

    def _amounts(self, points: Array) -> Array:
        """(point, step, entry): what each adds to its parameter."""
        weights = self._effect.compiled.weights(self.row)
        return self._of_entries(points)[:, None] * (
            weights if self.has_steps else weights[..., None, :]
        )

    def effects(self, points: Array) -> Array:
        """The sum of the known groups' effects, at the unit's covariates."""
        if self.has_steps or len(set(self._effect.compiled.parameter)) > 1:
            raise ValueError("these groups have several effects here; read them from the trace")
        return self._amounts(points)[:, 0].sum(axis=1)

    def at_rows(self, rows: Array) -> Any:
        return self if self.has_steps else super().at_rows(rows)

    def family_points(self, points: Array) -> Array:
        moved, amounts = self.typical.family_points(points).copy(), self._amounts(points)
        for index, entry in enumerate(self._effect.entries):
            moved[:, self.columns_of(entry.parameter)] += amounts[..., index]
        return moved


@dataclass(frozen=True, eq=False)
class OfNewGroups:
    """The sum of the ``new`` entries on one ``parameter``. Under a history its ``row`` is kept."""

    effect: Mixed
    parameter: int
    new: Array
    row: Array | None
    source: int | None = None

    @quiet
    def log_sds_at(self, points: Array, row: Array) -> Array:
        compiled = self.effect.compiled
        weights = compiled.weights(row if self.row is None else self.row) * self.new
        in_u = np.sum(weights[..., None] * compiled.spreads.roots(points), axis=-2)
        return np.log(np.linalg.norm(in_u, axis=-1))


class UnderMixedEffects(Lifetime):
    name = "mixed effects"

    @classmethod
    def suits(cls, unit: Unit) -> bool:
        return unit.has_effect and isinstance(unit.distribution.effect, Mixed)

    @classmethod
    def of(cls, unit: Unit, life_of: Callable[[Unit], Lifetime]) -> Any:
        distribution, events = unit.distribution, unit.observation.events
        effect, life = distribution.effect, life_of(replace(unit, is_typical=True))
        assert isinstance(effect, Mixed)
        batch = unit.batch if isinstance(unit.batch, Batch) else Batch(())
        levels = known_levels(batch, effect.blocks, effect.groups)
        if levels:
            seen: Part = unit.observation.evidence()[distribution.label]
            own = seen, first_score(unit), levels, unit.timetable is not None
            life = InKnownGroups(distribution, unit.row, events, life, *own)

        is_new, titles = np.zeros(len(effect.entries), dtype=bool), []
        for index, (block, groups) in enumerate(zip(effect.blocks, effect.groups, strict=True)):
            if index not in levels and not batch.is_typical(block, groups):
                is_new[effect.spans[index]] = True
                titles.append(block.grouping[-1])
        row = None if unit.timetable is None else _one_row(effect, unit.row, is_new)
        for parameter in np.unique(effect.compiled.parameter[is_new]).tolist():
            new = is_new & (effect.compiled.parameter == parameter)
            kind = NewSystem if events.goes_on else InNewBatch
            spread, of = (
                OfNewGroups(effect, parameter, new, row),
                " and ".join(dict.fromkeys(titles)),
            )
            life = kind(distribution, unit.row, events, life, spread, of)
        return life


def _one_row(effect: Mixed, steps: Array, is_new: Array) -> Array:
    """One step of a history, which must stand for all of them in the new groups' slopes."""
    if np.ptp(effect.compiled.weights(steps)[:, is_new], axis=0).any():
        raise ValueError(
            "at=: this history changes a covariate whose slope differs from one group to another; "
            "name a group of the data in at=, or a 'typical' one"
        )
    return steps[0]
