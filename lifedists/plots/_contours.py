"""The joint posterior of two parameters."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter

from estimators.interface import check_probability
from estimators.numerics import Array, quiet

from .._comparison.by_method import Comparison
from .._inference.hyperpriors import members_of
from .._inference.methods import METHODS
from .._model import Model
from .._results.posterior import Posterior
from ._pens import MethodPen, given_colors
from ._results import draws_of, posteriors, problem_for
from ._style import NAMES, axes, legend, quantity_label, remark

_EDGES = np.linspace(-7, 7, 202)
_BANDWIDTH = 0.2


def _exact_surface(exact: Posterior, names: list[str], direct: bool) -> tuple[Array, Array, Array]:
    """A grid that follows the posterior's slant: its nodes, their log-density, and their mass."""
    problem, parameters = exact._problem, exact._problem.parameters
    domains = [parameters.domain(name) for name in names]
    linked = parameters.reported(draws_of(exact, 4000 if direct else 60_000))
    draws = np.column_stack([linked[name] for name in names])
    centre, root = draws.mean(axis=0), np.linalg.cholesky(np.cov(draws.T))
    middles = (_EDGES[1:] + _EDGES[:-1]) / 2
    nodes = centre + np.stack(np.meshgrid(middles, middles, indexing="ij"), axis=-1) @ root.T
    jacobian = sum(domain.log_slope(nodes[..., i]) for i, domain in enumerate(domains))
    if direct:
        points = nodes.reshape(-1, 2)[:, np.argsort([parameters.names.index(n) for n in names])]
        logs = problem.likelihood(points, 0).value + problem.prior(points, 0).value
        logs = np.where(np.isfinite(logs), logs, -np.inf).reshape(nodes.shape[:2])
        mass = np.exp(logs - logs.max())
    else:
        # Shrunk beforehand by as much variance as the smoothing adds.
        white = np.linalg.solve(root, (draws - centre).T) * np.sqrt(1 - _BANDWIDTH**2)
        cells = _BANDWIDTH / (_EDGES[1] - _EDGES[0])
        mass = gaussian_filter(np.histogram2d(white[0], white[1], [_EDGES, _EDGES])[0], cells)
    logs = np.log(np.maximum(mass, 1e-300)) - jacobian
    values = np.stack([domain.value(nodes[..., i]) for i, domain in enumerate(domains)], axis=-1)
    return values, logs, mass / mass.sum()


def _draw_exact(
    ax: Axes, pen: MethodPen, exact: Posterior, names: list[str], probs: Sequence[float]
) -> Array:
    problem = exact._problem
    direct = problem.parameters.size == 2 and not (problem.covariates or members_of(problem))
    name = NAMES[exact.method]
    nodes, logs, mass = _exact_surface(exact, names, direct)
    order = np.argsort(-logs, axis=None)
    inside = np.searchsorted(np.cumsum(mass.ravel()[order]), probs).clip(max=mass.size - 1)
    levels = np.unique(logs.ravel()[order[inside]])
    look: Any = {"colors": [pen.color(exact.method)], "linewidths": 1.5, "linestyles": "-"}
    ax.contour(nodes[..., 0], nodes[..., 1], logs, levels, **look)
    ax.plot(
        [],
        [],
        color=pen.color(exact.method),
        label=pen.label(name if direct else f"{name}, from its draws"),
    )
    return nodes[logs >= levels[0]]


def _draw_normal(
    ax: Axes, pen: MethodPen, normal: Any, names: list[str], probs: Sequence[float]
) -> Array:
    """Ellipses on the scale where the method is normal, which another scale bends."""
    scales = [normal._marginal(name).normal_scale for name in names]
    slopes = np.array([slope for _, slope, _ in scales])
    root, angles = np.linalg.qr(slopes.T, mode="r"), np.linspace(0, 2 * np.pi, 200)
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) @ root
    for index, prob in enumerate(sorted(probs)):
        offsets = np.sqrt(-2 * np.log1p(-prob)) * circle.T
        pairs = zip(scales, offsets, strict=True)
        ellipse = np.column_stack([back(centre + own) for (centre, _, back), own in pairs])
        ax.plot(
            *ellipse.T,
            METHODS[normal.method].line,
            color=pen.color(normal.method),
            label=None if index else pen.label(NAMES[normal.method]),
        )
    return ellipse


@quiet
def contours(
    source: Model | Comparison,
    x: str,
    y: str,
    ax: Axes | None = None,
    *,
    probs: Sequence[float] = (0.5, 0.95),
    seed: Any = None,
    methods: Iterable[str] | None = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """The draws of two parameters, with the exact and the Laplace regions of highest density.

    ``probs`` are the regions' probabilities. With covariates or further parameters, the exact
    regions are smoothed from 60,000 independent draws. The rest is as for :func:`densities`.
    """
    problem, names = problem_for(source), [x, y]
    if x == y or not set(names) <= set(problem.parameters.names):
        free = ", ".join(problem.parameters.names)
        raise ValueError(f"x is {x!r} and y is {y!r}; choose two different ones from {free}")
    for prob in probs if len(probs) else [np.nan]:
        check_probability(prob)
    with_regions = [name for name, method in METHODS.items() if method.is_exact]
    with_regions += [name for name, method in METHODS.items() if method.is_normal]
    found = posteriors(source, with_regions, methods, seed)
    given_colors(color, 1)
    earlier = ax is not None and ax.has_data()
    ax, extents, missing = axes(ax), [], []
    pen, before = MethodPen(ax, found, label, color), np.array([ax.get_xlim(), ax.get_ylim()]).T
    for method, posterior in found.items():
        # E-Bayes has no one peak, nor the density of the problem's own prior.
        averaged = members_of(problem) is not None
        if (
            posterior is None
            or (averaged and METHODS[method].is_normal)
            or (METHODS[method].is_exact and set(names) & set(problem.prior.grid_values))
        ):
            missing.append(NAMES[method])
        elif METHODS[method].is_exact:
            extents.append(_draw_exact(ax, pen, posterior, names, probs))
        elif METHODS[method].is_normal:
            extents.append(_draw_normal(ax, pen, posterior, names, probs))
        else:
            named = problem.parameters.named(draws_of(posterior, 2000))
            look: Any = {
                "color": pen.color(method),
                "alpha": 0.3,
                "markeredgewidth": 0,
                "zorder": 1,
            }
            ax.plot(
                named[x], named[y], "o", ms=3, label=pen.label(f"{NAMES[method]} draws"), **look
            )
            extents.append(np.quantile([named[x], named[y]], [0.01, 0.99], axis=1))
    for name in missing:
        remark(ax, f"{name}: does not apply")
    if extents:
        low, high = np.vstack(extents).min(axis=0), np.vstack(extents).max(axis=0)
        margin = np.where(high > low, 0.12 * (high - low), 1.0)
        corners = np.vstack([low - margin, high + margin, *[before] * earlier])
        low, high = corners.min(axis=0), corners.max(axis=0)
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    ax.set(xlabel=quantity_label(x, problem.data), ylabel=quantity_label(y, problem.data))
    regions = " and ".join(f"{100 * prob:g}%" for prob in sorted(probs))
    heading = f"{regions} regions" if any(map(found.get, with_regions)) else None
    legend(ax, beside=True, title=heading, title_fontsize="small")
    return ax
