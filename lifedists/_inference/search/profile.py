"""Profile-likelihood intervals for any quantity."""

import numpy as np
import scipy  # its optimize module then loads only when used
from scipy.special import chdtri

from estimators import Note
from estimators.numerics import Array, Jet, Peak, Quantity, quiet

from ..._problem.likelihood import Likelihood
from ..._problem.quantities.of_life import Rounded
from .constraints import along_constraint
from .identification import standard_error
from .maximum import Maximum
from .ridges import climb_pinned


def profile_interval(
    likelihood: Likelihood, maximum: Maximum, quantity: Quantity, prob: float
) -> tuple[tuple[float, float], tuple[Note, ...]]:
    """The values of the quantity that the likelihood-ratio test does not reject."""
    if isinstance(quantity, Rounded):
        ends, doubts = profile_interval(likelihood, maximum, quantity.smooth, prob)
        return (float(quantity.round(ends[0])), float(quantity.round(ends[1]))), doubts
    profile = _Profile(likelihood, maximum, quantity, prob)
    low, high = profile.end(-1), profile.end(1)
    notes: tuple[Note, ...] = ()
    if np.isnan(low) or np.isnan(high):
        text = f"The profile of {quantity.name} could not be followed; use a Bayesian interval."
        notes = (Note("undefined", text),)
    elif np.isinf([low, high]).any() and not maximum.on_boundary.any():
        text = (
            f"The likelihood never falls enough to bound {quantity.name} on one side, so the "
            "interval reaches the end of its range; use a simpler family or more data."
        )
        notes = (Note("unbounded", text),)
    return (float(profile.back(low)), float(profile.back(high))), notes


class _Profile:
    """A stiff spring draws the quantity towards a goal.

    Wherever it comes to rest is exactly on the profile, so no constraint has to be solved.
    """

    def __init__(
        self, likelihood: Likelihood, maximum: Maximum, quantity: Quantity, prob: float
    ) -> None:
        self._likelihood, self._steps = likelihood, maximum.peak.steps
        self._floor = maximum.peak.value - chdtri(1, 1 - prob) / 2
        self._pinned = maximum.pinned & ~maximum.on_boundary
        self._limits = [x for x in likelihood.limits if maximum.on_boundary[x.index]]
        self._start = self._inside(maximum)
        self._linked, self.back = quantity.unbounded(maximum.peak)
        if quantity.low >= 0 and np.isinf(quantity.high):
            self._linked, self.back = quantity.log(), np.exp
        self._centre = self._linked.values(self._start[None])[0]
        self._scale = standard_error(maximum, self._linked)
        if not self._scale > 0 and maximum.on_boundary.any():
            self._scale = 1.0

    def _inside(self, maximum: Maximum) -> Array:
        """The maximum, moved off any boundary until the likelihood just begins to notice."""
        point = maximum.peak.point
        if not np.isinf(point).any():
            return point
        points = np.where(
            np.isinf(point), np.outer(np.arange(200.0, -200.0, -1), np.sign(point)), point
        )
        noticed = ~(self._likelihood(points, 0).value > maximum.peak.value - 1e-3)
        return points[max(int(noticed.argmax()) - 1, 0)]

    def _rest(self, start: Array, goal: float) -> tuple[Array, float]:
        stiffness = 100 / min(self._scale, 1.0) ** 2

        def surface(points: Array, order: int) -> Jet:
            if not order:
                miss = self._linked.values(points) - goal
                return self._likelihood(points, 0) + Jet(-stiffness * miss**2 / 2)
            jet = self._linked.jet(points, self._steps)
            miss = jet.value - goal
            spring = jet.through(miss**2 / 2, miss, np.ones_like(miss)).times(-stiffness)
            return self._likelihood(points, 2) + spring

        starts = np.vstack([start, np.where(start < self._start - 5, self._start, start)])
        top = climb_pinned(surface, np.unique(starts, axis=0), self._pinned, iterations=400)
        point, height = top.points[top.jet.value.argmax()], top.jet.value.max()
        parameters = self._likelihood.parameters
        if not top.converged[top.jet.value.argmax()]:
            along = along_constraint(parameters, surface, point)
            point = point if along is None else along
        # A free search stalls against a limit, where the likelihood drops to zero.
        for limit in self._limits:
            held = np.arange(len(point)) == limit.index
            edge = climb_pinned(
                surface, np.where(held, limit.coordinate, starts), self._pinned | held
            )
            if edge.jet.value.max() > height:
                point, height = edge.points[edge.jet.value.argmax()], edge.jet.value.max()
        return point, self._likelihood(point[None], 0).value[0] - self._floor

    def end(self, side: int) -> float:
        if self._scale == 0:
            return self._centre
        point, near, stride = self._start, self._centre, 0.7 * min(self._scale, 1.0)
        while abs(near - self._centre) < max(25.0, 25 * self._scale):
            far = near + side * stride
            further, height = self._rest(point, far)
            if np.isnan(height):
                return np.nan
            moved = np.abs(self._linked.values(np.array([point, further])) @ [1, -1])
            if self._limits and height >= 0 and moved < 1e-12:  # it has come up against a limit
                return self._linked.values(further[None])[0]
            if height < 0:
                goal = scipy.optimize.brentq(
                    lambda x, at=point: self._rest(at, x)[1], near, far, xtol=1e-9 * stride
                )
                point, height = self._rest(point, goal)
                return self._linked.values(point[None])[0] if abs(height) < 1e-4 else np.nan
            point, near, stride = further, far, 1.3 * stride
        return side * np.inf


