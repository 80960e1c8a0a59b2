"""Maxima on the edge of the parameters' range, and peaks of a likelihood that has no bound."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from estimators.numerics import Array, Climb, quiet

from ..._problem.likelihood import Likelihood
from ..._problem.mixtures import has_spike, mixtures_of
from ..._problem.parameters import Parameters
from ...families._machinery.validity import has_hidden_end

End = tuple[int, float]
"""An index, and a coordinate that the parameter there may reach but not pass."""


def is_unbounded(parameters: Parameters) -> bool:
    """Whether a density can grow without limit on one failure, so that only a peak has meaning."""
    traits = [(c.family._traits, c.name_of) for c in parameters.components]
    ends = {name_of[own] for x, name_of in traits for own in (*x.starts_at, *x.ends_at)}
    return bool(mixtures_of(parameters) or ends.intersection(parameters.names))


def edges(likelihood: Likelihood, top: Climb) -> Iterator[tuple[End, ...]]:
    """Each set of ends at which the maximum might lie, given where free searches have led."""
    ends = [
        (i, end) for i, domain in enumerate(likelihood.parameters.domains) for end in domain.ends
    ]
    ends += [(limit.index, float(limit.coordinate[0])) for limit in likelihood.limits]
    if len(ends) > 5:  # too many to try every set, so those that cost nothing go together
        best = top.jet.value.argmax()
        moved = np.tile(top.points[best], (len(ends), 1))
        moved[np.arange(len(ends)), [i for i, _ in ends]] = [x for _, x in ends]
        free = likelihood(moved, 0).value > top.jet.value[best] - 1e-3
        together = tuple(end for end, is_free in zip(ends, free, strict=True) if is_free)
        yield from [together] * bool(together) + [(end,) for end in ends]
        return
    for count in range(1, len(ends) + 1):
        yield from (x for x in combinations(ends, count) if len(dict(x)) == count)


def at_limits(likelihood: Likelihood, point: Array) -> Array:
    """Which coordinates are at a limit that the data set."""
    found = np.zeros(len(point), dtype=bool)
    for limit in likelihood.limits:
        found[limit.index] |= point[limit.index] == limit.coordinate[0]
    return found


def reach_an_end(parameters: Parameters, start: Array, far: Array) -> Array:
    """Which paths only take parameters to ends that they may have, and so are no ridges."""
    moves = np.reshape(far, (-1, len(start))) - start
    allowed = [
        np.isin(x * np.inf, d.ends) for x, d in zip(moves.T, parameters.domains, strict=True)
    ]
    return np.all(np.transpose(allowed) | (np.abs(moves) < 3), axis=1)


def _falls_inwards(likelihood: Likelihood, point: Array, index: int) -> bool:
    """Whether the likelihood is continuous at this edge, and first falls on leaving it."""
    if np.isinf(point[index]):
        places = np.sign(point[index]) * np.arange(200.0, -200.0, -1.0)
    else:
        side = next(x.side for x in likelihood.limits if x.index == index)
        places = point[index] - side * np.logspace(-12, 0, 13) * max(1, abs(point[index]))
    line = np.where(np.arange(len(point)) == index, places[:, None], point)
    changes = likelihood(line, 0).value - likelihood(point[None], 0).value
    noticed = np.flatnonzero(~(np.abs(changes) < 1e-4))
    return not len(noticed) or bool(noticed[0] > 0 and not changes[noticed[0]] > 0)


def is_true_peak(likelihood: Likelihood, point: Array) -> bool:
    """Whether a point at which a search has ended is a local maximum, and no spike."""
    # A free search that has run into a limit stalls there; the search along that edge decides.
    if any(0 < abs(point[x.index] - x.coordinate[0]) < 1e-10 for x in likelihood.limits):
        return False
    held = np.flatnonzero(np.isinf(point) | at_limits(likelihood, point))
    if not all(_falls_inwards(likelihood, point, index) for index in held.tolist()):
        return False
    tables = [(part.terms.summed[:, 1], part.terms.single[:, 1]) for part in likelihood.parts]
    units = max(np.maximum(np.concatenate(weights), 0).sum() for weights in tables)
    return not has_spike(likelihood.parameters, point, units)


@quiet
def steep_ends(likelihood: Likelihood, point: Array) -> list[int]:
    """The thresholds from which the density rises at least as steeply as a straight line.

    Their information is infinite, so the estimate is not normal however large the sample.
    """
    found = []
    cliffs = [(x.index, x.side, x.coordinate[0], x.ties[0]) for x in likelihood.limits]
    cliffs += [
        (i, side, _cliff(likelihood, point, i, side), 1) for i, side in moving_ends(likelihood)
    ]
    for index, side, coordinate, ties in cliffs:
        line = np.tile(point, (2, 1))
        line[:, index] = coordinate - side * np.array([1e-11, 1e-9])
        if ties > 0 and np.diff(likelihood(line, 0).value)[0] / np.log(100) / ties <= 1:
            found.append(index)
    return found


def _cliff(likelihood: Likelihood, point: Array, index: int, side: int) -> float:
    """The coordinate beyond which the likelihood is zero, with the others held; NaN if none."""

    def is_possible(x: float) -> bool:
        moved = np.where(np.arange(len(point)) == index, x, point)
        return bool(likelihood(moved[None], 0).value[0] > -np.inf)

    inside, outside = point[index], point[index] + 30 * side
    if not np.isfinite(inside) or is_possible(outside):
        return np.nan
    for _ in range(55):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if is_possible(middle) else (inside, middle)
    return float(inside)


def moving_ends(likelihood: Likelihood) -> list[tuple[int, int]]:
    """The index and side of each end of a support that differs from row to row."""
    parameters, followed = likelihood.parameters, {x.index for x in likelihood.limits}
    if not any(part.map.varies or part.effect for part in likelihood.parts):
        return []
    ends = [
        (c.name_of[x], side) for c in parameters.components for x, side in c.family._traits.ends
    ]
    free = [(parameters.names.index(name), side) for name, side in ends if name in parameters.names]
    return [(index, side) for index, side in free if index not in followed]


def loose_end(likelihood: Likelihood) -> str:
    """If the support has an end that no limit describes: which it is, and what to do."""
    parameters = likelihood.parameters
    for index, _ in moving_ends(likelihood):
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
