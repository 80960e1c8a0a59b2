"""Tierney and Kadane's ratio of two Laplace integrals."""

from functools import partial
from typing import Any

import numpy as np
import scipy  # its interpolate module then loads only when used

from estimators.approximations import TierneyKadane
from estimators.numerics import Array, Jet, maximise

from ..._problem.problem import Problem
from ..expansions import NamedTarget, check_smooth_prior
from ..solutions import Approximated, Solution
from .record import BayesianMethod, Cost
from .stacked import expand_about_modes

# Where the density is computed, in standard deviations on the quantity's unbounded scale.
_GOALS = 3 * np.sinh(np.linspace(-2.4, 2.4, 161))
_STIFFNESS = 100.0
_FEWEST_POINTS = 10


def _expand(problem: Problem) -> TierneyKadane:
    target = NamedTarget(problem)
    return TierneyKadane(target, target.mode())


def _solve(problem: Problem, seed: Any, check: bool) -> Solution:
    return Approximated(problem, TIERNEY_KADANE.name, _expand)


def _density(marginal: Any, x: Array) -> Array:
    """Tierney and Kadane's (1986) density, for any quantity as in Tierney, Kass and Kadane (1989).

    At each value the posterior is maximised over the other directions, and divided by the root
    of its Hessian's determinant along them. A stiff spring holds the quantity near each value:
    wherever it settles is the constrained maximum for the value there, so the slack is no error.
    """
    target, mode = marginal.expansion.target, marginal.peak
    linked, back = marginal.quantity.unbounded(mode)
    at_mode = linked.at_mode(mode)
    sd = np.linalg.norm(at_mode.gradient)

    def standardised(points: Array) -> Jet:
        jet = linked.jet(points, mode.steps)
        jet.value = jet.value - at_mode.value
        return jet.times(1 / sd)

    def with_spring(points: Array, which: Array) -> Jet:
        jet = standardised(points)
        miss = jet.value - _GOALS[which]
        spring = jet.through(miss**2 / 2, miss, np.ones(len(miss)))
        return target.logpost(points, 2) + spring.times(-_STIFFNESS)

    starts = mode.point + np.outer(_GOALS.clip(-3, 3), mode.axes @ at_mode.gradient / sd)
    search = maximise(with_spring, starts, tolerance=1e-5, iterations=100)
    if search.converged.sum() < _FEWEST_POINTS:
        return np.full(len(x), np.nan)

    points, curvature = search.points[search.converged], -search.jet.hessian[search.converged]
    jet = standardised(points)
    # The determinant along the constraint is det(H) g' H⁻¹ g, in which the spring cancels.
    across = np.vecdot(jet.gradient, np.linalg.solve(curvature, jet.gradient[..., None])[..., 0])
    logs = target.logpost(points, 0).value + target.log_jacobian(points, 0).value
    logs -= (np.linalg.slogdet(curvature).logabsdet + np.log(across)) / 2
    is_finite = np.isfinite(logs)
    if is_finite.sum() < _FEWEST_POINTS:
        return np.full(len(x), np.nan)

    scores, first = np.unique(jet.value[is_finite], return_index=True)
    relative_logs = logs[is_finite][first] - logs[is_finite].max()
    fine = np.linspace(scores[0], scores[-1], 4001)
    density = np.exp(scipy.interpolate.PchipInterpolator(scores, relative_logs)(fine))
    values = back(at_mode.value + sd * fine)
    density /= np.trapezoid(density, fine) * np.gradient(values, fine)
    usable = np.isfinite(density + values)
    return np.interp(x, values[usable], density[usable], left=0, right=0)


TIERNEY_KADANE: BayesianMethod = BayesianMethod(
    name="tierney_kadane",
    title="Tierney–Kadane",
    check_applies=check_smooth_prior,
    solve=_solve,
    solve_stack=partial(expand_about_modes, TierneyKadane),
    density=_density,
    trust=50,
    cost=Cost((1, 1, 8, 20)),
    error_order=-2.0,
    color="#009E73",
    marker="D",
    line="--",
)
