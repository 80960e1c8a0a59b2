"""Life against one stress, for a model with covariates."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators.numerics import Array, quiet

from .._data import Data
from .._problem.quantities import Life
from ._curves import draw_band
from ._empirical import rescaled, row_stretch
from ._results import Result, band, central_point, method_of, one_condition
from ._style import COLORS, GREY, axes, condition_text, legend, log_axis, plain, title, with_unit


def _draw_units(ax: Axes, stress: Array, data: Data) -> None:
    shown = (
        (data.count > 0) & (data._times > 0) & (np.arange(len(data)) % (len(data) // 5000 + 1) == 0)
    )
    exact, running = data.lower == data.upper, data.upper == np.inf
    kinds = [("failed", exact, "o"), ("still running", running, "^")]
    for label, rows, marker in [*kinds, ("failed by this time", ~exact & ~running, "v")]:
        if (rows := rows & shown).any():
            look: Any = {"color": GREY, "fillstyle": "full" if marker == "o" else "none"}
            ax.plot(stress[rows], data._times[rows], marker, ms=4, alpha=0.7, label=label, **look)


@quiet
def life_stress(
    result: Result, stress: str, ax: Axes | None = None, *, at: Any = None, prob: float = 0.95
) -> Axes:
    """The median life with its band, and B10 and B90, against the covariate ``stress``.

    A value of the stress itself in ``at`` is the condition of use, and the curves reach out to
    it. Other covariates are held at their values in ``at``, or at typical ones, and the data are
    moved to those by the fitted effects.
    """
    method, problem = method_of(result), result._problem
    structure, covariates = problem.structure, problem.structure.covariates
    if covariates is None:
        raise ValueError("a life-stress plot needs covariates; give Model a formula")
    table, numeric = covariates.table, covariates.stresses
    if stress not in numeric:
        choices = f"choose from {', '.join(numeric)}" if numeric else "it has none"
        raise ValueError(f"{stress!r} is not a numeric covariate of the formula; {choices}")
    given = dict(one_condition(at) or {})
    held = covariates.typical() | given
    covariates.row(held)  # a wrong name or value is refused here, in the model's own words
    use, tested = float(held.pop(stress)), table[stress].to_numpy(float)
    logged = re.search(
        rf"(inverse_power|log)\(\s*`?{re.escape(stress)}`?\s*\)", result.model.formula
    )
    spacing: Any = np.geomspace if logged else np.linspace
    grid = spacing(min(use, tested.min()), max(use, tested.max()), 30)
    views = [structure.lifetime(held | {stress: x}) for x in grid]
    median, early, late = (
        band(
            result,
            [Life(name, view, problem.data._log_centre, 0.0).parse(name) for view in views],
            prob,
        )
        for name in ("median", "B10", "B90")
    )
    data = problem.data
    if held:
        point = central_point(result)
        target = np.interp(tested, grid, [view.slots(point)[0, -1] for view in views])
        data = rescaled(data, np.exp(target - row_stretch(result)))

    ax = axes(ax)
    draw_band(ax, grid, median, method, "median life")
    for found, label in ((early, "B10 and B90"), (late, None)):
        ax.plot(grid, found.middle, "--", color=COLORS[method], linewidth=1, label=label)
    _draw_units(ax, tested, data)
    if stress in given:
        ax.axvline(use, color=GREY, linestyle=":", linewidth=1, label=f"use, {use:g}")
    lives = np.concatenate([data._times, early.middle, late.middle, median.low, median.high])
    if len(lives := lives[(lives > 0) & (lives < 1e300)]):
        log_axis(ax, "y", lives.min() / 1.5, lives.max() * 1.5)
    if logged:
        margin = (grid[-1] / grid[0]) ** 0.04
        log_axis(ax, "x", grid[0] / margin, grid[-1] * margin)
    ax.set(xlabel=plain(stress), ylabel=with_unit("life", data))
    title(ax, structure.title + (f", with times moved to {condition_text(held)}" if held else ""))
    legend(ax)
    return ax
