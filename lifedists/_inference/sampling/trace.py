"""Draws as ArviZ's own object."""

from typing import Any

import numpy as np

from estimators.marginals import stored_name
from estimators.numerics import Array, quiet

from ..._compat import trace_from_groups
from ..._data import Data
from ..._problem.likelihood import log_probabilities
from ..._problem.parameters import Space
from .run import Sample

_MOST_UNITS = 100_000
_MOST_VALUES = 100_000_000


def pointwise_rows(data: Data) -> tuple[Array, bool]:
    """The row of each entry of a pointwise log-likelihood, and whether an entry is one unit.

    Leave-one-out must leave out one unit, so there is an entry for each. A sample too large for
    that keeps its rows, with their counts.
    """
    rows, by_unit = np.arange(len(data)), bool(data.count.sum() <= _MOST_UNITS)
    return (np.repeat(rows, data.count.astype(int)) if by_unit else rows), by_unit


def build_trace(
    space: Space, data: Data, sample: Sample, *, log_likelihood: bool, predictive: Any | None
) -> Any:
    """``predictive`` is a random generator if predictive draws are wanted."""
    chains, draws, size = sample.points.shape
    points = sample.points.reshape(-1, size)
    rows, by_unit = pointwise_rows(data)
    constant = {"event": (data.upper < np.inf)[rows].astype(int), "lower": data.lower[rows]}
    if not by_unit:
        constant["count"] = data.count
    named = space.named(points)
    groups = {
        "posterior": {stored_name(n): named[n].reshape(chains, draws) for n in space.names},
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
        every = np.arange(len(data))
        pointwise = log_probabilities(space, points, every, *data._observed)
        pointwise -= log_probabilities(space, points, every, data.entry, data.cutoff)
        pointwise = pointwise[:, rows] if by_unit else pointwise * data.count
        groups["log_likelihood"] = {"time": pointwise.reshape(chains, draws, -1)}
    if predictive:
        blocks = np.array_split(points, len(points) * len(rows) // 100_000 + 1)
        lifetimes = [_lifetimes(space, b, data, rows, predictive) for b in blocks]
        groups["posterior_predictive"] = {
            "time": np.concatenate(lifetimes).reshape(chains, draws, -1)
        }
    dims = {name: ["unit" if by_unit else "row"] for name in ("time", *constant)}
    trace = trace_from_groups(groups, dims)
    trace.posterior.attrs.update(sample.attrs, family=space.family.__name__)
    return trace


@quiet
def _lifetimes(space: Space, points: Array, data: Data, rows: Array, rng: Any) -> Array:
    """For each point and row, an uncensored lifetime within its window from entry to cutoff."""
    entry, cutoff = data.entry[rows], data.cutoff[rows]
    share = rng.random((len(points), len(entry)))
    weights = np.log1p(-share), np.log(share)

    def tail(before: bool) -> Array:
        ends = []
        for time, weight in zip((entry, cutoff), weights, strict=True):
            bounds = (np.zeros(len(time)), time) if before else (time, np.full(len(time), np.inf))
            possible = time > 0 if before else time < np.inf
            logs = log_probabilities(space, points, rows, *bounds) if possible.any() else 0.0
            ends.append(weight + np.where(possible, logs, -np.inf))
        return np.logaddexp(*ends).ravel()

    whole = space.embed_rows(points, rows)
    logs = space.compiled.log_quantile(whole, tail(True), tail(False), data._log_centre)
    return np.exp(logs).reshape(share.shape)
