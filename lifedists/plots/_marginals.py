"""The marginal density of a quantity, as each method sees it."""

from typing import Any

import numpy as np

from estimators.numerics import Array, Quantity

from .._inference.methods import method_named
from .._inference.methods.laplace import implied_density
from .._results.posterior import Posterior


def density_of(posterior: Posterior, quantity: Quantity, x: Array) -> Array:
    """For a method without draws, or ``exact``. NaN if the method has no density to give."""
    marginal: Any = posterior._marginal(quantity)
    if hasattr(marginal, "density"):
        return np.array([marginal.density(v) if quantity.low < v < quantity.high else 0 for v in x])
    if not hasattr(marginal, "expansion"):
        return np.full(len(x), np.nan)
    # A formula that gives only moments is shown by the density that its intervals imply.
    return (method_named(posterior.method).density or implied_density)(marginal, x)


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
