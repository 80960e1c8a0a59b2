"""How the two samplers move."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators.numerics import quiet

from .._errors import whole_number
from .._inference.methods import EXACT, METROPOLIS, NUTS
from .._inference.sampling import Run, sample_metropolis, sample_nuts
from .._inference.sampling.run import pulled_in, whitening
from .._limits import MOST_RUNS
from ._contours import contours
from ._pens import MethodPen
from ._results import problem_for
from ._style import NAMES, legend, title


@quiet
def first_steps(
    source: Any,
    x: str,
    y: str,
    ax: Axes | None = None,
    *,
    steps: int = 25,
    seed: Any = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """The first steps of Metropolis and of NUTS, from one start, over the exact contours.

    Neither is tuned, and Metropolis takes no Gibbs step. The legend counts the steps that moved.
    """
    problem, rng = problem_for(source), np.random.default_rng(seed)
    steps = whole_number("steps", steps, most=MOST_RUNS)
    ax = contours(source, x, y, ax, methods=[EXACT.name], label=label)
    centre, covariance = whitening(problem)
    root = np.linalg.cholesky(covariance)
    away = np.full((1, problem.size), 2.6 / np.sqrt(problem.size))
    start = pulled_in(lambda w: problem.mixture(centre + w @ root.T, 0).value, away)[0]
    first = problem.points((centre + root @ start)[None])
    run = Run(steps, 0, 1, int(rng.integers(2**63)), False, start=start)
    paths = {
        METROPOLIS.name: sample_metropolis(problem, run, "compiled", gibbs=False),
        NUTS.name: sample_nuts(problem, run, "pymc", 0.8, 10),
    }
    pen = MethodPen(ax, paths, label, color)
    corners = [np.array([ax.get_xlim(), ax.get_ylim()]).T] if ax.collections else []
    for (method, sample), form in zip(paths.items(), ("s--", "o-"), strict=True):
        named = problem.parameters.named(points := np.vstack([first, sample.points[0]]))
        text = f"{NAMES[method]}: {np.diff(points, axis=0).any(axis=1).sum()} of {steps} moved"
        look: Any = {"color": pen.color(method), "ms": 4, "linewidth": 0.9}
        ax.plot(named[x], named[y], form, label=pen.label(text), **look)
        corners.append(np.column_stack([named[x], named[y]]))
    ax.plot(named[x][0], named[y][0], "*", color="#D55E00", ms=14, label=pen.label("start"))
    low, high = np.vstack(corners).min(axis=0), np.vstack(corners).max(axis=0)
    low, high = low - 0.04 * (high - low), high + 0.04 * (high - low)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    title(ax, "The first steps, over the 50% and 95% regions")
    legend(ax, beside=True)
    return ax
