"""Every difference between ArviZ 0.x (PyMC 5) and ArviZ 1.x (PyMC 6) that this package meets."""

from typing import Any

import numpy as np

from ..numerics import Array


def group(idata: Any, name: str) -> Any:
    """A group of an InferenceData or a DataTree as a Dataset; None if it has no such group."""
    found: Any = getattr(idata, name, None)
    return found.to_dataset() if hasattr(found, "children") else found


def pareto_smoothed(log_weights: Array) -> tuple[Array, float]:
    """Importance weights whose largest follow a fitted generalized Pareto tail, and its shape."""
    import arviz as az

    if hasattr(az, "psislw"):
        smoothed, k = az.psislw(log_weights.copy())
    else:
        from arviz_stats.base import array_stats

        smoothed, k = array_stats.psislw(-log_weights)
    return np.asarray(smoothed), float(k)


def trace_from(groups: Any, dims: Any, coords: Any) -> Any:
    """An InferenceData or a DataTree, from a dict of arrays for each group."""
    import arviz as az

    if az.__version__.startswith("0."):
        return az.from_dict(**groups, dims=dims, coords=coords)
    return az.from_dict(groups, dims=dims, coords=coords)
