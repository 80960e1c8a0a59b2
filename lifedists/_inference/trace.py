"""Draws as ArviZ's own object."""

from functools import cached_property
from typing import Any

import numpy as np

from estimators.marginals import stored_name
from estimators.numerics import Array

from .._compat import trace_from_groups
from .._problem import latent
from .._problem.pointwise import pointwise_rows
from .._problem.priors.stated import log_factors, stated_values
from .._problem.problem import Problem
from .prior_draws import prior_draws
from .sampling import Run, Sample

WITH_EFFECTS = {"effects": "sampled with the parameters"}


class _TraceVariables:
    """The variables of a trace, with their dimensions and the labels along those."""

    def __init__(self) -> None:
        self.posterior: dict[str, Array] = {}
        self.dims: dict[str, list[str]] = {}
        self.coords: dict[str, list[str]] = {}

    def add(self, name: str, values: Array, dim: str, labels: list[str]) -> None:
        """A variable along a dimension. Either is renamed if its name is taken."""
        name, dim = stored_name(name), stored_name(dim)
        while name in self.posterior or name in self.coords:
            name = stored_name(f"{name}_")
        taken = {name, "unit", "row", *self.posterior}
        while dim in taken or self.coords.get(dim, labels) != labels:
            dim = stored_name(f"{name}_{dim}")
        self.posterior[name], self.dims[name], self.coords[dim] = values, [dim], labels


def _parameters(problem: Problem, points: Array) -> _TraceVariables:
    """k[wear] and k[surge] are one variable, k, along the dimension of the causes."""
    parameters, layout = problem.parameters, _TraceVariables()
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
        dim = "cause" if problem.cause_labels else "group"
        layout.add(plain, np.column_stack(list(own.values())), dim, list(own))
    # These are the free variables of the model's PyMC form, so PyMC can read the trace.
    for name, values in stated_values(problem.prior, points).items():
        if stored_name(name) not in (*layout.posterior, *layout.coords):
            layout.posterior[stored_name(name)] = values
    return layout


def _from_the_prior(problem: Problem, count: int, rng: np.random.Generator) -> dict[str, Any]:
    """The groups ``prior`` and ``prior_predictive``, each as one chain."""
    points, name = prior_draws(problem, count, rng), latent.trace_columns(problem).name
    return {
        "prior": {name: x[None] for name, x in _parameters(problem, points).posterior.items()},
        "prior_predictive": {name: latent.predicted(problem, points, None, rng)[None]},
    }


class PendingTrace:
    """ArviZ's object for the draws of a run, with the groups that the run asks for.

    Building it may take as long as the run did, so that waits until it is wanted. But if further
    groups were asked for, it is built at once, and any refusal comes then.
    """

    def __init__(self, problem: Problem, sample: Sample, run: Run) -> None:
        if run.log_likelihood:
            latent.check_pointwise(problem)
        run.check_room(problem)
        # Streams of their own, so that asking for more changes no other draw.
        streams = np.random.default_rng(run.seed).spawn(run.chains + 3)[-3:]
        self._makings = problem, sample, run, streams
        self.stats, self.attrs = sample.stats, _attributes(problem, sample)
        if run.log_likelihood or run.log_prior or run.predictive or run.prior:
            self.built  # noqa: B018

    @cached_property
    def built(self) -> Any:
        return _build(*self._makings)


def build_trace(problem: Problem, sample: Sample, run: Run) -> Any:
    """The same, built at once."""
    return PendingTrace(problem, sample, run).built


def _attributes(problem: Problem, sample: Sample) -> dict[str, Any]:
    of_effects = {} if sample.scores is None else WITH_EFFECTS
    return {**sample.attrs, "family": problem.parameters.title, **of_effects}


def _build(problem: Problem, sample: Sample, run: Run, streams: list[np.random.Generator]) -> Any:
    chains, draws, size = sample.points.shape
    points, data = sample.points.reshape(-1, size), problem.data
    rows, by_unit = pointwise_rows(data)
    predictive_rng, effect_rng, prior_rng = streams

    layout = _parameters(problem, points)
    if sample.scores is None:
        effects = latent.likely_effects(problem, points, effect_rng)
    else:
        effects = latent.sampled_effects(problem, points, sample.scores, effect_rng)
    for variable in latent.latent_variables(problem, effects):
        layout.add(*variable)

    def by_chain(values: Array) -> Array:
        return values.reshape(chains, draws, *values.shape[1:])

    observed = latent.trace_columns(problem)
    # Each term of the likelihood is a unit's, whatever was observed of that.
    of_unit = "time" if observed.name == "time" else "readings"
    groups = {
        "posterior": {name: by_chain(values) for name, values in layout.posterior.items()},
        "observed_data": {observed.name: observed.values},
        "constant_data": observed.constants,
    }
    if sample.stats:
        groups["sample_stats"] = sample.stats
    if run.log_likelihood:
        of_row = latent.pointwise_log_likelihood(problem, points, effects)
        pointwise = of_row[:, rows] if by_unit else of_row * data.count
        groups["log_likelihood"] = {of_unit: by_chain(pointwise)}
    if run.log_prior:
        factors = log_factors(problem.prior, points)
        groups["log_prior"] = {stored_name(name): by_chain(x) for name, x in factors.items()}
    if run.predictive:
        again = latent.predicted(problem, points, effects, predictive_rng)
        groups["posterior_predictive"] = {observed.name: by_chain(again)}
    if run.prior:
        groups |= _from_the_prior(problem, len(points), prior_rng)
    dims = {name: [observed.dimension] for name in (observed.name, *observed.constants)}
    dims[of_unit] = ["unit" if by_unit else "row"]
    trace = trace_from_groups(groups, dims, layout.dims, layout.coords)
    trace.posterior.attrs.update(_attributes(problem, sample))
    return trace
