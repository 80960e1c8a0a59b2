"""Maxima on the edge of the parameters' range, and those of a likelihood that has no bound."""

from collections.abc import Iterator
from itertools import combinations
from typing import TypeAlias

import numpy as np
import scipy  # its optimize module then loads only when used

from estimators.numerics import Array, Maximisation, quiet

from ..._problem.likelihood import Likelihood
from ..._problem.mixtures import has_spike, mixtures_of
from ..._problem.parameters import Parameters
from ...families._machinery.validity import has_hidden_end

Edge: TypeAlias = dict[int, float]
"""By the index of each of some parameters, a coordinate that it may reach but not pass."""

_MOST_BOUNDS = 5  # beyond which there are too many sets of them to try


def is_unbounded(parameters: Parameters) -> bool:
    """Whether a density can grow without limit on one failure, so that maxima are only local."""
    if mixtures_of(parameters):
        return True
    for component in parameters.components:
        traits = component.family._traits
        for own in (*traits.starts_at, *traits.ends_at):
            if component.name_of[own] in parameters.names:
                return True
    return False


def edges(likelihood: Likelihood, inside: Maximisation) -> Iterator[Edge]:
    """Each edge on which the maximum might lie, given where the searches ``inside`` have led."""
    domains = likelihood.parameters.domains
    bounds = [(index, end) for index, domain in enumerate(domains) for end in domain.ends]
    bounds += [(limit.index, float(limit.coordinate[0])) for limit in likelihood.limits]
    # A search runs smoothly up to any edge of mixed effects, whose integrals are costly.
    is_mixed = any(part.mixed for part in likelihood.parts)
    if len(bounds) <= _MOST_BOUNDS and not is_mixed:
        for count in range(1, len(bounds) + 1):
            for edge in map(dict, combinations(bounds, count)):
                if len(edge) == count:  # no parameter is at both of its bounds
                    yield edge
        return

    # Try each bound alone, and together all those that cost nothing to reach.
    limited = {limit.index for limit in likelihood.limits}
    best = inside.jet.value.argmax()
    moved = np.tile(inside.points[best], (len(bounds), 1))
    for row, (index, coordinate) in enumerate(bounds):
        moved[row, index] = coordinate
    costs_nothing = likelihood(moved, 0).value > inside.jet.value[best] - 1e-3
    if costs_nothing.any():
        yield dict(bounds[row] for row in np.flatnonzero(costs_nothing))
    for (index, coordinate), is_free in zip(bounds, costs_nothing, strict=True):
        if is_free or not is_mixed or index in limited:
            yield {index: coordinate}


def at_limits(likelihood: Likelihood, point: Array) -> Array:
    """Which coordinates of a point are at a limit that the data set."""
    is_at_limit = np.zeros(len(point), dtype=bool)
    for limit in likelihood.limits:
        is_at_limit[limit.index] |= point[limit.index] == limit.coordinate[0]
    return is_at_limit


def reach_an_end(parameters: Parameters, start: Array, ends: Array) -> Array:
    """Which paths only take parameters to bounds that they may have, and so are no ridges."""
    moves = np.reshape(ends, (-1, len(start))) - start
    is_harmless = np.abs(moves) < 3
    for index, domain in enumerate(parameters.domains):
        is_harmless[:, index] |= np.isin(moves[:, index] * np.inf, domain.ends)
    return np.all(is_harmless, axis=1)


def _along(point: Array, index: int, coordinates: Array) -> Array:
    """Copies of a point, with each of these coordinates at one index."""
    line = np.tile(point, (len(coordinates), 1))
    line[:, index] = coordinates
    return line


