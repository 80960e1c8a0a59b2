"""The default prior: proper, weakly informative, and placed where the failures are.

Version 1 is the special case that takes every unit for a failure, ignores where covariates on the
hazard lie, and makes the coefficients independent. docs/priors.md has the formulas, and
benchmarks/coverage.py measures them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from estimators.numerics import Array, quiet

from ...families._machinery.early_tail import EarlyTail
from ...priors._carried import Carried
from ..building.components import samples_by_label
from ..structure import Structure
from .anchors import Anchors, anchors_of, pooled_anchors
from .coefficient_prior import CoefficientPrior, coefficient_prior
from .hazard_coordinate import HazardCoordinate
from .moves import Move, Moves
from .normals import Centre, Normal, Reach

# Standard deviations of a parameter's logarithm. With 95% probability a shape lies between
# 1/19 and 19, and a typical failure's age within a factor of 134 of the sample's. One standard
# deviation of a covariate may change the scale as much.
_SHAPE_SD = 1.5
_SCALE_SD = 2.5
# Where a parameter's place is known only roughly, its prior is widened: a scale's by a multiple
# of the reach that the failures suggest, and a multiplier's by one of the rarity.
_SCALE_SLACK = 1.5
_MULTIPLIER_SLACK = 0.5
_LEAST_SPREAD = 0.5  # for that purpose
# With fewer failures than this there is little for the prior to bias, and it is widened less.
_ENOUGH_FAILURES = 6.0
_RARE = 2.0  # about one failure in six

_early_tail = lru_cache(maxsize=256)(EarlyTail)


class _Proposal(NamedTuple):
    """What one component would have as the prior of one of its parameters."""

    location: Any
    sd: Any
    centre: Centre | None = None


class DefaultPrior:
    """The prior of the parameters in ``names``, for any samples of one model.

    Each sample places it, unless it was ``carried`` over from earlier ones.
    """

    def __init__(
        self,
        structure: Structure,
        moves: Moves,
        names: Sequence[str],
        version: int,
        carried: Carried | None = None,
    ) -> None:
        self._structure, self._parameters, self._moves = structure, structure.parameters, moves
        self.names, self.version, self._carried = names, version, carried

    def anchors(self, samples: Sequence[Any]) -> Anchors:
        """From each stratum's ``Data``, or from its stack of simulated samples."""
        own = self._anchors_of(samples)
        if self._carried is None:
            return own
        first = self._anchors_of(samples_by_label(self._carried.first.data).values())
        return first.take(np.zeros(len(own.failures), dtype=int))._replace(seen=own.seen)

    def _anchors_of(self, samples: Iterable[Any]) -> Anchors:
        find = pooled_anchors if self.version == 1 else anchors_of
        pairs = zip(self._structure.observations, samples, strict=True)
        return find(self._structure.strata, [own.as_first_lives(x) for own, x in pairs])

    def _with_failures(self, anchors: Anchors, *, with_data: bool) -> Array:
        """(sample, component): whether there are failures that tie its scale to its shapes."""
        seen = anchors.seen * with_data
        if self._carried is None:
            return seen > 0
        for test in self._carried.tests:
            seen = seen + test.power * self._anchors_of(samples_by_label(test.data).values()).seen
        return (anchors.failures > 0) & (seen >= 1)

    @cached_property
    def _move(self) -> Move:
        return self._moves.to_baseline_hazard() if self.version == 1 else self._moves.to_mean()

    @cached_property
    def _coefficients(self) -> CoefficientPrior:
        return coefficient_prior(self._structure, set(self.names), independent=self.version == 1)

    def coefficients(self, anchors: Anchors) -> CoefficientPrior:
        return self._coefficients.spread(_SCALE_SD, _scale_slack(anchors, _doubt(anchors)))

    def normals(self, anchors: Anchors) -> list[Normal]:
        """For all but the coefficients."""
        names = [name for name in self.names if name not in self._parameters.scales]
        return [self._normal(name, anchors) for name in names]

    def hazard_coordinates(self, anchors: Anchors, *, with_data: bool) -> list[HazardCoordinate]:
        """For each time scale with this prior that lies far beyond the failures of some sample."""
        found, has_failures = [], self._with_failures(anchors, with_data=with_data)
        for index, component in enumerate(self._parameters.components):
            anchor = anchors.of_component(index)
            is_used = (np.abs(anchor.rarity) > _RARE) & has_failures[:, index]
            if not is_used.any():
                continue
            tail = self._tail(index)
            if not (tail.has_reach and tail.shapes):
                continue
            name = component.name_of[tail.scales[0]]
            if name in self.names and len(self._users(name)) == 1 and tail.formulas.is_scalar:
                found.append(
                    HazardCoordinate(name, component, tail, self._move, anchor.log_time, is_used)
                )
        return found

    def _users(self, name: str) -> list[int]:
        return [i for i, own in enumerate(self._parameters.components) if name in own.names]

    def _normal(self, name: str, anchors: Anchors) -> Normal:
        """A parameter that is shared has the average of what each component would give it."""
        ones = np.ones(len(anchors.log_time))
        if extra := self._parameters.extras.get(name):
            return Normal(name, extra.mean * ones, extra.sd * ones, (), self._move)
        users = self._users(name)[:1] if self.version == 1 else self._users(name)
        proposals = [self._proposal(name, index, anchors.of_component(index)) for index in users]
        count = len(proposals)
        location = sum(own.location for own in proposals) / count * ones
        sd = sum(own.sd for own in proposals) / count * ones
        centres = tuple(
            replace(centre, power=centre.power / count) for *_, centre in proposals if centre
        )
        return Normal(name, location, sd, centres, self._move)

    def _proposal(self, name: str, index: int, anchor: Anchors) -> _Proposal:
        component = self._parameters.components[index]
        own_name = component.family.params[component.names.index(name)]
        doubt = np.hypot(_doubt(anchor), self.distance_of_baseline(index))
        if declared := component.family._traits.defaults.get(own_name):
            centre = Centre(declared.power, None, anchor.log_time) if declared.power else None
            location = declared.location + declared.shift * anchor.rarity
            return _Proposal(location, np.hypot(declared.sd, declared.slack * doubt), centre)
        if component.powers.get(name, (0, None))[0]:
            return self._with_unit(name, own_name, index, anchor, doubt)
        return self._shape(name, own_name, index, anchor, doubt)

    def _with_unit(
        self, name: str, own_name: str, index: int, anchor: Anchors, doubt: Array
    ) -> _Proposal:
        component, tail = self._parameters.components[index], self._tail(index)
        power, by = component.powers[name]
        centre, sd = Centre(power, by, anchor.log_time), _SCALE_SD * abs(power)
        if self.version == 1 or own_name not in tail.scales:  # a threshold lies near the failures
            return _Proposal(0.0, sd, centre)
        wide = np.hypot(sd, abs(power) * _scale_slack(anchor, doubt))
        if not tail.has_reach:
            wide = np.hypot(wide, abs(power) * self._sharpness(index, anchor))
            # A power of time that is a shape cancels that shape's effect on the reach.
            return _Proposal(power * anchor.rarity * (1 if by else anchor.spread), wide, centre)
        # Units that differ have no one share failed, so their reach is known only roughly too.
        are_alike = not self._structure.components[index].varies
        is_known = not doubt.any() or (are_alike and tail.is_log_linear)
        reach = _reach(tail, component.name_of, anchor)
        return _Proposal(0.0, sd if is_known else wide, replace(centre, reach=reach))

    def _shape(
        self, name: str, own_name: str, index: int, anchor: Anchors, doubt: Array
    ) -> _Proposal:
        component, tail = self._parameters.components[index], self._tail(index)
        sd: Any = _SHAPE_SD
        if not (component.powers or self._parameters.domain(name).is_bounded):
            sd = sd + np.abs(anchor.log_time)  # with no time scale, it may have to serve as one
        if self.version == 1 or own_name not in tail.multipliers:
            return _Proposal(0.0, sd)
        # Failures may be rare because this multiplier is small, or because a scale is long.
        scales = (component.name_of[scale] for scale in tail.scales)
        share = 0.5 if any(scale in self._parameters.names for scale in scales) else 1.0
        location = -tail.multipliers[own_name] * share * anchor.rarity
        slack = np.hypot(_MULTIPLIER_SLACK * doubt, self._sharpness(index, anchor))
        return _Proposal(location, np.hypot(sd, slack))

    def _sharpness(self, index: int, anchor: Anchors) -> Array:
        """How far a parameter may have to go to bunch the failures, if no shape can do that.

        Gompertz's c is about exp(−2 / spread), which for human lives is 1e-5.
        """
        tail = self._tail(index)
        if set(tail.shapes) - tail.multipliers.keys():
            return np.zeros(len(anchor.spread))
        return 2 * np.maximum(1 / anchor.spread - 1, 0) * _evidence(anchor)

    def _tail(self, index: int) -> EarlyTail:
        component, fixed = self._parameters.components[index], self._parameters.fixed_coordinates
        pairs = component.name_of.items()
        known = tuple((own, float(fixed[name])) for own, name in pairs if name in fixed)
        return _early_tail(component.family, known)

    def distance_of_baseline(self, index: int) -> float:
        """How far from the data a baseline hazard is, if no parameter can carry it to them.

        It is in standard deviations of the covariates.
        """
        if self.version == 1 or index not in self._moves.left_over:
            return 0.0
        covariates = self._structure.covariates
        assert covariates is not None
        columns = [column for name, column in self._moves.left_over[index] if name]
        return float(covariates.distances(covariates.origin[None], columns)[0])


def _evidence(anchors: Anchors) -> Array:
    """1 if there are failures enough to be biased by a narrow prior, and less with fewer."""
    return np.minimum(anchors.failures / _ENOUGH_FAILURES, 1)


def _doubt(anchors: Anchors) -> Array:
    return np.abs(anchors.rarity) * _evidence(anchors)


def _scale_slack(anchors: Anchors, doubt: Array) -> Array:
    return _SCALE_SLACK * doubt * np.maximum(anchors.spread, _LEAST_SPREAD)


@quiet
def _reach(tail: EarlyTail, name_of: dict[str, str], anchor: Anchors) -> Reach:
    """It stops growing at shapes that spread the failures several times more than they are."""
    size, slopes = tail.reach(anchor.rarity)
    times_more = 2 + 10 / np.maximum(anchor.failures, 3)  # beyond the end of a 95% interval
    limit = np.log(times_more * anchor.spread / tail.spread(anchor.rarity))
    shapes = [name_of[shape] for shape in tail.shapes]
    return Reach(size, limit, dict(zip(shapes, slopes.T, strict=True)))