@quiet
def profile_ends(likelihood: Likelihood, peak: Peak, quantity: Quantity, prob: float) -> Array:
    """The ends (2, samples) for a stack of regular maxima; NaN where the full search is needed.

    This is Venzon and Moolgavkar's (1988) method: from each of Wald's ends, Newton's steps to where
    the likelihood has fallen far enough, with its gradient along the quantity's.
    """
    (count, size), fall = peak.point.shape, chdtri(1, 1 - prob) / 2
    linked, back = quantity.unbounded(peak)
    which, sides = np.tile(np.arange(count), 2), np.repeat([-1.0, 1.0], count)
    axes, slope = peak.axes[which], linked.at_peak(peak).gradient[which]
    # In standard deviations, with the multiplier last.
    length = np.linalg.norm(slope, axis=1, keepdims=True)
    x = np.sqrt(2 * fall) * sides[:, None] * np.hstack([slope / length, np.ones_like(length)])
    ends, at = np.full(2 * count, np.nan), np.flatnonzero(np.isfinite(x).all(axis=1))
    for _ in range(25):
        if not len(at):
            break
        points = peak.point[which[at]] + (axes[at] @ x[at, :-1, None])[..., 0]
        own = likelihood(points, 2, which[at]).mapped(axes[at])
        jet = linked.jet(points, peak.steps[which[at]]).mapped(axes[at])
        pull = jet.times(1 / length[at, 0])
        matrix = np.zeros((len(at), size + 1, size + 1))
        matrix[:, :-1, :-1] = own.hessian + x[at, -1, None, None] * pull.hessian
        matrix[:, :-1, -1], matrix[:, -1, :-1] = pull.gradient, own.gradient
        height = own.value - peak.value[which[at]] + fall
        miss = np.column_stack([own.gradient + x[at, -1:] * pull.gradient, height])
        sound = np.abs(np.linalg.slogdet(np.nan_to_num(matrix))[1] + matrix.sum((1, 2)) * 0) < 40
        at, matrix, miss, value = at[sound], matrix[sound], miss[sound], jet.value[sound]
        step = -np.linalg.solve(matrix, miss[..., None])[..., 0]
        done = (reach := np.abs(step).max(axis=1)) < 1e-7
        # An end is the furthest point of its contour only if just one direction curves upwards.
        matrix[:, -1, :-1] = matrix[:, :-1, -1]
        furthest = done & (np.sum(np.linalg.eigvalsh(matrix) > 0, axis=1) == 1)
        furthest &= x[at, -1] * sides[at] > 0
        ends[at[furthest]] = back(value[furthest])
        x[at] += step / np.maximum(reach, 1)[:, None]
        at = at[~done]
    return ends.reshape(2, count)
