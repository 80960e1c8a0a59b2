"""A simulation study against the sample size."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._studies import Study
from ._pens import MethodPen, given_colors
from ._style import GREY, MARKERS, NAMES, axes, entry, legend, log_axis, plain, remark, title

_APART = 1.03  # the methods stand side by side at each size, so that no error bar hides another
_MEASURES = {
    "mse": "mean squared error",
    "coverage": "interval coverage",
    "bias": "bias",
    "mae": "mean absolute error",
    "risk": "risk",
    "length": "interval length",
    "mean": "mean estimate",
}


def _select(study: Study, wanted: Mapping[str, Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The rows of one quantity, loss, truth and prior; by default the first of each."""
    table, chosen = study.table, {}
    setting = list(table.columns[table.columns.get_loc("replicates") + 1 :])
    if unknown := [name for name in wanted if name not in ("quantity", "loss", *setting)]:
        raise ValueError(f"where= has no use for {unknown[0]!r}; choose from {', '.join(setting)}")
    others = [
        c
        for c in ("quantity", "loss", *setting)
        if c not in (*wanted, "n", "plan", "no_interval", "interval")
    ]
    for name in (*wanted, *others):
        values = table[name].drop_duplicates().tolist()
        value = wanted.get(name, values[0])
        if name in wanted and value not in values:
            choices = ", ".join(map(str, values))
            raise ValueError(f"there is no {name} {value!r}; choose from {choices}")
        table = table[table[name].isin([value])]
        if name == "quantity" or study.table[name].nunique(dropna=False) > 1:
            chosen[name] = value
    return table, chosen


def study(
    study: Study,
    measure: str = "mse",
    quantity: str | None = None,
    ax: Axes | None = None,
    *,
    loss: Any = None,
    where: Mapping[str, Any] | None = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """A measure against the sample size, with two Monte Carlo errors either side.

    Parameters
    ----------
    measure : ``mse``, ``coverage``, ``bias``, ``mae``, ``risk``, ``length`` or ``mean``.
    quantity, loss, where : which rows to draw, ``where`` by the setting's columns, as in
        ``{"k": 0.8}``. By default the first of each, which the title names.
    """
    if not isinstance(study, Study):
        raise TypeError(f"this plot needs ld.simulate()'s result, not a {type(study).__name__}")
    if measure not in _MEASURES:
        raise ValueError(f"there is no measure {measure!r}; choose from {', '.join(_MEASURES)}")
    if study.table[measure].isna().all():
        raise ValueError(f"the study has no {measure}; check its prob= and its .failures")
    given = {"quantity": quantity, "loss": loss and str(loss)}
    table, chosen = _select(study, {k: v for k, v in given.items() if v} | dict(where or {}))
    given_colors(color, 1)
    ax, sizes = axes(ax), np.unique(table["n"])
    pen = MethodPen(ax, table["method"].unique(), label, color)
    # Plans of one size, such as heavier and lighter censoring, make separate lines.
    if measure not in ("coverage", "length"):
        table = table.drop_duplicates(["method", "plan"])
    variant = table.groupby(["method", "n", "interval"]).cumcount()
    styles = ["-", "--", ":", "-."]
    kinds = table.groupby("method")["interval"].unique().map(list)
    series = list(dict.fromkeys(zip(table["method"], table["interval"], strict=True)))
    for (method, kind), own in table.groupby(["method", "interval"], sort=False):
        # Further kinds of interval are hollow, and then half filled.
        fill = ["full", "none", "left", "right"][kinds[method].index(kind)]
        text = NAMES[str(method)] + f", {kind}" * (len(kinds[method]) > 1)
        for (index, part), style in zip(own.groupby(variant), cycle(styles)):
            rows, color = part.sort_values("n"), pen.color(str(method))
            n, y, error = rows["n"], rows[measure], 2 * rows[f"{measure}_se"]
            if y.isna().all():
                remark(ax, f"{NAMES[str(method)]}: no estimate")
                continue
            n = n * _APART ** (series.index((method, kind)) - (len(series) - 1) / 2)
            label = None if index else pen.label(text)
            look: Any = {"marker": MARKERS[str(method)], "ms": 5, "fillstyle": fill}
            ax.plot(n, y, ls=style, color=color, label=label, **look)
            ax.vlines(n, y - error, y + error, color=color, linewidth=1)
    if measure == "bias":
        ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    if variant.max():
        for (_, part), style in zip(table.groupby(variant), cycle(styles)):
            plans = part["plan"].unique()
            text = plain(plans[0]) + ", …" * (len(plans) > 1)
            ax.plot([], [], style, color=GREY, label=entry(text))
    if measure == "coverage" and (nominal := study.prob) is not None:
        ax.axhline(nominal, color=GREY, linestyle=":", linewidth=1, label=f"nominal {nominal:g}")
    if table["failed"].any():
        remark(
            ax, f"up to {(table['failed'] / table['replicates']).max():.1%} of replicates failed"
        )
    log_axis(ax, "x", sizes[0] / 1.15, sizes[-1] * 1.15)
    ax.set_xticks(sizes, [f"{n:,}" for n in sizes])
    ax.set_xticks([], minor=True)
    if measure in ("mse", "mae", "risk", "length") and table[measure].min() > 0:
        drawn: Any = [line.get_ydata() for line in ax.lines]  # an earlier call's too
        low, high = np.nanmin(values := np.concatenate(drawn)), np.nanmax(values)
        log_axis(ax, "y", max(ax.dataLim.y0, low / 3) / 1.1, min(ax.dataLim.y1, 3 * high) * 1.1)
    name = plain(chosen.pop("quantity"))
    ax.set(xlabel="sample size, n", ylabel=f"{_MEASURES[measure]} of {name}")
    parts = [f"{k} = {v:g}" if isinstance(v, float) else str(v) for k, v in chosen.items()]
    title(ax, ", ".join(parts + ["partial study"] * study.partial))
    legend(ax, beside=True)
    return ax
