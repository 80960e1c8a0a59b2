"""A simulation-based calibration: how often the truth lay below each quantile."""

from typing import Any

from matplotlib.axes import Axes

from .._studies.calibration_result import Calibration
from ._pens import MethodPen, given_colors
from ._style import GREY, MARKERS, NAMES, axes, legend, plain, remark, title


def calibration(
    calibration: Calibration,
    quantity: str | None = None,
    ax: Axes | None = None,
    *,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """For each method, the share of the truths below each quantile, less the share that is due.

    A calibrated method stays within the band. A dip shows posteriors that lie too low, and a hump
    too high. A hump and then a dip shows them too narrow.

    Parameters
    ----------
    quantity : which one to draw; by default the first.
    """
    if not isinstance(calibration, Calibration):
        kind = type(calibration).__name__
        raise TypeError(f"this plot needs ld.calibrate()'s result, not a {kind}")
    shares = calibration.shares
    known = shares["quantity"].unique().tolist()
    quantity = known[0] if quantity is None else quantity
    if quantity not in known:
        raise ValueError(f"there is no quantity {quantity!r}; choose from {', '.join(known)}")
    shares = shares[shares["quantity"] == quantity]
    given_colors(color, 1)
    ax = axes(ax)
    pen = MethodPen(ax, shares["method"].unique(), label, color)

    def excess(own: Any, column: str) -> list[float]:
        return [0.0, *(own[column] - own["level"]), 0.0]

    # A method that answered fewer replicates has a wider band, and the widest is drawn.
    band = shares.groupby("level", as_index=False).agg({"low": "min", "high": "max"})
    levels = [0.0, *band["level"], 1.0]
    look: Any = {"color": GREY, "alpha": 0.18, "linewidth": 0, "label": "if calibrated"}
    ax.fill_between(levels, excess(band, "low"), excess(band, "high"), **look)
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    for method, own in shares.groupby("method", sort=False):
        name = str(method)
        if own["share"].isna().all():
            remark(ax, f"{NAMES[name]}: not judged")
            continue
        look = {"color": pen.color(name), "marker": MARKERS[name], "markersize": 4}
        ax.plot(levels, excess(own, "share"), label=pen.label(NAMES[name]), **look)
    ax.set(xlim=(0, 1), xlabel=f"level of the posterior's quantile of {plain(quantity)}")
    ax.set_ylabel("share of truths below it, less the level")
    title(ax, calibration.heading.partition("\n")[0])
    legend(ax, beside=True)
    return ax
