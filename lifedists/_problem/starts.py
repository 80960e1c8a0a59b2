"""Starting values for any model, from the data alone."""

import math
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np

from estimators.numerics import Array, Surface, quiet

from .._data import Data
from ..families._machinery.compiled import compiled
from ..families._machinery.time_scale import rescale, time_powers
from .guesses import guesses
from .law_starts import linear_at_starts
from .parameters import Parameters
from .predictors import LinearPredictor
from .problem import Problem

_NO_ROWS = np.empty(0, dtype=int)
_NUDGE = 0.1
_SMALL_SLOPE = 0.2


@cache
def _scatter(size: int) -> Array:
    """A fixed cloud of shapes, most of them between 1/20 and 20, and some far wider."""
    widths = np.resize([1.5, 1.5, 3.0], (8 * size * size, 1))
    return widths * np.random.default_rng(size).standard_normal((len(widths), size))


def _corners(family: Any, fixed: Mapping[str, float], sharpness: float) -> Array:
    """Coordinates of the free parameters, some of which suit log times of this log spread."""
    size, levels = len(family.params) - len(fixed), [0.0, sharpness, -sharpness]
    # An extreme fixed shape usually takes others with it.
    known = [np.log(x) for name, x in fixed.items() if name not in time_powers(family) and x > 0]
    if abs(extreme := max(known, key=abs, default=0.0)) > 2:
        levels += [extreme, extreme / 2]
    return np.array(list(product(*[levels] * min(size, 4), *[[0.0]] * (size - 4))))


def _with_fixed(family: Any, fixed: Mapping[str, float], shapes: Array) -> Array:
    template = [family._domain(name).coordinate(fixed.get(name, 1.0)) for name in family.params]
    points = np.tile(template, (len(shapes), 1)).astype(float)
    points[:, [name not in fixed for name in family.params]] = shapes
    return points


def _unplaced(family: Any, fixed: Mapping[str, float], shapes: Array, share: float) -> Array:
    """Points of a family, each followed by the log time by which this share of its units fail."""
    points = _with_fixed(family, fixed, shapes)
    log_times = compiled(family).log_quantile(points, np.log(share), np.log1p(-share))
    return np.column_stack([points, log_times])


@lru_cache(maxsize=256)
def _unplaced_scatter(family: Any, fixed: tuple[tuple[str, float], ...], share: float) -> Array:
    return _unplaced(family, dict(fixed), _scatter(len(family.params) - len(fixed)), share)


@lru_cache(maxsize=256)
def _unplaced_cloud(
    family: Any, fixed: tuple[tuple[str, float], ...], sharpness: float, share: float
) -> tuple[Array, Array]:
    corners = _unplaced(family, dict(fixed), _corners(family, dict(fixed), sharpness), share)
    cloud = np.concatenate([corners, _unplaced_scatter(family, fixed, share)])
    return cloud[:, :-1], cloud[:, -1]


