"""The order of a mixture's components, and a threshold's limit, in a plain PyMC model."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ..mixtures import in_order, orders_of
from ..problem import Problem
from ..starts import best_starts, candidates


def confine(
    model: Any, problem: Problem, values: Mapping[str, Any], labels: Mapping[str, str]
) -> None:
    """Restrict the model to ordered components, and start it where it has a density."""
    parameters = problem.parameters
    pairs = [pair for order in orders_of(parameters) for pair in pairwise(order.rising)]
    for first, second in pairs:
        allowed = pt.switch(values[first] < values[second], 0.0, -np.inf)
        pm.Potential(f"{labels[first]}_below_{labels[second]}", allowed)
    has_ends = any(component.family._traits.span for component in parameters.components)
    if problem.grid_size > 1 or not (pairs or has_ends):
        return
    starts = problem.locate(in_order(parameters, candidates(problem)))
    for z in best_starts(problem.log_density, starts, 1):
        named = parameters.named(problem.points(z[None]))
        for variable in model.free_RVs:
            for name in (name for name, label in labels.items() if label == variable.name):
                model.set_initval(variable, named[name][0])
