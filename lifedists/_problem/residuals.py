"""Each row's lifetime on the scale of its own fitted cumulative hazard.

If the model is true, the hazard that a unit accumulates from its entry to its failure is a standard
exponential variable, whatever its covariates and truncation. Censoring leaves only bounds on that.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, other_tail, quiet

from .._data import Data
from .._data.labels import MISSING
from .distribution import Effects
from .observations import Lifetimes
from .observations.stratum import Stratum
from .problem import Problem


class HazardBounds(NamedTuple):
    """For each row, the hazard accumulated by its lower bound and by its upper one.

    They are equal for an exact failure, and ``upper`` is infinite for a unit that is still running.
    """

    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class Watched:
    """Some units under a ``stratum``'s hazard, with their random ``effects`` held at known values.

    Attributes
    ----------
    label : that of their sample, or of the one cause whose failures count.
    rows : the index of each row among those of all the model's samples.
    lower, upper, entry, cutoff, count, weights : the rows' columns, as in ``Data``.
    """

    stratum: Stratum
    effects: Effects
    label: str | None
    rows: Array
    lower: Array
    upper: Array
    entry: Array
    cutoff: Array
    count: Array
    weights: Array

    @classmethod
    def of(cls, observation: Lifetimes, effects: Effects) -> Self:
        """All the rows of an observation, with a failure of any cause."""
        stratum, sample = observation.stratum, observation.sample
        lower, upper = sample._observed
        # To fail by the cutoff is no news, since that is how the unit came to be seen.
        upper = np.where((upper >= sample.cutoff) & (lower < upper), np.inf, upper)
        columns = lower, upper, sample.entry, sample.cutoff, sample.count, sample.weights
        return cls(stratum, effects, stratum.label, observation.rows, *columns)

    def for_cause(self, cause: str, sample: Data) -> Self:
        """The same rows under one cause's hazard, to which a failure of another is a survivor."""
        own = self.stratum.causes[cause]
        is_own = sample._causes_among(list(self.stratum.causes)) == self._index_of(cause)
        upper = np.where(is_own, self.upper, np.inf)
        return replace(self, stratum=Stratum(own), label=own.label, upper=upper)

    def _index_of(self, cause: str) -> int:
        return list(self.stratum.causes).index(cause)

    def take(self, chosen: Array) -> Self:
        """Some of the rows."""
        names = "rows", "lower", "upper", "entry", "cutoff", "count", "weights"
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    @property
    def failed(self) -> Array:
        return self.upper < np.inf

    @property
    def last_seen(self) -> Array:
        """The age by which each row's units had failed, or which they have reached."""
        return np.where(self.failed, self.upper, self.lower)

    @quiet
    def hazards(self, points: Array, ages: Array) -> Array:
        """(point, row, ...): the cumulative hazard from birth to the ``ages`` (row, ...)."""
        rows = np.broadcast_to(self.rows, ages.T.shape).T
        is_inside = (ages > 0) & (ages < np.inf)
        hazards = np.repeat(np.where(ages > 0, np.inf, 0.0)[None], len(points), axis=0)
        if is_inside.any():
            effects = {
                label: None if values is None else values.repeat(len(points), axis=0)
                for label, values in self.effects.items()
            }
            logs = self.stratum.log_survival(points, rows[is_inside], ages[is_inside], effects)
            hazards[:, is_inside] = -logs
        return hazards

    @quiet
    def seen_hazards(self, points: Array, ages: Array) -> Array:
        """The same, but for a constant in each row, given a failure by the row's cutoff."""
        hazards = self.hazards(points, ages)
        if np.isinf(self.cutoff).all():
            return hazards
        cutoff = self.cutoff.reshape(-1, *[1] * (ages.ndim - 1))
        return _given_failure_by(hazards, self.hazards(points, cutoff))

    @quiet
    def bounds(self, point: Array) -> HazardBounds:
        """The hazard accumulated since each row's entry, at one point (a stack of one)."""
        is_interval = self.failed & (self.lower < self.upper)
        lower = self.hazards(point, self.lower)[0]
        upper = self.hazards(point, np.where(is_interval, self.upper, np.inf))[0]
        is_exact = self.lower == self.upper
        upper[is_exact] = lower[is_exact]
        if self.is_discrete:  # a failure at x lies between lasting beyond x - 1 and beyond x
            lower[is_exact] = self.hazards(point, self.just_before_failure)[0, is_exact]
        entry, cutoff = (self.hazards(point, ages)[0] for ages in (self.entry, self.cutoff))
        entry, lower, upper = (_given_failure_by(own, cutoff) for own in (entry, lower, upper))
        return HazardBounds(np.maximum(lower - entry, 0), np.maximum(upper - entry, 0))

    @property
    def is_discrete(self) -> bool:
        return self.stratum.distribution.family._traits.is_discrete

    @property
    def just_before_failure(self) -> Array:
        """The greatest age that each row's units are known to have outlived."""
        if not self.is_discrete:
            return self.lower
        return np.where(self.lower == self.upper, self.lower - 0.5, self.lower)


def _given_failure_by(hazards: Array, at_cutoff: Array) -> Array:
    """-log(R(t) - R(cutoff)), from the cumulative hazards at t and at the cutoff."""
    remaining = np.where(hazards < at_cutoff, hazards - at_cutoff, 0.0)
    return hazards - other_tail(remaining)


def causes_are_separable(sample: Data, stratum: Stratum) -> bool:
    """Whether, to each cause, the failures of the others are just survivors of known ages."""
    if not stratum.are_separable:
        return False
    is_known = sample._causes_among(list(stratum.causes)) != MISSING
    is_plain = np.where(sample.upper < np.inf, is_known & (sample.lower == sample.upper), ~is_known)
    return bool((is_plain & np.isinf(sample.cutoff))[sample._weight > 0].all())


def likeliest_effects(observation: Lifetimes, point: Array) -> Effects:
    """The median of each group's random effect, given a point and the sample."""
    seen = observation.evidence()
    with_effect = (own for own in observation.stratum.components if own.effect)
    return {own.label: own.effect.medians_given(seen[own.label], point) for own in with_effect}


def watched_units(problem: Problem, point: Array, of: Any = None) -> list[Watched]:
    """The units of each sample, or of the one that ``of`` chooses, each in its own batch.

    Raises MethodError if there are no data, or ``of`` names a cause that has no residuals.
    """
    if not problem.has_data:
        raise MethodError("The model has no data, and so no residuals; give it a sample.")
    observations, cause = problem.structure.observations, None
    if of is not None:
        index, cause = problem.structure.select(of)
        observations = observations[index : index + 1]
    for own in observations:
        if own.lacks_residuals:
            raise MethodError(f"There are no residuals, since {own.lacks_residuals}.")
    found = [Watched.of(own, likeliest_effects(own, point)) for own in observations]
    if cause is None:
        return found
    (whole,), sample = found, observations[0].sample
    if not causes_are_separable(sample, whole.stratum):
        raise MethodError(
            "One cause has residuals only if every failure has its cause and its exact time, no "
            "running unit has a cause, there is no cutoff, and no copula joins the causes; drop "
            "of= for those of all causes."
        )
    return [whole.for_cause(cause, sample)]
