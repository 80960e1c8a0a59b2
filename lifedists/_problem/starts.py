"""Starting values for any model, from the data alone."""

from collections.abc import Mapping
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from estimators.numerics import Array, Surface, quiet

from .._data import Data
from ..families._compiled import compiled
from ..families._time_scale import rescale, time_powers
from .guesses import guesses
from .parameters import Parameters
from .problem import Problem


@cache
def _scatter(size: int) -> Array:
    """A fixed cloud of shapes, most of them between 1/20 and 20, and some far wider."""
    widths = np.resize([1.5, 1.5, 3.0], (8 * size * size, 1))
    return widths * np.random.default_rng(size).standard_normal((len(widths), size))


def _for_family(family: Any, fixed: Mapping[str, float], data: Data) -> Array:
    return guesses(family, fixed, data, _cloud)


def _cloud(family: Any, fixed: Mapping[str, float], data: Data) -> Array:
    """Points of a family: many shapes, each moved in time to where the failures are."""
    free = [index for index, name in enumerate(family.params) if name not in fixed]
    size, powers = len(free), time_powers(family)
    use = (data.upper < np.inf) & (data.count > 0)
    centre, spread = data._log_centre, 1.0
    if use.any():
        logs, weights = np.log(data.upper[use]), data.count[use]
        centre = np.average(logs, weights=weights)
        spread = np.sqrt(np.average((logs - centre) ** 2, weights=weights)) or 1.0
    sharpness = np.log(np.clip(spread, 1e-6, 1e3))
    levels = [0.0, sharpness, -sharpness]
    # An extreme fixed shape usually takes others with it.
    known = [np.log(x) for name, x in fixed.items() if name not in powers and x > 0]
    if abs(extreme := max(known, key=abs, default=0.0)) > 2:
        levels += [extreme, extreme / 2]
    corners = np.array(list(product(levels, repeat=min(size, 4))))
    shapes = np.vstack([np.pad(corners, ((0, 0), (0, max(size - 4, 0)))), _scatter(size)])
    scalable = bool(powers) and powers.keys().isdisjoint(fixed)
    if not scalable:
        # Any parameter may have to take up the size of the times.
        reach = np.log(np.maximum(abs(centre), 1.0))
        moves = [step * axis for axis in np.eye(size) for step in (centre, -centre, -reach)]
        shapes = np.vstack([shapes, *(shapes + move for move in moves)])
    template = [family._domain(name).coordinate(fixed.get(name, 1.0)) for name in family.params]
    points = np.tile(template, (len(shapes), 1)).astype(float)
    points[:, free] = shapes
    if not scalable:
        return points
    share = max(data.failures, 0.5) / data.n / 2
    now = compiled(family).log_quantile(points, np.log(share), np.log1p(-share))
    return rescale(family, points, centre - now)


def _least_squares(problem: Problem) -> tuple[dict[str, float], Data]:
    """Rough coefficients from the log times, and the sample with their effect taken out."""
    data, parameters, covariates = problem.data, problem.parameters, problem.structure.covariates
    if covariates is None:
        return {}, data
    terms, known = parameters.shifts[-1].terms, parameters.fixed_coordinates
    weights = np.zeros(covariates.rows.shape[1])
    free = {name: column for name, column in terms if name and name not in known}
    for name, column in terms:
        weights[column] = known.get(name, 0.0) if name else 1.0
    seen = np.flatnonzero(data._times > 0)
    failed = seen[data.upper[seen] < np.inf]
    use = (failed if len(failed) > 3 * parameters.size else seen)[:: len(seen) // 5_000 + 1]
    rows = covariates.rows[use]
    matrix = np.column_stack([rows[:, list(free.values())], np.ones(len(use))])
    moments = matrix.T @ matrix, matrix.T @ (np.log(data._times[use]) - rows @ weights)
    weights[list(free.values())] = np.linalg.lstsq(*moments)[0][:-1]
    shrink = np.exp(-np.einsum("nk,k->n", covariates.rows, weights))
    adjusted = Data.intervals(data.lower * shrink, data.upper * shrink, data.count)
    return {name: weights[column] for name, column in free.items()}, adjusted


@quiet
def candidates(problem: Problem) -> Array:
    """Many points from which a search might start."""
    parameters, (coefficients, data) = problem.parameters, _least_squares(problem)
    (component,) = parameters.components
    names = component.name_of
    fixed = {own: parameters.fixed[names[own]] for own in names if names[own] in parameters.fixed}
    points = _for_family(component.family, fixed, data)
    found = dict(zip(component.names, points.T, strict=True)) | coefficients
    return np.column_stack([np.broadcast_to(found[n], len(points)) for n in parameters.names])


@quiet
def best_starts(surface: Surface, points: Array, count: int) -> Array:
    """The highest of the points, passing over any that is close to a higher one.

    The later ones must lie further apart, to explore other peaks.
    """
    values = surface(points, 0).value
    finite = np.isfinite(values)
    ranked = points[finite][np.argsort(-values[finite], kind="stable")]
    chosen: list[Array] = []
    while len(ranked) and len(chosen) < count:
        chosen.append(ranked[0])
        ranked = ranked[np.abs(ranked - ranked[0]).max(axis=1) > 0.7 + 0.06 * len(chosen)]
    return np.array(chosen).reshape(-1, points.shape[1])


def start_count(parameters: Parameters) -> int:
    return 3 if parameters.most_in_a_family < 3 else 7 * parameters.most_in_a_family
