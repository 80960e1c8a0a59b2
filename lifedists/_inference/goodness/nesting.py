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
_FADED = 1e-3  # of a coordinate's slope, against that at the start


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
    simple: Problem, simple_point: Array, full: Problem, full_point: Array, extra: int
) -> Nesting | None:
    """Where the simple fit lies in the full model, which has ``extra`` more parameters.

    It is None if the full model has no such point.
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
    errors = np.sqrt(
        np.mean(mismatch.misses(search.points, 0).value.reshape(len(starts), -1) ** 2, 1)
    )
    matches = np.flatnonzero(errors < _SAME)
    if not len(matches):
        return None
    best = matches[0]
    point = search.points[best]
    identified = simple.parameters.size + extra
    kind = _kind_of_place(mismatch, point, starts[best], identified, extra)
    # Where a support moves with a parameter, no quadratic describes the likelihood.
    if is_unbounded(full.parameters) or np.isinf(simple_point).any():
        kind = IRREGULAR
    return Nesting(point, kind)


def _kind_of_place(
    mismatch: _Mismatch, point: Array, start: Array, identified: int, extra: int
) -> str:
    """The slopes of the log-likelihood there span ``identified`` directions, if all is regular.

    At a bound, which is at infinity in a point, one direction's slope fades away.
    """
    slopes = mismatch.misses(point[None], 1).gradient
    sizes = np.linalg.norm(slopes, axis=0)
    faded = sizes < _FADED * np.linalg.norm(mismatch.misses(start[None], 1).gradient, axis=0)
    scaled = np.nan_to_num(slopes / sizes)
    rank = np.sum(np.linalg.svd(scaled, compute_uv=False) > _FLAT)
    if rank >= identified:
        return {0: INSIDE, 1: ON_BOUNDARY}.get(int(faded.sum()), IRREGULAR)
    # With one more parameter, nothing can be left undetermined: two have run to a limit together.
    has_run_off = np.abs(point - start).max() > 8
    return ON_BOUNDARY if extra == 1 and has_run_off else IRREGULAR
