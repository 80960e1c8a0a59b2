"""Sliders in Jupyter, which redraw every method's posterior and estimate."""

import html
import io
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from scipy.interpolate import Akima1DInterpolator

from estimators import Linex, MethodError, Note, SquaredError
from estimators.comparing import GivenReference, estimates_of, footnote
from estimators.numerics import Quantity, quiet
from estimators.tables import figure, html_table

from .._comparison.by_method import chosen_methods
from .._comparison.what_if import what_if
from .._inference.methods import EXACT, METHODS, NUTS, Method
from .._model import Model, problem_of
from .._problem.wear import holds_readings
from .._results.attempts import attempt
from ._marginals import density_of, histogram, window
from ._results import drawn_values, one_condition
from ._style import MARKERS, NAMES, axes, quantity_label

_WHOSE_WEIGHTS = "these have weights", "the sliders give the rows weights"


def _shown_methods(asked: Any) -> list[Method]:
    """By default, those that can be run so briefly that a redraw keeps up with the hand."""
    if asked is None:
        return [method for method in METHODS.values() if method.is_quick]
    names = dict.fromkeys(
        [*chosen_methods(asked, {}), EXACT.name]
    )  # which the rest are set against
    if own := [name for name in names if name not in METHODS]:
        raise ValueError(f"the sliders reweight the rows, which {own[0]} cannot follow; drop it")
    return [METHODS[name] for name in names]


class _Picture:
    """One figure, whose artists only get new data: building axes would take most of a redraw."""

    def __init__(self, label: str, methods: list[Method]) -> None:
        self.figure = Figure((8.0, 5.2), dpi=90)
        self._canvas = FigureCanvasAgg(self.figure)
        self._top = axes(self.figure.add_axes((0.19, 0.45, 0.78, 0.52)))
        self._bottom = axes(self.figure.add_axes((0.19, 0.1, 0.78, 0.32)))
        self._lines, self._marks = {}, {}
        curved = [method for method in methods if method.is_random or method.has_density]
        for method in sorted(curved, key=lambda own: (not own.is_random, not own.is_exact)):
            look: Any = {"drawstyle": "steps-mid", "lw": 1} if method.is_random else {"lw": 1.8}
            look |= {"color": method.color, "label": method.title}
            (self._lines[method.name],) = self._top.plot([], [], method.line, **look)
        for method in methods:
            look = {"color": method.color, "ms": 8, "clip_on": False}
            (self._marks[method.name],) = self._bottom.plot([], [], method.marker, **look)
        self._truth = self._bottom.axvline(np.nan, color=EXACT.color, linewidth=0.6)
        self._top.set(xticks=[], yticks=[], ylabel="posterior density")
        self._top.legend(loc="upper right", fontsize="small", frameon=False)
        self._bottom.set(xlabel=label, ylim=(len(methods) - 0.5, -0.5))
        self._bottom.set_yticks(range(len(methods)), [method.title for method in methods])

    def png(self, span: Any, curves: dict[str, Any], estimates: dict[str, Any]) -> bytes:
        for method, line in self._lines.items():
            line.set_data(*curves.get(method, ([], [])))
        for row, (method, mark) in enumerate(self._marks.items()):
            value = estimates[method].value
            mark.set_data([np.clip(value, *span)], [row])
            mark.set_marker("<" if value < span[0] else ">" if value > span[1] else MARKERS[method])
            mark.set_fillstyle("none" if estimates[method].notes else "full")
        self._truth.set_xdata([estimates[EXACT.name].value] * 2)
        heights = [np.nanmax(y, initial=0) for _, y in curves.values()]
        self._top.set(xlim=span, ylim=(0, 1.05 * max(heights, default=0) or 1))
        self._bottom.set_xlim(span)
        self._canvas.draw()
        file, pixels = io.BytesIO(), np.asarray(self._canvas.buffer_rgba())
        imsave(file, pixels, format="png", pil_kwargs={"compress_level": 1})
        return file.getvalue()


class _Scene:
    """The posteriors at one setting of the sliders. The loss constant changes none of them."""

    @quiet
    def __init__(self, problem: Any, quantity: Quantity, seed: int, methods: list[Method]) -> None:
        self._quantity, self.curves, self.span = quantity, {}, (0.0, 1.0)
        self._results = {}
        for method in methods:
            options = method.without_progress(method.short_run or {})
            result = attempt(None, problem, method.name, seed, options, check=False)
            if isinstance(result, Note):
                result = replace(result, text=result.text.replace(*_WHOSE_WEIGHTS))
            self._results[method.name] = result
        found = {k: x for k, x in self._results.items() if not isinstance(x, Note)}
        self._reference = GivenReference(
            exact=lambda: found.get(EXACT.name),
            expansion=lambda: None,
            nuts=lambda: found.get(NUTS.name),
        )
        whole = self._reference.whole
        self.best = None if whole is None else found[whole.basis.method]
        if self.best is None:
            return
        self.span = window(self.best, quantity)
        # The exact density is dear, so each curve goes smoothly through a few points.
        few, x = np.linspace(*self.span, 38)[1:-1], np.linspace(*self.span, 200)
        for name, result in found.items():
            if METHODS[name].is_random:
                heights, edges = histogram(drawn_values(result, quantity), *self.span)
                self.curves[name] = (edges[1:] + edges[:-1]) / 2, heights
            elif METHODS[name].has_density:
                heights = density_of(result, quantity, few)
                if np.isfinite(heights).all():
                    self.curves[name] = x, Akima1DInterpolator(few, heights)(x)

    def spread(self) -> float:
        return self.best._marginal(self._quantity).standard_deviation() if self.best else np.nan

    def estimates(self, loss: Any) -> dict[str, Any]:
        found = {k: estimates_of(x, self._quantity, [loss])[0] for k, x in self._results.items()}
        for method in self._results:
            if METHODS[method].is_exact or not METHODS[method].is_bayesian:
                continue
            formula = METHODS[method].is_approximate
            found[method] = self._reference.review(
                self._quantity, loss, found[method], formula=formula
            )
        return found


