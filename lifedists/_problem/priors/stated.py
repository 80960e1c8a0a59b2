"""A prior as it was stated: the variables of which it speaks, and the density of each factor."""

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array, quiet

from ..._compat import double_precision, untraced
from ..._kernels import build_kernel
from ...families._functions.logspace import LOG_ROOT_2PI, Tensor
from ...families._machinery.family import as_double
from .density import PriorDensity

EARLIER_TESTS = "earlier tests"  # the name of their factor, in a trace and in PyMC
_AT_MEAN, _AT_CONDITION, _PARTIAL = "_at_mean", "_at_condition", "_partial"


def suffixes_of(prior: PriorDensity) -> dict[str, str]:
    """A suffix for each parameter whose prior is not stated at covariates of zero."""
    shifts, condition = prior.parameters.shifts, prior.condition
    centred = {shift.target for shift in shifts if shift.centred and not shift.on_hazard}
    suffixes = {name: _AT_MEAN for name in prior.defaults if name in centred}
    for own in prior.parameters.covariances:
        suffixes |= dict.fromkeys(own.recoded, _AT_MEAN if own.to_zero else _PARTIAL)
    if condition.at is not None:
        stated = (name for factor in prior.given for name in factor.names)
        suffixes |= {name: _AT_CONDITION for name in stated if name in condition.move.targets}
    return suffixes


@quiet
def stated_values(prior: PriorDensity, points: Array) -> dict[str, Array]:
    """At some points, each of those parameters where its prior is stated, by name and suffix."""
    parameters = prior.parameters
    at_mean = parameters.by_name(points.T)
    coordinates = {
        _AT_MEAN: at_mean,
        _PARTIAL: at_mean,
        _AT_CONDITION: prior.condition.move(at_mean),
    }
    return {
        name + suffix: parameters.value(name, coordinates[suffix][name])
        for name, suffix in suffixes_of(prior).items()
        if name not in parameters.layout
    }


@quiet
def log_factors(prior: PriorDensity, points: Array) -> dict[str, Array]:
    """At some points, the log-density of each factor, under the names of its parameters.

    Each is a density of the parameters themselves, and not of their coordinates, as in PyMC.
    """
    found = _by_kernel(prior, points)
    open_factors = (factor for factor in prior.given if factor.hyperprior)
    for factor, (kernel, rows) in zip(open_factors, prior.mixtures, strict=True):
        found[factor.names] = kernel.mixed(points, rows, 0).value
    found |= _of_coefficients(prior, points)
    suffixes = suffixes_of(prior)
    by_name = {
        ", ".join(name + suffixes.get(name, "") for name in names): logs
        for names, logs in found.items()
    }
    if prior.earlier_likelihood:
        by_name[EARLIER_TESTS] = prior.earlier_likelihood(points, 0).value
    return by_name


@double_precision()
@untraced
def _by_kernel(prior: PriorDensity, points: Array) -> dict[tuple[str, ...], Array]:
    """The user's factors whose constants are known, and the defaults of all but coefficients."""
    parameters = prior.parameters
    point, values = prior.symbols()
    coordinates = parameters.by_name(point)
    of_grid = [pt.dscalar() for _ in prior.grid_constants.T]
    terms: dict[tuple[str, ...], Tensor] = {
        factor.names: factor.logp(values, *(of_grid if factor.grid else ()))
        for factor in prior.given
        if not factor.hyperprior
    }
    for normal in prior.normals:
        log_slope = parameters.domain(normal.name).log_slope(normal.move(coordinates)[normal.name])
        terms[(normal.name,)] = normal.of_first_sample().logp(coordinates) - log_slope
    if not terms:
        return {}
    kernel, hoisted = build_kernel(list(map(as_double, terms.values())), point, of_grid, hoist=True)

    grid_points, found = _grid_points(prior, points), {}
    for index, names in enumerate(terms):
        rows = np.array([[[index, 1.0, *own, *hoisted]] for own in prior.grid_constants])
        found[names] = kernel(points, rows, 0, grid_points).value
    return found


def _grid_points(prior: PriorDensity, points: Array) -> Array:
    """For each point, the index of the point of the prior's grid at which it lies."""
    if not prior.grid_values:
        return np.zeros(len(points), dtype=int)
    from scipy.spatial import KDTree

    named = prior.parameters.named(points)
    grid = KDTree(np.column_stack(list(prior.grid_values.values())))
    return np.asarray(grid.query(np.column_stack([named[name] for name in prior.grid_values]))[1])


def _of_coefficients(prior: PriorDensity, points: Array) -> dict[tuple[str, ...], Array]:
    """The default of each coefficient, given those before it."""
    parameters = prior.parameters
    found: dict[tuple[str, ...], Array] = {}
    coordinates = parameters.by_name(points.T)
    for name in prior.coefficients.names:
        constant, weights, sd = prior.coefficients.given_earlier(name)
        mean = constant + sum(weight * coordinates[other] for other, weight in weights.items())
        score = (coordinates[name] - mean) / sd
        scale = parameters.scales[name] * np.abs(parameters.laws.stretch(name, coordinates))
        found[(name,)] = -(score**2) / 2 - np.log(sd / scale) - LOG_ROOT_2PI
    return found