def _cloud(family: Any, fixed: Mapping[str, float], data: Data) -> Array:
    """Points of a family: many shapes, each moved in time to where the failures are."""
    use = ((data.upper < np.inf) & (data.count > 0)).nonzero()[0]
    use = use[:: len(use) // 5_000 + 1]
    if len(use):
        logs, weights = np.log(data.upper[use]), data.count[use]
        shares = weights / weights.sum()
        centre = (shares * logs).sum()
        spread = math.sqrt((shares * (logs - centre) ** 2).sum()) or 1.0
    else:
        centre, spread = data._log_centre, 1.0
    sharpness = float(np.log(min(max(spread, 1e-6), 1e3)))
    if len(family.params) - len(fixed) < 3:  # any start will do, so like samples share a cloud
        sharpness = round(8 * sharpness) / 8
    powers = time_powers(family)
    if powers and powers.keys().isdisjoint(fixed):
        share = max(data.failures, 0.5) / data.n / 2
        points, now = _unplaced_cloud(family, tuple(fixed.items()), sharpness, share)
        return rescale(family, points, centre - now)
    # Any parameter may have to take up the size of the times.
    corners, reach = _corners(family, fixed, sharpness), np.log(np.maximum(abs(centre), 1.0))
    shapes = np.concatenate([corners, _scatter(corners.shape[1])])
    moves = [step * axis for axis in np.eye(shapes.shape[1]) for step in (centre, -centre, -reach)]
    return _with_fixed(family, fixed, np.vstack([shapes, *(shapes + move for move in moves)]))


def _least_squares(
    predictor: LinearPredictor, rows: Array, data: Data
) -> tuple[dict[str, float], Data]:
    """Rough coefficients from the log times, and the sample with their effect taken out."""
    terms = predictor.terms_of(predictor.time_scale) if predictor.varies else ()
    # Under rising stress the later failures are at the higher stresses, which would mislead.
    if not terms or not predictor.is_constant:
        return {}, data
    known, slopes = predictor.parameters.fixed_coordinates, np.zeros(predictor.design.shape[1])
    free = {name: column for name, column in terms if name and name not in known}
    for name, column in terms:
        slopes[column] = known.get(name, 0.0) if name else 1.0
    seen = np.flatnonzero(data._times > 0)
    failed = seen[data.upper[seen] < np.inf]
    enough_failed = len(failed) > 3 * len(predictor.summands)
    use = (failed if enough_failed else seen)[:: len(seen) // 5_000 + 1]
    in_order = data._design_rows is None  # a slice then spares a copy
    design = predictor.design[slice(rows[0], rows[-1] + 1) if in_order else rows]
    matrix = np.column_stack([design[use][:, list(free.values())], np.ones(len(use))])
    response = np.log(data._times[use]) - design[use] @ slopes
    slopes[list(free.values())] = np.linalg.lstsq(matrix.T @ matrix, matrix.T @ response)[0][:-1]
    shrink = np.exp(-np.einsum("nk,k->n", design, slopes))
    adjusted = Data.intervals(data.lower * shrink, data.upper * shrink, data.count)
    return {name: slopes[column] for name, column in free.items()}, adjusted


def _own_samples(problem: Problem) -> Iterator[tuple[LinearPredictor, Array, Data]]:
    """Each component's predictor, rows and data. To a cause, the others' failures are survivors."""
    for observation in problem.structure.observations:
        stratum = observation.stratum
        rows = observation.rows if stratum.distribution.varies else _NO_ROWS
        samples = stratum.samples_by_component(observation.as_first_lives(observation.sample))
        for distribution, sample in zip(stratum.components, samples, strict=True):
            yield distribution.predictor, rows, sample


def _of_component(
    index: int, predictor: LinearPredictor, rows: Array, data: Data
) -> dict[str, Any]:
    """Candidates for one component, as the coordinates of some of its parameters."""
    parameters, found = predictor.parameters, []
    component = parameters.components[index]
    if set(component.names) <= parameters.extras.keys():  # the data have placed its default prior
        nudges = np.vstack(
            [np.zeros(len(component.names)), _NUDGE * _scatter(len(component.names))[:8]]
        )
        return {
            x: parameters.extras[x].mean + own
            for x, own in zip(component.names, nudges.T, strict=True)
        }
    names = component.name_of.items()
    fixed = {own: parameters.fixed[name] for own, name in names if name in parameters.fixed}
    for unknowns, linear in linear_at_starts(index, predictor, rows, data):
        coefficients, adjusted = _least_squares(linear, rows, data)
        points = guesses(component.family, fixed, adjusted, _cloud)
        # At a coefficient of 0 its unknowns would change nothing, and so would seem redundant.
        of_laws = (law.coefficient for law in parameters.laws.of(index))
        unset = [name for name in of_laws if name in parameters.names and name not in coefficients]
        for slope in (_SMALL_SLOPE, -_SMALL_SLOPE) if unset else (0.0,):
            known = coefficients | unknowns | dict.fromkeys(map(str, unset), slope)
            others = {name: np.full(len(points), x) for name, x in known.items()}
            found.append(dict(zip(component.names, points.T, strict=True)) | others)
    return {name: np.concatenate([own[name] for own in found]) for name in found[0]}


@quiet
def candidates(problem: Problem) -> Array:
    """Many points from which a search might start."""
    parameters = problem.parameters
    each = [_of_component(index, *seen) for index, seen in enumerate(_own_samples(problem))]

    def varied(point: Array, own: Mapping[str, Any]) -> Array:
        columns = (own.get(name, x) for name, x in zip(parameters.names, point, strict=True))
        points = np.empty((max(map(np.size, own.values())), len(point)))
        for index, column in enumerate(columns):
            points[:, index] = column
        return points

    if len(each) == 1 and tuple(each[0]) == parameters.names:
        return np.array(list(each[0].values())).T
    usual = {name: extra.mean for name, extra in parameters.extras.items()}
    best = np.array([usual.get(name, 0.0) for name in parameters.names])
    if len(each) == 1:
        return varied(best, each[0])
    # Each component's candidates are tried beside the best so far of the others.
    for own in each:
        best = varied(best, own)[0]
    for own in each:
        ranked = best_starts(problem.likelihood.subsample(), varied(best, own), 1)
        best = ranked[0] if len(ranked) else best
    others = [{x: own.starts} for x, own in parameters.extras.items() if x in parameters.names]
    return np.vstack([varied(best, own) for own in (*each, *others)])


@quiet
def best_starts(surface: Surface, points: Array, count: int) -> Array:
    """The highest of the points, passing over any that is close to a higher one.

    The later ones must lie further apart, to explore other modes.
    """
    values = surface(points, 0).value
    order = (-values).argsort(kind="stable")
    order = order[np.isfinite(values[order])]
    columns = points.T.take(order, axis=1)  # NumPy is far quicker along the longer axis
    chosen: list[int] = []
    is_apart = np.ones(len(order), dtype=bool)
    while len(chosen) < count and len(order) and is_apart[best := int(is_apart.argmax())]:
        chosen.append(best)
        if len(chosen) < count:
            distances = np.abs(columns - columns[:, best, None]).max(axis=0)
            is_apart &= distances > 0.7 + 0.06 * len(chosen)
    return points[order[chosen]]


def start_count(parameters: Parameters) -> int:
    for_family = 3 if parameters.most_in_a_family < 3 else 7 * parameters.most_in_a_family
    return for_family + 3 * len(parameters.laws.unknowns)
