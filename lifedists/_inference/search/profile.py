"""Profile-likelihood intervals for any quantity, in one sample or in a stack of them.

A stiff spring draws the quantity towards a goal. Wherever it comes to rest is exactly on the
profile, so no constraint has to be solved. The goal moves outward until the likelihood has fallen
too far, and an end of the interval is then the root between the last two goals.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtr, chdtri

from estimators import Note
from estimators.numerics import Array, Jet, Quantity, quiet

from ..._problem.likelihood import Likelihood
from .constraints import along_constraint, constraint_of
from .holding import maximise_holding
from .local_maximum import Maximum
from .wald import standard_error

# Each of these is in standard errors, or on the quantity's unbounded scale if that is shorter.
_FIRST_STRIDE = 0.7
_SLACK = 0.1  # of the spring, under a pull of one standard error
_GROWTH = 1.3  # from one stride to the next
_FINE_STRIDE = 0.12  # for a curve that is to be drawn
# These two are in standard errors, or on that scale if it is longer.
_FURTHEST = 25.0
_FURTHEST_DRAWN = 6.0


def profile_interval(
    likelihood: Likelihood, maximum: Maximum, quantity: Quantity, prob: float
) -> tuple[tuple[float, float], tuple[Note, ...]]:
    """The values of the quantity that the likelihood-ratio test does not reject, and any doubt."""
    found = profile_ends(likelihood, Maximum.stack([maximum]), quantity, prob)
    low, high = found.ends[:, 0].tolist()
    if np.isnan(low) or np.isnan(high):
        text = f"The profile of {quantity.name} could not be followed; use a Bayesian interval."
        return (low, high), (Note("undefined", text),)
    if found.is_open[0] and not maximum.on_boundary.any():
        text = (
            f"The likelihood never falls enough to bound {quantity.name} on one side, so the "
            "interval reaches the end of its range; use a simpler family or more data."
        )
        return (low, high), (Note("unbounded", text),)
    return (low, high), ()


@dataclass(frozen=True)
class ProfileEnds:
    """The ``ends`` (2, sample), and for each sample whether its interval ``is_open`` on a side.

    An end is NaN if the profile could not be followed.
    """

    ends: Array
    is_open: Array


@quiet
def profile_ends(
    likelihood: Likelihood, maxima: Maximum, quantity: Quantity, prob: float
) -> ProfileEnds:
    """The same intervals for a stack of samples, with a maximum for each."""
    if quantity.smooth is not quantity:
        smooth = profile_ends(likelihood, maxima, quantity.smooth, prob)
        return ProfileEnds(quantity.round(smooth.ends), smooth.is_open)
    linked, back = _on_whole_line(quantity, maxima)
    ends = _Profiles(likelihood, maxima, linked, prob).ends().reshape(2, -1)
    return ProfileEnds(back(ends), np.isinf(ends[0]) | np.isinf(ends[1]))


def _on_whole_line(quantity: Quantity, maxima: Maximum) -> tuple[Quantity, Callable[[Any], Any]]:
    """The quantity on a scale that has no ends, and the way back."""
    if quantity.low >= 0 and np.isinf(quantity.high):
        return quantity.log(), np.exp
    return quantity.unbounded(maxima.mode)


@quiet
def profile_curve(
    likelihood: Likelihood, maximum: Maximum, quantity: Quantity, depth: float
) -> tuple[Array, Array]:
    """Rising values of the quantity, and how far the profile has fallen at each.

    It goes on either side until it has fallen by ``depth``, or has clearly levelled out.
    """
    maxima = Maximum.stack([maximum])
    linked, back = _on_whole_line(quantity.smooth, maxima)
    points = _Profiles(likelihood, maxima, linked, chdtr(1, 2 * depth)).trace()
    points = np.vstack([maximum.point, points])
    values, falls = back(linked.values(points)), maximum.mode.value - likelihood(points, 0).value
    order = np.argsort(values)
    order = order[np.isfinite((values + falls)[order])]
    return values[order], falls[order]


class _Profiles:
    """The profiles of a ``linked`` quantity, which ranges over the whole line.

    Each sample has two *paths*, one to each end. All the lower ones are numbered first.
    """

    def __init__(
        self, likelihood: Likelihood, maxima: Maximum, linked: Quantity, prob: float
    ) -> None:
        self._likelihood = likelihood
        self._linked = linked
        self._critical_root = np.sqrt(chdtri(1, 1 - prob))
        count = len(maxima.point)
        self._samples = samples = np.tile(np.arange(count), 2)
        self._sides = np.repeat([-1.0, 1.0], count)

        on_boundary = maxima.on_boundary
        errors = standard_error(maxima, linked)
        errors = np.where(~(errors > 0) & on_boundary.any(axis=1), 1.0, errors)
        self._errors = errors[samples]
        self._units = np.minimum(self._errors, 1.0)
        self._tops = maxima.mode.value[samples]
        self._steps = maxima.mode.steps[samples]
        self._starts = _off_the_boundary(likelihood, maxima)[samples]
        self._on_boundary = on_boundary[samples]
        self._held = (maxima.held & ~on_boundary)[samples]

    def ends(self) -> Array:
        """Where each path ends: infinite if it never falls enough, and NaN if it was lost."""
        centres = self._linked.values(self._starts)
        ends = np.where(self._errors == 0, centres, np.nan)
        has_limit = np.zeros(len(ends), dtype=bool)
        for limit in self._likelihood.limits:
            has_limit |= self._on_boundary[:, limit.index]

        # For each path: the last goal not rejected, where it rested, and the first rejected one.
        inner, points, outer = centres.copy(), self._starts.copy(), np.full(len(ends), np.nan)
        inner_excess = np.full(len(ends), -self._critical_root)
        outer_excess = np.full(len(ends), np.nan)
        strides = _FIRST_STRIDE * self._units
        furthest = _FURTHEST * np.maximum(self._errors, 1.0)
        paths = np.flatnonzero((self._errors > 0) & np.isfinite(centres))
        while len(paths):
            goals = inner[paths] + self._sides[paths] * strides[paths]
            rested = self._rest(paths, points[paths], goals)
            excess = self._excess(paths, rested)
            is_rejected, goes_on = excess > 0, excess <= 0
            outer[paths[is_rejected]] = goals[is_rejected]
            outer_excess[paths[is_rejected]] = excess[is_rejected]

            if has_limit[paths].any():
                reached = self._linked.values(rested)
                has_stalled = np.abs(reached - self._linked.values(points[paths])) < 1e-12
                at_limit = goes_on & has_limit[paths] & has_stalled
                ends[paths[at_limit]] = reached[at_limit]
                goes_on &= ~at_limit

            paths = paths[goes_on]
            inner[paths], points[paths] = goals[goes_on], rested[goes_on]
            inner_excess[paths] = excess[goes_on]
            strides[paths] *= _GROWTH
            is_open = np.abs(inner[paths] - centres[paths]) >= furthest[paths]
            ends[paths[is_open]] = self._sides[paths[is_open]] * np.inf
            paths = paths[~is_open]

        paths = np.flatnonzero(~np.isnan(outer))
        if len(paths):
            known = np.array([inner_excess[paths], outer_excess[paths]])
            ends[paths] = self._roots(paths, points[paths], inner[paths], outer[paths], known)
        return ends

    def trace(self) -> Array:
        """Points on one sample's profile, in small steps along each path until it is rejected."""
        points, goals = self._starts.copy(), self._linked.values(self._starts)
        excess, strides = np.full(len(points), -self._critical_root), _FINE_STRIDE * self._units
        found, paths = [points.copy()], np.flatnonzero((self._errors > 0) & np.isfinite(goals))
        furthest = goals + self._sides * _FURTHEST_DRAWN * np.maximum(self._errors, 1.0)
        while len(paths):
            goals[paths] += self._sides[paths] * strides[paths]
            points[paths] = self._rest(paths, points[paths], goals[paths])
            found.append(points[paths])
            before, excess[paths] = excess[paths], self._excess(paths, points[paths])
            strides[paths] *= np.where(excess[paths] - before < _FINE_STRIDE / 2, _GROWTH, 1.0)
            is_near = self._sides[paths] * (furthest - goals)[paths] > 0
            paths = paths[(excess[paths] <= 0) & is_near]
        return np.vstack(found)

    def _roots(
        self, paths: Array, points: Array, inner: Array, outer: Array, known: Array
    ) -> Array:
        """The value between two goals at which each path is just rejected.

        ``points`` are where the paths rested at the inner goals, and ``known`` (2, path) has their
        excess at both.
        """
        from scipy.optimize.elementwise import find_root  # loaded only when it is needed

        closest, least = points.copy(), np.abs(known[0])

        def excess_at(shares: Array, rows: Array) -> Array:
            if np.all((shares == 0) | (shares == 1)):
                return known[shares.astype(int), rows]
            goals = inner[rows] + shares * (outer - inner)[rows]
            rested = self._rest(paths[rows], points[rows], goals)
            excess = self._excess(paths[rows], rested)
            points[rows[excess <= 0]] = rested[excess <= 0]  # a nearer start for the next search
            is_closer = np.abs(excess) < least[rows]
            closest[rows[is_closer]] = rested[is_closer]
            least[rows[is_closer]] = np.abs(excess[is_closer])
            return excess

        rows = np.arange(len(paths))
        find_root(excess_at, (0.0, 1.0), args=(rows,), tolerances={"xatol": 1e-10, "fatol": 1e-9})
        # A profile that jumps past the critical value has no root.
        return np.where(least < 5e-5, self._linked.values(closest), np.nan)

    def _excess(self, paths: Array, points: Array) -> Array:
        """The root of the likelihood-ratio statistic, less its critical value.

        It is nearly linear in the quantity, so that few steps find where it is 0.
        """
        fall = self._tops[paths] - self._likelihood(points, 0, self._samples[paths]).value
        return np.sqrt(2 * np.clip(fall, 0, 1e12)) - self._critical_root

    def _rest(self, paths: Array, starts: Array, goals: Array) -> Array:
        """The points at which the springs of some paths come to rest, searched from ``starts``."""
        stiffness = (_SLACK * self._units[paths]) ** -2

        def surface(points: Array, order: int, rows: Array) -> Jet:
            own = paths[rows]
            likelihood = self._likelihood(points, order, self._samples[own])
            if not order:
                miss = self._linked.values(points) - goals[rows]
                return likelihood + Jet(-stiffness[rows] * miss**2 / 2)
            jet = self._linked.jet(points, self._steps[own])
            miss = jet.value - goals[rows]
            pull = -stiffness[rows]
            return likelihood + jet.through(pull * miss**2 / 2, pull * miss, pull)

        # A coordinate that has run far down has no slope left to return by, so it starts again too.
        has_sunk = starts < self._starts[paths] - 5
        again = np.flatnonzero(has_sunk.any(axis=1))
        rows = np.append(np.arange(len(paths)), again)
        starts = np.vstack([starts, np.where(has_sunk, self._starts[paths], starts)[again]])
        held = self._held[paths[rows]]
        search = maximise_holding(surface, starts, held, rows, iterations=400)
        best = _highest(search.jet.value, rows)
        points, heights = search.points[best], search.jet.value[best]

        parameters = self._likelihood.parameters
        if constraint_of(parameters):
            for row in np.flatnonzero(~search.converged[best]):
                along = along_constraint(
                    parameters,
                    lambda x, order, row=row: surface(x, order, np.full(len(x), row)),
                    points[row],
                )
                if along is not None:
                    points[row] = along

        # A free search stalls against a limit, where the likelihood drops to zero.
        for limit in self._likelihood.limits:
            against = self._on_boundary[paths[rows], limit.index]
            if not against.any():
                continue
            own_rows, on_limit = rows[against], np.arange(starts.shape[1]) == limit.index
            coordinates = limit.coordinate[self._samples[paths[own_rows]], None]
            own_starts = np.where(on_limit, coordinates, starts[against])
            edge = maximise_holding(surface, own_starts, held[against] | on_limit, own_rows)
            best = _highest(edge.jet.value, own_rows)
            best = best[edge.jet.value[best] > heights[own_rows[best]]]
            points[own_rows[best]] = edge.points[best]
            heights[own_rows[best]] = edge.jet.value[best]
        return points


def _highest(values: Array, rows: Array) -> Array:
    """For each distinct row in turn, the index of the highest of its values."""
    order = np.lexsort((-values, rows))
    return order[np.unique(rows[order], return_index=True)[1]]


def _off_the_boundary(likelihood: Likelihood, maxima: Maximum) -> Array:
    """Each maximum's point, moved in from infinity until the likelihood just begins to notice."""
    points = maxima.point.copy()
    distances = np.arange(200.0, -200.0, -1)
    for sample in np.flatnonzero(np.isinf(points).any(axis=1)):
        point = points[sample]
        line = np.where(np.isinf(point), np.outer(distances, np.sign(point)), point)
        heights = likelihood(line, 0, np.full(len(line), sample)).value
        is_noticed = ~(heights > maxima.mode.value[sample] - 1e-3)
        points[sample] = line[max(int(is_noticed.argmax()) - 1, 0)]
    return points
