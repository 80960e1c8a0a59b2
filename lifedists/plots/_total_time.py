"""The scaled total time on test, which shows the shape of the hazard (Aarset, 1987)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators.numerics import Array, quiet

from .._data import Data
from .._data.nonparametric import StepFunction, nonparametric
from ._empirical import empirical_label, thinned
from ._several import Fitted, each_fitted, finish, looks, only_sample
from ._style import GREY, axes, legend, remark
from ._subjects import subjects


def _scaled(shares: Array, working: Array) -> tuple[Array, Array]:
    """Both from 0 to 1: the ``shares`` failed, and the running sum of the times ``working``."""
    total = np.cumsum(working)
    return np.append(0, shares / shares[-1]), np.append(0, total / total[-1])


def _observed(steps: StepFunction) -> tuple[Array, Array]:
    """The failures in an interval are spread evenly over it."""
    previous = np.append(steps.window[0], steps.right[:-1])
    before_step = (steps.left - previous) * (1 - steps.before)
    within_step = (steps.right - steps.left) * (1 - (steps.before + steps.cdf) / 2)
    x, y = _scaled(steps.cdf, before_step + within_step)
    return x[thinned(len(x))], y[thinned(len(x))]


def _implied(fitted: Fitted, steps: StepFunction) -> tuple[Array, Array]:
    """Within the same window as the data, and like them up to their last failure."""
    entry, cutoff = steps.window
    times = entry + (steps.right[-1] - entry) * np.linspace(0, 1, 801) ** 3
    first, last = fitted.cdf([entry, cutoff]) if cutoff < np.inf else (fitted.cdf([entry])[0], 1.0)
    shares = (fitted.cdf(times) - first) / (last - first)
    return _scaled(shares[1:], np.diff(times) * (1 - (shares[1:] + shares[:-1]) / 2))


@quiet
def total_time(
    data_or_fits: Any,
    ax: Axes | None = None,
    *,
    at: Any = None,
    of: Any = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """The scaled total time on test of a sample, with the curve that each fit implies.

    It is the diagonal under a constant hazard, concave under a rising one, and convex under a
    falling one. Convex and then concave is a bathtub. Both axes are scaled at the last failure, so
    that this holds under censoring too.

    It takes ``Data``, a dict of them, or fits as for :func:`pp`.
    """
    entries = data_or_fits.values() if isinstance(data_or_fits, Mapping) else [data_or_fits]
    has_fits = not all(isinstance(own, Data) for own in entries)
    each = each_fitted(data_or_fits, at, of) if has_fits else []
    shown = [only_sample(each)] if each else subjects(data_or_fits, at, of)
    ax = axes(ax, (4.6, 4.4))
    ax.plot([0, 1], [0, 1], ":", color=GREY, linewidth=0.9, label="constant hazard")

    names = [empirical_label(own.name or "data", own) for own in shown]
    data_looks = looks(ax, names, None, GREY) if each else looks(ax, names, label, color)
    for subject, look in zip(shown, data_looks, strict=True):
        steps = nonparametric(subject.shown_sample())
        if not len(steps.cdf):
            remark(ax, "no failures to plot")
            continue
        ax.plot(*_observed(steps), "o-", markersize=2.5, linewidth=0.8, **look)
        curves = looks(ax, [own.name for own in each], label, color) if each else []
        for fitted, curve in zip(each, curves, strict=True):
            ax.plot(*_implied(fitted, steps), linewidth=1.5, **curve)
    ax.set(xlabel="share of the failures", ylabel="share of the total time on test")
    finish(ax, each)
    legend(ax)
    return ax
