"""The sampled, the exact and the approximated posterior of one quantity."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators import MethodError
from estimators.numerics import quiet

from .._comparison.by_method import Comparison
from .._model import Model
from ._marginals import density_of, histogram, window
from ._results import model_of, posteriors, quantity_of
from ._style import COLORS, NAMES, axes, doubts, legend, quantity_label, remark

_LINES = {"exact": "-", "laplace": "-.", "tierney_kadane": "--"}


@quiet
def densities(
    source: Model | Comparison,
    quantity: Any,
    ax: Axes | None = None,
    *,
    at: Any = None,
    seed: Any = None,
    methods: Iterable[str] | None = None,
) -> Axes:
    """The draws, the exact marginal, and the Laplace and Tierney–Kadane densities.

    A comparison's results are reused, and a method that it did not include is run with ``seed``.
    A method that cannot apply is left out, and the legend says so. ``methods`` draws only some.
    """
    resolved, found = (
        quantity_of(source, quantity, at),
        posteriors(source, list(_LINES), methods, seed),
    )
    if (best := found.get("exact") or next(filter(None, found.values()), None)) is None:
        raise MethodError("No method gives this model a posterior; model.compare() says why.")
    low, high = window(best, resolved)
    x, ax, missing, notes = np.linspace(low, high, 161)[1:-1], axes(ax), [], []
    for method, posterior in found.items():
        name, color = NAMES[method], COLORS[method]
        if posterior is None:
            missing.append(name)
        elif method not in _LINES:
            bars = histogram(resolved.values(posterior._solution.chain), low, high)
            ax.stairs(*bars, fill=True, color=color, alpha=0.3, linewidth=0, label=f"{name} draws")
            notes += [*posterior.notes, *posterior._marginal(resolved).notes()]
        elif np.isfinite(density := density_of(posterior, resolved, x)).any():
            ax.plot(x, density, _LINES[method], color=color, linewidth=1.8, label=name)
        else:
            missing.append(name)
    for name in missing:
        remark(ax, f"{name}: does not apply")
    doubts(ax, notes)
    ax.set(xlim=(low, high), ylim=(0, None), ylabel="posterior density")
    ax.set_xlabel(quantity_label(resolved.name, model_of(source).data))
    legend(ax)
    return ax
