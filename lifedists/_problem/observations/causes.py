"""Competing causes: a unit fails of whichever of some independent lifetimes ends first."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from estimators.numerics import Array

from ..._data import Data
from ..._data.labels import MISSING
from ..._errors import DataError
from ..._kernels.part import ONWARD, WITHIN
from ...families._makers.hazards import first_to_fail
from ...families._makers.series import series
from ..distribution import UNKNOWN_EFFECTS, Distribution, Effects, Window
from .stratum import Contribution, Stratum

# A failure before a first inspection is integrated from this share of that time.
NEAR_ZERO = 1e-200


def typical_failure_time(lower: Array, upper: Array) -> float:
    """The median of the times by which units had failed; with none, the greatest age."""
    failed = upper < np.inf
    return float(np.median(upper[failed])) if failed.any() else float(lower.max()) or 1.0


class CompetingCauses(Stratum):
    """The ``distribution`` is that of the ``causes`` in series, without their random effects.

    Each cause has an effect of its own, which is independent of the others'.
    """

    @classmethod
    def of(cls, causes: Mapping[str, Distribution], label: str | None, first_row: int) -> Self:
        summands, scales, size = [], [], 0
        for own in causes.values():
            summands += [x._replace(parameter=size + x.parameter) for x in own.predictor.summands]
            scales += [size + index for index in own.predictor.scales]
            size += own.predictor.size
        like = next(iter(causes.values())).predictor
        predictor = replace(
            like, size=size, summands=tuple(summands), time_scale=None, scales=tuple(scales)
        )
        family = series(*(own.family for own in causes.values()))
        return cls(Distribution(family, predictor, label=label), label, first_row, causes)

    @property
    def components(self) -> list[Distribution]:
        return list(self.causes.values())

    @property
    def units_are_alike(self) -> bool:
        return False

    @cached_property
    def first_to_fail(self) -> dict[str, Distribution]:
        """For each cause, the density with which it comes first."""
        families = tuple(own.family for own in self.components)
        return {
            cause: replace(self.distribution, family=first_to_fail(families, i), integral=WITHIN)
            for i, cause in enumerate(self.causes)
        }

    @cached_property
    def _first_from_now_on(self) -> dict[str, Distribution]:
        """The same densities, integrated from the start of an interval to infinity."""
        return {cause: replace(own, integral=ONWARD) for cause, own in self.first_to_fail.items()}

    def refuse_joint_effects(self, what: str) -> None:
        """``what`` is a kind of row whose probability is no product over the causes."""
        if self.effect:
            raise DataError(
                f"{what} depends on the {self.effect.column}'s effects on all the causes at once, "
                "so those are not independent given the data, and cannot be integrated out cause "
                "by cause; fit the units' lives with one family, or drop the effect"
            )

    def check(self, sample: Data) -> None:
        if self.effect:
            self.between(sample.lower, sample.upper, 1.0, sample)
            if sample.cutoff.min() < np.inf:
                self.refuse_joint_effects("the chance of failing before a cutoff")

    def yet_to_fail(self, cause: str, ages: Array, typical: float, factor: Any) -> Contribution:
        """Units that are running at these ages, and will fail of a known cause.

        ``typical`` is about the length of a life.
        """
        self.refuse_joint_effects("the cause of which a running unit will fail")
        length = np.maximum(ages, typical)
        start = np.maximum(ages, NEAR_ZERO * length)
        return Contribution(self._first_from_now_on[cause], start, start + length, factor)

    def timed(self, lower: Array, upper: Array, cause: Array, factor: Any) -> list[Contribution]:
        """Of survivors, and of exact failures with the index of their ``cause``.

        To each cause, a failure of another is a survivor.
        """
        return [
            Contribution(own, lower, np.where(cause == index, upper, np.inf), factor)
            for index, own in enumerate(self.components)
        ]

    def between(self, lower: Array, upper: Array, sign: float, sample: Any) -> list[Contribution]:
        """A masked failure is one of the whole unit, and an interval is an integral."""
        cause = np.full(lower.shape, MISSING)
        if sample is not None:
            cause[...] = sample._causes_among(list(self.causes))
        is_exact, is_running, is_known = lower == upper, upper == np.inf, cause != MISSING
        is_timed = (is_running & ~is_known) | (is_exact & is_known)
        found = self.timed(lower, upper, cause, sign * is_timed)
        for index, name in enumerate(self.causes):
            is_own = cause == index
            inspected = is_own & ~is_exact & ~is_running
            if np.any(inspected):
                self.refuse_joint_effects("a failure that is known only to an interval")
                start = np.where(inspected, np.maximum(lower, NEAR_ZERO * upper), lower)
                found.append(Contribution(self.first_to_fail[name], start, upper, sign * inspected))
            pending = is_own & is_running
            if np.any(pending):
                typical = typical_failure_time(lower, upper)
                found.append(self.yet_to_fail(name, lower, typical, sign * pending))
        masked = ~is_known & ~is_timed
        if sample is not None:
            masked &= sample._weight != 0  # a simulated sample is padded with rows of no weight
        if np.any(masked):
            self.refuse_joint_effects("a failure whose cause is masked")
            found.append(Contribution(self.distribution, lower, upper, sign * masked))
        return found

    def failure_shares(self, sample: Any) -> list[Array]:
        """Masked failures are divided among the causes as the known ones are."""
        (failed,) = super().failure_shares(sample)
        cause = sample._causes_among(list(self.causes))
        known = [failed * (cause == index) for index in range(len(self.causes))]
        totals = np.array([np.sum(sample._weight * own, axis=1, keepdims=True) for own in known])
        shares = np.nan_to_num(totals / totals.sum(axis=0), nan=1 / len(known))
        masked = failed * (cause == MISSING)
        return [own + masked * share for own, share in zip(known, shares, strict=True)]

    def samples_by_component(self, sample: Data) -> Iterator[Data]:
        for name in self.causes:
            is_own = np.asarray(sample.cause == name)
            if not is_own.any():  # any failure shows where its times may lie
                is_own = sample.upper < np.inf
            lower = np.where(is_own, sample.lower, sample._times)
            upper = np.where(is_own, sample.upper, np.inf)
            own = Data.intervals(lower, upper, sample.count)
            own._design_rows = sample._design_rows
            yield own

    def drawn_from(self, cutoff: Array) -> list[Distribution]:
        """Under a cutoff the causes are not independent, since one of them must come by then."""
        return [self.distribution] if np.isfinite(cutoff).any() else self.components

    def draw(
        self,
        points: Array,
        rows: Array,
        window: Window,
        near: float,
        rng: np.random.Generator,
        effects: Effects = UNKNOWN_EFFECTS,
    ) -> tuple[Array, Array]:
        if np.isinf(window.cutoff).all():
            return super().draw(points, rows, window, near, rng, effects)
        lives = self.distribution.draw(points, rows, window, near, rng)
        return lives, np.full(lives.shape, MISSING)
