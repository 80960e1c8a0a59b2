"""Which of a stack's samples are clear of every note, without checking each alone.

Each test here is a cruder and more suspicious form of one that a single fit makes. A sample that
fails any is fitted alone, so the notes themselves are written in one place.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from estimators.numerics import Array, Jet, Mode, Quantity, maximise, quiet

from ..._inference.checks.conflict import FALSE_ALARMS, LEAST_PULL
from ..._inference.checks.prior_decides import WEAKER_POWER
from ..._inference.replicates.stack import Maxima, Stack
from ..._inference.search.holding import Fenced, LogPosterior, maximise_holding
from ..._inference.search.local_maximum import is_simple
from ..._inference.search.redundancy import redundant
from ..._inference.search.rounding import typed_families
from ..._kernels.terms import LOGSF
from ..._problem.extrapolation import FAR_IN_AGE, FAR_IN_HAZARD, WITNESSES
from ..._problem.problem import Problem
from ...plans._samples import Samples

_MARGIN = 0.7  # of each threshold
_MOST_PRIOR_SHARE = 0.5  # from which a ridge is looked for
_WIDE = 0.25  # the variance of a coordinate from which a ridge is plausible
# Standard deviations above the mode, on the log scale: within the first a mean needs no note, and
# within the second it needs no lattice of its own.
_MEAN_IN_BULK, _MEAN_ON_LATTICE = 0.9, 1.8
_LOG_LARGEST = 600.0
_MOST_UNITS = 1e12


def can_be_screened(problem: Problem) -> bool:
    """Whether the model is one that these tests know: no rival modes, redundancy or rounding."""
    parameters, prior = problem.parameters, problem.prior
    has_plain_prior = prior.grid_size == 1 and not (
        prior.hyperpriors or prior.rule or prior.carried
    )
    if not (problem.units_are_alike and is_simple(parameters) and has_plain_prior):
        return False
    origin = np.zeros(parameters.size)
    is_redundant = redundant(problem.ideal_likelihood(origin), origin).any()
    return not (is_redundant or typed_families(parameters))


def has_enough_data(samples: Samples, size: int) -> Array:
    """Whether each has two failures, and enough different ages to tell so many parameters apart."""
    _, upper, count, *_ = samples.columns()
    ages = np.sort(np.where((count > 0) & (upper < np.inf), upper, 0.0), axis=1)
    distinct = np.sum(np.diff(ages, axis=1, prepend=0.0) > 0, axis=1)
    failures = np.sum(count * (upper < np.inf), axis=1)
    return (failures > 1) & (distinct >= size) & (count.sum(axis=1) < _MOST_UNITS)


@quiet
def clear_fits(stack: Stack, maxima: Maxima) -> tuple[Array, Array]:
    """For each sample, whether its fit is clear of notes, and its point."""
    is_clear, points = np.zeros(len(stack), dtype=bool), stack.starts.copy()
    maximum = maxima.maximum
    if len(maxima.found):
        is_doubtful = maximum.may_have_rivals(stack.parameters) | maximum.on_boundary.any(axis=1)
        is_clear[maxima.found] = ~is_doubtful & (np.abs(maximum.point) < _LOG_LARGEST).all(axis=1)
        points[maxima.found] = maximum.point
    return is_clear, points


@quiet
def clear_posteriors(
    stack: Stack, quantities: Sequence[Quantity], estimates: Array
) -> tuple[Array, Array]:
    """The same for posteriors, with the point at each mode. ``estimates`` is (quantity, sample)."""
    everyone = np.arange(len(stack))
    problem = stack.posteriors(everyone)
    search = stack.modes(problem, everyone)
    points, is_clear = problem.points(search.points, everyone), search.regular
    which = np.flatnonzero(is_clear)
    if not len(which):
        return is_clear, points
    problem, mode = stack.posteriors(which), search.mode(which)
    is_doubtful = _may_conflict(problem, mode, points[which])
    if not problem.prior.normalised:  # so a ridge of the likelihood counts, whatever the quantity
        is_doubtful |= np.linalg.diagonal(mode.covariance).max(axis=1) > _MARGIN * _WIDE
    for quantity, estimate in zip(quantities, estimates[:, which], strict=True):
        is_doubtful |= _may_rest_on_prior(problem, mode, quantity, estimate)
    is_clear[which[is_doubtful]] = False
    return is_clear, points


def _may_conflict(problem: Problem, mode: Mode, points: Array) -> Array:
    """As in ``conflict``: the falls of the likelihood and of the prior from their own modes."""
    each, rough = np.arange(len(points)), {"iterations": 40, "tolerance": 1e-2}
    surface = Fenced(problem.likelihood, points, problem.parameters.shapes)
    by_data = maximise_holding(surface, points, None, each, **rough)  # type: ignore[arg-type]
    pull = 2 * (by_data.jet.value - problem.likelihood(points, 0, each).value)
    pulled = np.flatnonzero(~(pull < _MARGIN * LEAST_PULL))
    surprise = np.zeros(len(points))
    if len(pulled):

        def log_prior(z: Array, own: Array) -> Jet:
            return problem.log_density(z, 2, pulled[own], data=False)

        by_prior = maximise(log_prior, mode.point[pulled], **rough)  # type: ignore[arg-type]
        at_mode = problem.log_density(mode.point[pulled], 0, pulled, data=False).value
        surprise[pulled] = 2 * (by_prior.jet.value - at_mode)
    return ~(pull + surprise < _MARGIN * chdtri(problem.parameters.size, FALSE_ALARMS))


def _may_rest_on_prior(problem: Problem, mode: Mode, quantity: Quantity, estimate: Array) -> Array:
    """Whether the prior may give much of a quantity's precision, or its far tail the estimate."""
    each = np.arange(len(mode.point))
    scaled = quantity.log() if quantity.low >= 0 else quantity

    def values(z: Array) -> Array:
        return scaled.values(problem.points(z, each.repeat(len(z) // len(each))))

    def variance(gradient: Array, hessian: Array) -> Array:
        return np.vecdot(gradient, np.linalg.solve(-hessian, gradient[..., None])[..., 0])

    jet = Quantity("", values).jet(mode.point, mode.steps)
    under_weaker_prior = LogPosterior(problem, each, WEAKER_POWER)
    weaker = maximise_holding(under_weaker_prior, mode.point, owners=each)
    hessians = np.where(weaker.regular[:, None, None], weaker.jet.hessian, mode.hessian)
    own = variance(jet.gradient, mode.hessian)
    share = (1 - own / variance(jet.gradient, hessians)) / (1 - WEAKER_POWER)
    is_doubtful = ~weaker.regular | ~(share < 0.98 * _MOST_PRIOR_SHARE)
    if quantity.low >= 0:
        reach = _MEAN_IN_BULK if quantity.high == np.inf else _MEAN_ON_LATTICE
        is_doubtful |= ~(np.log(estimate) < jet.value + reach * np.sqrt(own))
        is_doubtful |= np.abs(jet.value) > _LOG_LARGEST
    return is_doubtful


@quiet
def may_extrapolate(stack: Stack, points: Array, quantity: Quantity) -> Array:
    """Whether a quantity may lie far beyond each sample's data, as in ``extrapolation``."""
    lower, _, count, *_ = stack.samples[0].columns()
    ages = np.where(count > 0, lower, 0.0)
    oldest_first = np.argsort(-ages, axis=1)[:, :WITNESSES]
    seen = np.cumsum(np.take_along_axis(count, oldest_first, axis=1), axis=1)
    needed = np.clip(count.sum(axis=1, keepdims=True) // 10, 1, WITNESSES)
    witness = np.take_along_axis(oldest_first, (seen >= needed).argmax(axis=1)[:, None], axis=1)
    life = stack.problem.lifetime()
    family_points = life.family_points(points)
    reached = -life.family.log_survival(family_points, np.take_along_axis(ages, witness, 1)[:, 0])

    is_far = np.zeros(len(points), dtype=bool)
    for reach in quantity.reaches:
        hazard = np.full(len(points), reach.hazard)
        if reach.age:
            hazard -= life.family.each(LOGSF, family_points, np.log(min(reach.age, 1e300))).value
        is_far |= ~(np.minimum(hazard, reach.limit) <= 0.99 * FAR_IN_HAZARD * reached)
        is_far |= reach.age > FAR_IN_AGE * ages.max(axis=1)
    return is_far