def _falls_inwards(likelihood: Likelihood, point: Array, index: int) -> bool:
    """Whether the likelihood is continuous at this coordinate's bound, and falls on leaving it."""
    if np.isinf(point[index]):
        inwards = np.sign(point[index]) * np.arange(200.0, -200.0, -1.0)
    else:
        side = next(limit.side for limit in likelihood.limits if limit.index == index)
        inwards = point[index] - side * np.logspace(-12, 0, 13) * max(1, abs(point[index]))
    changes = likelihood(_along(point, index, inwards), 0).value - likelihood(point[None], 0).value
    noticed = np.flatnonzero(~(np.abs(changes) < 1e-4))
    if not len(noticed):
        return True
    is_continuous, rises = noticed[0] > 0, changes[noticed[0]] > 0
    return bool(is_continuous and not rises)


def is_true_maximum(likelihood: Likelihood, point: Array) -> bool:
    """Whether a point at which a search has ended is a local maximum, and no spike."""
    # A free search that has run into a limit stalls there; the search along that edge decides.
    for limit in likelihood.limits:
        if 0 < abs(point[limit.index] - limit.coordinate[0]) < 1e-10:
            return False
    at_a_bound = np.flatnonzero(np.isinf(point) | at_limits(likelihood, point))
    if not all(_falls_inwards(likelihood, point, index) for index in at_a_bound.tolist()):
        return False
    units = 0.0
    for part in likelihood.parts:
        weights = np.concatenate([part.terms.summed[:, 1], part.terms.single[:, 1]])
        units = max(units, np.maximum(weights, 0).sum())
    return not has_spike(likelihood.parameters, point, units)


@quiet
def steep_ends(likelihood: Likelihood, point: Array) -> list[int]:
    """The indices of the thresholds from which the density rises at least as steeply as a line.

    Their information is infinite, so the estimate is not normal however large the sample.
    """

    def is_steep(index: int, side: int, limit: float, failures: float) -> bool:
        """So many ``failures`` lie at the limit, and each has a power of its distance from it."""
        nearby = _along(point, index, limit - side * np.array([1e-11, 1e-9]))
        nearer, further = likelihood(nearby, 0).value
        return bool(failures > 0 and (further - nearer) / np.log(100) / failures <= 1)

    steep = []
    for limit in likelihood.limits:
        if is_steep(limit.index, limit.side, limit.coordinate[0], limit.ties[0]):
            steep.append(limit.index)
    for index, side in _moving_ends(likelihood):
        if is_steep(index, side, _last_possible(likelihood, point, index, side), 1):
            steep.append(index)
    return steep


def _last_possible(likelihood: Likelihood, point: Array, index: int, side: int) -> float:
    """The coordinate beyond which the likelihood is zero, with the others held; NaN if none."""

    def sign(coordinate: float) -> float:
        value = likelihood(_along(point, index, np.array([coordinate])), 0).value[0]
        return 1.0 if value > -np.inf else -1.0

    inside, outside = point[index], point[index] + 30 * side
    if not np.isfinite(inside) or sign(outside) == sign(inside):
        return np.nan
    return scipy.optimize.bisect(sign, inside, outside, xtol=1e-15)


def _moving_ends(likelihood: Likelihood) -> list[tuple[int, int]]:
    """The index and side of each end of a support that differs from row to row."""
    if not likelihood.differs_by_row:
        return []
    parameters = likelihood.parameters
    limited = {limit.index for limit in likelihood.limits}
    moving = []
    for component in parameters.components:
        for own, side in component.family._traits.ends:
            name = component.name_of[own]
            if name in parameters.names and parameters.names.index(name) not in limited:
                moving.append((parameters.names.index(name), side))
    return moving


def loose_end(likelihood: Likelihood) -> str:
    """If the support has an end that no limit describes: which it is, and what to do."""
    parameters = likelihood.parameters
    for index, _ in _moving_ends(likelihood):
        return (
            f"{parameters.names[index]} is an end of the support that moves from row to row; let "
            "the formula act on the hazard or on another parameter, or use metropolis"
        )
    for family in (component.family for component in parameters.components):
        if has_hidden_end(family):
            return (
                f"the lives of {family.__name__} begin or end at a time that it does not declare; "
                'make that time a parameter, and declare it as in support = (0, "end")'
            )
    return ""
