"""Starting values for the unknowns of a formula, by regressing the log times at many of them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from estimators.numerics import Array

from .._data import Data
from .laws import BoundLaw
from .predictors import LinearPredictor

_MOST_ROWS = 1000
_REACH = 3.0  # in standard deviations of the default prior
_STARTS = 3
_APART = 0.5  # the least distance between two of them, in those standard deviations


@cache
def _scores(count: int) -> Array:
    """A fixed cloud of values for so many unknowns."""
    if count == 1:
        return np.linspace(-_REACH, _REACH, 60)[:, None]
    return _REACH / 2 * np.random.default_rng(count).standard_normal((100 * count, count))


def _design_at(rows: Array, laws: tuple[BoundLaw, ...], coordinates: Mapping[str, float]) -> Array:
    """Rows of the design, in which each term's column holds it at these unknowns."""
    rows = rows.copy()
    for law in laws:
        other_offsets = 0.0 if law.coefficient else rows[:, law.column]
        values = law.at(coordinates, rows)
        rows[:, law.column] = other_offsets + np.where(np.isinf(values), 0.0, values)
    return rows


def linear_at_starts(
    component: int, predictor: LinearPredictor, rows: Array, data: Data
) -> Iterator[tuple[dict[str, float], LinearPredictor]]:
    """The coordinates of a few promising unknowns, the best first, each with its own design.

    The log times are regressed on every term, whatever it acts on, since only its shape matters.
    """
    parameters = predictor.parameters
    laws, known = parameters.laws.of(component), parameters.fixed_coordinates
    if not laws:
        yield {}, predictor
        return
    names = list(dict.fromkeys(x for law in laws for x in law.unknowns if x not in known))
    scores = _scores(len(names)) if names else np.zeros((1, 0))
    priors = [parameters.extras[name] for name in names]
    trials = [
        {name: x.mean + x.sd * score for name, x, score in zip(names, priors, own, strict=True)}
        for own in scores
    ]

    has_time = data._times > 0
    failed = has_time & (data.upper < np.inf)
    use = np.flatnonzero(failed if failed.sum() > 3 * len(predictor.summands) else has_time)
    use = use[:: len(use) // _MOST_ROWS + 1]
    some = predictor.design[predictor.condition_at(rows[use], 0.0)]
    log_times = np.log(data._times[use])
    misfits = [_misfit(predictor, _design_at(some, laws, known | x), log_times) for x in trials]

    chosen: list[int] = []
    for index in np.argsort(misfits, kind="stable").tolist():
        is_apart = all(np.abs(scores[index] - scores[other]).max() > _APART for other in chosen)
        if not chosen or (is_apart and misfits[index] < np.inf and len(chosen) < _STARTS):
            chosen.append(index)
    for index in chosen:
        design = np.nan_to_num(_design_at(predictor.design, laws, known | trials[index]))
        yield trials[index], replace(predictor, design=design)


def _misfit(predictor: LinearPredictor, design: Array, log_times: Array) -> float:
    """The residual sum of squares. A known coefficient is heeded only on the time scale."""
    known, columns = predictor.parameters.fixed_coordinates, [np.ones(len(design))]
    for parameter in range(predictor.size):
        for name, column in predictor.terms_of(parameter):
            if parameter == predictor.time_scale and (name is None or name in known):
                log_times = log_times - known.get(str(name), 1.0) * design[:, column]
            else:
                columns.append(design[:, column])
    matrix = np.column_stack(columns)
    if not (np.isfinite(matrix).all() and np.isfinite(log_times).all()):
        return np.inf
    return float(np.sum((log_times - matrix @ np.linalg.lstsq(matrix, log_times)[0]) ** 2))
