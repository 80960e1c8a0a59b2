"""The curve behind a decision."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._inference.methods import MLE, TIERNEY_KADANE
from .._results.decisions import Decision
from ._pens import free_colors, given_colors, joined, unused
from ._style import GREY, axes, doubts, legend, plain


def decision(
    decision: Decision, ax: Axes | None = None, *, label: str | None = None, color: Any = None
) -> Axes:
    """The cost of each choice, or a test's chances, with the best marked and the plug-in dashed.

    It takes the result of ``replacement``, ``warranty``, ``returns``, ``demonstration``, a
    system's ``importance``, :func:`lifedists.best_plan` or :func:`lifedists.accelerated_plan`.
    """
    if not isinstance(decision, Decision):
        raise TypeError(f"this plot needs a decision, not a {type(decision).__name__}")
    curve, ax = decision.curve.dropna(axis=1, how="all"), axes(ax)
    x, main = curve.iloc[:, 0], (given_colors(color, 1) or free_colors(ax, 1))[0]
    if are_names := x.dtype.kind not in "if":
        x = x.map(plain)
    others = cycle([GREY, TIERNEY_KADANE.color])
    for place, name in enumerate(x for x in curve.columns[1:] if x not in ("lower", "upper")):
        is_plug_in = "plug-in" in name
        own = main if place == 0 else MLE.color if is_plug_in else next(others)
        look: Any = {
            "ls": "--" if is_plug_in else "-",
            "lw": 1.3 + 0.7 * (place == 0),
            "color": own,
        }
        look |= {"marker": ".", "ls": "none" if are_names else look["ls"]} if len(x) < 20 else {}
        ax.plot(x, curve[name], label=unused(ax, joined(label, name)), **look)
        if name in decision._marks and (mark := decision._marks[name])[0] != np.inf:
            ax.plot(
                plain(mark[0]) if are_names else mark[0],
                mark[1],
                "o",
                color=own,
                ms=8,
                mfc="white",
                mew=2,
                zorder=4,
            )
    if "lower" in curve:
        text = "two Monte Carlo errors" if are_names else "prediction interval"
        ax.vlines(
            x, curve["lower"], curve["upper"], color=main, alpha=0.3, lw=5, label=unused(ax, text)
        )
    if are_names:
        ax.tick_params(axis="x", labelrotation=20)
        ax.margins(x=0.15)
    elif x.dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=plain(curve.columns[0]), ylabel=plain(decision._y_label))
    ax.set_ylim(
        0,
        min(1.08 * ax.dataLim.y1, 3 * curve.iloc[:, 1].median())
        if "age" in curve.columns[0]
        else 1.08 * ax.dataLim.y1,
    )
    doubts(ax, decision.notes)
    legend(ax)
    return ax
