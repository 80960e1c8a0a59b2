"""How a loss turns a posterior into an estimate."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators import (
    Balanced,
    GeneralEntropy,
    Linex,
    Loss,
    MethodError,
    SquaredError,
    Squarex,
)
from estimators.interface import as_loss
from estimators.numerics import Quantity, quiet

from .._inference.methods import method_named
from .._results.posterior import Posterior
from ._marginals import density_of, histogram, window
from ._pens import MethodPen, given_colors
from ._results import check_posterior, drawn_values, one_condition
from ._style import GREY, NAMES, axes, doubts, legend, plain, quantity_label, remark


def _resolve(posterior: Posterior, quantity: Any, at: Any) -> tuple[Posterior, Quantity]:
    check_posterior(posterior)
    posterior = posterior._suited_to(at)
    posterior._refuse_if_improper()
    return posterior, posterior._problem.quantity(quantity, one_condition(at))


@quiet
def loss(
    posterior: Posterior,
    quantity: Any,
    loss: Any,
    ax: Axes | None = None,
    *,
    at: Any = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """The Bayes estimate, and what it costs at each true value, over the posterior's shape."""
    given_colors(color, 1)
    (posterior, resolved), chosen = _resolve(posterior, quantity, at), as_loss(loss)
    estimate, mean = (posterior._reviewed(resolved, each) for each in (chosen, SquaredError()))
    if not np.isfinite(estimate.value):
        raise MethodError(f"There is no estimate under {chosen} to draw. {estimate.note}")
    low, high = window(posterior, resolved)
    if not method_named(posterior.method).is_random:
        support = np.linspace(low, high, 161)[1:-1]
        shape = density_of(posterior, resolved, support)
    else:
        heights, edges = histogram(drawn_values(posterior, resolved), low, high)
        support, shape = np.repeat(edges, 2)[1:-1], np.repeat(heights, 2)
    margin = 0.05 * (high - low)
    low = min(low, max(estimate.value - margin, resolved.low))
    high = max(high, min(estimate.value + margin, resolved.high))
    x = np.linspace(low, high, 401)[1:-1]
    earlier = (ax.get_xlim(), ax.get_ylim()[1]) if ax is not None and ax.has_data() else None
    if chosen._needs_mle and (mle := posterior._marginal(resolved).mle):
        chosen = chosen._about(mle().value)
    costs = np.asarray(chosen(estimate.value, x), dtype=float)

    pen = MethodPen(ax := axes(ax), [posterior.method], label, color)
    color = pen.color(posterior.method)
    # The vertical scale is the loss's, so the posterior is a backdrop that fills the height.
    look: Any = {"color": color, "alpha": 0.18, "lw": 0, "transform": ax.get_xaxis_transform()}
    label = pen.label(f"posterior ({NAMES[posterior.method]})")
    ax.fill_between(support, 0.8 * shape / np.max(shape), label=label, **look)
    ax.plot(x, costs, color=color, linewidth=1.8, label=pen.label(f"loss, {plain(chosen)}"))
    ax.axvline(
        estimate.value,
        color=color,
        ls="--",
        lw=1.2,
        label=pen.label(f"estimate, {estimate.value:.4g}"),
    )
    if np.isfinite(mean.value) and not isinstance(chosen, SquaredError):
        ax.axvline(
            mean.value,
            color=GREY,
            ls=":",
            lw=1.2,
            label=pen.label(f"posterior mean, {mean.value:.4g}"),
        )
    doubts(ax, estimate.notes)
    # An exponential side would flatten the rest of the curve.
    top = min(costs[np.isfinite(costs)].max(initial=0), np.fmin(15 * abs(estimate.risk), np.inf))
    if earlier:
        low, high = min(low, earlier[0][0]), max(high, earlier[0][1])
        top = max(top, earlier[1] / 1.05)
    ax.set(xlim=(low, high), ylim=(0, 1.05 * top or 1), ylabel="loss of reporting the estimate")
    ax.set_xlabel(f"true {quantity_label(resolved.name, posterior._problem.data)}")
    legend(ax)
    return ax


def _losses(loss: Any) -> tuple[str, Callable[[float], Loss], float | None]:
    """The constant's name, the loss at any value of it, and the value that was given."""
    bare = isinstance(loss, str) and loss in ("linex", "general_entropy")
    given = as_loss(f"{loss}(1)" if bare else loss)
    if isinstance(given, Balanced):
        name, make, constant = _losses(given.loss)
        return name, lambda x: replace(given, loss=make(x)), constant
    if isinstance(given, Linex):
        return "LINEX constant, a", Linex, None if bare else given.a
    if isinstance(given, GeneralEntropy):
        return "general entropy constant, q", GeneralEntropy, None if bare else given.q
    if isinstance(given, Squarex):
        name = f"SQUAREX constant, a, with d = {given.d:g}"
        return name, lambda a: Squarex(a, given.d, given.shortcut), given.a
    raise ValueError(f"{given} has no constant to vary; use linex, general_entropy or squarex(a,d)")


@quiet
def loss_constant(
    posterior: Posterior,
    quantity: Any,
    loss: Any = "linex",
    constants: Iterable[float] | None = None,
    ax: Axes | None = None,
    *,
    at: Any = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """The estimate as the loss's constant varies; hollow marks are doubtful.

    ``loss`` is ``"linex"`` or ``"general_entropy"``, or a whole loss such as ``"squarex(5,5)"``,
    whose first constant varies. By default the constants run to twice that one either way, or far
    enough to move the estimate by about a posterior standard deviation.
    """
    given_colors(color, 1)
    (posterior, resolved), (name, make, given) = _resolve(posterior, quantity, at), _losses(loss)
    if constants is None:
        low, high = (posterior._marginal(resolved).quantile(p) for p in (0.16, 0.84))
        width = np.log(high / low) if make is GeneralEntropy and low > 0 else high - low
        reach = 2 * abs(given) if given else 4 / width if width > 0 else 1.0
        constants = np.linspace(-reach, reach, 24)
    values = np.array(sorted(c for c in map(float, constants) if c != 0))
    if not len(values):
        raise ValueError("constants needs a value other than 0, at which no error costs anything")
    estimates = [posterior._reviewed(resolved, make(c)) for c in values]
    y, noted = np.array([e.value for e in estimates]), np.array([bool(e.notes) for e in estimates])

    pen = MethodPen(ax := axes(ax), [posterior.method], label, color)
    color = pen.color(posterior.method)
    sound = np.flatnonzero(~noted).tolist()
    ax.plot(
        values,
        y,
        "o-",
        color=color,
        ms=4,
        markevery=sound,
        label=pen.label(NAMES[posterior.method]),
    )
    if (hollow := noted & np.isfinite(y)).any():
        label = None if "doubtful" in ax.get_legend_handles_labels()[1] else "doubtful"
        ax.plot(values[hollow], y[hollow], "o", color=color, ms=4.5, mfc="white", label=label)
    if len(lost := values[np.isnan(y)]):
        remark(ax, f"{NAMES[posterior.method]}: none at {len(lost)} of {len(values)} constants")
    if np.isfinite(mean := posterior._reviewed(resolved, SquaredError()).value):
        label = None if "posterior mean" in ax.get_legend_handles_labels()[1] else "posterior mean"
        ax.axhline(mean, color=color, linestyle=":", linewidth=1, label=label)
    ax.set_xlabel(f"{name} (above 0, overestimating costs more)")
    ax.set_ylabel(f"estimate of {quantity_label(resolved.name, posterior._problem.data)}")
    legend(ax)
    return ax
