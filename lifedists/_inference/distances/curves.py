"""A fitted distribution at the ordered failures, with derivatives in the model's coordinates.

Each function takes points (B, p) and an array (B, m), and gives a jet with B × m entries.
"""

import numpy as np

from estimators.numerics import Array, Jet

from ..._kernels.terms import LOGCDF, LOGPDF, LOGSF
from ..._problem.lives import Lifetime

_STEP = 1e-6  # in log time, for the slope of the log-density


def _repeated(life: Lifetime, points: Array, count: int) -> Array:
    return np.repeat(life.family_points(points), count, axis=0)


def _in_model(life: Lifetime, family_points: Array, jet: Jet) -> Jet:
    """A parameter at its bound has no derivatives, and their NaN must not spread to the others'."""
    is_bound = np.isinf(family_points)
    if jet.gradient is not None:
        jet.gradient[is_bound] = 0
    if jet.hessian is not None:
        jet.hessian[is_bound[:, :, None] | is_bound[:, None, :]] = 0
    return life.in_model(jet)


def log_tail(life: Lifetime, term: int, points: Array, times: Array, order: int) -> Jet:
    """log F or log R at each of a point's times."""
    family_points = _repeated(life, points, times.shape[1])
    logs = life.family.each(term, family_points, np.log(times).ravel(), order)
    return _in_model(life, family_points, logs)


def exponential(logs: Jet) -> Jet:
    """From the jet of a logarithm to that of the value, which is level wherever it is 0."""
    values = np.exp(logs.value)
    return logs.through(values, values, values).weighted(1.0 * (values != 0))


def log_quantiles(life: Lifetime, points: Array, shares: Array, near: float, order: int) -> Jet:
    """The log of the age by which each share has failed. ``near`` is a typical log age.

    The derivatives are those of the age that keeps its smaller tail's log-probability constant.
    """
    family, family_points = life.family, _repeated(life, points, shares.shape[1])
    shares = shares.ravel()
    log_ages = family.log_quantile(family_points, np.log(shares), np.log1p(-shares), near)
    if not order:
        return Jet(log_ages)
    is_early = shares < 0.5
    tail = family.each(np.where(is_early, LOGCDF, LOGSF), family_points, log_ages, order)
    density = family.each(LOGPDF, family_points, log_ages, order - 1)
    slope = np.where(is_early, 1, -1) * np.exp(density.value + log_ages - tail.value)
    gradient = -tail.gradient / slope[:, None]
    if order == 1:
        return _in_model(life, family_points, Jet(log_ages, gradient))

    later = family.each(LOGPDF, family_points, log_ages + _STEP).value
    bend = (later - density.value) / _STEP + 1 - slope
    cross = (density.gradient - tail.gradient)[:, :, None] * gradient[:, None, :]
    square = gradient[:, :, None] * gradient[:, None, :]
    hessian = tail.hessian / slope[:, None, None] + cross + cross.mT + bend[:, None, None] * square
    return _in_model(life, family_points, Jet(log_ages, gradient, -hessian))


def log_slopes(life: Lifetime, points: Array, log_ages: Array) -> Array:
    """(B, m): the log of the rise in F for each unit of log time."""
    return life.family.grid(LOGPDF, life.family_points(points), log_ages) + log_ages
