"""The Fisher information that a unit is expected to give, before it is put on test.

The scores are the gradients of the likelihood's own terms, so any family and any formula will do.
Coordinates are distances along some ``directions`` (coordinate, parameter) from each point.
"""

from collections.abc import Callable

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, quiet

from .._kernels.terms import LOGPDF, LOGSF
from ..families._machinery.compiled import CompiledFamily
from ..families._machinery.expectation import Beyond
from .lives import Lifetime
from .problem import Problem
from .wear import holds_readings

_DIFFERENCE = 1e-4  # of a direction's length
_SCORE_STEP = 0.5  # between the normal scores of the nodes, which gives about eight digits


def check_informative(problem: Problem, at: object) -> None:
    """Raise MethodError unless a test's information is a sum over units that each fail once."""
    if len(problem.models) > 1:
        reason = "an average has no one likelihood; plan for each of its members"
    elif problem.labels:
        reason = "this result has several samples, causes or components; fit the one to be tested"
    elif holds_readings(problem.data):
        reason = "this model is of wear; compare plans from ld.plans.readings by ld.simulate"
    elif problem.latent_count:
        reason = "units that share a random effect are not independent; use ld.best_plan"
    elif problem.events.goes_on:
        reason = "these units are repaired; compare plans by ld.simulate"
    else:
        reason = _irregularity(problem.lifetime(at).family)
    if reason:
        raise MethodError(f"The expected information cannot be used here, since {reason}.")


def _irregularity(family: CompiledFamily) -> str:
    if type(family) is not CompiledFamily:
        return "the model's likelihood is not that of one lifetime under one condition"
    if family.traits.is_discrete:
        return "the family is discrete; fit the continuous one, or use ld.best_plan"
    if family.traits.ends:
        return "a parameter sets an end of the family's support; use ld.best_plan"
    return ""


@quiet
def slopes(function: Callable[[Array], Array], points: Array, directions: Array) -> Array:
    """A function's derivative at each point along each direction, which is the last axis."""
    steps = _DIFFERENCE * directions
    changes = [function(points + step) - function(points - step) for step in steps]
    return np.stack(changes, axis=-1) / (2 * _DIFFERENCE)


def _outer_scores(
    family: CompiledFamily, kind: int, family_points: Array, log_times: Array, weights: Array
) -> Array:
    """For each point, the weighted sum of score × score over its own row of times."""
    point, node = np.nonzero(weights > 0)
    scores = np.zeros((*weights.shape, family_points.shape[1]))
    if len(point):
        found = family.each(kind, family_points[point], log_times[point, node], 1).gradient
        # A score overflows only at a node that has next to no weight.
        is_lost = ~np.isfinite(found) & (weights[point, node, None] < 1e-12)
        scores[point, node] = np.where(is_lost, 0.0, found)
    return (scores * weights[..., None]).mT @ scores


@quiet
def censored_information(
    life: Lifetime, points: Array, directions: Array, end: float
) -> tuple[Array, Array]:
    """Of one unit that runs until it fails, or until the age ``end``.

    Returns
    -------
    information : (point, coordinate, coordinate).
    failing : at each point, the chance that the unit fails on test.
    """
    family, log_end = life.family, np.log(end)
    family_points = life.family_points(points)
    logsf = family.each(LOGSF, family_points, log_end).value
    information = np.zeros((len(points), len(directions), len(directions)))

    # A unit that cannot fail, as below a fatigue limit, tells nothing.
    can_fail = ~(logsf > -1e-100)
    if can_fail.any():
        own, ends = family_points[can_fail], np.full((can_fail.sum(), 1), log_end)
        nodes = Beyond(family, log_end).nodes(own, ends, _SCORE_STEP)
        log_times, log_weights = (x.reshape(len(own), -1) for x in nodes)
        # The end is an edge of the rule, so a whole stretch lies on one side of it.
        middles = nodes[0][..., nodes[0].shape[-1] // 2]
        is_seen = np.repeat(middles < log_end, nodes[0].shape[-1], axis=1)
        of_family = _outer_scores(family, LOGPDF, own, log_times, np.exp(log_weights) * is_seen)
        of_family += _outer_scores(family, LOGSF, own, ends, np.exp(logsf[can_fail, None]))
        jacobian = slopes(life.family_points, points[can_fail], directions)
        information[can_fail] = jacobian.mT @ of_family @ jacobian
    return information, -np.expm1(logsf)


@quiet
def hazard_scores(
    life: Lifetime, points: Array, logcdf: Array, logsf: Array
) -> tuple[Array, Array]:
    """The gradient of the log hazard, at the ages that have these log-probabilities.

    Under any censoring, a test's information is the expected sum over its failures of this
    gradient times itself.

    Returns
    -------
    ages : (point, age).
    scores : (point, age, parameter).
    """
    shape = len(points), len(logcdf)
    own = np.repeat(life.family_points(points), len(logcdf), axis=0)
    log_ages = life.family.log_quantile(own, np.tile(logcdf, shape[0]), np.tile(logsf, shape[0]))
    density, survival = (life.family.each(kind, own, log_ages, 1) for kind in (LOGPDF, LOGSF))
    of_family = (density.gradient - survival.gradient).reshape(*shape, -1)
    jacobian = slopes(life.family_points, points, np.eye(points.shape[1]))
    return np.exp(log_ages).reshape(shape), of_family @ jacobian


@quiet
def cumulative_hazards(life: Lifetime, points: Array, ages: Array) -> tuple[Array, Array]:
    """H as (point, age), and its gradient as (point, age, parameter)."""
    own = np.repeat(life.family_points(points), len(ages), axis=0)
    survival = life.family.each(LOGSF, own, np.tile(np.log(ages), len(points)), 1)
    of_family = survival.gradient.reshape(len(points), len(ages), -1)
    jacobian = slopes(life.family_points, points, np.eye(points.shape[1]))
    return -survival.value.reshape(len(points), -1), -of_family @ jacobian
