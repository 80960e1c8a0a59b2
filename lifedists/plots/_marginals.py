"""The marginal density of a quantity, as each method sees it."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from estimators.numerics import Array, Quantity

from .._inference.methods import method_named
from .._results.posterior import Posterior


def density_of(posterior: Posterior, quantity: Quantity, x: Array) -> Array:
    """For a method without draws, or ``exact``. NaN if the method has no density to give."""
    marginal: Any = posterior._marginal(quantity)
    if hasattr(marginal, "density"):
        return np.array([marginal.density(v) if quantity.low < v < quantity.high else 0 for v in x])
    if not hasattr(marginal, "expansion"):
        return np.full(len(x), np.nan)
    method = method_named(posterior.method)
    if method.density is not None:
        return method.density(marginal, x)
    # The formula gives only moments, so show the density that its intervals imply.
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
