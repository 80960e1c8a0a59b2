"""Draws as ArviZ's own object."""

from typing import Any

import numpy as np

from estimators import MethodError
from estimators.marginals import stored_name
from estimators.numerics import Array

from .._compat import trace_from_groups
from .._data import Data
from .._problem.observations.stratum import Cohort
from .._problem.pointwise import pointwise_rows
from .._problem.problem import Problem
from .prior_draws import prior_draws
from .sampling import Run, Sample


class _Layout:
    """The variables of a trace, with their dimensions and the labels along those."""

    def __init__(self) -> None:
        self.posterior: dict[str, Array] = {}
        self.dims: dict[str, list[str]] = {}
        self.coords: dict[str, list[str]] = {}

    def add(self, name: str, values: Array, dim: str, labels: list[str]) -> None:
        name, dim = stored_name(name), stored_name(dim)
        while name in self.posterior or name in self.coords:
            name = stored_name(f"{name}_")
        while self.coords.get(dim, labels) != labels or dim in (
            name,
            "unit",
            "row",
            *self.posterior,
        ):
            dim = stored_name(f"{name}_{dim}")
        self.posterior[name], self.dims[name], self.coords[dim] = values, [dim], labels


def _parameters(problem: Problem, points: Array) -> _Layout:
    """k[wear] and k[surge] are one variable, k, along the dimension of the causes."""
    parameters, layout = problem.parameters, _Layout()
    labelled: dict[str, dict[str, Array]] = {}
    named = parameters.named(points)
    for name in parameters.names:
        if name in parameters.layout:
            plain, label = parameters.layout[name]
            labelled.setdefault(plain, {})[label] = named[name]
        else:
            layout.posterior[stored_name(name)] = named[name]
    for plain, own in labelled.items():
        # ArviZ keeps the name "sample" for its chains and draws stacked together.
        dim = "cause" if problem.structure.kind == "cause" else "group"
        layout.add(plain, np.column_stack(list(own.values())), dim, list(own))
    return layout


def _lifetimes(
    problem: Problem, cohort: Cohort, sample: Data, points: Array, effects: Any, rng: Any
) -> Array:
    """For each point, an uncensored lifetime for each of the sample's units."""
    data, rows = problem.data, pointwise_rows(problem.data)[0]
    units = rows[(rows >= cohort.first) & (rows < cohort.first + len(sample))]
    window = (data.entry[units], data.cutoff[units]), data._log_centre, rng
    blocks = np.array_split(np.arange(len(points)), len(points) * len(units) // 100_000 + 1)
    each = [(points[b], units, *window, None if effects is None else effects[b]) for b in blocks]
    return np.concatenate([cohort.draw(*own)[0] for own in each])


def _from_the_prior(problem: Problem, count: int, rng: np.random.Generator) -> dict[str, Any]:
    """The two groups, each as one chain."""
    points = prior_draws(problem, count, rng)
    lifetimes = [
        _lifetimes(problem, cohort, own, points, cohort.law.new_effects(points, rng), rng)
        for cohort, own in zip(problem.structure.cohorts, problem.samples, strict=True)
    ]
    return {
        "prior": {name: x[None] for name, x in _parameters(problem, points).posterior.items()},
        "prior_predictive": {"time": np.hstack(lifetimes)[None]},
    }


def build_trace(problem: Problem, sample: Sample, run: Run) -> Any:
    chains, draws, size = sample.points.shape
    points, data = sample.points.reshape(-1, size), problem.data
    rows, by_unit = pointwise_rows(data)
    if run.log_likelihood and problem.is_spaced:
        raise MethodError("Spacings give no term to each unit, so leave out log_likelihood.")
    run.check_room(problem)
    # Streams of their own, so that asking for more changes no other draw.
    *_, predictive_rng, effect_rng, prior_rng = np.random.default_rng(run.seed).spawn(
        run.chains + 3
    )
    layout, pointwise, lifetimes = _parameters(problem, points), [], []
    for cohort, own in zip(problem.structure.cohorts, problem.samples, strict=True):
        effects = cohort.likely_effects(own, points, effect_rng)
        if effects is not None and (batches := cohort.law.batches):
            name = "effect" if cohort.label is None else f"effect[{cohort.label}]"
            layout.add(name, effects, batches.column, list(batches.labels))
        if run.log_likelihood:
            pointwise.append(cohort.pointwise(own, points, effects))
        if run.predictive:
            lifetimes.append(_lifetimes(problem, cohort, own, points, effects, predictive_rng))

    def by_chain(values: Array) -> Array:
        return values.reshape(chains, draws, *values.shape[1:])

    constant = {"event": (data.upper < np.inf)[rows].astype(int), "lower": data.lower[rows]}
    if not by_unit:
        constant["count"] = data.count
    groups = {
        "posterior": {name: by_chain(values) for name, values in layout.posterior.items()},
        "observed_data": {"time": data._times[rows]},
        "constant_data": constant,
    }
    if sample.stats:
        groups["sample_stats"] = sample.stats
    if pointwise:
        each = np.hstack(pointwise)
        groups["log_likelihood"] = {
            "time": by_chain(each[:, rows] if by_unit else each * data.count)
        }
    if lifetimes:
        groups["posterior_predictive"] = {"time": by_chain(np.hstack(lifetimes))}
    if run.prior:
        groups |= _from_the_prior(problem, len(points), prior_rng)
    dims = {name: ["unit" if by_unit else "row"] for name in ("time", *constant)}
    trace = trace_from_groups(groups, dims, layout.dims, layout.coords)
    trace.posterior.attrs.update(sample.attrs, family=problem.parameters.title)
    return trace
