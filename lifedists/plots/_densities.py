"""The sampled, the exact and the approximated posterior of one quantity."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators import MethodError, SquaredError
from estimators.numerics import Quantity, quiet

from .._comparison.by_method import Comparison
from .._inference.methods import EXACT, METHODS
from .._model import Model
from .._results.conditions import conditions
from ._marginals import density_of, histogram, window
from ._pens import MethodPen, free_colors, given_colors, joined
from ._results import drawn_values, posteriors, problem_for, quantity_of
from ._style import axes, doubts, legend, quantity_label, remark


def _without_random_draws() -> list[str]:
    """The Bayesian methods that are not drawn as a histogram: the exact curve first, marks last."""
    methods = [own for own in METHODS.values() if own.is_bayesian and not own.is_random]
    methods.sort(key=lambda own: (not own.is_exact, not own.has_density))
    return [method.name for method in methods]


def _draw(
    ax: Axes, pen: MethodPen, found: Mapping[str, Any], quantity: Quantity, span: Any
) -> None:
    x, missing, notes = np.linspace(span[0], span[1], 161)[1:-1], [], []
    for key, posterior in found.items():
        method = METHODS[key]
        name, color = method.title, pen.color(key)
        if posterior is None:
            missing.append(name)
        elif method.is_random:
            bars = histogram(drawn_values(posterior, quantity), *span)
            label = pen.label(f"{name} draws")
            ax.stairs(*bars, fill=True, color=color, alpha=0.3, linewidth=0, label=label)
            notes += [*posterior.notes, *posterior._marginal(quantity).notes()]
        elif not method.has_density:
            estimate = posterior._reviewed(quantity, SquaredError())
            notes += estimate.notes
            if not span[0] <= (mean := estimate.value) <= span[1]:
                remark(ax, f"{name}'s mean: {mean:.4g}, off the scale")
                continue
            look: Any = {"color": color, "ms": 9, "clip_on": False, "zorder": 4}
            ax.plot([mean], [0], "^", label=pen.label(f"{name}'s mean"), **look)
        elif np.isfinite(density := density_of(posterior, quantity, x)).any():
            ax.plot(x, density, method.line, color=color, linewidth=1.8, label=pen.label(name))
        else:
            missing.append(name)
    for name in missing:
        remark(ax, f"{name}: does not apply")
    doubts(ax, notes)


@quiet
def densities(
    source: Model | Comparison,
    quantity: Any,
    ax: Axes | None = None,
    *,
    at: Any = None,
    seed: Any = None,
    methods: Iterable[str] | None = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """The draws, the exact, Laplace and Tierney–Kadane densities, and a mark at Lindley's mean.

    A comparison's results are reused, and a method that it did not include is run with ``seed``.
    A method that cannot apply is left out, and the legend says so. ``methods`` draws only some.
    A list of quantities, or a table of conditions in ``at``, has a colour for each.
    """
    problem, asked = (
        problem_for(source, at),
        quantity if isinstance(quantity, list | tuple) else [quantity],
    )
    each = [quantity_of(source, problem, q, x) for q in asked for x in conditions(at)[0]]
    if not each:
        raise ValueError("there are no quantities to draw")
    colors, found = (
        given_colors(color, len(each)),
        posteriors(source, _without_random_draws(), methods, seed, at),
    )
    if (best := found.get(EXACT.name) or next(filter(None, found.values()), None)) is None:
        raise MethodError("No method gives this model a posterior; model.compare() says why.")
    spans, several = [window(best, resolved) for resolved in each], len(each) > 1
    ends = np.append(spans, ax.get_xlim() if ax is not None and ax.has_data() else [])
    ax = axes(ax)
    colors = colors or (free_colors(ax, len(each)) if several else [None])
    for resolved, span, own in zip(each, spans, colors, strict=True):
        name = joined(label, resolved.name) if several else label
        _draw(ax, MethodPen(ax, found, name, own), found, resolved, span)
    ax.set(xlim=(ends.min(), ends.max()), ylabel="posterior density")
    ax.set_ylim(0, 1.05 * ax.dataLim.y1 if ax.dataLim.y1 > 0 else 1)
    names = dict.fromkeys(x.name.partition(" at ")[0] if several else x.name for x in each)
    ax.set_xlabel(", ".join(quantity_label(name, problem.data) for name in names))
    legend(ax)
    return ax
