"""Draws as ArviZ's own object."""

from typing import Any

import numpy as np

from estimators.marginals import stored_name

from ..._compat import trace_from_groups
from ..._problem.pointwise import pointwise_rows
from ..._problem.problem import Problem
from .run import Run, Sample

_MOST_VALUES = 100_000_000


def build_trace(problem: Problem, sample: Sample, run: Run) -> Any:
    chains, draws, size = sample.points.shape
    points, data, (cohort,) = (
        sample.points.reshape(-1, size),
        problem.data,
        problem.structure.cohorts,
    )
    rows, by_unit = pointwise_rows(data)
    constant = {"event": (data.upper < np.inf)[rows].astype(int), "lower": data.lower[rows]}
    if not by_unit:
        constant["count"] = data.count
    named, names = problem.parameters.named(points), problem.parameters.names
    groups = {
        "posterior": {stored_name(name): named[name].reshape(chains, draws) for name in names},
        "observed_data": {"time": data._times[rows]},
        "constant_data": constant,
    }
    if sample.stats:
        groups["sample_stats"] = sample.stats
    if (run.log_likelihood or run.predictive) and len(points) * len(rows) > _MOST_VALUES:
        raise ValueError(
            f"{len(points):,} draws for each of {len(rows):,} units would not fit in memory; "
            "take fewer draws, or leave out log_likelihood and predictive"
        )
    if run.log_likelihood:
        pointwise = cohort.pointwise(data, points)
        pointwise = pointwise[:, rows] if by_unit else pointwise * data.count
        groups["log_likelihood"] = {"time": pointwise.reshape(chains, draws, -1)}
    if run.predictive:
        # A stream of its own, so that asking for predictive draws changes no other draw.
        rng = np.random.default_rng(run.seed).spawn(run.chains + 1)[-1]
        units = rows, data.entry[rows], data.cutoff[rows], data._log_centre
        blocks = np.array_split(points, len(points) * len(rows) // 100_000 + 1)
        lifetimes = np.concatenate([cohort.law.draw(block, *units, rng) for block in blocks])
        groups["posterior_predictive"] = {"time": lifetimes.reshape(chains, draws, -1)}
    dims = {name: ["unit" if by_unit else "row"] for name in ("time", *constant)}
    trace = trace_from_groups(groups, dims)
    trace.posterior.attrs.update(sample.attrs, family=problem.parameters.title)
    return trace
