"""The marginal density of a quantity, as each method sees it."""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from estimators.numerics import Array, Jet, Quantity, climb

from .._results.posterior import Posterior

# Where the Tierney–Kadane density is computed, in standard deviations on the unbounded scale.
_REACH = 3 * np.sinh(np.linspace(-2.4, 2.4, 161))
_STIFFNESS = 100.0


def tierney_kadane_density(marginal: Any, x: Array) -> Array:
    """Tierney and Kadane's (1986) density, for any quantity as in Tierney, Kass and Kadane (1989).

    At each value the posterior is maximised over the other directions, and divided by the root
    of its Hessian's determinant along them. A stiff spring holds the quantity near each value:
    wherever it settles is the constrained maximum for the value there, so the slack is no error.
    """
    target, peak = marginal.expansion.target, marginal.peak
    linked, back = marginal.quantity.unbounded(peak)
    local = linked.at_peak(peak)
    sd = np.linalg.norm(local.gradient)

    def standardised(points: Array) -> Jet:
        jet = linked.jet(points, peak.steps)
        jet.value = jet.value - local.value
        return jet.times(1 / sd)

    def held(points: Array, which: Array) -> Jet:
        jet = standardised(points)
        miss = jet.value - _REACH[which]
        spring = jet.through(miss**2 / 2, miss, np.ones(len(miss)))
        return target.logpost(points, 2) + spring.times(-_STIFFNESS)

    starts = peak.point + np.outer(_REACH.clip(-3, 3), peak.axes @ local.gradient / sd)
    top = climb(held, starts, tolerance=1e-5, iterations=100)
    if top.converged.sum() < 10:
        return np.full(len(x), np.nan)
    points, curvature = top.points[top.converged], -top.jet.hessian[top.converged]
    jet = standardised(points)
    # The determinant along the constraint is det(H) g' H⁻¹ g, in which the spring cancels.
    across = np.vecdot(jet.gradient, np.linalg.solve(curvature, jet.gradient[..., None])[..., 0])
    logs = target.logpost(points, 0).value + target.log_jacobian(points, 0).value
    logs -= (np.linalg.slogdet(curvature)[1] + np.log(across)) / 2
    if (finite := np.isfinite(logs)).sum() < 10:
        return np.full(len(x), np.nan)
    z, first = np.unique(jet.value[finite], return_index=True)
    fine = np.linspace(z[0], z[-1], 4001)
    density = np.exp(PchipInterpolator(z, logs[finite][first] - logs[finite].max())(fine))
    values = back(local.value + sd * fine)
    density /= np.trapezoid(density, fine) * np.gradient(values, fine)
    use = np.isfinite(density + values)
    return np.interp(x, values[use], density[use], left=0, right=0)


def density_of(posterior: Posterior, quantity: Quantity, x: Array) -> Array:
    """For a method without draws, or ``exact``. NaN if the method has no density to give."""
    marginal: Any = posterior._marginal(quantity)
    if hasattr(marginal, "density"):
        return np.array([marginal.density(v) if quantity.low < v < quantity.high else 0 for v in x])
    if not hasattr(marginal, "expansion"):
        return np.full(len(x), np.nan)
    if posterior.method == "tierney_kadane":
        return tierney_kadane_density(marginal, x)
    if posterior.method == "laplace":
        variance = marginal.spread
        return np.exp(-((x - marginal.value) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    # Lindley's formula gives only moments, so show the density that its intervals imply.
    shares = ndtr(np.linspace(-4.5, 4.5, 400))
    values = np.array([marginal.quantile(p) for p in shares])
    return np.interp(x, values, np.gradient(shares, values), left=0, right=0)


def window(posterior: Posterior, quantity: Quantity) -> tuple[float, float]:
    """A range that holds the bulk of the posterior, without following a long tail to its end."""
    marginal = posterior._marginal(quantity)
    low, first, third, high = (marginal.quantile(p) for p in (0.001, 0.25, 0.75, 0.999))
    if not low < high:
        raise ValueError(f"{quantity.name} has no density to draw: it is constant or undefined")
    low, high = max(low, first - 4 * (third - first)), min(high, third + 4 * (third - first))
    if not low < high:
        low, high = marginal.quantile(0.001), marginal.quantile(0.999)
    margin = 0.08 * (high - low)
    return max(low - margin, quantity.low), min(high + margin, quantity.high)


def histogram(values: Array, low: float, high: float) -> tuple[Array, Array]:
    """Heights and edges. Draws beyond the range still count, so the heights are true densities."""
    counts, edges = np.histogram(
        values, int(np.clip(np.sqrt(len(values)) / 1.4, 10, 60)), (low, high)
    )
    return counts / (len(values) * np.diff(edges)), edges
