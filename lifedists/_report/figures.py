"""The pictures of a report."""

import base64
import io
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from html import escape
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from .. import plots
from .._problem.history import timetable_of
from .._problem.population import Population
from .._problem.wear import holds_readings
from ..plots._probability import paper_for
from ..plots._results import has_draws
from .contents import Contents
from .markup import paragraph

_MOST_CONDITIONS = 3

Drawing = tuple[str, Callable[..., Any]]
"""A caption, and a function that draws on ``ax=``."""


def of_data(contents: Contents) -> Iterator[Drawing]:
    """For when no method gave a result."""
    problem = contents.problem
    data = problem.specification.data
    if holds_readings(problem.data):
        yield "The readings", partial(plots.paths, data)
        return
    if problem.events.curve == "H":
        yield "Repairs, from the data alone", partial(plots.repairs, data)
        yield "Growth, from the data alone", partial(plots.growth, data)
    else:
        yield "Probability plot of the data", partial(plots.probability, data, paper_for(problem))
    yield "Reliability, from the data alone", partial(plots.reliability, data)


def of_fit(contents: Contents) -> Iterator[Drawing]:
    """The fitted curves over the data, with those that show a poor fit first."""
    result, problem = contents.result, contents.problem
    is_repaired = problem.events.curve == "H"
    uses = [
        own for own in contents.conditions if not (isinstance(own, Population) or timetable_of(own))
    ]
    if holds_readings(problem.data):
        for at in [None, *uses[:_MOST_CONDITIONS]]:
            yield "Paths of wear", partial(plots.paths, result, at=at)
        yield "Residuals of the readings", partial(plots.residuals, result)
    elif not is_repaired:  # repairs have a plot of their own
        yield "Probability plot", partial(plots.probability, result)
    for name in problem.covariates.stresses[:_MOST_CONDITIONS] if problem.covariates else ():
        draw = partial(plots.life_stress, result, name, at=uses[0] if uses else None)
        yield f"Life against {name}", draw

    curves: dict[str, Any] = {}
    if is_repaired:
        curves |= {"Repairs": plots.repairs, "Growth": plots.growth}
    curves |= {"Reliability": plots.reliability, "Hazard": plots.hazard}
    curves |= {"Cumulative incidence": plots.incidence} if problem.cause_labels else {}
    conditions = contents.shown_conditions[:_MOST_CONDITIONS]
    # Causes or samples already share each axes, so each condition then has its own.
    for at in conditions if problem.labels or len(conditions) == 1 else [conditions]:
        for caption, plot in curves.items():
            yield caption, partial(plot, result, at=at)
    if has_draws(result):
        draw = partial(plots.predictive_check, result, seed=contents.seed)
        yield "The sample among replicated tests", draw


def of_system(system: Any, at: Any) -> Iterator[Drawing]:
    """It has no data, so its curves stand beside those of one unit of each component."""
    yield "Reliability", partial(plots.reliability, system, at=at)
    yield "Hazard", partial(plots.hazard, system, at=at)


def picture(draw: Callable[..., Any]) -> str:
    """A PNG as a data address. It needs no display, and ignores the user's Matplotlib settings."""
    with style.context("default"), io.BytesIO() as file:
        figure = Figure((6.4, 4.0), dpi=140, layout="constrained")
        draw(ax=figure.add_subplot())
        figure.savefig(file, format="png", metadata={"Software": None})
        return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def pictures(drawings: Iterable[Drawing], *, captioned: bool = True) -> str:
    """Their markup, side by side."""
    parts = []
    for caption, draw in drawings:
        try:
            body = f'<img alt="{escape(caption)}" src="{picture(draw)}">'
        except (ValueError, ArithmeticError, RuntimeError) as error:
            body = paragraph(f"Not drawn: {error}")  # one picture must not cost the whole page
        heading = f"<figcaption>{escape(caption)}</figcaption>" if captioned else ""
        parts.append(f"<figure>{heading}{body}</figure>")
    return f'<div class="figures">{"".join(parts)}</div>' if parts else ""
