"""Find the maximum of the likelihood, or find out why there is none."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from estimators import Note
from estimators.numerics import Array, Climb, Peak, quiet

from ..._errors import NoMaximumError
from ..._problem.likelihood import Likelihood
from ..._problem.mixtures import in_order, orders_of
from ..._problem.parameters import Parameters
from ..._problem.problem import Problem, remembered
from ..._problem.spacings import LIKELIHOOD
from ..._problem.starts import best_starts, candidates, start_count
from .constraints import along_constraint, constraint_of
from .edges import at_limits, edges, is_true_peak, is_unbounded, loose_end, reach_an_end, steep_ends
from .no_maximum import escape_error, no_interior_peak_error, no_peak_error
from .ridges import Profiles, climb_pinned, fenced, follow_profiles
from .rounding import (
    NOISY,
    RoundingError,
    likelihood_noise,
    rounding_note,
    stopped_by_rounding,
    typed_families,
)
from .threads import single_threaded

# A ridge that stays this close to the peak leaves the 95% profile interval without an end.
_LEVEL = chdtri(1, 0.05) / 2
# Beyond this variance of a coordinate, the quadratic at the peak may hide a ridge or a rival.
_WIDE = 0.25
_SMALL = 2000  # terms, whose sum takes less time than Python takes to choose a step


@dataclass(frozen=True)
class Maximum:
    """The maximum of a likelihood.

    Attributes
    ----------
    peak : the peak, in which pinned coordinates have unit curvature and no correlation.
    pinned : the coordinates held still: at a closed boundary, or to pick one point of a ridge.
    unidentified : columns that span the directions in which the likelihood is exactly constant.
    ridges, drops : far points at which it has levelled out, and how far below the peak.
    limited : the coordinates at a limit that the data set, as a threshold at the first failure.
    steep : the indices of any thresholds whose estimates are not asymptotically normal.
    constraint : what happens there, if it lies on an edge that ties the parameters together.
    is_noisy : whether rounding in a user's formula decides where it lies.
    """

    peak: Peak
    pinned: Array
    unidentified: Array
    ridges: Array = field(default_factory=lambda: np.empty((0, 0)))
    drops: Array = field(default_factory=lambda: np.empty(0))
    limited: Array | bool = False
    steep: tuple[int, ...] = ()
    constraint: str = ""
    is_noisy: bool = False

    @classmethod
    def stack(cls, maxima: Sequence["Maximum"], size: int | None = None) -> "Maximum":
        """Several samples' maxima as one. With none, give the ``size`` of a point."""
        size = size or len(maxima[0].pinned)
        peaks = Peak(
            np.reshape([own.peak.point for own in maxima], (-1, size)),
            np.array([own.peak.value for own in maxima]),
            np.reshape([own.peak.hessian for own in maxima], (-1, size, size)),
        )
        pinned, limited = np.zeros((2, len(maxima), size), dtype=bool)
        for place, own in enumerate(maxima):
            pinned[place] = own.pinned
            limited[place] = own.limited
        return cls(peaks, pinned, np.empty((size, 0)), limited=limited)

    def take(self, index: Any) -> "Maximum":
        """One of a stack of maxima, or some of them."""
        peak = Peak(self.peak.point[index], self.peak.value[index], self.peak.hessian[index])
        limited = np.broadcast_to(self.limited, self.pinned.shape)[index]
        return Maximum(peak, self.pinned[index], self.unidentified, limited=limited)

    @property
    def on_boundary(self) -> Array:
        return np.isinf(self.peak.point) | self.limited

    @property
    def covariance(self) -> Array:
        return self.peak.covariance * (~self.pinned[..., None] & ~self.pinned[..., None, :])

    def may_have_rivals(self, parameters: Parameters) -> Array:
        """Whether a ridge or a higher peak is plausible enough to look for."""
        wide = np.linalg.diagonal(self.covariance).max(axis=-1) > _WIDE
        own = [name in parameters.owners for name in parameters.names]
        return wide | (parameters.most_in_a_family - np.sum(self.pinned & own, axis=-1) > 2)


