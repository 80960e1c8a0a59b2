"""The profile log-likelihood of a quantity."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import chdtri

from estimators import MethodError
from estimators.interface import check_probability

from .._inference.search.profile import profile_curve
from .._results.fit import Fit
from .._results.named_fits import named_fits
from ._results import one_condition
from ._several import looks
from ._style import GREY, axes, doubts, legend, log_axis, quantity_label, remark

_DEPTH = 2.2  # of the curve, in falls to the ends of the interval


def profile(
    fits: Any,
    quantity: Any,
    ax: Axes | None = None,
    *,
    at: Any = None,
    prob: float = 0.95,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """For each value of a quantity, the greatest log-likelihood that it allows, less the maximum.

    The profile interval at ``prob`` lies between the crossings of the dashed line. ``fits`` is one
    result of ``model.mle()``, or several as for :func:`pp`; the quantity may be any of theirs, such
    as a parameter or ``"B10"``.
    """
    check_probability(prob)
    named, cut = named_fits(fits), chdtri(1, 1 - prob) / 2
    curves = {}
    for name, result in named.items():
        if not isinstance(result, Fit):
            raise TypeError(f"{name} is a posterior; a profile needs the result of model.mle()")
        fit = result._suited_to(at)
        fit._check_offers("profile")
        resolved = fit._problem.quantity(quantity, one_condition(at))
        estimate = fit._estimate(resolved)
        if np.isnan(estimate.value) or hasattr(resolved, "quantile"):
            reason = estimate.note or "An observation to come is no function of the parameters."
            raise MethodError(f"{resolved.name} has no profile under {name}. {reason}")
        values, falls = profile_curve(fit._problem.likelihood, fit._maximum, resolved, _DEPTH * cut)
        curves[name] = values, falls, estimate

    ax = axes(ax)
    for name, look in zip(curves, looks(ax, list(curves), label, color), strict=True):
        values, falls, estimate = curves[name]
        ax.plot(values, -falls, linewidth=1.8, **look)
        ax.plot(estimate.value, 0, "o", color=look["color"], markersize=4)
        if min(falls[0], falls[-1]) < cut:
            remark(ax, f"{name}: no bound on one side")
        doubts(ax, estimate.notes)
    ax.axhline(-cut, color=GREY, linestyle="--", linewidth=0.9, label=f"{100 * prob:g}% interval")
    drawn = np.concatenate([values for values, _, _ in curves.values()])
    if drawn.min() > 0 and drawn.max() > 30 * drawn.min():
        log_axis(ax, "x", drawn.min(), drawn.max())
    ax.set_ylim(-_DEPTH * cut, 0.08 * cut)
    ax.set_xlabel(quantity_label(resolved.name, fit._problem.data))
    ax.set_ylabel(f"profile log-{fit._problem.objective.replace('product of ', '')}, from its top")
    legend(ax, loc="lower center")
    return ax
