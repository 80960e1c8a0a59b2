"""Starting values for a family that has a way of its own to find them, or ends to its support."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from estimators.numerics import Array, maximise

from .._data import Data
from .._kernels import make_rows
from .._kernels.terms import LOGPDF, LOGSF
from ..families._machinery.compiled import compiled
from ..families._machinery.traits import Lives

Cloud = Callable[[Any, Mapping[str, float], Data], Array]
_MOST_ROWS = 400


def _lives(data: Data) -> Lives:
    """The sample as exact and running lives in order of age, pooled if they are many."""
    failed = data.upper < np.inf
    times = np.where(failed, (data.lower + data.upper) / 2, data.lower)
    order = np.argsort(times, kind="stable")
    is_seen = (times > 0) & (data.count > 0)
    lives = Lives(times, failed, data.count).where(order[is_seen[order]])
    if len(lives.time) <= _MOST_ROWS:
        return lives
    is_kept, units = np.zeros(len(lives.time), dtype=bool), np.zeros(len(lives.time))
    for rows in (np.flatnonzero(lives.failed), np.flatnonzero(~lives.failed)):
        if len(rows):
            firsts = np.arange(0, len(rows), len(rows) // _MOST_ROWS + 1)
            is_kept[rows[firsts]] = True
            units[rows[firsts]] = np.add.reduceat(lives.units[rows], firsts)
    return lives._replace(units=units).where(is_kept)


def _inside(family: Any, points: Array, lives: Lives) -> Array:
    """Copies of some points, with each end of the support at a few distances from the sample."""
    copies = [points]
    for factor in (0.5, 0.9, 0.99):
        moved = points.copy()
        ends = dict.fromkeys(family._traits.starts_at, lives.first_failure * factor)
        ends |= dict.fromkeys(family._traits.ends_at, lives.time[-1] / factor)
        for name, time in ends.items():
            moved[:, family.params.index(name)] = family._domain(name).coordinate(time)
        copies.append(moved)
    return np.vstack(copies)


def _points_of(family: Any, lives: Lives, fixed: Mapping[str, float], cloud: Cloud) -> Array:
    if family._traits.guess:
        return family._traits.guess(lives, partial(_rough_fit, cloud=cloud))
    points = cloud(family, fixed, Data(lives.time, lives.failed, np.ceil(lives.units)))
    return _inside(family, points, lives) if family._traits.span else points


def _rough_fit(family: Any, lives: Lives, cloud: Cloud) -> Array:
    """Two good points of a family from which another is made."""
    points, kernel = _points_of(family, lives, {}, cloud), compiled(family).kernel
    rows = make_rows(np.where(lives.failed, LOGPDF, LOGSF), lives.units, np.log(lives.time))
    heights = np.nan_to_num(kernel(points, rows, 0).value, nan=-np.inf)
    best = points[np.argsort(-heights, kind="stable")[:2]]
    top = maximise(lambda x, _: kernel(x, rows, 2), best[:1], iterations=12, tolerance=0.01)
    return np.vstack([top.points[top.converged], best])[:2]


def guesses(family: Any, fixed: Mapping[str, float], data: Data, cloud: Cloud) -> Array:
    """Points of a family. ``cloud`` gives those of one about which nothing special is known."""
    traits = family._traits
    lives = _lives(data) if traits.guess or traits.span else None
    if lives is None or not len(lives.time):
        return cloud(family, fixed, data)
    points = _points_of(family, lives, fixed, cloud)
    if traits.guess:
        nudges = np.random.default_rng(0).normal(0, 0.5, (3, *points.shape))
        points = np.vstack([points, *(points + nudges)])
    for name, value in fixed.items():
        points[:, family.params.index(name)] = family._domain(name).coordinate(value)
    return points
