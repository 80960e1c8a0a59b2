"""The search for the least distance, in one sample or in a stack of them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np

from estimators.numerics import Array, Mode, quiet

from ..._errors import DataError, NoMaximumError
from ..._problem.mixtures import in_order, orders_of
from ..._problem.parameters import Parameters
from ..._problem.problem import Problem
from ..._problem.starts import best_starts, candidates, start_count
from ..replicates.stack import Maxima, Stack
from ..search.holding import maximise_holding
from ..search.local_maximum import Maximum, is_simple
from ..search.no_maximum import drift
from ..search.redundancy import null_space, redundant
from .closeness import Closeness
from .criteria import Criterion

_ITERATIONS = 100
_LEAPS = np.array([-4.0, -1.5, 1.5, 4.0])  # along the flattest direction, in search of a rival
_ROUNDING = 1e-7
_AT_A_BOUND = 30.0  # a coordinate that stands in for one at a bound


@dataclass
class _Closest:
    """For each sample, the best that the searches have found so far.

    Attributes
    ----------
    points, heights, hessians, held : of the highest regular maximum; its height is −inf if none.
    furthest, tops : the highest point that any search reached, and its height.
    """

    points: Array
    heights: Array
    hessians: Array
    held: Array
    furthest: Array
    tops: Array

    @classmethod
    def none_yet(cls, count: int, size: int) -> "_Closest":
        points, furthest = np.zeros((2, count, size))
        heights, tops = np.full((2, count), -np.inf)
        hessians = np.tile(-np.eye(size), (count, 1, 1))
        return cls(points, heights, hessians, np.zeros((count, size), bool), furthest, tops)

    @property
    def is_found(self) -> Array:
        """Whether a sample has a maximum, and no search has passed it."""
        slack = _ROUNDING * (1 + np.abs(self.heights))
        return np.isfinite(self.heights) & (self.tops <= self.heights + slack)

    def search(self, surface: Closeness, starts: Array, held: Array, owners: Array) -> None:
        """Search from each of the starts, for its owner, and keep whatever is better."""
        if not len(starts):
            return
        ended = maximise_holding(surface, starts, held, owners, iterations=_ITERATIONS)
        values = ended.jet.value
        rising = np.argsort(values, kind="stable")  # so that each owner's highest is written last
        higher = rising[values[rising] > self.tops[owners[rising]]]
        self.furthest[owners[higher]] = ended.points[higher]
        self.tops[owners[higher]] = values[higher]
        is_better = ended.regular & (values > self.heights[owners])
        better = rising[is_better[rising]]
        self.points[owners[better]] = ended.points[better]
        self.heights[owners[better]] = values[better]
        self.hessians[owners[better]] = ended.jet.hessian[better]
        self.held[owners[better]] = held


def _edges(parameters: Parameters) -> Iterator[Array]:
    """Each way to put some parameters at bounds that they may reach. The others are NaN."""
    choices = [(np.nan, *domain.ends) for domain in parameters.domains]
    for edge in map(np.array, product(*choices)):
        if 0 < np.isinf(edge).sum() <= 2:
            yield edge


def _closest(
    surface: Closeness, parameters: Parameters, starts: Array, is_redundant: Array
) -> _Closest:
    """Search from the ``starts`` (sample, start, coordinate), along ridges, and on the edges."""
    count, each, size = starts.shape
    best = _Closest.none_yet(count, size)
    possible = np.flatnonzero(surface.distinct >= size - is_redundant.sum())
    best.search(surface, starts[possible].reshape(-1, size), is_redundant, possible.repeat(each))

    if not is_simple(parameters):
        found = np.flatnonzero(best.is_found)
        flattest = np.linalg.eigh(-best.hessians[found] + 1e9 * np.diag(is_redundant))[1][..., 0]
        leaps = best.points[found, None] + _LEAPS[:, None] * (flattest * ~is_redundant)[:, None]
        best.search(surface, leaps.reshape(-1, size), is_redundant, found.repeat(len(_LEAPS)))

    for edge in _edges(parameters):
        is_bound = np.isinf(edge)
        on_edge = np.where(is_bound, edge, best.furthest[possible])
        best.search(surface, on_edge, is_redundant | is_bound, possible)
    if orders_of(parameters):
        best.points = in_order(parameters, best.points)
        best.held = np.isinf(best.points) | is_redundant
    return best


def _with_errors(surface: Closeness, best: _Closest, unidentified: Array) -> Maxima:
    """The maxima, each with the curvature that gives its standard errors."""
    found = np.flatnonzero(best.is_found)
    information = np.empty((0, *best.hessians.shape[1:]))
    if len(found):
        information = surface.information(best.points[found], best.held[found], found)
    is_definite = np.linalg.eigvalsh(np.nan_to_num(information))[:, 0] > 1e-10
    found = found[is_definite]
    mode = Mode(best.points[found], best.heights[found], -information[is_definite])
    limited = np.zeros(mode.point.shape, dtype=bool)
    maximum = Maximum(mode, best.held[found], unidentified, limited=limited)
    failed = np.setdiff1d(np.arange(len(best.points)), found).tolist()
    return Maxima(found, maximum, dict.fromkeys(failed, "no_maximum"))


@quiet
def closest_in_stack(criterion: Criterion, name: str, stack: Stack) -> Maxima:
    """The estimate of each of a stack's samples, searched for from its truth."""
    surface = Closeness(criterion, stack.problem, stack.samples)
    ideal = stack.problem.ideal_likelihood(stack.starts[0])
    is_redundant = redundant(ideal, stack.starts[0])
    starts, everyone = stack.starts.copy(), np.arange(len(stack))
    # More units may have failed than the truth's cured share allows, and then it has no distance.
    is_lost = ~np.isfinite(surface(starts, 0, everyone).value) & (surface.distinct > 0)
    for index in np.flatnonzero(is_lost).tolist():
        with suppress(DataError, NoMaximumError):
            alone = closest_point(criterion, name, stack.alone(index)).point
            starts[index] = np.nan_to_num(alone, posinf=_AT_A_BOUND, neginf=-_AT_A_BOUND)
    best = _closest(surface, stack.parameters, starts[:, None], is_redundant)
    return _with_errors(surface, best, null_space(ideal, stack.starts[0]))


