"""Whether one model lies inside another, and where: that decides the likelihood ratio's law.

The simple model is nested in the full one if some point of the full one gives every sample the
same likelihood as the simple fit does. That point is found by least squares over trial samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, Jet, maximise, quiet

from ..._problem.likelihood import Likelihood
from ..._problem.problem import Problem
from ..._problem.simulation import repeat
from ..._problem.starts import best_starts, candidates
from ...plans._samples import Samples
from ..search.edges import is_unbounded

INSIDE, ON_BOUNDARY, IRREGULAR = "inside", "on a boundary", "irregular"

_SPARE_TRIALS = 12  # beyond one for each parameter
_STARTS = 6
_NEAR_BOUND = 4.0  # the coordinate from which a search starts, if the fit is at a bound
_SAME = 1e-5  # the root mean square difference of log-likelihoods, relative to their spread
_FLAT = 1e-4  # of the least singular value of the scaled slopes
_STRIDE = 5.0


@dataclass(frozen=True)
class Nesting:
    """The ``point`` of the full model that is the simple fit, and the ``kind`` of place that is."""

    point: Array
    kind: str


def _reweighted(problem: Problem, count: int, rng: np.random.Generator) -> list[Samples]:
    """The problem's own rows with random weights, for a test that cannot be repeated."""
    stacks = []
    for sample in problem.samples:
        weights = sample._weight * rng.standard_exponential((count, len(sample)))
        stack = Samples(sample.lower, sample.upper, weights, sample.entry, sample.cutoff)
        if sample._cause_codes is not None:
            stack = replace(stack, cause=sample._causes_among(problem.cause_labels))
        stacks.append(stack)
    return stacks


def _trials(full: Problem, point: Array, count: int) -> Sequence[Samples]:
    rng = np.random.default_rng(0)
    try:
        stacks = repeat(full, np.tile(point, (count, 1)), rng)
    except MethodError:
        stacks = _reweighted(full, count, rng)
    return [stack.broadcast() for stack in stacks]


def _starts(simple: Problem, simple_point: Array, full: Problem, full_point: Array) -> Array:
    """The full fit; it and the origin, with the simple fit's values by name; and some others."""
    by_name = simple.parameters.reported(simple_point[None])
    fitted = full.parameters.reported(full_point[None])
    neutral = dict.fromkeys(fitted, np.zeros(1))
    named = [full.parameters.from_reported(others | by_name) for others in (neutral, fitted)]
    scattered = best_starts(full.likelihood.subsample(), candidates(full), _STARTS)
    starts = np.vstack([*named, full_point, scattered])
    return np.nan_to_num(starts, posinf=_NEAR_BOUND, neginf=-_NEAR_BOUND)


class _Mismatch:
    """How far the full model's log-likelihoods of some trial samples are from their ``aims``."""

    def __init__(self, likelihood: Likelihood, trials: Array, aims: Array) -> None:
        self._likelihood, self._trials, self._aims = likelihood, trials, aims
        self._unit = 1 + aims.std()

    def misses(self, points: Array, order: int) -> Jet:
        """For each point in turn, one for each trial."""
        repeated = np.repeat(points, len(self._trials), axis=0)
        jet = self._likelihood(repeated, order, np.tile(self._trials, len(points)))
        jet.value -= np.tile(self._aims, len(points))
        return jet.times(1 / self._unit)

    def is_none(self, points: Array) -> Array:
        """For each point, whether it gives every trial its aim."""
        misses = self.misses(points, 0).value.reshape(len(points), -1)
        return np.sqrt(np.mean(misses**2, axis=1)) < _SAME

    def __call__(self, points: Array, which: Array) -> Jet:
        """Minus the mean square, with Gauss and Newton's curvature."""
        misses = self.misses(points, 1)
        values = misses.value.reshape(len(points), -1)
        slopes = misses.gradient.reshape(*values.shape, -1)
        gradient = (values[:, None] @ slopes)[:, 0]
        # The factor lifts the last gains clear of what the search takes for rounding.
        squares = Jet(np.sum(values**2, axis=1), 2 * gradient, 2 * slopes.mT @ slopes)
        return squares.times(-1e4 / values.shape[1])


@quiet
def nesting(
    simple: Problem,
    simple_point: Array,
    full: Problem,
    full_point: Array,
    identified: int,
    extra: int,
) -> Nesting | None:
    """Where the simple fit lies in the full model, which has ``identified`` parameters.

    Of those, ``extra`` are more than the simple one has. It is None if there is no such place.
    """
    count = full.parameters.size + _SPARE_TRIALS
    trials, everyone = _trials(full, full_point, count), np.arange(count)
    aims = simple.likelihood_of(trials)(np.tile(simple_point, (count, 1)), 0, everyone).value
    usable = np.flatnonzero(np.isfinite(aims))
    if len(usable) <= full.parameters.size:
        return None
    mismatch = _Mismatch(full.likelihood_of(trials), usable, aims[usable])
    starts = _starts(simple, simple_point, full, full_point)
    search = maximise(mismatch, starts, iterations=150)
    matching = search.points[mismatch.is_none(search.points)]
    if not len(matching):
        return None
    # Where a support moves with a parameter, no quadratic describes the likelihood.
    if is_unbounded(full.parameters) or np.isinf(simple_point).any():
        return Nesting(matching[0], IRREGULAR)
    return Nesting(matching[0], _kind_of_place(mismatch, matching[0], identified, extra))


def _kind_of_place(mismatch: _Mismatch, point: Array, identified: int, extra: int) -> str:
    """The slopes of the log-likelihood there span ``identified`` directions, if all is regular.

    A bound is at infinity in a point, so a stride towards one changes nothing.
    """

    def leads_to_a_bound(direction: Array) -> bool:
        return bool(mismatch.is_none(point + np.outer([-_STRIDE, _STRIDE], direction)).any())

    slopes = mismatch.misses(point[None], 1).gradient
    scaled = np.nan_to_num(slopes / np.linalg.norm(slopes, axis=0))
    if np.sum(np.linalg.svd(scaled, compute_uv=False) > _FLAT) >= identified:
        at_bounds = sum(map(leads_to_a_bound, np.eye(len(point))))
        return {0: INSIDE, 1: ON_BOUNDARY}.get(at_bounds, IRREGULAR)
    # Two parameters may run to a limit together, as Lomax's do to the exponential.
    flattest = np.linalg.svd(np.nan_to_num(slopes)).Vh[identified - 1]
    return ON_BOUNDARY if extra == 1 and leads_to_a_bound(flattest) else IRREGULAR