@remembered
def _outcome(problem: Problem) -> Maximum | NoMaximumError:
    parameters = problem.parameters
    try:
        with single_threaded() if problem.structure.covariates else nullcontext():
            best = _maximise(problem)
            steep = steep_ends(problem.using(LIKELIHOOD).likelihood, best.peak.point)
    except NoMaximumError as error:
        if _is_rounding(problem):
            return RoundingError(rounding_note(parameters, "the search for a maximum").text)
        return NoMaximumError(_undefined_slopes(problem) or str(error))
    if typed_families(parameters) and not np.any(best.limited):
        noise = likelihood_noise(problem.likelihood, best.peak.point[None])[1][0]
        best = replace(best, is_noisy=bool(noise > NOISY))
    return replace(best, steep=tuple(steep))


@quiet
def _is_rounding(problem: Problem) -> bool:
    """Whether that is why no maximum was found. At an end of a support, any formula is noisy."""
    likelihood, parameters = problem.likelihood, problem.parameters
    if not (typed_families(parameters) and problem.data.failures) or barren_note(problem):
        return False
    if is_unbounded(parameters) or loose_end(likelihood):
        return False
    points = candidates(problem)
    starts = best_starts(likelihood.sketch(), points, 3)
    return stopped_by_rounding(likelihood, starts if len(starts) else points)


@quiet
def _undefined_slopes(problem: Problem) -> str:
    """Why no search could start, if a user's formula has values but no derivatives."""
    if not (names := typed_families(problem.parameters)) or not problem.data.failures:
        return ""
    likelihood = problem.likelihood.sketch()
    starts = best_starts(likelihood, candidates(problem), 3)
    if not len(starts) or np.isfinite(likelihood(starts, 2).hessian).all(axis=(1, 2)).any():
        return ""
    return (
        f"No maximum can be looked for, since the derivatives of {' or '.join(names)} are NaN at "
        "the data. A branch of pt.switch that is not taken must still be finite: write "
        "pt.switch(t > 1, t - 1, 0)**k, not pt.switch(t > 1, (t - 1)**k, 0)."
    )


def maximum_of(problem: Problem) -> Maximum:
    """The global maximum. Raises NoMaximumError if there is none."""
    if isinstance(outcome := _outcome(problem), NoMaximumError):
        raise type(outcome)(str(outcome))
    return outcome


@quiet
def _maximise(problem: Problem) -> Maximum:
    parameters, data = problem.parameters, problem.data
    if not (data.failures or parameters.fixed or np.isfinite(data.cutoff).any()):
        raise NoMaximumError(
            "No unit failed, so the likelihood keeps rising as life grows and has no maximum; "
            "use a Bayesian method with a proper prior."
        )
    if note := barren_note(problem):
        raise NoMaximumError(note.text)
    whole = problem.likelihood
    sketch = whole.sketch()
    starts = best_starts(sketch, candidates(problem), start_count(parameters))
    if not len(starts):
        raise NoMaximumError(
            f"The likelihood of {parameters.title} is zero or undefined at every starting "
            "value; check the fixed parameters and the unit of time."
        )
    if sketch is not whole:
        try:
            rough = _search(sketch, starts)
        except NoMaximumError:
            pass
        else:
            peak = climb_pinned(whole, rough.peak.point[None], rough.pinned).best()
            if peak is not None and not len(rough.ridges) and not rough.on_boundary.any():
                return replace(rough, peak=peak)
            if is_unbounded(parameters):  # only some starts lead to a peak
                starts = np.vstack([np.clip(rough.peak.point, -30, np.inf), starts])
        starts = starts[:3]
    return _search(whole, starts)


def barren_note(problem: Problem) -> Note | None:
    """A note if a group in which no unit failed has a parameter of its own."""
    for where, remedy in problem.structure.without_failures(problem.samples).items():
        text = (
            f"No unit failed {where}, so the likelihood has no maximum and only a prior can "
            f"limit {remedy}, or use an informative prior."
        )
        return Note("group_without_failures", text)
    return None


def _sure_value(likelihood: Likelihood, point: Array) -> float:
    """The least value right beside a point: far out, a search may have climbed rounding noise."""
    nudges = 1e-12 * np.random.default_rng(0).standard_normal((8, len(point)))
    return float(np.nan_to_num(likelihood(point + nudges, 0).value, nan=-np.inf).min())


