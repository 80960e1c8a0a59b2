"""The units of one sample, and what each of them adds to the likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from estimators.numerics import Array

from ..._data import Data
from ..._data.labels import MISSING
from ..._kernels.part import ONWARD, WITHIN, Part
from ..._kernels.terms import Terms
from ...families._makers.hazards import first_to_fail
from ..effects.conditional import effect_at_score
from ..distribution import Law

# A failure before a first inspection is integrated from this share of that time.
_NEAR_ZERO = 1e-200


def typical_failure_time(lower: Array, upper: Array) -> float:
    """The median of the times by which units had failed; with none, the greatest age."""
    failed = upper < np.inf
    return float(np.median(upper[failed])) if failed.any() else float(lower.max()) or 1.0


class Piece(NamedTuple):
    """Each row of a sample adds ``factor`` times a law's log-probability between two bounds."""

    law: Law
    lower: Array
    upper: Array
    factor: Any


@dataclass(frozen=True, eq=False)
class Cohort:
    """The units of one sample follow one ``law``. With competing ``causes`` it is their series.

    A sample is ``Data``, or a stack of simulated samples with the same columns. Its rows of the
    design begin at ``first``.
    """

    law: Law
    label: str | None = None
    first: int = 0
    causes: Mapping[str, Law] = field(default_factory=dict)

    @property
    def laws(self) -> list[Law]:
        """The laws of the independent lifetimes whose first ends a unit's life."""
        return list(self.causes.values()) or [self.law]

    @cached_property
    def first_to_fail(self) -> dict[str, Law]:
        """For each cause, the density with which it comes first."""
        families = tuple(law.family for law in self.causes.values())
        return {
            cause: replace(self.law, family=first_to_fail(families, index), integral=WITHIN)
            for index, cause in enumerate(self.causes)
        }

    @cached_property
    def _first_from_now_on(self) -> dict[str, Law]:
        """The same densities, integrated from the start of an interval to infinity."""
        return {cause: replace(law, integral=ONWARD) for cause, law in self.first_to_fail.items()}

    def _yet_to_fail(self, cause: str, ages: Array, typical: float, factor: Any) -> Piece:
        """Units that are running at these ages, and will fail of a known cause."""
        length = np.maximum(ages, typical)
        start = np.maximum(ages, _NEAR_ZERO * length)
        return Piece(self._first_from_now_on[cause], start, start + length, factor)

    def rows(self, sample: Any) -> Array:
        if sample._design_rows is not None:
            return sample._design_rows
        return self.first + np.arange(np.shape(sample.lower)[-1])

    def pieces(self, sample: Any) -> list[Piece]:
        """What was seen of each unit, less the chance that it could be seen at all."""
        lower, upper, entry, cutoff = np.broadcast_arrays(
            sample.lower, sample.upper, sample.entry, sample.cutoff
        )
        if not (entry.any() or cutoff.min() < np.inf):
            return self._between(lower, upper, 1.0, sample)
        seen = self._between(np.maximum(lower, entry), np.minimum(upper, cutoff), 1.0, sample)
        return seen + self._between(entry, cutoff, -1.0, None)

    def _between(self, lower: Array, upper: Array, sign: float, sample: Any) -> list[Piece]:
        """To each cause, a failure of another is a survivor. A masked one needs their series."""
        if not self.causes:
            return [Piece(self.law, lower, upper, sign)]
        cause = np.full(lower.shape, MISSING)
        if sample is not None:
            cause[...] = sample._causes_among(list(self.causes))
        exact, running, known = lower == upper, upper == np.inf, cause != MISSING
        apart, pieces = (running & ~known) | (exact & known), []
        for index, (name, law) in enumerate(self.causes.items()):
            own = cause == index
            pieces.append(Piece(law, lower, np.where(own, upper, np.inf), sign * apart))
            if (inspected := own & ~exact & ~running).any():
                start = np.where(inspected, np.maximum(lower, _NEAR_ZERO * upper), lower)
                pieces.append(Piece(self.first_to_fail[name], start, upper, sign * inspected))
            if (pending := own & running).any():
                typical = typical_failure_time(lower, upper)
                pieces.append(self._yet_to_fail(name, lower, typical, sign * pending))
        if (masked := ~known & ~apart).any():
            pieces.append(Piece(self.law, lower, upper, sign * masked))
        return pieces

    def parts(self, sample: Any) -> list[Part]:
        """A part for each law that the pieces use."""
        columns: dict[Law, list[Any]] = {}
        for law, lower, upper, factor in self.pieces(sample):
            own = [lower, upper, sample._weight * factor]
            own += [self.rows(sample)] if law.by_row else []
            alike = all(np.shape(column) == np.shape(lower) for column in own)
            columns.setdefault(law, []).append(own if alike else np.broadcast_arrays(*own))
        parts = []
        for law, each in columns.items():
            joined = each[0] if len(each) == 1 else map(np.hstack, zip(*each, strict=True))
            parts.append(law.part(Terms.of(*joined)).by_group())
        return parts

    def likely_effects(self, sample: Data, points: Array, rng: Any) -> Array | None:
        """For each point, a draw of the batches' effects, given that point and the sample."""
        if (effect := self.law.effect) is None:
            return None
        scores = rng.standard_normal((len(points), effect.count))
        return effect_at_score(self.parts(sample)[0], points, scores, 21)

    def pointwise(self, sample: Data, points: Array, effects: Array | None) -> Array:
        """For each point and row, the log-likelihood of one of that row's units."""
        rows, total = self.rows(sample), np.zeros((len(points), len(sample)))
        for law, lower, upper, factor in self.pieces(sample):
            use = np.flatnonzero(factor := factor * sample.weights)
            logs = law.log_probabilities(points, rows[use], lower[use], upper[use], effects)
            total[:, use] += factor[use] * logs
        return total

    def gradients(self, sample: Data, point: Array) -> Array:
        """For each row, the gradient of one unit's weighted log-likelihood. There is no effect."""
        rows, total = self.rows(sample), np.zeros((len(sample), len(point)))
        for law, lower, upper, factor in self.pieces(sample):
            factor = factor * sample.weights * (sample.count > 0)
            use = np.flatnonzero(factor)
            total[use] += factor[use, None] * law.gradients(
                point, rows[use], lower[use], upper[use]
            )
        return total

    def log_survival(self, points: Array, rows: Array, ages: Array, effects: Array | None) -> Array:
        """For each point and row, the log-probability of lasting to that row's age."""
        each = [
            law.log_probabilities(points, rows, ages, ages + np.inf, effects) for law in self.laws
        ]
        return np.sum(each, axis=0)

    def log_survival_then(
        self, cause: str, points: Array, rows: Array, ages: Array, typical: float
    ) -> Array:
        """The same, and of then failing of one cause. ``typical`` is about the length of a life."""
        law, start, end, _ = self._yet_to_fail(cause, ages, typical, 1.0)
        return law.log_probabilities(points, rows, start, end)

    def draw(
        self,
        points: Array,
        rows: Array,
        window: tuple[Array, Array],
        near: float,
        rng: Any,
        effects: Array | None = None,
    ) -> tuple[Array, Array]:
        """For each point and row, a lifetime between entry and cutoff, and its cause's index."""
        if self.causes and window[1].min() < np.inf:
            times = self.law.draw(points, rows, *window, near, rng)
            return times, np.full(times.shape, MISSING)
        lives = [law.draw(points, rows, *window, near, rng, effects) for law in self.laws]
        return np.min(lives, axis=0), np.argmin(lives, axis=0)