@quiet
def closest_point(criterion: Criterion, name: str, problem: Problem) -> Maximum:
    """The estimate by the method of this name. Raises NoMaximumError if there is none."""
    parameters, surface = problem.parameters, Closeness(criterion, problem, problem.samples)
    likeliest = best_starts(problem.likelihood.subsample(), candidates(problem), 60)
    starts = likeliest
    if len(likeliest):
        starts = best_starts(surface, likeliest, start_count(parameters))
    if not len(starts):
        raise NoMaximumError(
            f"The distance of {name} is undefined at every starting value; check the fixed "
            "parameters and the unit of time."
        )
    ideal = problem.ideal_likelihood(starts[0])
    is_redundant = redundant(ideal, starts[0])
    needed, distinct = parameters.size - is_redundant.sum(), surface.distinct[0]
    if distinct < needed:
        raise NoMaximumError(
            f"For {needed} parameters {name} needs as many different times of failure, but there "
            f"are {distinct}; use a Bayesian method with a proper prior."
        )
    best = _closest(surface, parameters, starts[None], is_redundant)
    point = best.points[0]
    unidentified = null_space(ideal, point.clip(-_AT_A_BOUND, _AT_A_BOUND), np.isinf(point))
    maxima = _with_errors(surface, best, unidentified)
    if not len(maxima.found):
        way = drift(parameters, starts[0], best.furthest[0])
        raise NoMaximumError(
            f"The distance of {name} has no least value, but keeps falling or stays level as "
            f"{way}; fix a parameter, or use a simpler family."
        )
    return maxima.maximum.take(0)
