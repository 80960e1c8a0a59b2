"""Each method's estimates against the reference."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from estimators.comparing import FAR, estimates_of
from estimators.interface import as_loss
from estimators.numerics import quiet

from .._comparison.by_method import Comparison, _reference
from ._pens import MethodPen, given_colors
from ._results import problem_for, quantity_of
from ._style import (
    GREY,
    MARKERS,
    NAMES,
    axes,
    is_new,
    legend,
    plain,
    quantity_label,
    remark,
)


def _anchor(comparison: Comparison, rows: pd.DataFrame) -> tuple[float, float]:
    """The reference estimate for one quantity and loss, and the posterior standard deviation."""
    if comparison.reference is None:
        return np.nan, np.nan
    own = rows.loc[rows["method"] == comparison.reference, "estimate"]
    if len(own) and (apart := rows[rows["gap"] > 0]).size:
        widest = apart.loc[apart["gap"].idxmax()]
        return own.iloc[0], abs(widest["estimate"] - own.iloc[0]) / widest["gap"]
    try:
        quantity = quantity_of(comparison, problem_for(comparison), rows["quantity"].iloc[0])
        loss = as_loss(rows["loss"].iloc[0])
    except ValueError:  # the user's own labels cannot be read back
        return own.iloc[0] if len(own) else np.nan, np.nan
    reference = _reference(problem_for(comparison), comparison.results)
    value = estimates_of(reference, quantity, [loss])[0].value
    return value, reference._marginal(quantity).standard_deviation()


@quiet
def comparison(
    comparison: Comparison,
    quantity: str | None = None,
    ax: Axes | None = None,
    *,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """Each method's estimate under each loss, with two errors either side; hollow if doubtful.

    The line is the reference, shaded to 0.2 posterior standard deviations. ``quantity`` is one of
    the table's. Without it, several quantities share the axis as distances from the reference;
    if one of them has no reference, the first is drawn alone.
    """
    if not isinstance(comparison, Comparison):
        raise TypeError(
            f"this plot needs model.compare()'s result, not {type(comparison).__name__}"
        )
    table, known = comparison.table, list(comparison.table["quantity"].unique())
    if quantity is not None and quantity not in known:
        raise ValueError(f"there is no quantity {quantity!r}; choose from {', '.join(known)}")
    table = table if quantity is None else table[table["quantity"] == quantity]
    groups = [
        (rows, *_anchor(comparison, rows))
        for _, rows in table.groupby(["quantity", "loss"], sort=False)
    ]
    scaled = {rows["quantity"].iloc[0] for rows, value, sd in groups if np.isfinite(value + sd)}
    relative = quantity is None and len(scaled) == len(known) > 1
    if not relative:
        quantity = quantity or known[0]
        groups = [group for group in groups if group[0]["quantity"].iloc[0] == quantity]
    methods = list(table["method"].unique())
    height = 1.0 + len(groups) * (0.2 + 0.11 * len(methods))
    given_colors(color, 1)
    ax = axes(ax, (7.2, float(np.clip(height, 3.0, 14))))

    pen = MethodPen(ax, methods, label, color)
    offsets = dict(zip(methods, np.linspace(-0.45, 0.45, len(methods) + 2)[1:], strict=False))
    drawn, labels, any_doubt = set(), [], False
    for place, (rows, value, sd) in enumerate(groups):
        origin, unit = (value, sd) if relative else (0.0, 1.0)
        first, ends = rows.iloc[0], (place - 0.44, place + 0.44)
        labels.append(f"{plain(first['quantity'])}\n" * relative + plain(first["loss"]))
        if np.isfinite(centre := (value - origin) / unit):
            ax.vlines(centre, *ends, color=GREY, linewidth=1, zorder=1)
            if np.isfinite(reach := FAR * sd / unit):
                ax.fill_betweenx(ends, centre - reach, centre + reach, color="#ececec", zorder=0)
        for row in rows.to_dict("records"):
            method, x = row["method"], (row["estimate"] - origin) / unit
            if not np.isfinite(x):
                continue
            y, color = place + offsets[method], pen.color(method)
            if np.isfinite(error := 2 * row["error"] / unit):
                ax.hlines(y, x - error, x + error, color=color, linewidth=1.3)
            face = "white" if row["note"] else color
            ax.plot(x, y, MARKERS[method], color=color, mfc=face, ms=6, gid=method)
            drawn.add(method)
            any_doubt |= bool(row["note"])

    for method in methods:
        if method in drawn:
            ax.plot(
                [], [], MARKERS[method], color=pen.color(method), label=pen.label(NAMES[method])
            )
        else:
            remark(ax, f"{NAMES[method]}: no estimate")
    if any_doubt and is_new(ax, "doubtful; see its note"):
        ax.plot([], [], "o", color=GREY, mfc="white", label="doubtful; see its note")
    if comparison.reference and any(np.isfinite(value) for _, value, _ in groups):
        text = f"reference ({NAMES[comparison.reference]}),\nshaded to ±{FAR} sd"
        ax.plot([], [], "|", color=GREY, ms=12, label=text if is_new(ax, text) else None)
    data: Any = problem_for(comparison).data if comparison.results else None
    ax.set_yticks(range(len(groups)), labels)
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=4)
    ax.set(ylim=(len(groups) - 0.5, -0.5), ylabel="quantity and loss" if relative else "loss")
    ax.set_xlabel(
        "estimate − reference (posterior standard deviations)"
        if relative
        else f"estimate of {quantity_label(str(quantity), data)}"
    )
    legend(ax, beside=True)
    return ax