def _exceeds(value: float, peak: Peak | None) -> bool:
    return peak is None or value > peak.value + 1e-7 + 1e-12 * abs(peak.value)


def likelihood_profiles(likelihood: Likelihood, peak: Peak, pinned: Array) -> Profiles:
    """From a peak, or from each of a stack, until every profile has fallen well below it."""
    return follow_profiles(
        fenced(likelihood, peak.point, likelihood.parameters.shapes), peak, 6, pinned
    )


def _sharp_peak(likelihood: Likelihood, starts: Array) -> Maximum | None:
    """The common case: a peak so well curved that nothing is redundant, and no rival plausible."""
    parameters = likelihood.parameters
    if parameters.most_in_a_family < 3 and not is_unbounded(parameters):
        with suppress(NoMaximumError):
            best = _best_peak(likelihood, starts, np.zeros(parameters.size, dtype=bool))
            if not (best.on_boundary.any() or best.may_have_rivals(parameters)):
                return best
    return None


def _search(likelihood: Likelihood, starts: Array) -> Maximum:
    origin = starts[0]
    if sharp := _sharp_peak(likelihood, starts):
        return sharp
    pinned = redundant(likelihood, origin)
    best = _best_peak(likelihood, starts, pinned)
    for _ in range(6):
        peak = best.peak
        if best.on_boundary.any() or not best.may_have_rivals(likelihood.parameters):
            break
        paths = likelihood_profiles(likelihood, peak, pinned)
        highest = paths.highest
        if not _exceeds(_sure_value(likelihood, highest[0]), peak):
            level = (paths.drops < _LEVEL) & ~reach_an_end(
                likelihood.parameters, peak.point, paths.level
            )
            best = replace(best, ridges=paths.level[level], drops=paths.drops[level])
            break
        if not is_unbounded(likelihood.parameters):
            best = _best_peak(likelihood, highest, pinned, origin)
        elif (rival := _local_peak(likelihood, highest, pinned)[0]) and _exceeds(
            rival.peak.value, peak
        ):
            best = rival
        else:
            break
    if pinned.any():
        # Few distinct terms also look like redundancy, where the likelihood is in fact unbounded.
        beside = _sure_value(likelihood, best.peak.point)
        if beside < best.peak.value - 1 and not best.on_boundary.any():  # only rounding stopped it
            raise escape_error(likelihood.parameters, origin, best.peak.point)
        near = fenced(likelihood, best.peak.point, likelihood.parameters.shapes)
        free = climb_pinned(near, best.peak.point[None], best.on_boundary, iterations=60)
        # At its far end a spike may be too sharp to be sure of, so look along the way too.
        move = np.nan_to_num(free.points[0] - best.peak.point)
        on_the_way = (best.peak.point + share * move for share in (1, 0.5, 0.1))
        if any(_exceeds(_sure_value(likelihood, point), best.peak) for point in on_the_way):
            raise escape_error(likelihood.parameters, origin, free.points[0])
        best = replace(best, unidentified=null_space(likelihood, best.peak.point, best.on_boundary))
    return best


def approached(likelihood: Likelihood, starts: Array, pinned: Array) -> Array:
    """The starts, brought close to their peaks in compiled code if the problem is a plain one."""
    parameters = likelihood.parameters
    is_plain = not (is_unbounded(parameters) or pinned.any()) and parameters.most_in_a_family < 3
    return likelihood.sum.approach(starts) if is_plain and likelihood.cost < _SMALL else starts


def _local_peak(
    likelihood: Likelihood, starts: Array, pinned: Array
) -> tuple[Maximum | None, Climb]:
    """The highest peak, inside or on an edge, and where the searches inside ended."""
    parameters, unbounded = likelihood.parameters, is_unbounded(likelihood.parameters)

    def highest(top: Climb) -> Peak | None:
        if not unbounded:
            return top.best()
        found = np.flatnonzero(top.regular)
        for index in found[np.argsort(-top.jet.value[found], kind="stable")]:
            if is_true_peak(likelihood, top.points[index]):
                return top.peak(index)
        return None

    nearer = approached(likelihood, starts, pinned)
    top = climb_pinned(likelihood, nearer, pinned, merge=not unbounded)
    peak, held = highest(top), pinned
    for ends in map(dict, edges(likelihood, top)):
        moved, on_edge = np.vstack([starts, top.points]), np.isin(np.arange(len(pinned)), [*ends])
        moved[:, list(ends)] = list(ends.values())
        edge = highest(
            climb_pinned(likelihood, moved, pinned | on_edge, iterations=60 if unbounded else 200)
        )
        if edge is not None and _exceeds(edge.value, peak):
            peak, held = edge, pinned | on_edge
    if peak is None:
        return None, top
    if orders_of(parameters):
        point = in_order(parameters, peak.point[None])
        held = pinned | np.isinf(point[0]) | at_limits(likelihood, point[0])
        peak = climb_pinned(likelihood, point, held).best() or peak
    limited = at_limits(likelihood, peak.point)
    return Maximum(peak, held, np.empty((parameters.size, 0)), limited=limited), top


