"""What the data have done to the prior."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators.numerics import Array, Quantity, quiet

from .._inference.methods import method_named
from .._results.posterior import Posterior
from ._marginals import density_of, histogram, window
from ._pens import MethodPen
from ._results import check_posterior, drawn_values, one_condition
from ._style import GREY, NAMES, axes, doubts, legend, quantity_label, remark


def _shape(
    result: Posterior, quantity: Quantity, low: float, high: float, *, by_draws: bool = False
) -> tuple[Array, Array]:
    if not (by_draws or method_named(result.method).is_random):
        x = np.linspace(low, high, 242)[1:-1]
        return x, density_of(result, quantity, x)
    heights, edges = histogram(drawn_values(result, quantity), low, high)
    return np.repeat(edges, 2)[1:-1], np.repeat(heights, 2)


@quiet
def prior(
    posterior: Posterior,
    quantity: Any,
    ax: Axes | None = None,
    *,
    at: Any = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """A quantity's prior density over its posterior's.

    For what the prior alone implies for R(t), give ``model.prior_only()`` to :func:`reliability`.
    """
    check_posterior(posterior)
    posterior = posterior._suited_to(at)
    before = posterior._prior_alone()
    resolved = posterior._problem.quantity(quantity, one_condition(at))
    low, high = window(posterior, resolved)
    try:
        (first, last), is_wild = window(before, resolved), False
    except ValueError:  # far out in a vague prior, a life may be endless or overflow
        (first, last), is_wild = (resolved.low, resolved.high), True
    # A vague prior must not squeeze the posterior into a line.
    reach = 1.5 * (high - low)
    low, high = min(low, max(first, low - reach)), max(high, min(last, high + reach))
    pen = MethodPen(ax := axes(ax), [posterior.method], label, color)
    own, text = pen.color(posterior.method), f"posterior ({NAMES[posterior.method]})"
    x, density = _shape(posterior, resolved, low, high)
    ax.fill_between(x, density, color=own, alpha=0.2, linewidth=0)
    ax.plot(x, density, color=own, linewidth=1.8, label=pen.label(text))
    of_prior = _shape(before, resolved, low, high, by_draws=is_wild)
    ax.plot(*of_prior, "--", color=GREY, label=pen.label("prior"))
    if is_wild and (lost := np.isnan(drawn_values(before, resolved)).mean()) > 0.01:
        remark(ax, f"undefined in {lost:.0%} of the prior")
    doubts(ax, posterior.notes)
    ax.set(
        xlim=(low, high),
        ylim=(0, min(ax.dataLim.y1, 3 * np.nanmax(density)) * 1.05),
        ylabel="density",
    )
    ax.set_xlabel(quantity_label(resolved.name, posterior._problem.data))
    legend(ax)
    return ax
