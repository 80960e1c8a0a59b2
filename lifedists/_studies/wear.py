"""Studies of a model of degradation, which has no readings yet by which to be placed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._problem.degradation import Degradation
from .._problem.problem import Problem
from .._problem.specification import Specification
from .truths import from_prior, is_drawable

_DRAWS = 201


def placed_near(given: Specification, truth: Any, prior: Any, fixed: Any) -> Specification:
    """With any such model placed at a truth or, if truths are drawn, at the prior's medians."""
    family = given.family
    if not isinstance(family, Degradation):
        return given
    if not (family.is_placed or isinstance(truth, Mapping)):
        anywhere = replace(family, side=family.side or 1)
        problem = Problem(replace(given, family=anywhere, prior=prior, fixed=fixed))
        truth = {}
        if is_drawable(problem):
            points = from_prior(problem, problem.parameters, _DRAWS, np.random.default_rng(0))
            truth = {name: np.median(x) for name, x in problem.parameters.named(points).items()}
    if not family.is_placed:
        family = family.near({name: float(x) for name, x in truth.items()})
    placed = replace(given, family=family).with_wear_placed()
    problem = Problem(replace(placed, prior=None))
    if problem.covariates is None and len(problem.data._columns) > 1:
        raise ValueError("covariates and levels need a formula, or a path that names them")
    return placed