def _table(loss: Any, estimates: dict[str, Any]) -> str:
    rows = (
        [NAMES[method], figure(estimate.value), " ".join(map(footnote, estimate.notes))]
        for method, estimate in estimates.items()
    )
    return html_table(None, rows, left=(0, 2), caption=str(loss))


def explore(
    model: Model, quantity: Any = None, *, at: Any = None, seed: Any = 0, methods: Any = None
) -> Any:
    """Sliders for Jupyter that redraw the posterior and the estimate of every method.

    It needs the extra ``explore``. The quantity is by default the first free parameter.
    ``methods`` are those to set against ``exact``, as in ``["laplace", "laplace_log", "advi"]``.

    - **sample size** weights the model's own rows, as if there were so many units like them.
    - **censoring** stops the test early enough to lose that share of its failures.
    - **prior strength** is a power of the prior's density on the log scale of each positive
      parameter. A Gamma(a, b) prior becomes Gamma(sa, sb), which has the same mean.
    - **loss constant** is LINEX's; at 0 the loss is squared error.

    The first two are disabled for readings of wear.

    The widget has its ``sliders`` by name, its ``figure``, and the ``estimates`` now on show.
    """
    try:
        import ipywidgets as widgets
    except ImportError:
        raise ImportError(
            'explore needs ipywidgets; in the clone, run pip install ".[explore]"'
        ) from None
    if not isinstance(model, Model):
        raise TypeError(f"explore needs a Model, not a {type(model).__name__}")
    problem = problem_of(model).suited_to([at := one_condition(at)])
    if not problem.has_data:
        raise ValueError("explore needs a model with data")
    resolved = problem.quantity(problem.parameters.names[0] if quantity is None else quantity, at)
    size, own_seed = problem.data.n, int(np.random.default_rng(seed).integers(2**63))

    shown = _shown_methods(methods)

    @lru_cache(maxsize=8)
    def scene(n: int, censoring: float, strength: float) -> _Scene:
        return _Scene(what_if(problem, n, censoring, strength), resolved, own_seed, shown)

    if not (spread := scene(size, 0.0, 1.0).spread()) > 0:
        raise MethodError("This model has no posterior to explore; model.compare() says why.")
    step = float(f"{0.1 / spread:.0e}")
    look = {
        "continuous_update": False,
        "style": {"description_width": "8em"},
        "layout": {"width": "26em"},
    }
    sliders = {
        "n": widgets.IntSlider(
            size, min=min(3, size), max=max(200, 4 * size), description="sample size", **look
        ),
        "censoring": widgets.FloatSlider(
            0, min=0, max=0.9, step=0.05, readout_format=".0%", description="censoring", **look
        ),
        "strength": widgets.FloatLogSlider(
            1, min=-1, max=2, step=0.1, description="prior strength", **look
        ),
        "constant": widgets.FloatSlider(
            0,
            min=-20 * step,
            max=20 * step,
            step=step,
            readout_format=".3g",
            description="loss constant",
            **look,
        ),
    }
    if problem.prior.hyperpriors:
        sliders["strength"].disabled = True
        sliders["strength"].tooltip = "A prior with open constants has no one strength."
    for name in ("n", "censoring") if holds_readings(problem.data) else ():
        sliders[name].disabled = True
        sliders[name].tooltip = "This is for lifetimes; for readings of wear use ld.simulate."
    picture = _Picture(quantity_label(resolved.name, problem.data), shown)
    image, table = widgets.Image(format="png", layout={"max_width": "720px"}), widgets.HTML()
    controls = widgets.Box(
        list(sliders.values()), layout={"flex_flow": "row wrap", "max_width": "60em"}
    )
    box = widgets.VBox([controls, image, table])
    box.sliders, box.figure = sliders, picture.figure

    def redraw(_: Any = None) -> None:
        *setting, constant = (slider.value for slider in sliders.values())
        loss = Linex(constant) if abs(constant) > step / 2 else SquaredError()
        try:
            now = scene(*setting)
            estimates = now.estimates(loss)
        except ValueError as error:  # a widget would swallow it
            table.value = html.escape(str(error))
            return
        image.value, table.value = (
            picture.png(now.span, now.curves, estimates),
            _table(loss, estimates),
        )
        rows = {method: {"estimate": x.value, "note": x.note} for method, x in estimates.items()}
        box.estimates = pd.DataFrame.from_dict(rows, orient="index")

    for slider in sliders.values():
        slider.observe(redraw, "value")
    redraw()
    return box