def _best_peak(
    likelihood: Likelihood, starts: Array, pinned: Array, origin: Array | None = None
) -> Maximum:
    """The highest peak, unless a search escaped higher and the likelihood should have a bound."""
    parameters = likelihood.parameters
    origin = starts[0] if origin is None else origin
    if pinned.any():
        starts = np.where(pinned, origin, starts)
    best, top = _local_peak(likelihood, starts, pinned)
    if is_unbounded(parameters):
        if best is None:
            raise no_peak_error(likelihood, origin, top.points[top.jet.value.argmax()])
        return best
    peak = best.peak if best else None
    if peak is not None and _exceeds(top.jet.value.max(), peak):
        top = climb_pinned(fenced(likelihood, origin, parameters.shapes), starts, pinned)
    for index in np.argsort(-top.jet.value, kind="stable"):
        if not _exceeds(top.jet.value[index], peak):
            break
        if _exceeds(_sure_value(likelihood, top.points[index]), peak):
            if why := loose_end(likelihood):
                raise no_interior_peak_error(parameters, why)
            if not pinned.any() and (edge := _on_constraint(likelihood, top.points[index])):
                return edge
            raise escape_error(parameters, origin, top.points[index])
    assert best is not None
    return best


def _on_constraint(likelihood: Likelihood, point: Array) -> Maximum | None:
    """The maximum along a constraint of the family, if a search has stalled against one."""
    parameters = likelihood.parameters
    top = along_constraint(parameters, likelihood, point)
    if top is None:
        return None
    # The slope is not 0 there, so the curvature need not be a peak's. It gives only the scale.
    jet = likelihood(top[None], 2)
    curvatures, axes = np.linalg.eigh(-jet.hessian[0])
    peak = Peak(top, jet.value[0], -(axes * np.maximum(np.abs(curvatures), 1e-6)) @ axes.T)
    every = np.ones(parameters.size, dtype=bool)
    unidentified = np.empty((parameters.size, 0))
    return Maximum(peak, ~every, unidentified, limited=every, constraint=constraint_of(parameters))


def null_space(likelihood: Likelihood, point: Array, ignored: Array | None = None) -> Array:
    """The directions in which no term of the likelihood changes, as orthonormal columns."""
    gradients = likelihood.sketch().term_gradients(point)
    # A limit is the data's word on a threshold, even where no slope is.
    limited = [limit.index for limit in likelihood.limits]
    gradients = np.vstack([gradients, np.eye(len(point))[limited]])
    if ignored is not None:
        gradients = np.vstack([gradients, np.eye(len(point))[ignored]])
    lengths = np.linalg.norm(gradients, axis=1, keepdims=True)
    gradients = np.nan_to_num(gradients / lengths, posinf=0, neginf=0)
    _, sizes, axes = np.linalg.svd(np.vstack([gradients, np.zeros((len(point),) * 2)]), False)
    return axes[sizes <= 1e-11 * sizes[0]].T


def redundant(likelihood: Likelihood, point: Array) -> Array:
    """Coordinates that the data cannot tell from the others; shapes go before time scales."""
    parameters = likelihood.parameters
    null = null_space(likelihood, point)
    pinned = np.zeros(parameters.size, dtype=bool)
    for index in np.argsort(~parameters.shapes, kind="stable"):
        pinned[index] = True
        if not null.size or np.linalg.matrix_rank(null[pinned], tol=1e-4) < pinned.sum():
            pinned[index] = False
    return pinned
