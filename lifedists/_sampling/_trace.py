"""Draws as ArviZ's own object."""

from typing import Any

import numpy as np

from estimators._numerics import Array, quiet

from .._compat import trace_from_groups
from .._data import Data
from .._likelihood import log_probabilities
from .._space import Space
from ._run import Sample

_MOST_UNITS = 100_000
_MOST_VALUES = 100_000_000


def build_trace(
    space: Space, data: Data, sample: Sample, *, log_likelihood: bool, predictive: Any | None
) -> Any:
    """``predictive`` is a random generator if predictive draws are wanted.

    Leave-one-out must leave out one unit, so the trace has an entry for each. A sample too
    large for that keeps its rows, with their counts.
    """
    chains, draws, size = sample.points.shape
    points = sample.points.reshape(-1, size)
    by_unit = data.count.sum() <= _MOST_UNITS
    rows = (
        np.repeat(np.arange(len(data)), data.count.astype(int)) if by_unit else np.arange(len(data))
    )
    constant = {"event": (data.upper < np.inf)[rows].astype(int), "lower": data.lower[rows]}
    if not by_unit:
        constant["count"] = data.count
    named = space.named(points)
    groups = {
        "posterior": {name: named[name].reshape(chains, draws) for name in space.names},
        "observed_data": {"time": data._times[rows]},
        "constant_data": constant,
    }
    if sample.stats:
        groups["sample_stats"] = sample.stats
    if (log_likelihood or predictive) and len(points) * len(rows) > _MOST_VALUES:
        raise ValueError(
            f"{len(points):,} draws for each of {len(rows):,} units would not fit in memory; "
            "take fewer draws, or leave out log_likelihood and predictive"
        )
    if log_likelihood:
        pointwise = log_probabilities(space, points, *data._observed)
        pointwise -= log_probabilities(space, points, data.entry, data.cutoff)
        pointwise = pointwise[:, rows] if by_unit else pointwise * data.count
        groups["log_likelihood"] = {"time": pointwise.reshape(chains, draws, -1)}
    if predictive:
        blocks = np.array_split(points, len(points) * len(rows) // 100_000 + 1)
        windows = data.entry[rows], data.cutoff[rows]
        lifetimes = [
            draw_lifetimes(space, b, *windows, data._log_centre, predictive) for b in blocks
        ]
        groups["posterior_predictive"] = {
            "time": np.concatenate(lifetimes).reshape(chains, draws, -1)
        }
    dims = {name: ["unit" if by_unit else "row"] for name in ("time", *constant)}
    trace = trace_from_groups(groups, dims)
    trace.posterior.attrs.update(sample.attrs, family=space.family.__name__)
    return trace


@quiet
def draw_lifetimes(
    space: Space, points: Array, entry: Array, cutoff: Array, log_centre: float, rng: Any
) -> Array:
    """For each point, an uncensored lifetime within each window from entry to cutoff."""
    share = rng.random((len(points), len(entry)))
    weights = np.log1p(-share), np.log(share)

    def tail(before: bool) -> Array:
        ends = []
        for time, weight in zip((entry, cutoff), weights, strict=True):
            bounds = (np.zeros(len(time)), time) if before else (time, np.full(len(time), np.inf))
            possible = time > 0 if before else time < np.inf
            logs = log_probabilities(space, points, *bounds) if possible.any() else 0.0
            ends.append(weight + np.where(possible, logs, -np.inf))
        return np.logaddexp(*ends).ravel()

    whole = np.repeat(space.embed(points), len(entry), axis=0)
    logs = space.compiled.log_quantile(whole, tail(True), tail(False), log_centre)
    return np.exp(logs).reshape(share.shape)
