"""A problem as a plain PyMC model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from estimators import MethodError
from estimators.marginals import stored_name

from ...families._functions.logspace import Tensor
from ...families._machinery.family import as_double
from ...families._makers.acceleration import accelerated
from ...priors._base import E_BAYES
from ..distribution import Distribution
from ..observations import Lifetimes
from ..pointwise import pointwise_rows
from ..problem import Problem
from .confinement import confine
from .prior import declare
from .symbolic import SymbolicDistribution

Tensors = dict[str, Tensor]
Graphs = Mapping[Distribution, SymbolicDistribution]


def to_pymc(problem: Problem, effect: Callable[[], Any] | None) -> Any:
    """``effect`` is the user's own, on each row's log time scale."""
    if any(hyperprior.reading == E_BAYES for hyperprior in problem.prior.hyperpriors):
        raise MethodError(
            "E-Bayes averages the estimates of many posteriors, so it is no one PyMC model; "
            "use ld.priors.hierarchical."
        )
    problem = problem.as_lifetimes()
    data = problem.data
    rows, by_unit = pointwise_rows(data)
    dim = "unit" if by_unit and np.any(data.count != 1) else "row"
    coords = {"row": np.arange(len(data)), dim: np.arange(len(rows))}
    with pm.Model(coords=coords, model=None) as model:
        values, labels = declare(problem.prior, dim)
        graphs = {
            distribution: SymbolicDistribution(
                distribution, _family_parameters(distribution, values)
            )
            for observation in problem.structure.observations
            for distribution in _distributions_in(observation)
        }
        if _is_one_family(graphs):
            graphs = {key: _with_effect(own, effect, len(data)) for key, own in graphs.items()}
        elif effect is not None:
            raise ValueError(
                "effect= serves a model of one family and one sample, without steps; "
                "for a batch effect put (1|batch) in the formula"
            )
        _observe(problem, graphs, dim)
        confine(model, problem, values, labels)
    return model


def _distributions_in(observation: Lifetimes) -> list[Distribution]:
    """Those that its likelihood or its predictions use."""
    sample = observation.sample
    in_likelihood = [own.distribution for own in observation.contributions(sample)]
    return list(dict.fromkeys([*in_likelihood, *observation.stratum.drawn_from(sample.cutoff)]))


def _is_one_family(graphs: Graphs) -> bool:
    """Whether each unit's life is that of one family, with constant parameters."""
    return len(graphs) == 1 and next(iter(graphs)).predictor.is_constant


def _family_parameters(distribution: Distribution, values: Tensors) -> list[Tensor]:
    """Each of the family's parameters: one value, or one for each row of the design."""
    predictor, effect, found = distribution.predictor, distribution.effect, []
    suffix = "" if distribution.label is None else f"[{distribution.label}]"
    of_group = effect.in_pymc(values, lambda name: stored_name(name + suffix))
    for index, name in enumerate(distribution.family.params):
        summands = [summand for summand in predictor.summands if summand.parameter == index]
        total = as_double(0)
        if of_group is not None and effect.parameter == index:
            total = of_group[predictor.for_each_condition(effect.group_of_row)]
        elif len(summands) == 1 and summands[0].column is None:
            found.append(values[str(summands[0].source)])
            continue
        for _, source, column in summands:
            term = (
                predictor.parameters.coordinate(source, values[source]) if source else as_double(1)
            )
            total += term if column is None else term * predictor.design[:, column]
        found.append(distribution.family._domain(name).value(total))
    return found


def _with_effect(
    graph: SymbolicDistribution, effect: Callable[[], Any] | None, length: int
) -> SymbolicDistribution:
    """With the user's effect on each row's log time scale, which gets a name of its own."""
    distribution, params = graph.distribution, list(graph.params)
    if distribution.predictor.time_scale is None:
        if effect is None:
            return graph
        distribution = replace(distribution, family=accelerated(distribution.family))
        params.append(0.0)
    log_scale = pt.zeros(length, dtype="float64") + params[-1] + (effect() if effect else 0.0)
    params[-1] = pm.Deterministic("log_time_scale", log_scale, dims="row")
    return SymbolicDistribution(distribution, params)


def _observe(problem: Problem, graphs: Graphs, dim: str) -> None:
    """Declare the observed variable, ``time``."""
    data, observations = problem.data, problem.structure.observations
    rows, by_unit = pointwise_rows(data)
    is_truncated = data.entry.any() or np.isfinite(data.cutoff).any()
    is_plain = _is_one_family(graphs) and not is_truncated
    if is_plain and np.all((data.lower == data.upper) & (data._weight == 1) & (data.count == 1)):
        (only,) = graphs.values()
        only.distribution.family("time", *only.params, observed=data.lower, dims="row")
        return

    def with_params(params: Any) -> Graphs:
        """PyMC hands its own copies of the parameters to the two functions below."""
        given = iter(params)
        return {
            key: replace(graph, params=[next(given) for _ in graph.params])
            for key, graph in graphs.items()
        }

    def logp(value: Tensor, *params: Tensor) -> Tensor:
        own, of_row = with_params(params), pt.zeros(len(data), dtype="float64")
        for observation in observations:
            sample = observation.sample
            for distribution, lower, upper, factor in observation.contributions(sample):
                weights = factor * sample.weights
                use = np.flatnonzero(weights)
                at = observation.rows[use]
                logs = own[distribution].log_probabilities(lower[use], upper[use], at)
                of_row = of_row[at].inc(weights[use] * logs)
        return of_row[rows] if by_unit else data.count * of_row

    def lifetimes(*arguments: Tensor) -> Tensor:
        own, size, found = with_params(arguments[:-1]), arguments[-1], []
        if is_plain:
            (only,) = own.values()
            return only.distribution.family.dist(*only.when_new(rows), size=size)
        for observation in observations:
            units = np.flatnonzero(np.isin(rows, observation.rows))
            at, lives = rows[units], []
            for distribution in observation.stratum.drawn_from(observation.sample.cutoff):
                shares = as_double(pm.Uniform.dist(np.zeros(len(rows)), 1.0, size=size))[..., units]
                lives.append(
                    own[distribution].lifetimes(shares, data.entry[at], data.cutoff[at], at)
                )
            found.append(reduce(pt.minimum, lives))
        return found[0] if len(found) == 1 else pt.concatenate(found, axis=-1)

    params = [param for graph in graphs.values() for param in graph.params]
    pm.CustomDist("time", *params, logp=logp, dist=lifetimes, observed=data._times[rows], dims=dim)
