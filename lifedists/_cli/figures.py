"""The pictures of a report."""

import base64
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from .. import plots
from .._comparison.by_method import Comparison, by_trust
from .._inference.checks.review import checks
from .._inference.methods import METHODS
from .._model import Model, problem_of
from ..plots._results import has_draws, typical_condition

_MOST_QUANTITIES = 6
_MOST_CONDITIONS = 3

Drawing = tuple[str, Callable[..., Any]]


def best_of(model: Model, comparison: Comparison) -> Any:
    """The result of the most trusted method that has a usable one, or None."""
    for name, result in by_trust(comparison.results).items():
        method = METHODS[name]
        if method.is_bayesian and checks(problem_of(model)).improper:
            continue
        if method.is_exact and result._method_notes:
            continue
        return result
    return None


def of_estimates(model: Model, comparison: Comparison, seed: int) -> Iterator[Drawing]:
    """Only the methods that were asked for are drawn, so that nothing slow runs unasked."""
    table, names = comparison.table, problem_of(model).parameters.names
    methods = list(table["method"].unique())
    quantities = list(table["quantity"].unique())[:_MOST_QUANTITIES]
    solved = [METHODS[name] for name in comparison.results]
    has_marginals = any(method.has_draws or method.has_density for method in solved)
    has_joint = any(method.has_draws or method.is_normal for method in solved)
    options: Any = {"methods": methods, "seed": seed}
    for name in quantities:
        if len(methods) > 1 and table.loc[table["quantity"] == name, "estimate"].notna().any():
            yield f"{name} by each method", partial(plots.comparison, comparison, name)
        if has_marginals and name not in model.fixed:
            yield f"The posterior of {name}", partial(plots.densities, comparison, name, **options)
    if has_joint and len(names) > 1:
        draw = partial(plots.contours, comparison, names[0], names[1], **options)
        yield f"The joint posterior of {names[0]} and {names[1]}", draw


def of_fit(model: Model, comparison: Comparison, at: list[Any], seed: int) -> Iterator[Drawing]:
    best, problem = best_of(model, comparison), problem_of(model)
    families = {component.family.__name__ for component in problem.parameters.components}
    paper = "lognormal" if families == {"LogNormal"} else "weibull"
    repaired = problem.events.curve == "H"
    if best is None:
        if not repaired:
            yield "Probability plot of the data", partial(plots.probability, model.data, paper)
        else:
            yield "Repairs, from the data alone", partial(plots.repairs, model.data)
        yield "Reliability, from the data alone", partial(plots.reliability, model.data)
        return
    if not repaired:  # repairs have a plot of their own, which comes first
        yield "Probability plot", partial(plots.probability, best, paper)
    condition = at[:_MOST_CONDITIONS] or typical_condition(problem)
    curves: dict[str, Any] = {"Repairs": plots.repairs} if repaired else {}
    curves |= {"Reliability": plots.reliability, "Hazard": plots.hazard}
    curves |= {"Cumulative incidence": plots.incidence} if problem.cause_labels else {}
    # Causes or samples already share each axes, so each condition then has its own.
    for own in condition if problem.labels and isinstance(condition, list) else [condition]:
        for caption, plot in curves.items():
            yield caption, partial(plot, best, at=own)
    if has_draws(best):
        yield "The sample among replicated tests", partial(plots.predictive_check, best, seed=seed)
    for name in problem.covariates.stresses[:_MOST_CONDITIONS] if problem.covariates else ():
        yield (
            f"Life against {name}",
            partial(plots.life_stress, best, name, at=at[0] if at else None),
        )


def picture(draw: Callable[..., Any]) -> str:
    """A PNG as a data address. It needs no display, and ignores the user's Matplotlib settings."""
    with style.context("default"), io.BytesIO() as file:
        figure = Figure((6.4, 4.0), dpi=140, layout="constrained")
        draw(ax=figure.add_subplot())
        figure.savefig(file, format="png", metadata={"Software": None})
        return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
